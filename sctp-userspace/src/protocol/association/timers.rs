//! An association's timers.

use std::time::Duration;

use super::Association;
use crate::config::Backoff;
use crate::congestion::PathId;
use crate::protocol::path::Recipient;
use crate::protocol::sender::Silence;
use crate::protocol::{Env, Failure};
use crate::time::{Timestamp, earliest};

impl Association {
    pub(in crate::protocol) fn deadline(&self) -> Option<Timestamp> {
        if self.is_closed() {
            return None;
        }
        let mut deadline = earliest(self.t1_t2.deadline(&self.paths), self.ending.guard());
        deadline = earliest(deadline, self.receiver.sacks.deadline());
        if self.sends_data() {
            deadline = earliest(deadline, self.sender.deadline(&self.paths));
            deadline = earliest(deadline, self.extension_deadline());
            for path in self.paths.iter() {
                deadline = earliest(
                    deadline,
                    earliest(path.health.deadline(), path.mtu.deadline()),
                );
            }
        }
        deadline
    }

    pub(in crate::protocol) fn on_timer(&mut self, env: &mut Env) {
        self.fold_absorbed(env);
        let now = env.now;
        self.receiver.sacks.on_timer(now);
        if self.sends_data() {
            self.on_data_timers(env);
            self.on_heartbeat_timers(env);
            self.on_extension_timers(env);
        }
        if let Some(silent) = self.t1_t2.path()
            && self.t1_t2.deadline(&self.paths).is_some_and(|at| at <= now)
        {
            self.on_t1_t2_expired(silent, env);
        }
        if self.ending.guard().is_some_and(|at| at <= now) {
            self.on_guard_expired(now);
        }
        self.give_up_if_unanswered();
    }

    fn on_data_timers(&mut self, env: &mut Env) {
        self.sender.on_timer(env.now);
        for id in self.paths.ids() {
            let Some(silence) = self.sender.on_path_timer(id, &mut self.paths, env) else {
                continue;
            };
            if let Silence::OfCopies = silence {
                self.probes().request(Recipient::Path(id));
                continue;
            }
            if let Silence::TimedOut(rto) = silence {
                self.errors.on_timeout(rto, env.now);
                if let Some(journal) = &mut self.journal {
                    journal.on_timeout(self.paths[id].rtt.timeout(), self.paths[id].remote);
                }
                // A firewall that has forgotten the path opens for a heartbeat, and not for DATA.
                if self.errors.count() > 1 || !self.paths[id].is_active() {
                    self.question(id);
                }
            }
            self.probe_around(id, env);
        }
    }

    fn on_t1_t2_expired(&mut self, silent: PathId, env: &mut Env) {
        if self.initiator.as_ref().is_some_and(|it| it.is_last_try()) {
            return self.close(Some(Failure::NetworkUnreachable));
        }
        let path = &mut self.paths[silent];
        // These timeouts always follow each other.
        self.errors.on_timeout(Duration::ZERO, env.now);
        path.health.question();
        path.back_off(Backoff::Exponential, env);
        let next: PathId = self.next_to_try(silent);
        self.t1_t2.start(next);
        self.probe_all(next, env);
        if !self.is_connecting() {
            self.question(next);
        }
    }

    /// Each usable path in turn: what became of them is not known in these states.
    fn next_to_try(&self, last: PathId) -> PathId {
        let ids = self.paths.ids();
        let mut ring = ids.clone().skip(last.index() + 1).chain(ids);
        ring.find(|&id| self.paths[id].is_usable()).unwrap_or(last)
    }

    /// RFC 9260 sections 5.1.4 and 8.1.
    fn give_up_if_unanswered(&mut self) {
        let (config, errors) = (self.config(), self.errors.count());
        if self.is_connecting() {
            if errors > config.init_max_retransmits {
                self.close(Some(Failure::NoAnswer));
            }
            return;
        }
        let limit: u32 = config.association_max_retransmits;
        // Small messages that pass keep the error counter from telling this.
        match self.sender.too_large() {
            Some((timeouts, mtu)) if timeouts.max(errors) > limit => {
                self.abort_with(Vec::new(), Failure::PathNarrowed { mtu });
            }
            _ if errors > limit => self.abort_with(Vec::new(), Failure::Unreachable),
            _ => {}
        }
    }
}
