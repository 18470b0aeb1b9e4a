//! The tokio API, and the task that drives the protocol under it.

mod addresses;
mod association;
mod attempts;
mod bound_port;
mod byte_stream;
mod control;
mod driver;
mod endpoint;
mod halves;
mod handle;
mod listener;
mod monitor;
mod pollers;
mod registry;
#[cfg(feature = "cli")]
mod shared_port;
mod stack;
mod stream_sink;
mod waiters;
mod wildcard;
mod worker;

pub use association::Association;
pub use byte_stream::ByteStream;
pub use endpoint::Endpoint;
pub use halves::{RecvHalf, SendHalf};
#[cfg(feature = "cli")]
pub(crate) use handle::Handle;
pub use listener::Listener;
pub use monitor::Monitor;
#[cfg(feature = "cli")]
pub use registry::stop_all;
#[cfg(feature = "cli")]
pub(crate) use shared_port::SharedPort;
