//! A chunk that has been sent. Only the retransmission queue changes it.

use bytes::Bytes;

use super::chunk_history::ChunkHistory;
use crate::congestion::PathId;
use crate::congestion::loss::Transmission;
use crate::protocol::message::charge;
use crate::protocol::path::Entry;
use crate::wire::{DataFormat, DataHeader};

#[derive(Debug)]
pub struct SentChunk {
    pub header: DataHeader,
    pub payload: Bytes,
    pub sent: Transmission,
    /// Where it goes next, once lost.
    pub target: PathId,
    pub gap_acked: bool,
    pub history: ChunkHistory,
}

impl SentChunk {
    #[inline]
    pub(super) fn new(header: DataHeader, payload: Bytes, sent: Transmission) -> Self {
        Self {
            header,
            payload,
            sent,
            target: sent.path,
            gap_acked: false,
            history: ChunkHistory::default(),
        }
    }

    /// Whether it is unacknowledged, and `entry` of `path` is its latest sending.
    pub(super) fn is(&self, path: PathId, entry: Entry) -> bool {
        !self.gap_acked && (self.sent.path, self.sent.psn) == (path, entry.psn)
    }

    /// The path that it is in flight on or waits for, unless it is acknowledged.
    pub fn whereabouts(&self) -> Option<PathId> {
        if self.gap_acked {
            None
        } else if self.sent.lost {
            Some(self.target)
        } else {
            Some(self.sent.path)
        }
    }

    pub fn wire_len(&self) -> u32 {
        DataFormat::Plain.wire_len(self.payload.len()) as u32
    }

    pub fn charge(&self) -> usize {
        charge(self.payload.len())
    }
}
