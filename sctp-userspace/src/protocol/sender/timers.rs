//! The sender's timers: tail probes and the retransmission timeout (RFC 9260 section 6.3).

use std::time::Duration;

use super::Sender;
use crate::config::Backoff;
use crate::congestion::PathId;
use crate::congestion::loss::SackReport;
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
    /// Another path has it too, so only a heartbeat can tell whether this one works.
    OfCopies,
}

impl Sender {
    pub fn deadline(&self, paths: &Paths) -> Option<Timestamp> {
        let mut deadline: Option<Timestamp> =
            earliest(self.peer_window.deadline(), self.rtx_pace.holds_until());
        deadline = earliest(deadline, self.tracker.deadline());
        if let Some(redundancy) = &self.redundancy {
            deadline = earliest(deadline, redundancy.deadline(paths));
        }
        for path in paths.iter() {
            deadline = earliest(
                deadline,
                earliest(path.t3_rtx.deadline(), path.flight.judge_at()),
            );
            deadline = earliest(
                deadline,
                earliest(path.cwnd.pacer_deadline(), self.probe_deadline(path)),
            );
        }
        deadline
    }

    /// There are no probes between a timeout and the next answer (RFC 8985 section 7.2).
    fn probe_deadline(&self, path: &Path) -> Option<Timestamp> {
        let timed_out: bool = path.cwnd.is_after_timeout() || path.health.errors() > 0;
        let is_futile: bool = self.peer_window.is_probing() || self.sent.is_head_stubborn();
        if !self.config.tail_probe || timed_out || is_futile {
            return None;
        }
        path.tail_probe.deadline(&path.rtt)
    }

    /// The timers that belong to no path.
    pub fn on_timer(&mut self, now: Timestamp) {
        self.rtx_pace.on_timer(now);
        self.peer_window.on_timer(now);
    }

    pub fn on_path_timer(
        &mut self,
        id: PathId,
        paths: &mut Paths,
        env: &mut Env,
    ) -> Option<Silence> {
        let now: Timestamp = env.now;
        let expired = |deadline: Option<Timestamp>| deadline.is_some_and(|at| at <= now);
        if expired(paths[id].flight.judge_at()) {
            let report = SackReport::without_news(now, self.sent.cumulative());
            self.detect_losses(id, paths, &report);
            None
        } else if paths[id].t3_rtx.has_expired(now) {
            self.on_timeout(id, paths, env)
        } else if expired(self.probe_deadline(&paths[id])) {
            self.probe_tail(id, paths, now)
        } else {
            self.on_copy_timer(id, paths, env)
        }
    }

    /// RFC 9260 section 6.3.3. A closed window is no silence.
    pub(super) fn on_timeout(
        &mut self,
        id: PathId,
        paths: &mut Paths,
        env: &mut Env,
    ) -> Option<Silence> {
        let path: &mut Path = &mut paths[id];
        let rto: Duration = path.rtt.timeout();
        if self.peer_window.excuses_timeout(self.sent.head_charge()) {
            path.back_off(Backoff::Exponential, env);
            self.sent.mark_all(id, id, paths, env.now);
            return None;
        }
        self.note_if_too_large(id, path);
        path.counters.timeouts += 1;
        path.health.on_timeout(&path.config);
        if self.response.on_timeout(id, path, &self.sent, env.now) {
            self.detector.on_timeout(&path.rtt);
        }
        if self.selector.probes_after_timeout() {
            path.health.probe();
        }
        // Congestion that ECN has shown always backs off in full (Ye, section 5.3.2).
        if path.cwnd.has_ecn_echo(self.sent.cumulative()) {
            path.back_off(Backoff::Exponential, env);
        } else {
            path.back_off(self.config.backoff, env);
        }
        self.leave_silent_path(id, paths, env.now);
        self.urgent.allow_only_one();
        Some(Silence::TimedOut(rto))
    }

    fn note_if_too_large(&mut self, id: PathId, path: &Path) {
        let Some(head) = self.sent.head() else {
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
        self.sent.count_silence(id);
        self.forget_copies(id, paths);
        // Nothing but trying tells which path lets fragments through.
        let turn: Option<PathId> = self.too_large().and_then(|(count, _)| paths.in_turn(count));
        let target: PathId = turn.unwrap_or_else(|| paths.alternate(id));
        let longest: u16 = self.sent.mark_all(id, target, paths, now);
        if self.config.mtu_search {
            let size: u32 = paths[id].ip_size(longest);
            paths[id].mtu.on_silence(size);
        }
    }

    /// If a probe has gone unanswered and another path works, everything moves there without
    /// waiting for the timeout.
    fn probe_tail(&mut self, id: PathId, paths: &mut Paths, now: Timestamp) -> Option<Silence> {
        let seems_dead: bool =
            paths[id].config.leaves_quiet_path() && paths[id].tail_probe.path_seems_dead(now);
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
        self.response
            .on_loss(id, path.flight.next_psn(), path, &self.sent, now);
        self.leave_silent_path(id, paths, now);
    }

    /// A doubted path has answered a heartbeat, which has ended its back-off.
    pub fn on_path_back(&mut self, id: PathId, paths: &mut Paths, now: Timestamp) {
        let path: &mut Path = &mut paths[id];
        let due: Timestamp = path.flight.last_sent().unwrap_or(now) + path.rtt.timeout();
        if due <= now {
            self.sent.mark_all(id, id, paths, now);
        } else {
            path.t3_rtx.shorten(due);
        }
    }

    /// Sends the newest chunk again to draw a SACK.
    fn send_tail_probe(&mut self, id: PathId, paths: &mut Paths, now: Timestamp) {
        let path: &mut Path = &mut paths[id];
        path.tail_probe.on_probe(now, path.flight.next_psn());
        self.urgent.allow_only_one();
        if self.sent.has_marked() {
            return;
        }
        let Some(newest) = self.sent.newest_in_flight(id, &path.flight) else {
            return;
        };
        if self.config.mtu_search && newest.sent.retransmitted {
            path.mtu
                .on_silence(path.ip_size(newest.history.packet_len()));
        }
        path.counters.tail_probes += u64::from(self.is_spent(newest, now).is_none());
        self.sent.mark(newest.sent.tsn, id, paths);
        // T3-rtx runs on, even if the probe was all that was in flight.
        self.sent.find_oldest(id, &mut paths[id].flight);
    }
}
