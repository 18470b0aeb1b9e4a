//! The chunks that were sent twice, and whose duplicate the peer has yet to report.

use std::collections::BTreeMap;

use sctp_common::Tsn;

use crate::congestion::{PathId, Psn};
use crate::protocol::sender::retransmission_queue::SentChunk;

/// No duplicate report comes this many TSNs late, and serial numbers still order them.
const MEMORY: u32 = 1 << 20;

/// One transmission of a chunk.
#[derive(Clone, Copy, Debug)]
pub struct Sending {
    pub path: PathId,
    pub psn: Psn,
    /// The length of a packet that its arrival shows to pass whole, or zero.
    pub proven_len: u16,
    /// There were earlier ones, which could be the cause of a duplicate too.
    pub is_repeat: bool,
}

impl Sending {
    pub fn latest_of(chunk: &SentChunk) -> Self {
        Self {
            path: chunk.sent.path,
            psn: chunk.sent.psn,
            proven_len: chunk.history.proven_len(),
            is_repeat: chunk.sent.retransmitted,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct CopiedChunk {
    pub copy: Sending,
    /// The retransmission queue knows this until the chunk is acknowledged.
    pub original: Option<Sending>,
}

impl CopiedChunk {
    pub fn sendings(self) -> impl Iterator<Item = Sending> {
        self.original.into_iter().chain([self.copy])
    }
}

#[derive(Debug, Default)]
pub struct CopiedChunks {
    chunks: BTreeMap<Tsn, CopiedChunk>,
    /// The highest that was dropped without a report.
    forgotten: Option<Tsn>,
}

impl CopiedChunks {
    pub fn insert(&mut self, tsn: Tsn, copy: Sending) {
        let original: Option<Sending> = None;
        self.chunks.insert(tsn, CopiedChunk { copy, original });
    }

    pub fn get(&self, tsn: Tsn) -> Option<CopiedChunk> {
        self.chunks.get(&tsn).copied()
    }

    pub fn copy_of(&self, tsn: Tsn) -> Option<Sending> {
        self.get(tsn).map(|it| it.copy)
    }

    /// Returns the copy, unless there is none or the peer has reneged on the chunk.
    pub fn on_first_ack(&mut self, chunk: &SentChunk) -> Option<Sending> {
        let copied: &mut CopiedChunk = self.chunks.get_mut(&chunk.sent.tsn)?;
        if copied.original.is_some() {
            return None;
        }
        copied.original = Some(Sending::latest_of(chunk));
        Some(copied.copy)
    }

    /// A copy explains one report. A further one is about a retransmission.
    pub fn on_duplicate(&mut self, tsn: Tsn) -> Option<CopiedChunk> {
        self.chunks.remove(&tsn)
    }

    /// Whether a copy that was given up on may be what caused a report.
    pub fn may_have_held(&self, tsn: Tsn) -> bool {
        self.forgotten.is_some_and(|highest| tsn <= highest)
    }

    /// Drops the chunks up to `cumulative` of which no transmission `is_awaited` any more.
    pub fn prune(&mut self, cumulative: Tsn, is_awaited: impl Fn(Sending) -> bool) {
        while let Some(first) = self.chunks.first_entry()
            && *first.key() <= cumulative
            && !first.get().sendings().any(&is_awaited)
        {
            self.forgotten = self.forgotten.max(Some(first.remove_entry().0));
        }
        self.forgotten.take_if(|it| cumulative - *it > MEMORY);
    }
}
