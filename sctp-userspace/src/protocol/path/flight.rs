//! What is in flight on one path, in the order of sending.
//!
//! It holds only TSNs. The chunks are in the sender's retransmission queue, which says through
//! closures whether an [`Entry`] still stands for one.

use std::collections::VecDeque;
use std::time::Duration;

use sctp_common::Tsn;

use super::{AckedChunk, NewlyAcked};
use crate::cache::prefetch;
use crate::congestion::loss::{PathReport, Verdict};
use crate::congestion::tail_probe::InFlight;
use crate::congestion::{PathId, Psn, Rtt};
use crate::time::{Timestamp, earliest};

/// One sending of a chunk. It is stale once the chunk is acknowledged or sent again.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub tsn: Tsn,
    pub psn: Psn,
}

/// What a SACK makes of the oldest transmission that is under no suspicion yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    Stale,
    /// There is no reason to doubt it, nor any later one.
    Clear,
    Suspect,
}

#[derive(Debug, Default)]
pub struct Flight {
    /// The flightsize of RFC 9260, in bytes.
    size: u32,
    /// Transmissions under no suspicion yet. A PSN is implicit in the position.
    unsuspected: VecDeque<Tsn>,
    next_psn: Psn,
    /// The retransmissions among them. SACKs can speak of these while they cannot yet of
    /// earlier transmissions with higher TSNs.
    repeats: VecDeque<Entry>,
    /// Older transmissions, which the loss detector judges at every SACK.
    suspects: Vec<Entry>,
    /// When it wants to judge them again without one.
    judge_at: Option<Timestamp>,
    oldest: Option<Psn>,
    newest_acked: Option<Psn>,
    /// The first transmission that may give the next smoothed RTT sample.
    next_sample: Psn,
    newly_acked: NewlyAcked,
    last_sent: Option<Timestamp>,
    /// The first PSN of the last packet, if the peer may delay its SACK.
    delayable_from: Option<Psn>,
}

impl Flight {
    /// Carries on the numbering of `earlier`.
    pub(super) fn follow(&mut self, earlier: &Self) {
        self.next_psn = earlier.next_psn;
    }

    pub fn size(&self) -> u32 {
        self.size
    }

    pub fn is_empty(&self) -> bool {
        self.size == 0
    }

    pub fn next_psn(&self) -> Psn {
        self.next_psn
    }

    /// The oldest transmission still in flight.
    pub fn oldest(&self) -> Option<Psn> {
        self.oldest
    }

    pub fn newest_acked(&self) -> Option<Psn> {
        self.newest_acked
    }

    pub fn newly_acked(&self) -> &NewlyAcked {
        &self.newly_acked
    }

    pub fn last_sent(&self) -> Option<Timestamp> {
        self.last_sent
    }

    pub fn judge_at(&self) -> Option<Timestamp> {
        self.judge_at
    }

    pub fn report<'a>(&self, id: PathId, rtt: &'a Rtt) -> PathReport<'a> {
        PathReport {
            id,
            newly_acked: self.newly_acked.newest,
            newest_acked: self.newest_acked,
            rtt,
        }
    }

    /// How soon the peer owes a SACK.
    pub fn sack_owed(&self) -> InFlight {
        match self.oldest {
            None => InFlight::Nothing,
            Some(oldest) if self.delayable_from.is_some_and(|from| from <= oldest) => {
                InFlight::Delayable
            }
            Some(_) => InFlight::Prompt,
        }
    }

    #[inline]
    pub fn on_sent(&mut self, tsn: Tsn, wire_len: u32) -> Psn {
        let psn: Psn = self.next_psn;
        self.next_psn.0 += 1;
        self.unsuspected.push_back(tsn);
        self.size += wire_len;
        psn
    }

    pub fn on_retransmitted(&mut self, tsn: Tsn, wire_len: u32, stays_suspect: bool) -> Psn {
        let psn: Psn = self.on_sent(tsn, wire_len);
        if stays_suspect {
            self.suspects.push(Entry { tsn, psn });
        } else {
            self.repeats.push_back(Entry { tsn, psn });
        }
        psn
    }

    /// A packet that began with `first` has left. `prompt` is its I bit.
    pub(super) fn on_packet(&mut self, first: Psn, prompt: bool, now: Timestamp) {
        self.oldest.get_or_insert(first);
        self.last_sent = Some(now);
        self.delayable_from = (!prompt).then_some(first);
    }

    pub(super) fn on_copies(&mut self, now: Timestamp) {
        self.last_sent = Some(now);
    }

    /// A chunk that is about to be marked for retransmission may still be on its way.
    pub fn keep(&mut self, wire_len: u32) {
        self.size += wire_len;
    }

    /// A chunk is given up on.
    pub fn on_lost(&mut self, wire_len: u32) {
        self.size -= wire_len;
    }

    #[inline]
    pub fn on_acked(&mut self, chunk: AckedChunk<'_>, rtt: &Rtt, now: Timestamp) {
        if !chunk.sent.lost {
            self.size -= chunk.wire_len;
        }
        self.newly_acked.add(chunk, rtt.min(), now);
    }

    /// The cumulative TSN has passed the association's lowest chunk, which was sent here.
    pub fn on_lowest_acked(&mut self) {
        self.newly_acked.had_lowest = true;
    }

    /// Rule R3 of RFC 9260 section 6.3.2.
    pub fn was_oldest_acked(&self) -> bool {
        let NewlyAcked {
            had_lowest, oldest, ..
        } = self.newly_acked;
        had_lowest || (oldest.is_some() && oldest <= self.oldest)
    }

    /// The round trip of the newest chunk that the SACK acknowledges, unless that was overtaken.
    pub fn round_trip(&self, now: Timestamp) -> Option<Duration> {
        let sent_at: Timestamp = self.newly_acked.newest_sent_at?;
        (self.newest_acked < self.newly_acked.newest).then(|| now - sent_at)
    }

    /// Whether this SACK's round trip is the one to smooth in, which is so once for each round
    /// trip (rule C4 of RFC 9260 section 6.3.1).
    pub fn take_turn_to_measure(&mut self) -> bool {
        let is_turn: bool = self.newly_acked.newest >= Some(self.next_sample);
        if is_turn {
            self.next_sample = self.next_psn;
        }
        is_turn
    }

    /// The chunk whose SACK will have that turn, once it has been sent.
    pub fn next_to_measure(&self) -> Option<Tsn> {
        let first: Psn = self.first_unsuspected()?.psn;
        let place: u64 = self.next_sample.0.saturating_sub(first.0);
        self.unsuspected.get(place as usize).copied()
    }

    /// From now on, the SACK's newest chunk has overtaken all that were sent before it.
    pub fn advance_newest_acked(&mut self) {
        self.newest_acked = self.newest_acked.max(self.newly_acked.newest);
    }

    pub fn end_sack(&mut self) {
        self.newly_acked = NewlyAcked::default();
    }

    /// Drops the entries at the front that the cumulative TSN has passed. That is most of what
    /// [`gather_suspects`](Self::gather_suspects) would do, without a look at their chunks.
    #[inline]
    pub fn forget_through(&mut self, cumulative: Tsn) {
        let passed = self
            .unsuspected
            .iter()
            .take_while(|&&tsn| tsn <= cumulative);
        self.unsuspected.drain(..passed.count());
    }

    /// `standing` is also told whether the entry is to be a retransmission.
    #[inline]
    pub fn gather_suspects(&mut self, mut standing: impl FnMut(Entry, bool) -> Standing) {
        while let Some(entry) = self.first_unsuspected() {
            match standing(entry, false) {
                Standing::Clear => break,
                Standing::Stale => {}
                Standing::Suspect => self.suspects.push(entry),
            }
            self.unsuspected.pop_front();
        }
        while let Some(&entry) = self.repeats.front() {
            match standing(entry, true) {
                Standing::Clear => break,
                Standing::Stale => {}
                Standing::Suspect => self.suspects.push(entry),
            }
            self.repeats.pop_front();
        }
    }

    /// Returns the transmissions found lost. `judge` has no verdict on a stale one.
    pub fn judge_suspects(
        &mut self,
        mut judge: impl FnMut(Entry) -> Option<Verdict>,
    ) -> Vec<Entry> {
        let mut lost: Vec<Entry> = Vec::new();
        self.judge_at = None;
        self.suspects.retain(|&entry| {
            match judge(entry) {
                None => return false,
                Some(Verdict::Wait) => {}
                Some(Verdict::WaitUntil(at)) => self.judge_at = earliest(self.judge_at, Some(at)),
                Some(Verdict::Lost) => lost.push(entry),
            }
            true
        });
        lost
    }

    /// The suspects wait for the next SACK, whatever their deadlines.
    pub fn postpone_judgement(&mut self) {
        self.judge_at = None;
    }

    #[inline]
    pub fn find_oldest(&mut self, is_in_flight: impl Fn(&Entry) -> bool) {
        let first: Option<Entry> = self.unsuspected().find(&is_in_flight);
        let repeat: Option<Entry> = self.repeats.iter().copied().find(&is_in_flight);
        let suspects = self.suspects.iter().copied().filter(&is_in_flight);
        self.oldest = suspects
            .chain(first)
            .chain(repeat)
            .map(|entry| entry.psn)
            .min();
    }

    pub fn newest(&self, is_in_flight: impl Fn(&Entry) -> bool) -> Option<Entry> {
        let earlier = self.suspects.iter().chain(&self.repeats).copied();
        earlier.chain(self.unsuspected()).rfind(is_in_flight)
    }

    /// Empties the lists. The caller reports each chunk that is still in flight as lost.
    pub(super) fn take_all(&mut self) -> Vec<Entry> {
        let mut entries: Vec<Entry> = std::mem::take(&mut self.suspects);
        entries.extend(self.repeats.drain(..));
        entries.extend(self.unsuspected());
        self.unsuspected.clear();
        (self.oldest, self.judge_at) = (None, None);
        entries
    }

    /// For how many whole `rto` nothing has been sent, if for any. They are counted once.
    pub(super) fn take_idle_periods(&mut self, rto: Duration, now: Timestamp) -> Option<u32> {
        let idle: Duration = now - self.last_sent?;
        if idle < rto {
            return None;
        }
        self.last_sent = Some(now);
        Some(idle.div_duration_f32(rto) as u32)
    }

    #[inline]
    pub fn prefetch(&self) {
        self.unsuspected.front().map(prefetch);
    }

    pub fn shrink(&mut self) {
        self.unsuspected.shrink_to_fit();
        self.repeats.shrink_to_fit();
        self.suspects.shrink_to_fit();
    }

    fn first_unsuspected(&self) -> Option<Entry> {
        self.unsuspected().next()
    }

    fn unsuspected(&self) -> impl DoubleEndedIterator<Item = Entry> {
        let first: u64 = self.next_psn.0 - self.unsuspected.len() as u64;
        let entries = self.unsuspected.iter().enumerate();
        entries.map(move |(index, &tsn)| Entry {
            tsn,
            psn: Psn(first + index as u64),
        })
    }
}
