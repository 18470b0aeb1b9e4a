//! Following the network: routes, links, ICMP, and the changes of path that they cause.

use std::net::IpAddr;
use std::time::Duration;

use super::{Association, State};
use crate::protocol::network::Icmp;
use crate::protocol::{Env, Event, Failure, PathState};
use crate::time::Timestamp;

/// Just under the shortest standard RTO, so that the first retransmission settles it.
const LASTING_DENIAL: Duration = Duration::from_millis(900);
const NO_SCTP: &str = "its host has no SCTP endpoint there";

impl Association {
    pub(in crate::protocol) fn has_route(&self) -> bool {
        self.paths.iter().any(|path| path.route.is_some())
    }

    pub(in crate::protocol) fn on_routes_changed(&mut self, env: &mut Env) {
        for path in self.paths.iter_mut() {
            let route = env.network.route(path.remote, &self.sources);
            path.reroute(route, &self.endpoint.config);
        }
        if let Some(retry) = self.retry.filter(|it| self.paths[it.path].route.is_none())
            && self.paths.has_active_alternate(retry.path)
        {
            self.start_retry(self.paths.alternate(retry.path));
        }
    }

    /// Rules ICMP7 to ICMP9 of section 10; the host has checked the tag.
    pub(in crate::protocol) fn on_icmp(&mut self, remote: IpAddr, icmp: Icmp, now: Timestamp) {
        let Some(id) = self.paths.find(remote) else {
            return;
        };
        let path = &mut self.paths[id];
        match icmp {
            Icmp::TooBig { mtu } => {
                path.mtu.on_too_big(mtu, now);
                if self.retry.is_some_and(|retry| retry.path == id)
                    && path.mtu.size() < path.reviewed.1
                {
                    self.start_retry(id);
                }
            }
            _ if self.state == State::CookieWait => {
                path.health.suspect();
                match (self.paths.has_active_alternate(id), icmp) {
                    (true, _) => self.start_retry(self.paths.alternate(id)),
                    (false, Icmp::Unreachable) => self.close(Some(Failure::NetworkUnreachable)),
                    (false, _) => self.on_abort(NO_SCTP.to_owned()),
                }
            }
            // Whoever holds an unconfirmed address does not speak for the peer.
            Icmp::ProtocolUnreachable if !path.health.confirmed => {}
            // Rule ICMP8, once it has held for a while: Linux also sends this error when a
            // userspace stack's raw socket is merely full.
            Icmp::ProtocolUnreachable => {
                path.health.probe();
                let silence = now - *self.denied_since.get_or_insert(now);
                if silence >= LASTING_DENIAL || self.state == State::ShutdownAckSent {
                    self.on_abort(NO_SCTP.to_owned());
                }
            }
            Icmp::Unreachable if path.is_active() => path.health.suspect(),
            Icmp::Unreachable => {}
        }
    }

    /// Tells the user of paths that changed, and rescues the data on them.
    pub(super) fn review_paths(&mut self, now: Timestamp) {
        if self.is_closed() {
            return;
        }
        for id in self.paths.ids() {
            let path = &mut self.paths[id];
            let (remote, state, mtu) = (path.remote, path.state(), path.mtu.size());
            let (old_state, old_mtu) = std::mem::replace(&mut path.reviewed, (state, mtu));
            if mtu != old_mtu {
                let packet_size = path.chunk_room() as u32;
                path.flight.controller.on_packet_size(packet_size);
            }
            if path.mtu.is_settled() && std::mem::replace(&mut path.announced_mtu, mtu) != mtu {
                self.announce(Event::Mtu { remote, mtu });
            }
            if mtu < old_mtu {
                self.sender.abandon(id, id, &mut self.paths, now);
            }
            if state == old_state {
                continue;
            }
            self.announce(Event::Path { remote, state });
            let stranded = state != PathState::Active && self.paths.has_active_alternate(id);
            if stranded || self.paths[id].route.is_none() {
                let target = self.paths.alternate(id);
                self.sender.abandon(id, target, &mut self.paths, now);
                self.paths[id].health.probe();
            }
            // A SACK may have gone down with the path.
            if stranded && id == self.sack_path && self.receiver.has_received() {
                self.receiver.timing.demand();
            }
        }
    }
}
