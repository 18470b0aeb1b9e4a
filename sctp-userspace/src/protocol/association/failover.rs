//! Looking for a pair of addresses that works (RFC 9260 section 6.4.1, RFC 7829 section 4).

use std::net::{IpAddr, SocketAddr};

use rand::seq::IndexedRandom;

use super::heartbeat_info::Purpose;
use super::{Association, State};
use crate::congestion::PathId;
use crate::protocol::Env;
use crate::protocol::network::Route;
use crate::protocol::path::{Blocked, PairProbes, Path, Recipient, Trust};
use crate::time::Timestamp;
use crate::wire::{Ecn, Envelope, Marking};

/// One round probes at most this many confirmed paths, and as many other pairs.
pub(super) const PROBES_IN_A_ROUND: usize = 16;
/// How many other sources are tried for one silent destination at a time.
const SOURCES_IN_A_ROUND: usize = 3;

impl Association {
    pub(super) fn probes(&mut self) -> &mut PairProbes {
        self.probes.get_or_insert_default()
    }

    /// A path has fallen silent. Its fault may be at either of its addresses, or be everywhere.
    pub(super) fn probe_around(&mut self, silent: PathId, env: &mut Env) {
        let is_stuck: bool = self.errors.count() > 1 || self.sender.too_large().is_some();
        if is_stuck || !self.paths.has_sound_alternate(silent) {
            self.probe_all(silent, env);
            return;
        }
        for id in self.paths.ids() {
            if id != silent && self.paths[id].is_active() && self.paths.overlap(id, silent) > 0 {
                self.question(id);
            }
        }
        self.probe_other_sources(silent, env);
    }

    /// Probes every pair but `except`, or the next of them if there are many. Returns how many of
    /// those are no kept path.
    pub(super) fn probe_all(&mut self, except: PathId, env: &mut Env) -> usize {
        let is_usable = |&id: &PathId| id != except && self.paths[id].is_usable();
        let usable: Vec<PathId> = self.paths.ids().filter(is_usable).collect();
        for place in self.probes().take_turn(usable.len(), PROBES_IN_A_ROUND) {
            self.question(usable[place]);
        }
        let mut others: Vec<(IpAddr, PathId)> = Vec::new();
        for destination in self.paths.destinations() {
            let sources: Vec<IpAddr> = self.untried_sources(destination, except);
            others.extend(sources.into_iter().map(|local| (local, destination)));
        }
        let mut unkept: usize = 0;
        for place in self.probes().take_turn(others.len(), PROBES_IN_A_ROUND) {
            let (local, destination) = others[place];
            let probed: Option<Recipient> = self.probe_from(local, destination, env);
            unkept += usize::from(matches!(probed, Some(Recipient::Pair(..))));
        }
        self.probes().end_round();
        unkept
    }

    /// Unless another path to its destination works, tries to reach that from other addresses.
    pub(super) fn probe_other_sources(&mut self, silent: PathId, env: &mut Env) {
        let remote: IpAddr = self.paths[silent].remote;
        let works = |id: PathId| self.paths[id].remote == remote && self.paths[id].is_sound();
        if self.paths.ids().any(works) {
            return;
        }
        let sources: Vec<IpAddr> = self.untried_sources(silent, silent);
        for &local in sources.sample(env.rng, SOURCES_IN_A_ROUND) {
            self.probe_from(local, silent, env);
        }
    }

    /// Our addresses from which there is no confirmed path to the destination of `id`.
    pub(super) fn untried_sources(&self, id: PathId, except: PathId) -> Vec<IpAddr> {
        let remote: IpAddr = self.paths[id].remote;
        // RFC 9260 section 5.4 allows no INIT to an unconfirmed address.
        if self.state == State::CookieWait && !self.is_confirmed(remote) {
            return Vec::new();
        }
        let is_untried = |&local: &IpAddr| {
            let kept: Option<PathId> = self.paths.find_pair((local, remote));
            local.is_ipv6() == remote.is_ipv6()
                && !remote.is_unspecified()
                && kept.is_none_or(|id| id != except && !self.paths[id].health.is_confirmed())
        };
        self.sources.iter().copied().filter(is_untried).collect()
    }

    pub(super) fn question(&mut self, id: PathId) {
        self.paths[id].health.question();
        self.probes().request(Recipient::Path(id));
    }

    /// Probes the destination of `id` from `local`, if there is a route.
    pub(super) fn probe_from(
        &mut self,
        local: IpAddr,
        id: PathId,
        env: &mut Env,
    ) -> Option<Recipient> {
        let envelope = Envelope {
            local,
            remote: self.paths[id].remote,
            udp_port: self.paths[id].udp_port,
            ecn: Ecn::NotCapable,
            marking: Marking::default(),
        };
        let recipient: Recipient = self.by_pair(&envelope, env)?;
        self.probes().request(recipient);
        Some(recipient)
    }

    /// During the handshake, the probe is a copy of its present chunk.
    pub(super) fn send_probes(&mut self, env: &mut Env) -> Result<(), Blocked> {
        while let Some(to) = self.probes.as_ref().and_then(|it| it.next_due()) {
            if self.is_connecting() {
                self.send_repeated_chunk(to, env)?;
            } else {
                self.send_heartbeat(to, Purpose::OutOfTurn, env)?;
            }
            self.probes().on_sent();
        }
        Ok(())
    }

    /// The path for a pair that has answered, which is made if there is none and room for one.
    pub(super) fn keep_pair(&mut self, pair: &Envelope, env: &mut Env) -> Option<PathId> {
        if let Some(id) = self.paths.find_pair(pair.pair()) {
            return Some(id);
        }
        let route: Route = self.route(pair.remote, &[pair.local], env)?;
        let remote = SocketAddr::new(pair.remote, pair.udp_port);
        let config = &self.paths[self.paths.find(pair.remote)?].config;
        let path = Path::new(remote, Some(route), Trust::Unconfirmed, config, env);
        self.paths.add(path)
    }

    /// A path that was in doubt has answered. What waits on a silent one need not wait for its
    /// timer, which may have backed off to a minute.
    pub(super) fn on_path_found(&mut self, found: PathId, now: Timestamp) {
        if let Some(waiting) = self.t1_t2.path() {
            if self.paths[waiting].health.is_questioned() && !self.is_connecting() {
                self.t1_t2.start(found);
            }
            return;
        }
        self.hurry_extension_timers(found);
        for id in self.paths.ids() {
            let path: &Path = &self.paths[id];
            if path.flight.is_empty() {
                continue;
            }
            if id == found {
                self.sender.on_path_back(id, &mut self.paths, now);
            } else if !path.is_sound() {
                self.sender.retransmit_all(id, found, &mut self.paths, now);
            } else if path.config.leaves_quiet_path() && path.tail_probe.path_seems_dead(now) {
                self.sender.fail_over(id, &mut self.paths, now);
            }
        }
    }
}
