//! What the sctpx library and its XDP program must agree on.
#![no_std]

pub mod crc;
pub mod maps;
pub mod observe;
mod serial;
pub mod wire;

pub use serial::Tsn;
