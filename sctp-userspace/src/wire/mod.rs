//! Packets, chunks and parameters: borrowed views in, builders out.

pub mod address;
pub mod asconf;
pub mod auth;
mod builder;
pub mod cause;
pub mod checksum;
mod chunk;
mod chunk_names;
mod data;
mod envelope;
mod features;
mod forward_tsn;
mod init;
mod packet;
pub mod reconfig;
mod sack;
#[cfg(test)]
mod tests;
pub mod tlv;

pub use builder::PacketBuilder;
pub use chunk::{Chunk, TAG_REFLECTED};
pub use chunk_names::CHUNK_NAMES;
pub use data::{Data, DataFlags, DataFormat, DataHeader, Ssn, StreamId};
pub use envelope::{Ecn, Envelope, Marking};
pub use features::Features;
pub use forward_tsn::{ForwardTsn, Skip};
pub use init::{Init, InitFields, Parameters, parameter};
pub use packet::{Header, Packet, RawChunk, Unrecognized};
pub use sack::{GapBlock, Increment, Sack};

/// A length rounded up to the four-byte boundary on which chunks and parameters start.
pub const fn padded(len: usize) -> usize {
    len.next_multiple_of(4)
}
