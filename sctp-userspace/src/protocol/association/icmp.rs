//! ICMP errors: rules ICMP7 to ICMP9 of RFC 9260 section 10. The host has checked the tag.

use super::icmp_denial::Denial;
use super::{Association, State};
use crate::congestion::PathId;
use crate::protocol::network::Icmp;
use crate::protocol::path::{Path, Trust};
use crate::protocol::{Env, Failure};
use crate::time::Timestamp;
use crate::wire::Envelope;

const NO_SCTP: &str = "its host has no SCTP endpoint there";

impl Association {
    pub(in crate::protocol) fn on_icmp(&mut self, sent: &Envelope, icmp: Icmp, env: &mut Env) {
        let kept: Option<PathId> = self.paths.find_pair(sent.pair());
        match (kept, icmp) {
            (Some(id), Icmp::TooBig { mtu }) => self.on_too_big(id, mtu, env.now),
            (None, _) => {}
            (Some(id), _) if self.state == State::CookieWait => {
                self.on_init_undeliverable(id, icmp, env);
            }
            (Some(id), Icmp::ProtocolUnreachable) => self.on_protocol_unreachable(id, env),
            (Some(id), Icmp::Unreachable) => {
                if self.paths[id].is_active() {
                    self.paths[id].health.suspect();
                }
            }
        }
    }

    fn on_too_big(&mut self, id: PathId, mtu: u32, now: Timestamp) {
        let path: &mut Path = &mut self.paths[id];
        path.mtu.on_too_big(mtu, now);
        if self.t1_t2.path() == Some(id) && path.mtu.size() < path.review.mtu() {
            self.t1_t2.start(id);
        }
    }

    fn on_init_undeliverable(&mut self, id: PathId, icmp: Icmp, env: &mut Env) {
        let was_active: bool = self.paths[id].is_active();
        self.paths[id].health.suspect();
        if !was_active {
            return;
        }
        if self.paths.has_active_alternate(id) {
            self.t1_t2.start(self.paths.alternate(id));
        } else if icmp == Icmp::ProtocolUnreachable {
            self.on_abort(NO_SCTP.to_owned());
        } else if self.probe_all(id, env) > 0 {
            if let Some(initiator) = &mut self.initiator {
                initiator.on_unreachable();
            }
            self.t1_t2.start(id);
        } else {
            self.close(Some(Failure::NetworkUnreachable));
        }
    }

    /// Rule ICMP8, once it has held for a while and no other path works. Linux also sends this
    /// error when a userspace stack's raw socket is merely full, and a firewall for one path.
    fn on_protocol_unreachable(&mut self, id: PathId, env: &mut Env) {
        // Whoever holds an unconfirmed address does not speak for the peer.
        if self.paths[id].health.trust() != Trust::Answered {
            return self.paths[id].health.on_refused();
        }
        let denial: Denial = self.icmp_denial.on_icmp(env.now);
        let lasts: bool = denial == Denial::Lasting;
        if self.state == State::ShutdownAckSent || lasts && !self.paths.has_sound_alternate(id) {
            return self.on_abort(NO_SCTP.to_owned());
        }
        if lasts {
            self.paths[id].health.suspect();
        } else {
            self.paths[id].health.probe();
        }
        // Any answer ends the denial.
        if denial == Denial::First && !self.is_connecting() {
            self.probe_all(id, env);
        }
    }
}
