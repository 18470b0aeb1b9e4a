//! What is shared for each path.

use bytemuck::{Pod, Zeroable};

use super::Address;
use crate::Tsn;

/// What identifies the packets that arrive from one destination of one association.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(C)]
pub struct PathKey {
    pub remote: Address,
    pub remote_port: u16,
    pub local_port: u16,
    pub tag: u32,
}

/// One path, in four cache lines. Userspace works in the first two and the program in the last two,
/// so a line moves between cores only for a SACK that may be absorbed.
///
/// A version is odd while what it guards is being written. A reader takes it before and after,
/// and tries again unless it was even and stayed the same.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct PathRecord {
    pub wake: WakePoint,
    /// Guards `window` and `label`.
    pub window_version: u64,
    pub window: Window,
    pub window_padding: u64,

    /// The SACKs recorded for userspace to fold in.
    pub absorbed: SackRun,
    /// Its key, which the program reads, lies in the third line.
    pub label: PathLabel,

    /// Guards `latest` and `absorbed`. A writer makes it odd by compare-and-swap, so it is also
    /// the lock between CPUs.
    pub sack_version: u64,
    /// The SACKs that were not stale.
    pub latest: SackRun,
    pub sack_padding: u64,

    pub counters: PathCounters,
    pub counter_padding: [u64; 2],
}

/// The SACKs that must reach userspace at once. It is read and written as one word.
///
/// The default wakes on all of them, since any window is at least zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C, align(8))]
pub struct WakePoint {
    pub tsn: Tsn,
    pub peer_window: u32,
}

impl WakePoint {
    #[inline]
    pub fn is_reached_by(self, cumulative: Tsn, peer_window: u32) -> bool {
        cumulative >= self.tsn || peer_window >= self.peer_window
    }

    /// Whether it wakes for a SACK that `other` would have absorbed.
    #[inline]
    pub fn is_sooner_than(self, other: Self) -> bool {
        other.peer_window != 0 && (self.tsn < other.tsn || self.peer_window < other.peer_window)
    }
}

/// A path's window, as the sender last left it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Window {
    /// The association's cumulative TSN ack point.
    pub cumulative: Tsn,
    pub cwnd: u32,
    pub ssthresh: u32,
    pub flight: u32,
    pub srtt_us: u32,
    pub rto_us: u32,
    pub retransmissions: u64,
    /// Zero until the first decision is published.
    pub state: u32,
    pub primary: u32,
}

/// A number of SACKs, and the last of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct SackRun {
    pub count: u64,
    pub cumulative: Tsn,
    pub peer_window: u32,
    /// By `CLOCK_MONOTONIC`.
    pub arrival_ns: u64,
}

/// What a path's verified packets held. Each counter is added to atomically.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct PathCounters {
    pub sacks: u64,
    pub sacks_absorbed: u64,
    pub gap_blocks: u64,
    pub duplicate_tsns: u64,
    pub ce_marks: u64,
    pub ecn_echoes: u64,
}

/// Whose path a record describes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct PathLabel {
    /// Zero while the record is unused.
    pub in_use: u64,
    pub association: u64,
    pub local: Address,
    pub padding: u64,
    pub key: PathKey,
}

const _: () = assert!(size_of::<PathRecord>() == 4 * 64);
const _: () = assert!(core::mem::offset_of!(PathRecord, label.key) == 2 * 64);
