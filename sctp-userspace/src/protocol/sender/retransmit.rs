//! Giving up on chunks that SACKs show to be lost (RFC 9260 section 7.2.4).

use sctp_common::Tsn;

use super::Sender;
use super::acknowledge::path_report;
use crate::congestion::PathId;
use crate::congestion::loss::{SackReport, Urgency, Verdict};
use crate::protocol::message::charge;
use crate::protocol::path::{Entry, Path, Paths};
use crate::time::{Timestamp, earliest};

impl Sender {
    pub(super) fn detect_losses(&mut self, id: PathId, paths: &mut Paths, sack: &SackReport) {
        self.gather_suspects(id, &mut paths[id], sack);
        let lost: Vec<Entry> = self.judge_suspects(id, &mut paths[id], sack);
        if !lost.is_empty() {
            self.note_overtaken(&lost, &mut paths[id]);
        }
        for entry in lost {
            paths[id].flight.tail.settle();
            let first = self.respond_to_loss(id, entry.psn, &mut paths[id], sack.now);
            self.free_packets = match self.rules.urgency {
                Urgency::EveryLoss => self.free_packets + 1,
                Urgency::FirstLoss | Urgency::Conserving => self.free_packets.max(first.into()),
                Urgency::None => self.free_packets,
            };
            self.fast_retransmit(entry.tsn, paths);
        }
        let path = &mut paths[id];
        self.find_oldest(id, path);
        if path.flight.tally.bytes > 0 || path.flight.oldest.is_none() {
            path.flight.restart_tail_probe(sack.now);
        }
        if let Some(psn) = path.flight.tail.take_repair(path.flight.newest_acked) {
            self.respond_to_loss(id, psn, path, sack.now);
        }
    }

    /// Steady small messages keep the timer from ever finding a black hole, so SACKs must.
    fn note_overtaken(&mut self, lost: &[Entry], path: &mut Path) {
        let mut longest: u16 = 0;
        for entry in lost {
            if let Some(chunk) = self.board.get(entry.tsn)
                && !chunk.sent.lost
                && path.flight.newest_acked > Some(entry.psn)
            {
                chunk.history.on_lost();
                longest = longest.max(chunk.history.packet_len());
            }
        }
        if self.config.mtu_search {
            path.mtu.on_overtaken(path.ip_size(longest));
        }
    }

    fn fast_retransmit(&mut self, tsn: Tsn, paths: &mut Paths) {
        let Some(chunk) = self.board.get(tsn).filter(|chunk| !chunk.sent.lost) else {
            return;
        };
        chunk.sent.fast_retransmitted = true;
        let from = chunk.sent.path;
        paths[from].counters.fast_retransmits += 1;
        self.give_up(tsn, self.path_for_fast_retransmission(from, paths), paths);
    }

    pub(super) fn recover_small_window(&mut self, sack: &SackReport, paths: &mut Paths) {
        let Some(small_window) = self.small_window.as_ref().filter(|_| self.board.has_gaps())
        else {
            return;
        };
        let room = paths.common_chunk_room();
        let next = self
            .queue
            .first_len()
            .filter(|&len| self.window.fits(charge(len.min(room))));
        let can_send = next.is_some() && paths[paths.current()].flight.has_room();
        let highest_sent = self.board.next_tsn() - 1;
        if let Some(lowest) = self.board.get(sack.cumulative + 1).map(|chunk| chunk.sent)
            && !self.head_is_stubborn()
            && small_window.retransmits(&lowest, sack, highest_sent, can_send)
        {
            self.free_packets = 1;
            self.fast_retransmit(lowest.tsn, paths);
            self.find_oldest(lowest.path, &mut paths[lowest.path]);
        }
    }

    pub(super) fn head_is_stubborn(&self) -> bool {
        self.board.head().is_some_and(|it| it.history.is_stubborn())
    }

    fn gather_suspects(&mut self, id: PathId, path: &mut Path, sack: &SackReport) {
        while let Some(entry) = path.flight.first_unsuspected()
            && self.pass_on(id, entry, false, path, sack)
        {
            path.flight.pop_unsuspected();
        }
        while let Some(&entry) = path.flight.repeats.front()
            && self.pass_on(id, entry, true, path, sack)
        {
            path.flight.repeats.pop_front();
        }
    }

    /// Returns whether the head of a queue is done with: stale, or now a suspect.
    #[inline]
    fn pass_on(
        &mut self,
        id: PathId,
        entry: Entry,
        repeat: bool,
        path: &mut Path,
        sack: &SackReport,
    ) -> bool {
        let chunk = self.board.current(id, entry);
        let Some(chunk) = chunk.filter(|it| !it.sent.lost && it.sent.retransmitted == repeat)
        else {
            return true;
        };
        let suspect = self
            .detector
            .suspects(&chunk.sent, &path_report(id, path), sack);
        if suspect {
            path.flight.suspects.push(entry);
        }
        suspect
    }

    /// Returns the transmissions found lost.
    fn judge_suspects(&mut self, id: PathId, path: &mut Path, sack: &SackReport) -> Vec<Entry> {
        let mut lost = Vec::new();
        let mut judge_at = None;
        let mut suspects = std::mem::take(&mut path.flight.suspects);
        let report = path_report(id, path);
        suspects.retain(|&entry| {
            let current = self.board.current(id, entry);
            let Some(chunk) = current.filter(|it| !it.sent.lost || self.rules.judges_again) else {
                return false;
            };
            if chunk.history.is_stubborn() {
                return true;
            }
            match self.detector.judge(&mut chunk.sent, &report, sack) {
                Verdict::Wait => {}
                Verdict::WaitUntil(at) => judge_at = earliest(judge_at, Some(at)),
                Verdict::Lost => lost.push(entry),
            }
            true
        });
        path.flight.suspects = suspects;
        path.flight.judge_at = judge_at;
        lost
    }

    /// Also rule R2 of section 6.3.2.
    pub(super) fn find_oldest(&mut self, id: PathId, path: &mut Path) {
        let flight = &mut path.flight;
        let firsts = flight
            .unsuspected()
            .find(|&entry| self.is_in_flight(id, entry));
        let repeats = flight
            .repeats
            .iter()
            .copied()
            .find(|&entry| self.is_in_flight(id, entry));
        let suspects = flight
            .suspects
            .iter()
            .copied()
            .filter(|&entry| self.is_in_flight(id, entry));
        let oldest = suspects
            .chain(firsts)
            .chain(repeats)
            .map(|entry| entry.psn)
            .min();
        flight.oldest = oldest;
        if oldest.is_none() {
            flight.timeout_at = None;
        }
    }

    pub(super) fn is_in_flight(&mut self, id: PathId, entry: Entry) -> bool {
        self.board
            .current(id, entry)
            .is_some_and(|it| !it.sent.lost)
    }

    /// Takes a chunk out of flight, to be sent again on `target`.
    pub(super) fn give_up(&mut self, tsn: Tsn, target: PathId, paths: &mut Paths) {
        let Some(chunk) = self.board.get(tsn).filter(|chunk| !chunk.sent.lost) else {
            return;
        };
        (chunk.sent.lost, chunk.target) = (true, target);
        paths[chunk.sent.path].flight.bytes -= chunk.wire_len();
        self.window.outstanding -= chunk.charge();
        self.resend.insert(tsn);
    }

    /// Gives up on all that is in flight on a path, without blaming congestion.
    /// Returns the length of the longest packet.
    pub fn abandon(
        &mut self,
        id: PathId,
        target: PathId,
        paths: &mut Paths,
        now: Timestamp,
    ) -> u16 {
        let mut longest: u16 = 0;
        for entry in paths[id].flight.take_all(now) {
            if let Some(chunk) = self.board.current(id, entry) {
                chunk.sent.forget_reports();
                longest = longest.max(chunk.history.packet_len());
                self.give_up(entry.tsn, target, paths);
            }
        }
        longest
    }
}
