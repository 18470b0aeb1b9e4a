//! Processing a SACK (RFC 9260 section 6.2.1), and an ECN echo in front of it.

use std::time::Duration;

use sctp_common::Tsn;

use super::Sender;
use super::retransmission_queue::{Delivered, Reach, SentChunk};
use crate::congestion::ecn::Echo;
use crate::congestion::loss::SackReport;
use crate::congestion::{Ack, PathId, Signal};
use crate::protocol::Failure;
use crate::protocol::path::{NewlyAcked, Path, Paths};
use crate::time::Timestamp;
use crate::wire::Sack;

/// The most gap blocks that Linux puts in a SACK.
const FEWEST_GAP_BLOCKS: usize = 16;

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
        if sack.cumulative < self.sent.cumulative() {
            self.on_duplicates(sack.duplicates(), paths, now);
            if self.redundancy.is_some() {
                self.review_without_news(paths, now);
            }
            return Ok(false);
        }
        if sack.cumulative - self.sent.cumulative() > self.sent.len() {
            if self.has_other_tsns {
                return Ok(false);
            }
            return Err(Failure::Violation(
                "it acknowledged data that was never sent",
            ));
        }
        let sack: &Sack<'_> = if self.reads_increments {
            sack
        } else {
            &sack.standard()
        };
        let report: SackReport = self.acknowledge_chunks(sack, paths, now);
        self.detector.on_sack(&report);
        if sack.duplicates().len() > 0 {
            self.on_duplicates(sack.duplicates(), paths, now);
        }
        self.apply_to_paths(&report, count, paths);
        let a_rwnd: u32 = self.a_rwnd_after(sack, &report);
        if self.peer_window.on_sack(a_rwnd, self.sent.head_charge()) {
            for id in paths.ids() {
                self.sent.mark_all(id, id, paths, now);
            }
        }
        self.retransmit_early(&report, paths);
        self.buffer.grow_with_path(paths.longest_round_trip(), now);
        self.is_draining &= !self.is_drained();
        Ok(report.advanced || report.highest_new.is_some())
    }

    /// `count` is how many SACKs the report sums up, and zero if none of them was up to date.
    #[inline]
    pub(super) fn apply_to_paths(&mut self, report: &SackReport, count: u32, paths: &mut Paths) {
        for id in paths.ids() {
            self.on_path_acked(id, &mut paths[id], report, count);
        }
        self.earn_packets(count, report, paths);
        if self.redundancy.is_some() {
            self.review_copies(paths, report.now);
        }
        for id in paths.ids() {
            self.detect_losses(id, paths, report);
            paths[id].flight.end_sack();
        }
    }

    /// A SHUTDOWN acknowledges like a SACK, but carries no window.
    pub fn on_cumulative(
        &mut self,
        cumulative: Tsn,
        paths: &mut Paths,
        now: Timestamp,
    ) -> Result<bool, Failure> {
        if cumulative <= self.sent.cumulative() {
            return Ok(false);
        }
        let sack: Sack<'_> = Sack::plain(cumulative, self.peer_window.a_rwnd());
        self.on_sack(&sack, 1, paths, now)
    }

    /// Returns the TSN of a CWR to send.
    pub fn on_ecn_echo(
        &mut self,
        echo: Echo,
        from: PathId,
        paths: &mut Paths,
        now: Timestamp,
    ) -> Option<Tsn> {
        let chunk: Option<&SentChunk> = echo.0.and_then(|tsn| self.sent.get(tsn));
        let known: Option<PathId> =
            (self.redundancy.as_mut()).and_then(|it| it.marked_path(echo, chunk, paths));
        let id: PathId = known.or(chunk.map(|it| it.sent.path)).unwrap_or(from);
        self.response.on_ecn_echo(echo, id, paths, &self.sent, now)
    }

    /// A SACK with no news that reports less than is known has been overtaken. Its window still
    /// has room for chunks that no longer count as outstanding, so it would overrun the peer.
    fn a_rwnd_after(&self, sack: &Sack<'_>, report: &SackReport) -> u32 {
        let has_news: bool = report.advanced || report.highest_new.is_some();
        if !has_news && self.sent.knows_more_than(sack) {
            return self.peer_window.a_rwnd();
        }
        // One that a copy drew on the slower path may be older than the last window update.
        if !has_news && sack.duplicates().len() > 0 && self.sends_copies() {
            return sack.window.max(self.peer_window.a_rwnd());
        }
        sack.window
    }

    fn acknowledge_chunks(
        &mut self,
        sack: &Sack<'_>,
        paths: &mut Paths,
        now: Timestamp,
    ) -> SackReport {
        let advanced: bool = sack.cumulative > self.sent.cumulative();
        let on_removed = |chunk: &SentChunk| {
            if chunk.abandoned {
                return;
            }
            let len: usize = chunk.payload.len();
            self.buffer.on_acked(chunk.header.flags, len);
            self.buffer.release(match chunk.key {
                None => chunk.charge(),
                Some(key) => self.tracker.on_acked(key, len),
            });
        };
        let (sent, detector) = (&mut self.sent, &mut *self.detector);
        let reach: Reach = match &mut self.redundancy {
            None => sent.on_sack(sack, paths, detector, now, on_removed, |_, _| {
                Delivered::Original
            }),
            Some(it) => sent.on_sack(sack, paths, detector, now, on_removed, |chunk, paths| {
                it.on_first_ack(chunk, sack, paths, now)
            }),
        };
        let acked = paths
            .iter()
            .filter(|path| path.flight.newly_acked().bytes > 0);
        SackReport {
            now,
            cumulative: sack.cumulative,
            advanced,
            highest: reach.highest,
            truncated: self.sent.has_missed_reports()
                || (!sack.is_incremental() && sack.gaps().len() >= FEWEST_GAP_BLOCKS),
            highest_new: reach.highest_new,
            paths_acked: acked.count() as u8,
            in_recovery: self.response.on_sack(&self.sent),
        }
    }

    /// Duplicate reports show retransmissions to have been needless.
    fn on_duplicates(
        &mut self,
        duplicates: impl Iterator<Item = Tsn>,
        paths: &mut Paths,
        now: Timestamp,
    ) {
        for tsn in duplicates {
            if (self.redundancy.as_mut()).is_some_and(|it| it.on_duplicate(tsn, paths, now)) {
                continue;
            }
            self.detector.on_duplicate(tsn);
            for path in paths.iter_mut() {
                path.tail_probe.settle();
                path.cwnd.on_duplicate(tsn);
            }
        }
        // An event with retransmissions still to come cannot be judged.
        if self.sent.has_marked() {
            return;
        }
        for id in paths.ids() {
            if self.response.undo_if_spurious(id, &mut paths[id]) == Some(Signal::Loss) {
                self.detector.on_spurious_fast_retransmit();
            }
        }
    }

    fn on_path_acked(&self, id: PathId, path: &mut Path, sack: &SackReport, count: u32) {
        let (acked, now): (NewlyAcked, Timestamp) = (*path.flight.newly_acked(), sack.now);
        if acked.bytes == 0 {
            return;
        }
        if acked.proven_len > 0 {
            path.mtu.on_passed(path.ip_size(acked.proven_len), now);
        }
        let sample: Option<Duration> = self.sample_rtt(id, path, now);
        if acked.newest.is_some() {
            note_answer(path, &acked, now);
            path.flight.advance_newest_acked();
        }
        if path.flight.was_oldest_acked() {
            path.t3_rtx.restart(now, path.rtt.timeout());
        }
        path.bandwidth.on_ack(acked.bytes, &path.rtt, now);
        let ack = Ack {
            now,
            bytes: acked.bytes,
            flight: path.flight.size(),
            window_limited: path.cwnd.is_limiting(),
            in_recovery: self.response.holds_window(id, path, sack),
            sample,
            rtt: &path.rtt,
        };
        path.cwnd.on_acks(&ack, count);
    }

    fn sample_rtt(&self, id: PathId, path: &mut Path, now: Timestamp) -> Option<Duration> {
        // After an outage, a SACK may come long after the chunk that it acknowledges arrived.
        if !path.is_sound() || self.is_answered_by_other(id) {
            return None;
        }
        let sample: Duration = path.flight.round_trip(now)?;
        if path.flight.take_turn_to_measure() {
            path.rtt.measure(sample, path.config.rto_limits());
        } else {
            path.rtt.observe(sample);
        }
        Some(sample)
    }

    /// The packets that `count` SACKs show to have left the network make way for others.
    fn earn_packets(&mut self, count: u32, sack: &SackReport, paths: &Paths) {
        let conserves: bool = sack.truncated && self.urgent.conserves() && self.sent.has_marked();
        if (!self.max_burst.is_on() && !conserves) || count == 0 {
            return;
        }
        let acked: u32 = paths
            .iter()
            .map(|path| path.flight.newly_acked().bytes)
            .sum();
        let packets: u32 = acked / paths.common_chunk_room() as u32;
        self.max_burst.on_sacks(count, packets);
        if conserves {
            self.urgent
                .allow_more(packets.clamp(1, FEWEST_GAP_BLOCKS as u32));
        }
    }
}

/// A SACK that may be about a copy on another path, or that was held up by an outage, does not
/// clear a doubted path (RFC 7829 section 3.2, rule 9). A heartbeat can.
fn note_answer(path: &mut Path, acked: &NewlyAcked, now: Timestamp) {
    // A first transmission would have given a sample, and that would have ended the back-off.
    if !path.is_sound() && acked.shows_life && acked.newest_sent_at.is_some() {
        path.rtt.end_back_off();
        path.t3_rtx.shorten(now + path.rtt.timeout());
    }
    // Otherwise the timeout stays backed off until a heartbeat or new data measures it.
    if !path.is_active() || !(path.is_sound() || acked.shows_life) {
        path.health.probe();
    }
    if acked.shows_life {
        path.health.on_answer();
        path.health.confirm();
    }
}
