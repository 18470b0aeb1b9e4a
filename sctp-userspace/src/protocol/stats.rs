//! Snapshots of an association (RFC 9260 section 11.1.8).

use std::net::SocketAddr;

use serde::{Deserialize, Serialize};

use super::PathState;

/// An association's totals and its paths.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Stats {
    /// Messages that the peer has acknowledged whole.
    pub messages_acked: u64,
    /// User data that the peer has acknowledged cumulatively.
    pub bytes_acked: u64,
    /// Messages received whole.
    pub messages_received: u64,
    /// The user data in them.
    pub bytes_received: u64,
    /// The part of the send buffer in use.
    pub send_buffered: u64,
    /// Received data not yet read, whole or not.
    pub receive_buffered: u64,
    /// The receive window that the peer last advertised.
    pub peer_window: u32,
    /// How many streams this side may send on.
    pub outbound_streams: u16,
    /// How many streams the peer may send on.
    pub inbound_streams: u16,
    /// Messages and parts that came back before any of them had left.
    #[serde(default)]
    pub returned_unsent: u64,
    /// Those that came back later.
    #[serde(default)]
    pub returned_sent: u64,
    /// Those of either kind that were dropped, because too many were waiting to be taken.
    #[serde(default)]
    pub returned_unread: u64,
    /// Packets whose AUTH chunk did not verify, as when the keys differ.
    #[serde(default)]
    pub rejected_signatures: u64,
    /// The extensions that both sides have offered.
    #[serde(default)]
    pub extensions: Extensions,
    /// One for each of the peer's addresses, and then any that reach one from another source.
    pub paths: Vec<PathStats>,
}

/// Which extensions an association has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Extensions {
    /// RFC 3758.
    pub partial_reliability: bool,
    /// RFC 6525.
    pub stream_reconfiguration: bool,
    /// RFC 8260.
    pub interleaving: bool,
    /// RFC 4895.
    pub auth: bool,
    /// RFC 5061.
    pub address_reconfiguration: bool,
}

/// One path. Windows are in bytes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PathStats {
    /// The source address, while there is a route.
    pub local: Option<SocketAddr>,
    /// The destination.
    pub remote: SocketAddr,
    /// How far it is trusted.
    pub state: PathState,
    /// New data goes here while it is active.
    pub primary: bool,
    /// The congestion window.
    pub cwnd: u32,
    /// The slow-start threshold.
    pub ssthresh: u32,
    /// Sent, and neither acknowledged nor given up on.
    pub flight: u32,
    /// The smoothed round-trip time, once measured.
    pub srtt_us: Option<u64>,
    /// The retransmission timeout.
    pub rto_us: u64,
    /// The largest IP packet sent.
    pub mtu: u32,
    /// What congestion control is doing.
    pub mode: PathMode,
    /// The missing reports that start a fast retransmission at present.
    pub dup_threshold: u16,
    /// A `changeover` algorithm is withholding missing reports.
    pub changeover_active: bool,
    /// What has happened so far.
    #[serde(flatten)]
    pub counters: PathCounters,
    /// Only under `multipath = redundant`.
    #[serde(flatten)]
    pub redundancy: Option<RedundancyStats>,
}

/// One path's part in `multipath = redundant`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RedundancyStats {
    /// It is one of the two paths that each message takes now.
    pub redundant: bool,
    /// Chunks sent here that the other path was the first to carry. They are not retransmissions.
    pub copies: u64,
    /// Packets lost here whose chunks the other path carried too.
    pub copy_losses: u64,
}

/// What congestion control is doing on a path.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PathMode {
    /// The window grows quickly.
    #[default]
    SlowStart,
    /// The window grows slowly.
    Avoidance,
    /// The window is held while a loss is repaired.
    Recovery,
    /// Losses are blamed on the channel, and leave the window alone.
    Wireless,
    /// Data waits until a heartbeat shows that the channel is back.
    Probing,
}

/// Running totals of one path. What arrives from an address counts on the first path to it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct PathCounters {
    /// SACKs received, absorbed ones included.
    pub sacks: u64,
    /// SACKs that XDP recorded without waking userspace.
    pub sacks_absorbed: u64,
    /// Gap blocks in those SACKs.
    pub gap_blocks: u64,
    /// Duplicate TSNs that they reported.
    pub duplicate_tsns: u64,
    /// Packets that arrived marked Congestion Experienced.
    pub ce_marks: u64,
    /// User data sent for the first time.
    pub bytes_sent: u64,
    /// Chunks first or last sent here that had to be sent again, for any reason.
    pub retransmissions: u64,
    /// Those of them that SACKs, not a timer, showed to be lost.
    pub fast_retransmits: u64,
    /// Those of them that probed a silent tail.
    pub tail_probes: u64,
    /// Expiries of the retransmission timer.
    pub timeouts: u64,
    /// Times that the window was reduced.
    pub window_reductions: u64,
    /// Those of them that ECN asked for.
    pub ecn_reductions: u64,
    /// Those of them that proved needless, and were undone.
    pub spurious_events: u64,
    /// ECN echoes received about this path.
    pub ecn_echoes: u64,
    /// Losses and timeouts blamed on the channel.
    pub wireless_losses: u64,
}
