//! Giving up on chunks: fast retransmit, tail probes and the retransmission timer (RFC 9260
//! sections 6.3 and 7.2.4).

use sctp_common::Tsn;

use super::Sender;
use super::acknowledge::path_report;
use crate::config::LossDetection;
use crate::congestion::loss::{SackReport, Verdict};
use crate::congestion::recovery::Incident;
use crate::congestion::{Congestion, PathId, Psn, Signal};
use crate::protocol::path::{Entry, Path, Paths};
use crate::time::{Timestamp, earliest};

impl Sender {
    pub(super) fn detect_losses(&mut self, id: PathId, paths: &mut Paths, sack: &SackReport) {
        self.gather_suspects(id, &mut paths[id], sack);
        for entry in self.judge_suspects(id, &mut paths[id], sack) {
            if let Some(chunk) = self.board.get(entry.tsn) {
                chunk.sent.fast_retransmitted = true;
            }
            paths[id].counters.fast_retransmits += 1;
            paths[id].flight.tail.settle();
            // Step 3: the first packet of a recovery does not wait for the window.
            if self.on_loss(id, entry.psn, &mut paths[id], sack.now) {
                self.free_packets = self.free_packets.max(1);
            }
            self.give_up(entry.tsn, id, paths);
        }
        let path = &mut paths[id];
        self.find_oldest(id, path);
        if path.flight.tally.bytes > 0 || path.flight.oldest.is_none() {
            path.flight.restart_tail_probe(sack.now);
        }
        if let Some(psn) = path.flight.tail.take_repair(path.flight.newest_acked) {
            self.on_loss(id, psn, path, sack.now);
        }
    }

    fn gather_suspects(&mut self, id: PathId, path: &mut Path, sack: &SackReport) {
        while let Some(entry) = path.flight.first_unsuspected() {
            if let Some(chunk) = self.board.current(id, entry).filter(|it| !it.sent.lost) {
                if !self
                    .detector
                    .suspects(&chunk.sent, &path_report(id, path), sack)
                {
                    break;
                }
                path.flight.suspects.push(entry);
            }
            path.flight.pop_unsuspected();
        }
    }

    /// Returns the transmissions found lost.
    fn judge_suspects(&mut self, id: PathId, path: &mut Path, sack: &SackReport) -> Vec<Entry> {
        let mut lost = Vec::new();
        let mut judge_at = None;
        let mut suspects = std::mem::take(&mut path.flight.suspects);
        let report = path_report(id, path);
        suspects.retain(|&entry| {
            let Some(chunk) = self.board.current(id, entry).filter(|it| !it.sent.lost) else {
                return false;
            };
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
    fn find_oldest(&mut self, id: PathId, path: &mut Path) {
        let flight = &mut path.flight;
        let entries = flight.suspects.iter().copied().chain(flight.unsuspected());
        let oldest = entries
            .into_iter()
            .find(|&entry| self.is_in_flight(id, entry));
        flight.oldest = oldest.map(|entry| entry.psn);
        if oldest.is_none() {
            flight.timeout_at = None;
        }
    }

    fn is_in_flight(&mut self, id: PathId, entry: Entry) -> bool {
        self.board
            .current(id, entry)
            .is_some_and(|it| !it.sent.lost)
    }

    /// Reduces the window unless this loss belongs to a known event. Returns whether it did.
    fn on_loss(&mut self, id: PathId, psn: Psn, path: &mut Path, now: Timestamp) -> bool {
        let begins = self.recovery.begin(&self.incident(id, psn, path));
        if begins {
            reduce_window(path, Signal::Loss, now);
        }
        begins
    }

    fn incident(&self, id: PathId, psn: Psn, path: &Path) -> Incident {
        Incident {
            path: id,
            psn,
            next_psn: path.flight.next_psn(),
            highest_sent: self.board.next_tsn() - 1,
        }
    }

    /// Takes a chunk out of flight, to be sent again on `target`.
    fn give_up(&mut self, tsn: Tsn, target: PathId, paths: &mut Paths) {
        let Some(chunk) = self.board.get(tsn).filter(|chunk| !chunk.sent.lost) else {
            return;
        };
        (chunk.sent.lost, chunk.target) = (true, target);
        paths[chunk.sent.path].flight.bytes -= chunk.wire_len();
        self.window.outstanding -= chunk.charge();
        self.resend.insert(tsn);
    }

    /// Gives up on all that is in flight on a path, without blaming congestion.
    pub fn abandon(&mut self, id: PathId, target: PathId, paths: &mut Paths, now: Timestamp) {
        for entry in paths[id].flight.take_all(now) {
            if let Some(chunk) = self.board.current(id, entry) {
                chunk.sent.fast_retransmitted = false;
                self.give_up(entry.tsn, target, paths);
            }
        }
    }

    pub fn deadline(&self, paths: &Paths) -> Option<Timestamp> {
        let of_path = |path: &Path| earliest(path.flight.deadline(), self.probe_deadline(path));
        paths
            .iter()
            .map(of_path)
            .fold(self.window.deadline(), earliest)
    }

    fn probe_deadline(&self, path: &Path) -> Option<Timestamp> {
        let probes = self.config.loss_detection == LossDetection::Time && !self.window.is_probing();
        probes.then(|| path.flight.tail.deadline(&path.rtt))?
    }

    /// Returns how many timeouts count against the association (section 8.1).
    pub fn on_timer(&mut self, paths: &mut Paths, now: Timestamp) -> u32 {
        self.window.on_timer(now);
        let expired = |deadline: Option<Timestamp>| deadline.is_some_and(|at| at <= now);
        let mut errors = 0;
        for id in paths.ids() {
            if expired(paths[id].flight.judge_at) {
                let report = SackReport::without_news(now, self.board.cumulative());
                self.detect_losses(id, paths, &report);
            } else if expired(paths[id].flight.timeout_at) {
                errors += u32::from(self.on_timeout(id, paths, now));
            } else if expired(self.probe_deadline(&paths[id])) {
                self.probe_tail(id, paths, now);
            }
        }
        errors
    }

    /// Section 6.3.3. Returns whether it is an error rather than a closed window.
    fn on_timeout(&mut self, id: PathId, paths: &mut Paths, now: Timestamp) -> bool {
        let head = self.head_charge();
        let excused = self.window.excuses_timeout(head);
        let path = &mut paths[id];
        path.rtt.back_off(&self.config);
        if excused {
            self.abandon(id, id, paths, now);
            return false;
        }
        path.counters.timeouts += 1;
        path.health.on_timeout(&self.config);
        path.flight.timed_out = true;
        if self.config.mtu_search {
            path.mtu.doubt();
        }
        let incident = self.incident(id, Psn::default(), path);
        self.recovery.on_timeout(&incident);
        reduce_window(path, Signal::Timeout, now);
        self.abandon(id, paths.alternate(id), paths, now);
        self.free_packets = 1;
        true
    }

    /// Sends the newest chunk again to draw a SACK. If that goes unanswered too and another path
    /// works, everything moves there without waiting for the timeout.
    fn probe_tail(&mut self, id: PathId, paths: &mut Paths, now: Timestamp) {
        let can_move = self.config.potentially_failed && paths.has_active_alternate(id);
        let path = &mut paths[id];
        if can_move && path.flight.tail.path_seems_dead(now) {
            path.health.suspect();
            if self.config.mtu_search {
                path.mtu.doubt();
            }
            self.on_loss(id, path.flight.next_psn(), path, now);
            return self.abandon(id, paths.alternate(id), paths, now);
        }
        let flight = &mut path.flight;
        flight.tail.on_probe(now, flight.next_psn());
        self.free_packets = 1;
        if !self.resend.is_empty() {
            return;
        }
        let entries = flight.suspects.iter().copied().chain(flight.unsuspected());
        let newest = entries.rev().find(|&entry| self.is_in_flight(id, entry));
        if let Some(entry) = newest {
            path.counters.tail_probes += 1;
            self.give_up(entry.tsn, id, paths);
            // The timer runs on, even if the probe was all that was in flight.
            let timeout_at = paths[id].flight.timeout_at;
            self.find_oldest(id, &mut paths[id]);
            paths[id].flight.timeout_at = timeout_at;
        }
    }
}

fn reduce_window(path: &mut Path, signal: Signal, now: Timestamp) {
    path.counters.window_reductions += 1;
    let congestion = Congestion { now, signal };
    path.flight.controller.on_congestion(&congestion);
}
