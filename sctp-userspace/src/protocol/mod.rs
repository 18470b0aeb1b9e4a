//! The protocol core. It does no I/O, reads no clock and draws no entropy of its own.
//!
//! A [`Host`] owns the endpoints and associations of one datapath. Its caller feeds it inputs and
//! timer expiries, lets it transmit, and asks what changed.

mod association;
mod buffer;
mod cookie;
mod endpoint;
mod env;
mod event;
mod failure;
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
pub(crate) mod tests;

#[cfg(feature = "cli")]
pub(crate) use association::State;
pub use association::{Association, Reconfiguration, Refusal, Ticket};
#[cfg(feature = "cli")]
pub use buffer::FIRST_BUFFER_SIZE;
pub use endpoint::LocalAddresses;
use env::Env;
pub use event::{AddressChange, Direction, Event, PathState};
pub use failure::{Failure, RequestError};
pub use host::{AssociationCount, AssociationId, ConnectError, EndpointId, Host, Notice};
#[cfg(feature = "cli")]
pub use host::{Dial, Welcome};
pub use message::{Message, ReturnReason, Returned};
pub use network::Progress;
pub use stats::{Extensions, PathCounters, PathMode, PathStats, RedundancyStats, Stats};
