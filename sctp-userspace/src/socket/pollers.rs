//! Tasks that poll an association, and so have no future to keep their waker in.

use std::collections::HashMap;
use std::task::Waker;

use super::waiters::Interest;
use crate::protocol::AssociationId;

/// One waker for each interest.
pub type Wakers = [Option<Waker>; Interest::COUNT];

/// By association, but kept apart, so that one that is never polled pays nothing.
///
/// A waker may own its task, and the task a socket. Wakers are therefore handed back, to be
/// woken or dropped outside the lock.
#[derive(Debug, Default)]
pub struct Pollers(HashMap<usize, Wakers, foldhash::fast::RandomState>);

impl Pollers {
    /// Returns the waker that this one displaces.
    #[must_use]
    pub fn register(
        &mut self,
        id: AssociationId,
        interest: Interest,
        waker: &Waker,
    ) -> Option<Waker> {
        let slot: &mut Option<Waker> =
            &mut self.0.entry(id.index()).or_default()[interest as usize];
        if slot.as_ref().is_some_and(|known| known.will_wake(waker)) {
            return None;
        }
        slot.replace(waker.clone())
    }

    pub fn take(&mut self, id: AssociationId, interest: Interest) -> Option<Waker> {
        self.0.get_mut(&id.index())?[interest as usize].take()
    }

    #[must_use]
    pub fn remove(&mut self, id: AssociationId) -> Option<Wakers> {
        self.0.remove(&id.index())
    }

    pub fn wake_all(self) {
        let wakers = self.0.into_values().flatten().flatten();
        wakers.for_each(Waker::wake);
    }
}
