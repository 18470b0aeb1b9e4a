//! Following the host's routes and links, and acting on paths that have changed.

use std::net::IpAddr;

use super::Association;
use crate::congestion::PathId;
use crate::protocol::network::Route;
use crate::protocol::path::Path;
use crate::protocol::{Env, Event, PathState};

impl Association {
    pub(in crate::protocol) fn has_route(&self) -> bool {
        self.paths.iter().any(|path| path.route.is_some())
    }

    /// An address that has moved from the peer's host to ours no longer leads to the peer.
    pub(super) fn route(&self, remote: IpAddr, sources: &[IpAddr], env: &mut Env) -> Option<Route> {
        if remote.is_unspecified() || (!self.peer_is_local && env.network.is_local(remote)) {
            return None;
        }
        env.network.route(remote, sources)
    }

    pub(in crate::protocol) fn on_routes_changed(&mut self, env: &mut Env) {
        for id in self.paths.ids() {
            let Path { local, remote, .. } = self.paths[id];
            let route: Option<Route> = match local {
                Some(local) => self.route(remote, &[local], env),
                None => self.route(remote, &self.sources, env),
            };
            self.paths[id].reroute(route);
        }
        // A path keeps its source. If the routes now favour another, that makes a new path.
        for id in self.paths.destinations() {
            let remote: IpAddr = self.paths[id].remote;
            if let Some(Route { source, .. }) = self.route(remote, &self.sources, env)
                && self.paths.find_pair((source, remote)).is_none()
            {
                self.probe_from(source, id, env);
            }
        }
        if let Some(asconf) = &mut self.asconf {
            asconf.on_routes_changed(&self.paths);
        }
        if let Some(id) = self.t1_t2.path()
            && self.paths[id].route.is_none()
            && self.paths.has_active_alternate(id)
        {
            self.t1_t2.start(self.paths.alternate(id));
        }
    }

    /// Tells the user of paths that changed, and rescues the data on them.
    pub(super) fn review_paths(&mut self, env: &mut Env) {
        if self.is_closed() {
            return;
        }
        let mut changed: bool = false;
        for id in self.paths.ids() {
            let path: &mut Path = &mut self.paths[id];
            let (state, mtu): (PathState, u32) = (path.state(), path.mtu.size());
            let (old_state, old_mtu) = path.review.update(state, mtu);
            if mtu != old_mtu || !path.review.is_mtu_announced() {
                self.on_mtu_changed(id, old_mtu, env);
            }
            if state != old_state {
                self.on_state_changed(id, old_state, env);
                changed = true;
            }
        }
        if changed {
            self.announce_destinations();
        }
        // With no path left, the association lives or dies by this one's heartbeats.
        let current: PathId = self.paths.current();
        if current != self.paths.primary() {
            self.switch_primary_over(current);
        }
        if !self.paths[current].is_active() && self.paths[current].flight.is_empty() {
            self.paths[current].health.probe();
        }
        if self.sends_data()
            && let Some(search) = self.sender.take_turn_to_search(env.now)
        {
            self.look_for_second_path(search, env);
        }
    }

    /// RFC 7829 section 5.
    fn switch_primary_over(&mut self, stand_in: PathId) {
        let primary: &Path = &self.paths[self.paths.primary()];
        // A path that was left without a timeout has had as good as one.
        let errors: u32 = primary.health.errors().max(1);
        if primary
            .config
            .primary_switchover
            .is_some_and(|most| errors > most)
            && primary.health.is_confirmed()
            && self.paths[stand_in].is_active()
        {
            self.set_primary(self.paths[stand_in].remote);
        }
    }

    fn on_mtu_changed(&mut self, id: PathId, old_mtu: u32, env: &mut Env) {
        let path: &mut Path = &mut self.paths[id];
        let (remote, mtu): (IpAddr, u32) = (path.remote, path.mtu.size());
        if mtu != old_mtu {
            let packet_size = path.chunk_room() as u32;
            path.cwnd.on_packet_size(packet_size);
        }
        if path.mtu.is_settled() && path.review.announce_mtu(mtu) {
            let destination: Option<PathId> = self.paths.find(remote);
            if destination.map(|it| self.paths.best_to(it)) == Some(id) {
                self.events.push(Event::Mtu { remote, mtu });
            }
        }
        if mtu < old_mtu {
            self.sender.retransmit_all(id, id, &mut self.paths, env.now);
            if self.config().mtu_search {
                let active = self.paths.iter_mut().filter(|it| it.is_active());
                active.for_each(|it| it.mtu.on_other_narrowed(mtu));
            }
        }
    }

    fn on_state_changed(&mut self, id: PathId, old_state: PathState, env: &mut Env) {
        let path: &Path = &self.paths[id];
        let reply_to = self.reply_to.filter(|it| it.remote == path.remote);
        if path.is_active() {
            // Until now, the SACKs for this address had to go to another.
            if old_state != PathState::PotentiallyFailed && reply_to.is_some() {
                self.receiver.sacks.demand();
            }
            return;
        }
        let stranded: bool = self.paths.has_active_alternate(id);
        if stranded || !path.is_usable() {
            let target: PathId = self.paths.alternate(id);
            self.sender
                .retransmit_all(id, target, &mut self.paths, env.now);
        }
        if old_state != PathState::Active || self.is_connecting() {
            return;
        }
        self.paths[id].health.probe();
        self.probe_around(id, env);
        if let Some(asconf) = &mut self.asconf {
            asconf.on_path_failed(id, &self.paths);
        }
        // A SACK may have gone down with the path.
        if stranded
            && let Some(arrival) = reply_to
            && self.paths[id].local == Some(arrival.local)
        {
            self.expect_one_way(&arrival, env);
            self.receiver.sacks.demand();
        }
    }

    /// The user hears of each of the peer's addresses, whichever path reaches it.
    fn announce_destinations(&mut self) {
        for id in self.paths.destinations() {
            if self.paths[id].is_removed() {
                continue;
            }
            let best: PathId = self.paths.best_to(id);
            let Path { local, remote, .. } = self.paths[best];
            let state: PathState = self.paths[best].state();
            if self.paths[id].review.announce_state(state) {
                self.events.push(Event::Path { remote, state });
            }
            if let (PathState::Active, Some(local)) = (state, local)
                && self.paths[id].review.announce_path(best)
            {
                self.events.push(Event::Source { remote, local });
            }
        }
    }
}
