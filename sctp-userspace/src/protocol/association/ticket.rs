//! The outcome of a request, shared with whoever waits for it.

use std::sync::{Arc, OnceLock};

use crate::protocol::RequestError;

#[derive(Clone, Debug, Default)]
pub struct Ticket(Arc<OnceLock<Result<(), RequestError>>>);

impl Ticket {
    /// `None` until the peer has answered, which it may never do.
    pub fn outcome(&self) -> Option<Result<(), RequestError>> {
        self.0.get().cloned()
    }

    pub(super) fn settle(&self, outcome: Result<(), RequestError>) {
        self.0.get_or_init(|| outcome);
    }
}

impl PartialEq for Ticket {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}
