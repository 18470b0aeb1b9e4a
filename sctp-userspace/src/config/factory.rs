//! A user's way to make congestion controllers.

use std::fmt;
use std::sync::Arc;

use crate::congestion::{Controller, PathParameters};

type Build = dyn Fn(&PathParameters) -> Box<dyn Controller> + Send + Sync;

#[derive(Clone)]
pub struct ControllerFactory(pub Arc<Build>);

impl fmt::Debug for ControllerFactory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("ControllerFactory")
    }
}

impl PartialEq for ControllerFactory {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}
