//! What travelled in one direction of a path.

use serde::Serialize;

#[derive(Clone, Copy, Default, Serialize)]
pub struct Counters {
    pub packets: u64,
    pub bytes: u64,
    pub data_chunks: u64,
    /// User data, without retransmissions.
    pub data_bytes: u64,
    pub retransmissions: u64,
    /// The part of `retransmissions` whose originals were lost before the capture.
    pub inferred_retransmissions: u64,
    /// Chunks that their sender put on a second path without waiting for a loss.
    pub copies: u64,
    pub late_chunks: u64,
    pub sacks: u64,
    pub gap_blocks: u64,
    pub duplicate_tsns: u64,
    pub heartbeats: u64,
    pub ce_marks: u64,
    pub ecn_echoes: u64,
    pub forward_tsns: u64,
    /// The part of `data_bytes` that a FORWARD TSN skipped.
    pub abandoned_bytes: u64,
    pub icmp_errors: u64,
}
