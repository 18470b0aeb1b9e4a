//! The memory that the observer's programs share with userspace. Numbers are in host byte order,
//! and times are nanoseconds of `CLOCK_MONOTONIC`, with zero for never.

use bytemuck::{Pod, Zeroable};

use crate::Tsn;
use crate::maps::Address;

/// Interfaces that one observer can watch.
pub const MAX_INTERFACES: u32 = 64;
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
    /// Per-CPU hash: an interface's index to its [`InterfaceCounts`](super::InterfaceCounts).
    pub const INTERFACES: &str = "INTERFACES";
    /// LRU hash: a [`PathEnds`](super::PathEnds) to a [`Flow`](super::Flow) from each of its ends.
    pub const PATHS: &str = "SEEN_PATHS";
    /// LRU hash: a [`SenderKey`](super::SenderKey) to what is known of its TSNs.
    pub const SENDERS: &str = "SENDERS";
    /// Queue: the [`AsconfCopy`](super::AsconfCopy)s that userspace has yet to read.
    pub const ASCONFS: &str = "ASCONFS";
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
}

/// An ASCONF or ASCONF-ACK chunk. They are rare and intricate, so userspace reads them.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct AsconfCopy {
    /// Whose addresses it is about: the sender of an ASCONF, or the receiver of its answer.
    pub owner: SenderKey,
    /// Of its packet.
    pub source: Address,
    /// How many of `bytes` are its own.
    pub len: u64,
    /// Its start, with the chunk header.
    pub bytes: [u8; 512],
}

/// One direction of one path.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Flow {
    /// The verification tag that its packets carry, or zero if that is not known.
    pub tag: u32,
    /// The window in its last SACK.
    pub window: u32,
    pub last_seen: u64,
    /// When it carried the ABORT or SHUTDOWN COMPLETE of its present tag.
    pub closed: u64,
    pub unanswered: Unanswered,
    pub counts: Counts,
    pub byte_meter: RateMeter,
    pub packet_meter: RateMeter,
    /// From the observer to this flow's receiver and back.
    pub rtt: ObservedRtt,
    pub timed_data: Timed,
    pub timed_heartbeat: Timed,
}

/// What a flow's packets held. The programs add up every field, and `sctpx paths --json` shows
/// each under its name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(default))]
#[repr(C)]
pub struct Counts {
    pub packets: u64,
    pub data_chunks: u64,
    /// User data, without retransmissions.
    pub bytes: u64,
    /// DATA chunks whose TSN was not the highest so far.
    pub retransmissions: u64,
    pub sacks: u64,
    pub gap_blocks: u64,
    pub duplicate_tsns: u64,
    pub heartbeats: u64,
    /// FORWARD TSN and I-FORWARD-TSN chunks.
    pub forward_tsns: u64,
    pub ecn_echoes: u64,
    pub ce_marks: u64,
    pub zero_checksum: u64,
    pub bad_checksum: u64,
}

/// The packets with DATA, a FORWARD TSN or a HEARTBEAT since the other end's last sign of life.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Unanswered {
    pub packets: u64,
    /// When the first of them passed.
    pub since: u64,
}

/// A chunk that awaits its answer.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Timed {
    pub sent: u64,
    /// The TSN of DATA.
    pub tsn: Tsn,
    /// A digest of a HEARTBEAT's information.
    pub digest: u32,
}

/// Round-trip times in nanoseconds, zero until measured.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct ObservedRtt {
    pub smoothed: u64,
    pub least: u64,
    /// The last one that a heartbeat gave.
    pub heartbeat: u64,
    /// When an answer last came that its sender cannot have held back.
    pub last_prompt: u64,
}

/// Turns a running total into a rate, by noting it at the start of each period.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct RateMeter {
    period: u64,
    total_at_start: u64,
    in_period_before: u64,
}

impl RateMeter {
    /// About a second.
    pub const PERIOD_NS: u64 = 1 << 30;

    /// To be called before `total` grows.
    #[inline(always)]
    pub fn at(self, now: u64, total: u64) -> Self {
        let period = now / Self::PERIOD_NS;
        if period <= self.period {
            return self;
        }
        Self {
            period,
            total_at_start: total,
            in_period_before: match period - self.period {
                1 => total.saturating_sub(self.total_at_start),
                _ => 0,
            },
        }
    }

    /// The rate in the last whole period.
    pub fn per_second(self, now: u64, total: u64) -> f64 {
        self.at(now, total).in_period_before as f64 * 1e9 / Self::PERIOD_NS as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_meter_gives_the_last_whole_period_and_then_zero() {
        let period = RateMeter::PERIOD_NS;
        let meter = RateMeter::default()
            .at(5 * period, 70)
            .at(5 * period + 9, 80);
        let total = 70 + period;
        assert_eq!(meter.per_second(5 * period + 10, total), 0.0);
        assert_eq!(meter.per_second(6 * period, total), 1e9);
        assert_eq!(meter.per_second(7 * period, total), 0.0);
    }
}
