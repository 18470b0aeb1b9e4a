//! The sender's timers: tail probes and the retransmission timeout (RFC 9260 section 6.3).

use super::Sender;
use crate::config::{Backoff, Multipath};
use crate::congestion::PathId;
use crate::congestion::loss::SackReport;
use crate::congestion::wireless::OnePerRtt;
use crate::protocol::Env;
use crate::protocol::path::{Path, Paths};
use crate::time::{Timestamp, earliest};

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
        if !self.config.tail_probe || self.window.is_probing() || timed_out {
            return None;
        }
        path.flight.tail.deadline(&path.rtt)
    }

    /// Returns how many timeouts count against the association (section 8.1).
    pub fn on_timer(&mut self, paths: &mut Paths, env: &mut Env) -> u32 {
        let now = env.now;
        if let Some(gate) = &mut self.one_per_rtt {
            gate.on_timer(now);
        }
        self.window.on_timer(now);
        let expired = |deadline: Option<Timestamp>| deadline.is_some_and(|at| at <= now);
        let mut errors = 0;
        for id in paths.ids() {
            if expired(paths[id].flight.judge_at) {
                let report = SackReport::without_news(now, self.board.cumulative());
                self.detect_losses(id, paths, &report);
            } else if expired(paths[id].flight.timeout_at) {
                errors += u32::from(self.on_timeout(id, paths, env));
            } else if expired(self.probe_deadline(&paths[id])) {
                self.probe_tail(id, paths, now);
            }
        }
        errors
    }

    /// Section 6.3.3. Returns whether it is an error rather than a closed window.
    fn on_timeout(&mut self, id: PathId, paths: &mut Paths, env: &mut Env) -> bool {
        let head = self.head_charge();
        let path = &mut paths[id];
        if self.window.excuses_timeout(head) {
            path.rtt
                .back_off(Backoff::Exponential, &self.config, env.rng);
            self.abandon(id, id, paths, env.now);
            return false;
        }
        path.counters.timeouts += 1;
        path.health.on_timeout(&self.config);
        if self.config.mtu_search {
            path.mtu.doubt();
        }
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
        self.abandon(id, paths.alternate(id), paths, env.now);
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
            self.respond_to_loss(id, path.flight.next_psn(), path, now);
            return self.abandon(id, paths.alternate(id), paths, now);
        }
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
            path.counters.tail_probes += 1;
            self.give_up(entry.tsn, id, paths);
            // The timer runs on, even if the probe was all that was in flight.
            let timeout_at = paths[id].flight.timeout_at;
            self.find_oldest(id, &mut paths[id]);
            paths[id].flight.timeout_at = timeout_at;
        }
    }
}
