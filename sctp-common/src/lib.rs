//! What the sctpx library and its XDP program must agree on.
#![no_std]

mod serial;
pub mod wire;

pub use serial::Tsn;
