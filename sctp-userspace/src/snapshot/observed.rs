//! The figures that only an observer reports.

use sctp_common::observe::Counts;
use serde::{Deserialize, Serialize};

/// How full an observer's map is.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ObserverStats {
    pub paths: u64,
    pub capacity: u64,
    /// Paths that had to make room for others.
    pub evictions: u64,
}

/// What an observer adds to a path's row.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Observed {
    /// The association has ended, so the path has no state.
    pub closed: bool,
    /// ASCONF has deleted one of its addresses, so the path has no state.
    pub deleted: bool,
    pub sent: Traffic,
    pub received: Traffic,
    pub peer_window: Option<u64>,
    pub min_rtt_us: Option<u64>,
    pub heartbeat_rtt_us: Option<u64>,
    /// The time since the remote end's last packet.
    pub last_heard_us: Option<u64>,
}

/// What the packets in one direction held.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Traffic {
    pub bits_per_s: u64,
    pub packets_per_s: u64,
    #[serde(flatten)]
    pub counts: Counts,
}
