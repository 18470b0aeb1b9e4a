//! Looking at SCTP from outside: snapshots of running endpoints.

pub mod control;
#[cfg(feature = "cli")]
pub mod query;
#[cfg(feature = "cli")]
pub mod snapshot;
