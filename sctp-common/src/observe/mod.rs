//! The memory that the observer's programs share with userspace. Numbers are in host byte order,
//! and times are nanoseconds of `CLOCK_MONOTONIC`, with zero for never.

mod flow;
mod meter;

use bytemuck::{Pod, Zeroable};
pub use flow::{
    Counts, Delivery, Flow, IcmpError, Identity, ObservedRtt, Repeats, Streak, TagUse, Timed,
    TimedNeighbours, Unanswered,
};
pub use meter::RateMeter;

use crate::maps::Address;

/// Interfaces that one observer can watch.
pub const MAX_INTERFACES: u32 = 1024;
/// ASCONF and ASCONF-ACK chunks that can wait for userspace. Beyond that the oldest is dropped.
pub const MAX_ASCONFS: u32 = 4096;

/// The names by which the loader finds things in the object.
pub mod name {
    /// The program for the XDP hook.
    pub const XDP: &str = "sctpx_watch_xdp";
    /// The program for the TC ingress hook.
    pub const TC_INGRESS: &str = "sctpx_watch_in";
    /// The program for the TC egress hook.
    pub const TC_EGRESS: &str = "sctpx_watch_out";
    /// Array of one word: the time that a trial has set, or zero for the real one.
    pub const CLOCK: &str = "CLOCK";
    /// Hash: an interface's index to its [`TapFlags`](super::TapFlags).
    pub const TAPS: &str = "TAPS";
    /// Per-CPU hash: an interface's index to its [`InterfaceCounts`](super::InterfaceCounts).
    pub const INTERFACES: &str = "INTERFACES";
    /// LRU hash: a [`PathEnds`](super::PathEnds) to a [`Flow`](super::Flow) from each of its ends.
    pub const PATHS: &str = "SEEN_PATHS";
    /// LRU hash: a [`SenderKey`](super::SenderKey) to what is known of its TSNs.
    pub const SENDERS: &str = "SENDERS";
    /// LRU hash: a [`SenderKey`](super::SenderKey) to when its association ended, once another has
    /// taken over the path that saw the end.
    pub const REPLACED: &str = "REPLACED";
    /// Queue: the [`AsconfCopy`](super::AsconfCopy)s that userspace has yet to read.
    pub const ASCONFS: &str = "ASCONFS";
}

/// How to read an interface's packets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct TapFlags(pub u32);

impl TapFlags {
    /// They have no link header.
    pub const STARTS_WITH_IP: Self = Self(1);
    /// None is a copy of another. A benchmark shows one frame over and over.
    pub const ALL_ORIGINALS: Self = Self(2);

    #[inline(always)]
    pub fn has(self, flag: Self) -> bool {
        self.0 & flag.0 != 0
    }
}

/// The SCTP packets that crossed one interface, in either direction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct InterfaceCounts {
    pub packets: u64,
    pub bad_checksum: u64,
    pub zero_checksum: u64,
    pub malformed: u64,
    /// Entries added to the map of paths.
    pub paths_learnt: u64,
    pub unread: Unread,
}

/// Packets that hold SCTP, or may, and could not be looked into.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(default))]
#[repr(C)]
pub struct Unread {
    /// IP fragments of SCTP packets.
    pub fragments: u64,
    /// ESP and MACsec.
    pub encrypted: u64,
    pub too_many_headers: u64,
    /// A tunnel of an unknown version, or with an unknown kind of payload.
    pub unknown_tunnels: u64,
}

/// One end of a path.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(C)]
pub struct End {
    pub address: Address,
    pub port: u32,
}

/// Two ends, in an order that does not depend on which of them sent the packet.
pub type PathEnds = [End; 2];

/// One direction of one association, whichever addresses it uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(C)]
pub struct SenderKey {
    pub source_port: u16,
    pub destination_port: u16,
    pub tag: u32,
    /// Zero, unless another association had the same ports and tag first.
    pub variant: u32,
}

/// An ASCONF or ASCONF-ACK chunk. They are rare and intricate, so userspace reads them.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct AsconfCopy {
    /// Whose addresses it is about: the sender of an ASCONF, or the receiver of its answer.
    pub owner: SenderKey,
    pub padding: u32,
    /// Of its packet.
    pub source: Address,
    /// How many of `bytes` are its own.
    pub len: u64,
    /// Its start, with the chunk header.
    pub bytes: [u8; 512],
}
