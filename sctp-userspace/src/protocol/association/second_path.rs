//! Finding a second path for `multipath = redundant`, before the first has failed.

use std::net::IpAddr;

use super::Association;
use super::failover::PROBES_IN_A_ROUND;
use crate::congestion::PathId;
use crate::protocol::path::{Path, Recipient};
use crate::protocol::sender::Search;
use crate::protocol::{Env, PathState};

impl Association {
    #[cold]
    pub(super) fn look_for_second_path(&mut self, search: Search, env: &mut Env) {
        let current: PathId = self.paths.current();
        if !self.paths[current].is_active() {
            return;
        }
        let least: u8 = self.least_overlap(current, Path::is_active);
        for id in self.paths.ids() {
            let path: &Path = &self.paths[id];
            if path.is_active() {
                // The choice goes by round trips, and an address that the user named has none yet.
                if path.rtt.min().is_none() && self.paths.has_active_alternate(id) {
                    self.paths[id].health.probe();
                }
            } else if path.is_usable() && self.paths.overlap(id, current) < least {
                // Its own heartbeats back off to a minute, which data would spend unprotected.
                self.probes().request(Recipient::Path(id));
            }
        }
        if search == Search::AllPairs {
            self.probe_more_distinct_pairs(current, env);
        }
    }

    /// The fewest addresses that `current` shares with a path which `counts`.
    fn least_overlap(&self, current: PathId, counts: impl Fn(&Path) -> bool) -> u8 {
        let counted = self.paths.ids().filter(|&id| counts(&self.paths[id]));
        let overlaps = counted.map(|id| self.paths.overlap(id, current));
        overlaps.min().unwrap_or(0)
    }

    /// Probes the pairs that would share fewer addresses with `current` than any path does. A
    /// listener's paths all start at the address that was called, and a peer with one address has
    /// one path.
    fn probe_more_distinct_pairs(&mut self, current: PathId, env: &mut Env) {
        let least: u8 = self.least_overlap(current, |it| it.state() != PathState::Inactive);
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
        for place in self.probes().take_turn(better.len(), PROBES_IN_A_ROUND) {
            let (local, destination): (IpAddr, PathId) = better[place];
            self.probe_from(local, destination, env);
        }
        self.probes().end_round();
    }
}
