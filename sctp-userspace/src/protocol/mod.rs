//! The protocol core. It does no I/O, reads no clock and draws no entropy of its own.
//!
//! A [`Host`] owns the endpoints and associations of one datapath. Its caller feeds it inputs and
//! timer expiries, lets it transmit, and asks what changed.

mod association;
mod buffer;
mod cookie;
mod endpoint;
mod event;
mod host;
mod message;
pub mod network;
pub mod offload;
mod path;
mod receiver;
mod sender;
mod stats;
#[cfg(any(test, feature = "internals"))]
pub mod testbed;
#[cfg(test)]
mod tests;

pub use association::{Association, Refusal};
pub use event::{Event, Failure, PathState};
pub use host::{AssociationId, ConnectError, EndpointId, Host, Notice, Progress, Tally};
pub use message::Message;
pub use stats::{PathCounters, PathMode, PathStats, Stats};

use crate::time::Timestamp;

/// The world outside, for the length of one call.
struct Env<'a> {
    now: Timestamp,
    network: &'a mut dyn network::Network,
    rng: &'a mut rand::rngs::StdRng,
}
