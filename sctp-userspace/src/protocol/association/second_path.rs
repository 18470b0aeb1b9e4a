//! Finding a second path for `multipath = redundant` before the first has failed.

use std::net::IpAddr;

use super::Association;
use super::failover::PROBES_IN_A_ROUND;
use crate::congestion::PathId;
use crate::protocol::{Env, PathState};

impl Association {
    /// Probes the pairs that would share fewer addresses with the path in use than any path does.
    /// A listener's paths all start at the address that was called, and a peer with one address
    /// has one path.
    #[cold]
    pub(super) fn look_for_second_path(&mut self, env: &mut Env) {
        let current: PathId = self.paths.current();
        let may_work = |&id: &PathId| self.paths[id].state() != PathState::Inactive;
        let overlaps =
            (self.paths.ids().filter(may_work)).map(|id| self.paths.overlap(id, current));
        let least: u8 = overlaps.min().unwrap_or(0);
        let mut better: Vec<(IpAddr, PathId)> = Vec::new();
        for destination in self.paths.destinations() {
            let shares_remote: bool = self.paths[destination].remote == self.paths[current].remote;
            for local in self.untried_sources(destination, current) {
                let shares_local: bool = self.paths[current].local == Some(local);
                if u8::from(shares_local) + u8::from(shares_remote) < least {
                    better.push((local, destination));
                }
            }
        }
        if better.is_empty() {
            return;
        }
        for place in self.probes().take_turn(better.len(), PROBES_IN_A_ROUND) {
            let (local, destination): (IpAddr, PathId) = better[place];
            self.probe_from(local, destination, env);
        }
        self.probes().end_round();
    }
}
