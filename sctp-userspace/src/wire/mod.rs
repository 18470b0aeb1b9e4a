//! Packets, chunks and parameters: borrowed views in, builders out.

pub mod checksum;
mod envelope;

pub use envelope::{Ecn, Envelope};
