//! The chunks beyond the cumulative TSN ack point, by TSN.
//!
//! Gap-acknowledged ranges are remembered, so a SACK touches only the chunks that it is the first
//! to acknowledge.

use std::collections::VecDeque;

use sctp_common::Tsn;

use super::SentChunk;
use crate::congestion::PathId;
use crate::protocol::path::Entry;
use crate::wire::{GapBlock, Sack};

/// The reneging reports heeded at one cumulative TSN. Each costs a pass over all chunks, and what a
/// further one names is found when the cumulative TSN reaches it.
const MAX_RENEGING_REPORTS: u8 = 8;

/// TSNs from `start` up to, but without, `end`.
#[derive(Clone, Copy, Debug)]
struct Span {
    start: Tsn,
    end: Tsn,
}

#[derive(Debug, Default)]
pub struct Scoreboard {
    cumulative: Tsn,
    chunks: VecDeque<SentChunk>,
    /// Ascending and apart.
    gaps: Vec<Span>,
    /// Scratch space: the SACK's own gaps, and the union of both.
    reported: Vec<Span>,
    merged: Vec<Span>,
    reneging_reports: u8,
}

impl Scoreboard {
    pub fn new(initial: Tsn) -> Self {
        Self {
            cumulative: initial - 1,
            ..Self::default()
        }
    }

    pub fn cumulative(&self) -> Tsn {
        self.cumulative
    }

    pub fn next_tsn(&self) -> Tsn {
        self.cumulative + self.len() + 1
    }

    pub fn len(&self) -> u32 {
        self.chunks.len() as u32
    }

    pub fn is_empty(&self) -> bool {
        self.chunks.is_empty()
    }

    pub fn has_gaps(&self) -> bool {
        !self.gaps.is_empty()
    }

    /// How many chunks are gap-acknowledged.
    pub fn gap_acked(&self) -> u32 {
        self.gaps.iter().map(|gap| gap.end - gap.start).sum()
    }

    pub fn push(&mut self, chunk: SentChunk) {
        self.chunks.push_back(chunk);
    }

    pub fn chunks(&self) -> impl Iterator<Item = &SentChunk> {
        self.chunks.iter()
    }

    /// The chunks up to `last`, and at most `count` of them.
    pub fn ending_at(&mut self, last: Tsn, count: u32) -> impl Iterator<Item = &mut SentChunk> {
        let end: u32 = Some(last - self.cumulative)
            .filter(|&it| it <= self.len())
            .unwrap_or(0);
        self.chunks
            .range_mut(end.saturating_sub(count) as usize..end as usize)
    }

    /// The chunk that the peer waits for.
    pub fn head(&self) -> Option<&SentChunk> {
        self.chunks.front()
    }

    pub fn get(&self, tsn: Tsn) -> Option<&SentChunk> {
        self.chunks.get((tsn - (self.cumulative + 1)) as usize)
    }

    pub fn get_mut(&mut self, tsn: Tsn) -> Option<&mut SentChunk> {
        self.chunks.get_mut((tsn - (self.cumulative + 1)) as usize)
    }

    /// The chunk that `entry` of `path` stands for, unless the entry is stale.
    pub fn current(&self, path: PathId, entry: Entry) -> Option<&SentChunk> {
        self.get(entry.tsn).filter(|chunk| chunk.is(path, entry))
    }

    pub fn current_mut(&mut self, path: PathId, entry: Entry) -> Option<&mut SentChunk> {
        self.get_mut(entry.tsn)
            .filter(|chunk| chunk.is(path, entry))
    }

    /// Removes the chunks up to `cumulative`, which lies among those sent.
    pub fn advance(&mut self, cumulative: Tsn, mut removed: impl FnMut(&SentChunk)) {
        let count = (cumulative - self.cumulative) as usize;
        self.chunks.range(..count).for_each(&mut removed);
        self.chunks.drain(..count);
        if count > 0 {
            self.reneging_reports = 0;
        }
        self.cumulative = cumulative;
        let passed = self.gaps.partition_point(|gap| gap.end <= cumulative + 1);
        self.gaps.drain(..passed);
    }

    /// Takes back the gap acknowledgements of data that the peer has dropped (RFC 9260 section
    /// 6.2.1). An incremental SACK names that data. A standard SACK that lacks a block proves
    /// nothing, since SACKs get reordered and truncated. One that stops just short of a reported
    /// chunk does, and then all are taken back.
    #[inline]
    pub fn take_reneged(&mut self, sack: &Sack<'_>) -> Vec<Tsn> {
        let mut reneged: Vec<Tsn> = Vec::new();
        if sack.reneged().len() > 0 && self.reneging_reports < MAX_RENEGING_REPORTS {
            self.reneging_reports += 1;
            self.read_blocks(sack.reneged(), 1);
            self.take_back_reported(&mut reneged);
        }
        if self.chunks.front().is_some_and(|chunk| chunk.gap_acked) {
            self.reported.clone_from(&self.gaps);
            self.take_back_reported(&mut reneged);
        }
        reneged
    }

    fn take_back_reported(&mut self, reneged: &mut Vec<Tsn>) {
        self.gaps.clear();
        let mut spans = self.reported.iter().peekable();
        for chunk in self.chunks.iter_mut().filter(|chunk| chunk.gap_acked) {
            let tsn: Tsn = chunk.header.tsn;
            while spans.next_if(|span| span.end <= tsn).is_some() {}
            if spans.peek().is_some_and(|span| span.start <= tsn) {
                chunk.gap_acked = false;
                reneged.push(tsn);
            } else {
                let (start, end): (Tsn, Tsn) = (tsn, tsn + 1);
                join(&mut self.gaps, Span { start, end });
            }
        }
    }

    /// Marks what the gap blocks acknowledge for the first time, and returns the highest TSN
    /// that the SACK covers.
    pub fn mark_gaps(&mut self, sack: &Sack<'_>, mut marked: impl FnMut(&SentChunk)) -> Tsn {
        if sack.gaps().len() == 0 {
            return self.cumulative;
        }
        // A gap right behind the cumulative TSN would be taken for the sign of reneging.
        self.read_blocks(sack.gaps(), 2);
        self.merged.clear();
        let mut known = self.gaps.iter().copied().peekable();
        for &span in &self.reported {
            let mut from = self
                .merged
                .last()
                .map_or(span.start, |last| last.end.max(span.start));
            while from < span.end {
                let next = known.next_if(|gap| gap.start < span.end);
                let until = next.map_or(span.end, |gap| gap.start);
                if from < until {
                    let offset = |tsn: Tsn| (tsn - (self.cumulative + 1)) as usize;
                    for chunk in self.chunks.range_mut(offset(from)..offset(until)) {
                        chunk.gap_acked = true;
                        marked(chunk);
                    }
                    join(
                        &mut self.merged,
                        Span {
                            start: from,
                            end: until,
                        },
                    );
                }
                let Some(gap) = next else { break };
                join(&mut self.merged, gap);
                from = from.max(gap.end);
            }
        }
        known.for_each(|gap| join(&mut self.merged, gap));
        std::mem::swap(&mut self.gaps, &mut self.merged);
        let highest = self.reported.iter().map(|span| span.end - 1).max();
        highest.unwrap_or(self.cumulative)
    }

    /// Puts `blocks` in order, cut to what was sent and to offsets from `lowest` up.
    fn read_blocks(&mut self, blocks: impl Iterator<Item = GapBlock>, lowest: u32) {
        let (base, sent) = (self.cumulative, self.len());
        let spans = blocks.map(|gap| Span {
            start: base + u32::from(gap.start).max(lowest),
            end: base + u32::from(gap.end).min(sent) + 1,
        });
        self.reported.clear();
        self.reported
            .extend(spans.filter(|span| span.start < span.end));
        self.reported.sort_unstable_by_key(|span| span.start);
    }

    pub fn shrink(&mut self) {
        if self.is_empty() {
            *self = Self::new(self.next_tsn());
        }
    }
}

/// Appends a span that starts no earlier than the last one.
fn join(spans: &mut Vec<Span>, span: Span) {
    match spans.last_mut() {
        Some(last) if span.start <= last.end => last.end = last.end.max(span.end),
        _ => spans.push(span),
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use bytes::Bytes;
    use proptest::prelude::*;

    use super::*;
    use crate::congestion::Psn;
    use crate::congestion::loss::Transmission;
    use crate::protocol::sender::send_queue::NewChunk;
    use crate::time::Timestamp;
    use crate::wire::{Chunk, DataHeader, Header, Packet, PacketBuilder};

    proptest! {
        #[test]
        fn any_gap_blocks_mark_each_chunk_once(
            sacks in prop::collection::vec(prop::collection::vec((0..50u16, 0..50u16), 0..5), 1..8)
        ) {
            let initial = Tsn(u32::MAX - 20);
            let mut board = Scoreboard::new(initial);
            for tsn in (0..40).map(|step| initial + step) {
                let sent = Transmission::first(tsn, PathId(0), Psn(0), Timestamp::default());
                let header = DataHeader { tsn, ..DataHeader::default() };
                board.push(SentChunk::new(NewChunk { header, payload: Bytes::new(), key: None }, sent));
            }
            let (mut expected, mut marked) = (BTreeSet::new(), Vec::new());
            for blocks in sacks {
                let mut buffer = [0; 100];
                let header = Header::parse(&buffer).unwrap();
                let gaps = blocks.iter().map(|&(start, end)| GapBlock { start, end });
                PacketBuilder::new(&mut buffer, header).sack(initial - 1, 0, gaps, &[]);
                let raw = Packet::parse(&buffer).unwrap().chunks().next().unwrap();
                let Some(Chunk::Sack(sack)) = Chunk::parse(raw) else { unreachable!() };
                board.mark_gaps(&sack, |chunk| marked.push(chunk.header.tsn - (initial - 1)));
                let offsets = blocks.iter().flat_map(|&(start, end)| start.max(2)..=end.min(40));
                expected.extend(offsets.map(u32::from));
            }
            marked.sort_unstable();
            prop_assert_eq!(marked, Vec::from_iter(expected));
        }
    }
}
