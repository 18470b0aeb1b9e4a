//! Abandoned chunks, and how far they let the peer's cumulative TSN move (RFC 3758 section 3.5).

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use bytes::Bytes;
use sctp_common::Tsn;

use super::{RetransmissionQueue, SentChunk};
use crate::congestion::loss::Transmission;
use crate::congestion::{PathId, Psn};
use crate::protocol::path::Paths;
use crate::protocol::sender::send_queue::NewChunk;
use crate::protocol::sender::tracker::MessageKey;
use crate::time::Timestamp;
use crate::wire::{DataFlags, DataFormat, DataHeader, Skip, Ssn, StreamId};

/// Linux ignores a FORWARD TSN that reaches 4,096 TSNs ahead.
const LONGEST_STEP: usize = 4000;
/// From here on, the end of a message ends the step.
const LONG_STEP: u32 = 2000;

/// How far a FORWARD TSN may go.
#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    pub most_skips: usize,
    pub last_tsn: Tsn,
    /// The peer never drops what it has reported.
    pub peer_keeps: bool,
}

/// The content of a FORWARD TSN.
#[derive(Debug)]
pub struct Forward {
    /// The Advanced.Peer.Ack.Point.
    pub cumulative: Tsn,
    pub skips: Vec<Skip>,
}

impl RetransmissionQueue {
    /// Rules A2 and A3. The message's chunks lie among `tsns`.
    pub fn abandon(&mut self, key: MessageKey, tsns: &RangeInclusive<Tsn>, paths: &mut Paths) {
        let count: u32 = (*tsns.end() - *tsns.start()).saturating_add(1);
        let chunks = self.board.ending_at(*tsns.end(), count);
        for chunk in chunks.filter(|it| it.key == Some(key)) {
            if chunk.sent.lost {
                self.marked.remove(&chunk.sent.tsn);
            } else if !chunk.gap_acked {
                paths[chunk.sent.path].flight.on_lost(chunk.wire_len());
                self.outstanding -= chunk.charge();
            }
            chunk.abandon();
        }
    }

    /// Spends the next TSN on a chunk that is never sent.
    pub fn push_abandoned(&mut self, header: DataHeader) {
        let new = NewChunk {
            header,
            payload: Bytes::new(),
            key: None,
        };
        let never = Transmission::first(header.tsn, PathId(0), Psn(0), Timestamp::default());
        let mut chunk = SentChunk::new(new, never);
        chunk.abandon();
        self.board.push(chunk);
    }

    /// Rules C2 and C4.
    ///
    /// Each hole would take a round trip of its own if it stopped at every gap-acknowledged chunk.
    /// So it passes those that the peer keeps, and those that `is_spent` and would never be sent
    /// again.
    pub fn forward(
        &self,
        bounds: Bounds,
        is_spent: impl Fn(&SentChunk) -> bool,
    ) -> Option<Forward> {
        let mut skips: BTreeMap<(StreamId, bool), Ssn> = BTreeMap::new();
        let mut passed: Vec<((StreamId, bool), Ssn)> = Vec::new();
        let mut cumulative: Option<Tsn> = None;
        let (most, count): (usize, u32) = (bounds.most_skips, bounds.last_tsn - self.cumulative());
        for chunk in self.chunks().take(LONGEST_STEP.min(count as usize)) {
            let DataHeader {
                tsn, flags, format, ..
            } = chunk.header;
            if bounds.peer_keeps && chunk.gap_acked && !chunk.abandoned {
                continue;
            }
            // Some receivers drop every fragment that the cumulative TSN is moved past.
            let is_apart: bool = format == DataFormat::Plain
                || (flags.has(DataFlags::BEGIN) && flags.has(DataFlags::END));
            if !(chunk.abandoned || (chunk.gap_acked && is_apart && is_spent(chunk))) {
                break;
            }
            let unordered: bool = flags.has(DataFlags::UNORDERED);
            if !unordered || format == DataFormat::Interleaved {
                passed.push(((chunk.header.stream, unordered), chunk.header.ssn));
            }
            if !chunk.abandoned {
                continue;
            }
            if skips.len() + passed.len() > most && count_with(&skips, &passed) > most {
                break;
            }
            skips.extend(passed.drain(..));
            cumulative = Some(tsn);
            if tsn - self.cumulative() >= LONG_STEP && flags.has(DataFlags::END) {
                break;
            }
        }
        let skips = skips.into_iter().map(|((stream, unordered), ssn)| Skip {
            stream,
            unordered,
            ssn,
        });
        Some(Forward {
            cumulative: cumulative?,
            skips: skips.collect(),
        })
    }
}

/// How many entries `skips` would have with `further` ones.
fn count_with<K: Ord + Copy>(skips: &BTreeMap<K, Ssn>, further: &[(K, Ssn)]) -> usize {
    let new = further.iter().filter(|(key, _)| !skips.contains_key(key));
    skips.len() + new.copied().collect::<BTreeMap<K, Ssn>>().len()
}
