//! What a run comes to. The names are the keys of `sim --json`.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::PathStats;
use crate::time::Timestamp;

#[derive(Debug, Serialize)]
pub struct Report {
    #[serde(flatten)]
    pub transfer: TransferReport,
    pub competitors: Vec<TransferReport>,
}

#[derive(Debug, Serialize)]
pub struct TransferReport {
    /// From connecting to the last message delivered or given up, or to the end of the run.
    pub completion_s: f64,
    pub bytes_delivered: u64,
    pub goodput_bps: f64,
    /// The longest time without a delivery, after the first.
    pub longest_stall_s: f64,
    pub retransmissions: u64,
    pub fast_retransmits: u64,
    pub spurious_retransmissions: u64,
    /// Chunks that `multipath = redundant` sent on a second path.
    pub copies: u64,
    pub timeouts: u64,
    /// The most packets of DATA sent at one moment.
    pub longest_burst: u64,
    pub chunks: BTreeMap<&'static str, u64>,
    /// The length of all SACK chunks together.
    pub sack_bytes: u64,
    pub paths: Vec<PathReport>,
    pub traffic: Vec<TrafficReport>,
    pub requests: Vec<RequestReport>,
}

/// One kind of traffic.
#[derive(Debug, Serialize)]
pub struct TrafficReport {
    pub name: String,
    pub stream: u16,
    /// Taken into the send buffer.
    pub messages_sent: u64,
    pub messages_delivered: u64,
    /// Given up by the sender, and not delivered.
    pub messages_abandoned: u64,
    pub bytes_delivered: u64,
    pub goodput_bps: f64,
    /// `None` if no message was delivered after the warm-up.
    pub delay_s: Option<Delay>,
}

/// From when the application wants to send a message to its delivery.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Delay {
    pub p50: f64,
    pub p99: f64,
    pub max: f64,
}

/// What came of an event that an application acts on.
#[derive(Clone, Debug, Serialize)]
pub struct RequestReport {
    pub at_s: f64,
    pub by: &'static str,
    /// Its key in the scenario.
    pub request: &'static str,
    pub outcome: &'static str,
    /// On the scenario's clock.
    pub answered_s: Option<f64>,
}

impl RequestReport {
    pub(super) fn settle(&mut self, outcome: &'static str, now: Timestamp) {
        self.outcome = outcome;
        self.answered_s = Some((now - Timestamp::default()).as_secs_f64());
    }
}

#[derive(Debug, Serialize)]
pub struct PathReport {
    /// Its number in the scenario.
    pub path: usize,
    /// The sender's view at the end.
    #[serde(flatten)]
    pub sender: PathStats,
    #[serde(flatten)]
    pub wire: WireCounters,
    #[serde(flatten)]
    pub load: Load,
}

/// One association's packets on one path, in both directions.
#[derive(Clone, Debug, Default, Serialize)]
pub struct WireCounters {
    pub packets: u64,
    pub data_packets: u64,
    pub wire_bytes: u64,
    /// By a queue.
    pub dropped: u64,
    /// In any other way.
    pub lost: u64,
    pub marked: u64,
}

/// The forward direction of a path's main link, under all its traffic.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Load {
    pub utilization: f64,
    /// The mean over its packets.
    pub queue_delay_s: f64,
}
