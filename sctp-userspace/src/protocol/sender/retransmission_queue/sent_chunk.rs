//! A chunk that has been sent. Only the retransmission queue changes it.

use bytes::Bytes;

use super::chunk_history::ChunkHistory;
use crate::congestion::PathId;
use crate::congestion::loss::Transmission;
use crate::protocol::message::charge;
use crate::protocol::path::Entry;
use crate::protocol::sender::send_queue::NewChunk;
use crate::protocol::sender::tracker::MessageKey;
use crate::wire::DataHeader;

#[derive(Debug)]
pub struct SentChunk {
    pub header: DataHeader,
    pub payload: Bytes,
    /// Its message, if that is tracked.
    pub key: Option<MessageKey>,
    pub sent: Transmission,
    /// Where it goes next, once lost.
    pub target: PathId,
    pub gap_acked: bool,
    /// Its message was given up. It counts as lost, and has no payload any more.
    pub abandoned: bool,
    pub history: ChunkHistory,
}

impl SentChunk {
    #[inline]
    pub(super) fn new(
        NewChunk {
            header,
            payload,
            key,
        }: NewChunk,
        sent: Transmission,
    ) -> Self {
        Self {
            header,
            payload,
            key,
            sent,
            abandoned: false,
            target: sent.path,
            gap_acked: false,
            history: ChunkHistory::default(),
        }
    }

    /// Whether it is unacknowledged, and `entry` of `path` is its latest sending.
    pub(super) fn is(&self, path: PathId, entry: Entry) -> bool {
        self.is_awaited() && (self.sent.path, self.sent.psn) == (path, entry.psn)
    }

    /// The path that it is in flight on or waits for, unless it is acknowledged.
    pub fn whereabouts(&self) -> Option<PathId> {
        if !self.is_awaited() {
            None
        } else if self.sent.lost {
            Some(self.target)
        } else {
            Some(self.sent.path)
        }
    }

    /// Neither acknowledged nor given up.
    pub fn is_awaited(&self) -> bool {
        !self.gap_acked && !self.abandoned
    }

    pub(super) fn abandon(&mut self) {
        (self.abandoned, self.sent.lost) = (true, true);
        (self.payload, self.key) = (Bytes::new(), None);
        self.history = ChunkHistory::default();
    }

    pub fn wire_len(&self) -> u32 {
        self.header.format.wire_len(self.payload.len()) as u32
    }

    pub fn charge(&self) -> usize {
        charge(self.payload.len())
    }
}
