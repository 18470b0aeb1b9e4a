//! Processing a SACK (RFC 9260 section 6.2.1).

use std::collections::BTreeSet;

use sctp_common::Tsn;

use super::Sender;
use super::peer_window::PeerWindow;
use super::scoreboard::SentChunk;
use crate::congestion::loss::{LossDetector, PathReport, SackReport, Urgency};
use crate::congestion::{Ack, PathId, Psn};
use crate::protocol::Failure;
use crate::protocol::path::{Path, Paths, Tally};
use crate::time::Timestamp;
use crate::wire::{DataFlags, Sack};

/// The most gap blocks that Linux puts in a SACK.
const FEWEST_GAP_BLOCKS: usize = 16;

/// Sorts newly acknowledged chunks by path.
struct Ledger<'a> {
    paths: &'a mut Paths,
    window: &'a mut PeerWindow,
    resend: &'a mut BTreeSet<Tsn>,
    detector: &'a mut dyn LossDetector,
    now: Timestamp,
    highest: Option<Tsn>,
}

impl Ledger<'_> {
    #[inline]
    fn credit(&mut self, chunk: &SentChunk) {
        let sent = &chunk.sent;
        let Path { flight, rtt, .. } = &mut self.paths[sent.path];
        self.highest = Some(sent.tsn);
        flight.tally.bytes += chunk.wire_len();
        flight.tally.proven_len = flight.tally.proven_len.max(chunk.history.proven_len());
        if sent.lost {
            self.resend.remove(&sent.tsn);
        } else {
            flight.bytes -= chunk.wire_len();
            self.window.outstanding -= chunk.charge();
            let oldest = flight.tally.oldest.get_or_insert(sent.psn);
            *oldest = sent.psn.min(*oldest);
        }
        if sent.fast_retransmitted || (!sent.retransmitted && flight.newest_acked > Some(sent.psn))
        {
            self.detector.on_late_arrival(sent, rtt, self.now);
        }
        // Sooner than any round trip, so it is an earlier copy that arrived.
        if sent.retransmitted && Some(self.now - sent.sent_at) < rtt.min() {
            return;
        }
        flight.tally.shows_life |= !sent.lost && !chunk.history.has_moved();
        if flight.tally.newest < Some(sent.psn) {
            flight.tally.newest = Some(sent.psn);
            flight.tally.newest_sent_at = (!sent.retransmitted).then_some(sent.sent_at);
        }
    }
}

impl Sender {
    /// Processes the last of `count` SACKs, the others of which XDP absorbed. Returns whether
    /// anything was acknowledged for the first time.
    pub fn on_sack(
        &mut self,
        sack: &Sack<'_>,
        count: u32,
        paths: &mut Paths,
        now: Timestamp,
    ) -> Result<bool, Failure> {
        if sack.cumulative < self.board.cumulative() {
            self.on_duplicates(sack.duplicates(), paths);
            return Ok(false);
        }
        if sack.cumulative - self.board.cumulative() > self.board.len() {
            return Err(Failure::Violation(
                "it acknowledged data that was never sent",
            ));
        }
        let report = self.apply(sack, paths, now);
        self.detector.on_sack(&report);
        if sack.duplicates().len() > 0 {
            self.on_duplicates(sack.duplicates(), paths);
        }
        for id in paths.ids() {
            self.on_path_acked(id, &mut paths[id], &report, count);
        }
        self.earn_packets(count, &report, paths);
        for id in paths.ids() {
            self.detect_losses(id, paths, &report);
            paths[id].flight.tally = Tally::default();
        }
        let (window, head) = (self.window_after(sack, &report), self.head_charge());
        if self.window.on_sack(window, head) {
            for id in paths.ids() {
                self.abandon(id, id, paths, now);
            }
        }
        self.recover_small_window(&report, paths);
        self.buffer
            .observe(self.bytes_acked, now, paths.longest_round_trip());
        self.draining &= !self.is_drained();
        Ok(report.highest_new.is_some())
    }

    /// A SACK with no news that reports less than is known has been overtaken. Its window still
    /// has room for chunks that no longer count as outstanding, so it would overrun the peer.
    fn window_after(&self, sack: &Sack<'_>, report: &SackReport) -> u32 {
        let has_news = report.advanced || report.highest_new.is_some();
        match !has_news && self.board.knows_more_than(sack) {
            true => self.window.advertised(),
            false => sack.window,
        }
    }

    /// A SHUTDOWN acknowledges like a SACK, but carries no window.
    pub fn on_cumulative(
        &mut self,
        cumulative: Tsn,
        paths: &mut Paths,
        now: Timestamp,
    ) -> Result<bool, Failure> {
        if cumulative <= self.board.cumulative() {
            return Ok(false);
        }
        let sack = Sack::plain(cumulative, self.window.advertised());
        self.on_sack(&sack, 1, paths, now)
    }

    /// Marks the scoreboard and leaves a tally on each path.
    fn apply(&mut self, sack: &Sack<'_>, paths: &mut Paths, now: Timestamp) -> SackReport {
        let advanced = sack.cumulative > self.board.cumulative();
        if let Some(lowest) = self
            .board
            .get(self.board.cumulative() + 1)
            .filter(|_| advanced)
        {
            paths[lowest.sent.path].flight.tally.had_lowest = true;
        }
        let mut ledger = Ledger {
            paths,
            window: &mut self.window,
            resend: &mut self.resend,
            detector: &mut *self.detector,
            now,
            highest: None,
        };
        self.board.advance(sack.cumulative, |chunk| {
            let flags = chunk.header.flags;
            let ends = flags.has(DataFlags::END);
            self.messages_acked += u64::from(ends);
            self.bytes_acked += chunk.payload.len() as u64;
            self.buffered -= match ends && flags.has(DataFlags::BEGIN) {
                true => chunk.charge(),
                false => chunk.payload.len(),
            };
            if !chunk.gap_acked {
                ledger.credit(chunk);
            }
        });
        for tsn in self.board.take_reneged() {
            if let Some(chunk) = self.board.get(tsn) {
                (chunk.sent.lost, chunk.target) = (true, chunk.sent.path);
                ledger.resend.insert(tsn);
            }
        }
        let highest = self.board.mark_gaps(sack, |chunk| ledger.credit(chunk));
        let highest_new = ledger.highest;
        let acked = paths.iter().filter(|path| path.flight.tally.bytes > 0);
        SackReport {
            now,
            cumulative: sack.cumulative,
            advanced,
            highest,
            truncated: sack.gaps().len() >= FEWEST_GAP_BLOCKS,
            highest_new,
            paths_acked: acked.count() as u8,
            in_recovery: self.recovery.continues(sack.cumulative),
        }
    }

    fn on_path_acked(&mut self, id: PathId, path: &mut Path, sack: &SackReport, count: u32) {
        let tally = path.flight.tally;
        if tally.bytes == 0 {
            return;
        }
        path.flight.timed_out = false;
        if tally.proven_len > 0 {
            path.mtu.on_passed(path.ip_size(tally.proven_len), sack.now);
        }
        if let Some(newest) = tally.newest {
            // After an outage, a SACK may come long after the chunk that it acknowledges arrived.
            if path.is_sound() {
                self.sample_rtt(path, newest, sack.now);
            }
            note_answer(path, &tally, sack.now);
            path.flight.newest_acked = path.flight.newest_acked.max(tally.newest);
        }
        // Rule R3 of section 6.3.2.
        if tally.had_lowest || (tally.oldest.is_some() && tally.oldest <= path.flight.oldest) {
            path.flight.timeout_at = Some(sack.now + path.rtt.timeout());
        }
        let in_recovery = self.recovery.holds_window(&path_report(id, path), sack);
        path.flight.recovering = in_recovery;
        if let Some(westwood) = &mut path.algorithms.westwood {
            westwood.on_ack(tally.bytes, sack.now, path.rtt.min().unwrap_or_default());
        }
        let count = count.clamp(1, tally.bytes);
        for left in (0..count).rev() {
            let share = tally.bytes / count;
            let last = left == 0;
            path.flight.controller.on_ack(&Ack {
                now: sack.now,
                bytes: share + if last { tally.bytes % count } else { 0 },
                flight: path.flight.bytes + left * share,
                window_limited: path.flight.window_limited,
                in_recovery,
                sample: path.flight.tally.sample.filter(|_| last),
                rtt: &path.rtt,
            });
        }
    }

    /// Rule C4 of section 6.3.1.
    fn sample_rtt(&self, path: &mut Path, newest: Psn, now: Timestamp) {
        let flight = &mut path.flight;
        let in_order = flight.newest_acked < Some(newest);
        let Some(sent_at) = flight.tally.newest_sent_at.filter(|_| in_order) else {
            return;
        };
        let sample = now - sent_at;
        flight.tally.sample = Some(sample);
        if newest < flight.next_sample {
            return path.rtt.observe(sample);
        }
        flight.next_sample = flight.next_psn();
        path.rtt.measure(sample, &self.config);
    }

    /// Rule D of section 6.1. A SACK that covers many packets may release as many, and their
    /// growth, or lost and merged SACKs would drain the pipe.
    fn earn_packets(&mut self, count: u32, sack: &SackReport, paths: &Paths) {
        let conserves =
            sack.truncated && self.rules.urgency == Urgency::Conserving && !self.resend.is_empty();
        if self.config.max_burst == 0 && !conserves {
            return;
        }
        let acked: u32 = paths.iter().map(|path| path.flight.tally.bytes).sum();
        let packets = acked / paths.common_chunk_room() as u32;
        let earned = self.config.max_burst.saturating_mul(count).max(packets + 1);
        self.burst = self.burst.saturating_add(earned);
        if conserves {
            self.free_packets += packets.clamp(1, FEWEST_GAP_BLOCKS as u32);
        }
    }

    /// The charge of the first chunk, if the receiver holds nothing beyond it.
    pub(super) fn head_charge(&mut self) -> Option<usize> {
        let head = self.board.cumulative() + 1;
        let in_sequence = !self.board.has_gaps();
        let chunk = self.board.get(head).filter(|_| in_sequence)?;
        Some(chunk.charge())
    }
}

/// A SACK that may be about a copy on another path, or that was held up by an outage, does not
/// clear a doubted path (RFC 7829 section 3.2, rule 9). A heartbeat can.
fn note_answer(path: &mut Path, tally: &Tally, now: Timestamp) {
    // A first transmission would have given a sample, and that would have ended the back-off.
    if !path.is_sound() && tally.shows_life && tally.newest_sent_at.is_some() {
        path.rtt.end_back_off();
        let due: Timestamp = now + path.rtt.timeout();
        path.flight.timeout_at = path.flight.timeout_at.map(|at| at.min(due));
    }
    // Otherwise the timeout stays backed off until a heartbeat or new data measures it.
    if !path.is_active() || !(path.is_sound() || tally.shows_life) {
        path.health.probe();
    }
    if tally.shows_life {
        path.health.on_answer();
        path.health.confirm();
    }
}

pub(super) fn path_report(id: PathId, path: &Path) -> PathReport<'_> {
    PathReport {
        id,
        newly_acked: path.flight.tally.newest,
        newest_acked: path.flight.newest_acked,
        rtt: &path.rtt,
    }
}
