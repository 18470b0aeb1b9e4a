//! The control channel, through which `sctpx paths` and `sctpx primary` reach a running process.

pub mod listener;
mod listening;
mod message;

pub use listening::{Families, Listening};
pub use message::{Reply, Request};
