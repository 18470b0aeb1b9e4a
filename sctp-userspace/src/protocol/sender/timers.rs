//! The sender's timers: tail probes and the retransmission timeout (RFC 9260 section 6.3).

use std::time::Duration;

use super::Sender;
use crate::config::{Backoff, Multipath};
use crate::congestion::PathId;
use crate::congestion::loss::SackReport;
use crate::congestion::wireless::OnePerRtt;
use crate::protocol::Env;
use crate::protocol::path::{Path, Paths};
use crate::time::{Timestamp, earliest};

/// A path has left DATA unanswered.
#[derive(Clone, Copy, Debug)]
pub enum Silence {
    /// For a tail probe, and too long for a hiccup.
    Probed,
    /// For this retransmission timeout.
    TimedOut(Duration),
}

impl Sender {
    pub fn deadline(&self, paths: &Paths) -> Option<Timestamp> {
        let of_path = |path: &Path| earliest(path.flight.deadline(), self.probe_deadline(path));
        let ration = self.one_per_rtt.as_ref().and_then(OnePerRtt::holds_until);
        paths
            .iter()
            .map(of_path)
            .fold(earliest(self.window.deadline(), ration), earliest)
    }

    /// There are no probes between a timeout and the next answer (RFC 8985 section 7.2).
    fn probe_deadline(&self, path: &Path) -> Option<Timestamp> {
        let timed_out: bool = path.flight.timed_out || path.health.errors() > 0;
        let is_futile: bool = self.window.is_probing() || self.head_is_stubborn();
        if !self.config.tail_probe || timed_out || is_futile {
            return None;
        }
        path.flight.tail.deadline(&path.rtt)
    }

    /// The timers that belong to no path.
    pub fn on_timer(&mut self, now: Timestamp) {
        if let Some(gate) = &mut self.one_per_rtt {
            gate.on_timer(now);
        }
        self.window.on_timer(now);
    }

    pub fn on_path_timer(
        &mut self,
        id: PathId,
        paths: &mut Paths,
        env: &mut Env,
    ) -> Option<Silence> {
        let now: Timestamp = env.now;
        let expired = |deadline: Option<Timestamp>| deadline.is_some_and(|at| at <= now);
        if expired(paths[id].flight.judge_at) {
            let report = SackReport::without_news(now, self.board.cumulative());
            self.detect_losses(id, paths, &report);
            None
        } else if expired(paths[id].flight.timeout_at) {
            self.on_timeout(id, paths, env)
        } else if expired(self.probe_deadline(&paths[id])) {
            self.probe_tail(id, paths, now)
        } else {
            None
        }
    }

    /// RFC 9260 section 6.3.3. A closed window is no silence.
    fn on_timeout(&mut self, id: PathId, paths: &mut Paths, env: &mut Env) -> Option<Silence> {
        let head = self.head_charge();
        let path = &mut paths[id];
        let rto: Duration = path.rtt.timeout();
        if self.window.excuses_timeout(head) {
            path.rtt
                .back_off(Backoff::Exponential, &self.config, env.rng);
            self.abandon(id, id, paths, env.now);
            return None;
        }
        self.note_if_too_large(id, path);
        path.counters.timeouts += 1;
        path.health.on_timeout(&self.config);
        if self.respond_to_timeout(id, path, env.now) {
            path.flight.awaits_probe = true;
            path.health.probe();
        }
        // A path that carries only retransmissions would never measure its way out of a back-off.
        if self.config.multipath != Multipath::Failover {
            path.health.probe();
        }
        // Ye, section 5.3.2: known congestion always backs off in full.
        let backoff = match path.algorithms.ecn.is_congested(self.board.cumulative()) {
            true => Backoff::Exponential,
            false => self.config.backoff,
        };
        path.rtt.back_off(backoff, &self.config, env.rng);
        self.leave_silent_path(id, paths, env.now);
        self.free_packets = 1;
        Some(Silence::TimedOut(rto))
    }

    fn note_if_too_large(&mut self, id: PathId, path: &Path) {
        let Some(head) = self.board.head() else {
            return;
        };
        if head.sent.path != id || head.wire_len() as usize <= path.chunk_room() {
            return;
        }
        if path.health.errors() == 0 {
            self.too_large.on_timeout(head.header.tsn, path.mtu.size());
        } else {
            self.too_large.forget();
        }
    }

    /// The silence may be that of a black hole, so the size of what was lost is checked.
    fn leave_silent_path(&mut self, id: PathId, paths: &mut Paths, now: Timestamp) {
        if let Some(head) = self.board.get(self.board.cumulative() + 1)
            && head.sent.path == id
        {
            head.history.on_lost();
        }
        // Nothing but trying tells which path lets fragments through.
        let turn: Option<PathId> = self.too_large().and_then(|(count, _)| paths.in_turn(count));
        let target: PathId = turn.unwrap_or_else(|| paths.alternate(id));
        let longest: u16 = self.abandon(id, target, paths, now);
        if self.config.mtu_search {
            let size: u32 = paths[id].ip_size(longest);
            paths[id].mtu.on_silence(size);
        }
    }

    /// If a probe has gone unanswered and another path works, everything moves there without
    /// waiting for the timeout.
    fn probe_tail(&mut self, id: PathId, paths: &mut Paths, now: Timestamp) -> Option<Silence> {
        let seems_dead: bool =
            self.config.potentially_failed && paths[id].flight.tail.path_seems_dead(now);
        if seems_dead && paths.has_active_alternate(id) {
            self.fail_over(id, paths, now);
        } else {
            self.send_tail_probe(id, paths, now);
        }
        seems_dead.then_some(Silence::Probed)
    }

    /// Leaves a path whose tail probes go unanswered.
    pub fn fail_over(&mut self, id: PathId, paths: &mut Paths, now: Timestamp) {
        let path: &mut Path = &mut paths[id];
        path.health.suspect();
        self.respond_to_loss(id, path.flight.next_psn(), path, now);
        self.leave_silent_path(id, paths, now);
    }

    /// A doubted path has answered a heartbeat, which has ended its back-off.
    pub fn on_path_back(&mut self, id: PathId, paths: &mut Paths, now: Timestamp) {
        let Path { flight, rtt, .. } = &mut paths[id];
        let due: Timestamp = flight.last_sent.unwrap_or(now) + rtt.timeout();
        if due <= now {
            self.abandon(id, id, paths, now);
        } else {
            flight.timeout_at = earliest(flight.timeout_at, Some(due));
        }
    }

    /// Sends the newest chunk again to draw a SACK.
    fn send_tail_probe(&mut self, id: PathId, paths: &mut Paths, now: Timestamp) {
        let path: &mut Path = &mut paths[id];
        let flight = &mut path.flight;
        flight.tail.on_probe(now, flight.next_psn());
        self.free_packets = 1;
        if !self.resend.is_empty() {
            return;
        }
        let earlier = flight.suspects.iter().chain(&flight.repeats).copied();
        let entries = earlier.chain(flight.unsuspected());
        let newest = entries.rev().find(|&entry| self.is_in_flight(id, entry));
        if let Some(entry) = newest {
            if self.config.mtu_search
                && let Some(chunk) = self.board.get(entry.tsn)
                && chunk.sent.retransmitted
            {
                path.mtu
                    .on_silence(path.ip_size(chunk.history.packet_len()));
            }
            path.counters.tail_probes += 1;
            self.give_up(entry.tsn, id, paths);
            // The timer runs on, even if the probe was all that was in flight.
            let timeout_at = paths[id].flight.timeout_at;
            self.find_oldest(id, &mut paths[id]);
            paths[id].flight.timeout_at = timeout_at;
        }
    }
}
