//! The contract with a datapath that absorbs SACKs.
//!
//! The datapath may absorb a lone SACK without gaps or duplicates whose cumulative TSN is beyond
//! both [`Decision::cumulative`] and every SACK that it saw before on that path.

use std::net::SocketAddr;

use sctp_common::Tsn;

use super::PathState;
use crate::time::Timestamp;

/// A path's place in the datapath's tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot(pub u32);

/// What identifies the packets that arrive from one destination of one association.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PathIdentity {
    /// The number that `sctpx paths` shows.
    pub association: u64,
    /// Packets are matched on the port alone: they may come to any bound address.
    pub local: SocketAddr,
    pub remote: SocketAddr,
    /// The verification tag that the peer puts in its packets.
    pub local_tag: u32,
}

/// When a SACK must reach the protocol at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wake {
    Always,
    /// When it acknowledges `tsn`, or advertises at least `peer_window` bytes.
    At {
        tsn: Tsn,
        peer_window: u32,
    },
}

/// A path's window, as the sender last left it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Decision {
    pub wake: Wake,
    /// The association's cumulative TSN ack point.
    pub cumulative: Tsn,
    pub cwnd: u32,
    pub ssthresh: u32,
    pub flight: u32,
    /// Zero until measured.
    pub srtt_us: u32,
    pub rto_us: u32,
    pub retransmissions: u64,
    pub state: PathState,
    pub primary: bool,
}

/// A run of absorbed SACKs, described by the last of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Absorbed {
    pub count: u32,
    pub cumulative: Tsn,
    pub peer_window: u32,
    pub arrival: Timestamp,
}

/// Per-path state shared with the XDP program.
pub trait Offload {
    /// Starts counting a path's SACKs, waking on all of them. `None` if the tables are full.
    fn open(&mut self, path: &PathIdentity) -> Option<Slot>;

    fn close(&mut self, slot: Slot, path: &PathIdentity);

    /// Writes a decision back. A SACK that races with it is either judged by it or returned by
    /// the next [`take_absorbed`](Self::take_absorbed), which the caller makes before it sleeps.
    fn publish(&mut self, slot: Slot, decision: &Decision);

    /// The SACKs absorbed since the last call. It is called for every packet, so it is cheap.
    fn take_absorbed(&mut self, slot: Slot) -> Option<Absorbed>;
}
