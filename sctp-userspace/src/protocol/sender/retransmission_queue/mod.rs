//! The chunks that were sent and that the cumulative TSN has not passed (RFC 9260 section 6.2.1).
//!
//! Each is in one of four states: in flight on one path, marked for retransmission,
//! gap-acknowledged, or abandoned. Only this type moves a chunk between them, and it keeps each path's flight
//! size in step.

mod abandoned;
mod chunk_history;
mod missed_reports;
mod scoreboard;
mod sent_chunk;

use std::collections::BTreeSet;

use sctp_common::Tsn;

pub use self::abandoned::{Bounds, Forward};
use self::missed_reports::MissedReports;
use self::scoreboard::Scoreboard;
pub use self::sent_chunk::SentChunk;
use super::send_queue::NewChunk;
use crate::congestion::loss::{LossDetector, PathReport, SackReport, Transmission, Verdict};
use crate::congestion::{PathId, Psn};
use crate::protocol::path::{AckedChunk, Entry, Flight, Path, Paths, Standing};
use crate::time::Timestamp;
use crate::wire::Sack;

/// How far a SACK reaches.
#[derive(Clone, Copy, Debug)]
pub struct Reach {
    pub highest: Tsn,
    /// The highest TSN that it is the first to acknowledge.
    pub highest_new: Option<Tsn>,
}

/// Which transmission of a chunk has drawn its acknowledgement.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delivered {
    /// One of those that the queue has made.
    Original,
    /// Or else a copy on another path.
    LikelyOriginal,
    /// The flights of both paths have been told.
    Copy,
}

#[derive(Debug, Default)]
pub struct RetransmissionQueue {
    board: Scoreboard,
    /// To be sent again, lowest first.
    marked: BTreeSet<Tsn>,
    /// What the chunks in flight count for in the peer's window.
    outstanding: usize,
    missed_reports: MissedReports,
}

impl RetransmissionQueue {
    pub fn new(initial_tsn: Tsn) -> Self {
        Self {
            board: Scoreboard::new(initial_tsn),
            ..Self::default()
        }
    }

    /// The cumulative TSN ack point.
    pub fn cumulative(&self) -> Tsn {
        self.board.cumulative()
    }

    pub fn next_tsn(&self) -> Tsn {
        self.board.next_tsn()
    }

    pub fn highest_sent(&self) -> Tsn {
        self.next_tsn() - 1
    }

    pub fn len(&self) -> u32 {
        self.board.len()
    }

    pub fn is_empty(&self) -> bool {
        self.board.is_empty()
    }

    pub fn outstanding(&self) -> usize {
        self.outstanding
    }

    pub fn has_gaps(&self) -> bool {
        self.board.has_gaps()
    }

    /// Whether more chunks are gap-acknowledged than `sack` reports.
    pub fn knows_more_than(&self, sack: &Sack<'_>) -> bool {
        self.board.gap_acked() > sack.held()
    }

    /// While this holds, the loss detector is not asked.
    pub fn has_missed_reports(&self) -> bool {
        self.missed_reports.any()
    }

    pub fn get(&self, tsn: Tsn) -> Option<&SentChunk> {
        self.board.get(tsn)
    }

    pub fn chunks(&self) -> impl Iterator<Item = &SentChunk> {
        self.board.chunks()
    }

    /// The chunk that the peer waits for.
    pub fn head(&self) -> Option<&SentChunk> {
        self.board.head()
    }

    /// Its charge, if the peer holds nothing beyond it.
    pub fn head_charge(&self) -> Option<usize> {
        if self.has_gaps() {
            return None;
        }
        self.head()
            .filter(|it| !it.abandoned)
            .map(SentChunk::charge)
    }

    pub fn is_head_stubborn(&self) -> bool {
        self.head().is_some_and(|it| it.history.is_stubborn())
    }

    pub fn has_marked(&self) -> bool {
        !self.marked.is_empty()
    }

    /// What the marked chunks would count for in the peer's window.
    pub fn marked_charge(&self) -> usize {
        let chunks = self.marked.iter().filter_map(|&tsn| self.board.get(tsn));
        chunks.map(SentChunk::charge).sum()
    }

    /// The next chunk to retransmit.
    pub fn next_marked(&self) -> Option<&SentChunk> {
        self.board.get(*self.marked.first()?)
    }

    pub fn newest_in_flight(&self, id: PathId, flight: &Flight) -> Option<&SentChunk> {
        self.get(flight.newest(|&entry| self.is_in_flight(id, entry))?.tsn)
    }

    /// Brings the path's oldest transmission up to date, after chunks have left its flight.
    #[inline]
    pub fn find_oldest(&self, id: PathId, flight: &mut Flight) {
        flight.find_oldest(|&entry| self.is_in_flight(id, entry));
    }

    /// Takes a chunk that has the next TSN.
    #[inline]
    pub fn on_sent(&mut self, new: NewChunk, id: PathId, flight: &mut Flight, now: Timestamp) {
        let (tsn, len): (Tsn, usize) = (new.header.tsn, new.payload.len());
        let psn: Psn = flight.on_sent(tsn, new.header.format.wire_len(len) as u32);
        let chunk = SentChunk::new(new, Transmission::first(tsn, id, psn, now));
        self.outstanding += chunk.charge();
        self.board.push(chunk);
    }

    /// The [next marked chunk](Self::next_marked) has been put in a packet on path `id`.
    pub fn on_retransmitted(
        &mut self,
        id: PathId,
        path: &mut Path,
        leads_packet: bool,
        stays_suspect: bool,
        now: Timestamp,
    ) {
        let Some(chunk) = self
            .marked
            .pop_first()
            .and_then(|tsn| self.board.get_mut(tsn))
        else {
            return;
        };
        chunk.history.count_retransmission();
        if chunk.sent.path != id {
            chunk.history.on_moved();
        }
        if chunk.wire_len() as usize > path.chunk_room() {
            chunk.history.on_fragmented();
        }
        if !leads_packet {
            chunk.history.on_resent(0);
        }
        let psn: Psn =
            path.flight
                .on_retransmitted(chunk.sent.tsn, chunk.wire_len(), stays_suspect);
        chunk.sent = chunk.sent.again(id, psn, now);
        self.outstanding += chunk.charge();
    }

    /// A packet of `len` bytes has left, with `leader` as its first DATA chunk.
    pub fn on_packet(&mut self, leader: Tsn, len: u16, is_retransmission: bool) {
        match self.board.get_mut(leader) {
            Some(chunk) if is_retransmission => chunk.history.on_resent(len),
            Some(chunk) => chunk.history.on_first_sent(len),
            None => {}
        }
    }

    /// Takes a SACK whose cumulative TSN lies among the chunks. Each path's flight learns what was
    /// acknowledged of it, and `on_removed` sees the chunks that are done with.
    #[inline]
    pub fn on_sack(
        &mut self,
        sack: &Sack<'_>,
        paths: &mut Paths,
        detector: &mut dyn LossDetector,
        now: Timestamp,
        mut on_removed: impl FnMut(&SentChunk),
        mut delivered: impl FnMut(&SentChunk, &mut Paths) -> Delivered,
    ) -> Reach {
        if sack.cumulative > self.cumulative()
            && let Some(lowest) = self.head()
        {
            paths[lowest.sent.path].flight.on_lowest_acked();
        }
        let mut highest_new: Option<Tsn> = None;
        let mut credit = |chunk: &SentChunk, marked: &mut BTreeSet<Tsn>| {
            // Rule A2 of RFC 3758 section 3.5.
            if chunk.abandoned {
                return;
            }
            highest_new = Some(chunk.sent.tsn);
            if chunk.sent.lost {
                marked.remove(&chunk.sent.tsn);
            } else {
                self.outstanding -= chunk.charge();
            }
            let by: Delivered = delivered(chunk, paths);
            if by != Delivered::Copy {
                credit_path(chunk, by, &mut paths[chunk.sent.path], detector, now);
            }
        };
        self.board.advance(sack.cumulative, |chunk| {
            on_removed(chunk);
            if !chunk.gap_acked {
                credit(chunk, &mut self.marked);
            }
        });
        for tsn in self.board.take_reneged(sack) {
            if let Some(chunk) = self.board.get_mut(tsn).filter(|it| !it.abandoned) {
                (chunk.sent.lost, chunk.target) = (true, chunk.sent.path);
                self.marked.insert(tsn);
            }
        }
        let highest: Tsn = self
            .board
            .mark_gaps(sack, |chunk| credit(chunk, &mut self.marked));
        self.missed_reports.on_sack(sack, &self.board);
        Reach {
            highest,
            highest_new,
        }
    }

    /// The transmissions on a path that `detector` finds lost. They are not marked yet.
    #[inline]
    pub fn find_losses(
        &mut self,
        id: PathId,
        Path { flight, rtt, .. }: &mut Path,
        detector: &mut dyn LossDetector,
        sack: &SackReport,
    ) -> Vec<Entry> {
        let report: PathReport<'_> = flight.report(id, rtt);
        if self.has_missed_reports() {
            flight.postpone_judgement();
            return Vec::new();
        }
        flight.forget_through(self.cumulative());
        flight.gather_suspects(|entry, is_repeat| match self.board.current(id, entry) {
            Some(SentChunk { sent, .. }) if !sent.lost && sent.retransmitted == is_repeat => {
                if detector.suspects(sent, &report, sack) {
                    Standing::Suspect
                } else {
                    Standing::Clear
                }
            }
            _ => Standing::Stale,
        });
        flight.judge_suspects(|entry| {
            let chunk: &mut SentChunk = self.board.current_mut(id, entry)?;
            if chunk.sent.lost && !detector.rules().judges_again {
                return None;
            }
            if chunk.history.is_stubborn() {
                return Some(Verdict::Wait);
            }
            Some(detector.judge(&mut chunk.sent, &report, sack))
        })
    }

    /// Counts a loss against each of `lost` that a later packet overtook. Returns the length of the
    /// longest packet among those.
    pub fn count_overtaken(&mut self, lost: &[Entry], flight: &Flight) -> u16 {
        let mut longest: u16 = 0;
        for entry in lost {
            if let Some(chunk) = self.board.get_mut(entry.tsn)
                && !chunk.sent.lost
                && flight.newest_acked() > Some(entry.psn)
            {
                chunk.history.on_lost();
                longest = longest.max(chunk.history.packet_len());
            }
        }
        longest
    }

    /// Counts a loss against the head, if it was last sent on the `silent` path.
    pub fn count_silence(&mut self, silent: PathId) {
        if let Some(head) = self.board.get_mut(self.cumulative() + 1)
            && head.sent.path == silent
            && !head.abandoned
        {
            head.history.on_lost();
        }
    }

    /// Takes a chunk out of flight, to be sent again on `target`.
    pub fn mark(&mut self, tsn: Tsn, target: PathId, paths: &mut Paths) {
        let Some(chunk) = self.board.get_mut(tsn).filter(|chunk| !chunk.sent.lost) else {
            return;
        };
        (chunk.sent.lost, chunk.target) = (true, target);
        paths[chunk.sent.path].flight.on_lost(chunk.wire_len());
        self.outstanding -= chunk.charge();
        self.marked.insert(tsn);
    }

    pub fn mark_for_fast_retransmit(&mut self, tsn: Tsn, target: PathId, paths: &mut Paths) {
        if let Some(chunk) = self.board.get_mut(tsn) {
            chunk.sent.fast_retransmitted = true;
        }
        self.mark(tsn, target, paths);
    }

    /// Marks a chunk that has just been retransmitted again, if it has a further copy to send.
    pub fn mark_further_copy(&mut self, tsn: Tsn, paths: &mut Paths) {
        if let Some(chunk) = self.board.get_mut(tsn)
            && chunk.sent.further_copies > 0
        {
            chunk.sent.further_copies -= 1;
            let id: PathId = chunk.sent.path;
            self.mark(tsn, id, paths);
            self.find_oldest(id, &mut paths[id].flight);
        }
    }

    /// Marks all that is in flight on path `id`. Returns the length of the longest packet.
    pub fn mark_all(
        &mut self,
        id: PathId,
        target: PathId,
        paths: &mut Paths,
        now: Timestamp,
    ) -> u16 {
        let mut longest: u16 = 0;
        for entry in paths[id].take_flight(now) {
            if let Some(chunk) = self.board.current_mut(id, entry) {
                chunk.sent.forget_reports();
                longest = longest.max(chunk.history.packet_len());
                self.mark(entry.tsn, target, paths);
            }
        }
        longest
    }

    /// The next marked chunk is to go again on the path that it last took.
    pub fn keep_next_on_its_path(&mut self) {
        if let Some(chunk) = self.marked.first().and_then(|&tsn| self.board.get_mut(tsn)) {
            chunk.target = chunk.sent.path;
        }
    }

    pub fn shrink(&mut self) {
        self.board.shrink();
    }

    fn is_in_flight(&self, id: PathId, entry: Entry) -> bool {
        self.board
            .current(id, entry)
            .is_some_and(|it| !it.sent.lost)
    }
}

#[inline]
fn credit_path(
    chunk: &SentChunk,
    by: Delivered,
    path: &mut Path,
    detector: &mut dyn LossDetector,
    now: Timestamp,
) {
    let sent: &Transmission = &chunk.sent;
    let was_overtaken: bool = !sent.retransmitted && path.flight.newest_acked() > Some(sent.psn);
    if sent.fast_retransmitted || was_overtaken {
        detector.on_late_arrival(sent, &path.rtt, now);
    }
    let is_certain: bool = by == Delivered::Original;
    let acked = AckedChunk {
        sent,
        wire_len: chunk.wire_len(),
        proven_len: if is_certain {
            chunk.history.proven_len()
        } else {
            0
        },
        has_moved: chunk.history.has_moved() || !is_certain,
    };
    path.flight.on_acked(acked, &path.rtt, now);
}
