//! Whose word ends an association, and whose only fails a path.

use sctp_common::wire::chunk;

use super::{Association, State};
use crate::congestion::PathId;
use crate::protocol::Env;
use crate::protocol::path::Trust;
use crate::wire::{Envelope, Packet, TAG_REFLECTED, cause, tlv};

impl Association {
    /// Rules B and C of RFC 9260 section 8.5.1: the peer's own tag is good only with the T bit.
    ///
    /// Anyone who got a heartbeat knows that tag. The peer itself reflects it when a NAT has given
    /// our packet a source that it does not know. So it counts only by a path that has answered.
    pub(super) fn on_foreign_tag(
        &mut self,
        envelope: &Envelope,
        packet: &Packet<'_>,
        env: &mut Env,
    ) {
        if self.peer_tag == 0 || packet.header.tag != self.peer_tag {
            return;
        }
        let kept: Option<PathId> = self.paths.find_pair(envelope.pair());
        let is_peer: bool = kept.is_some_and(|id| self.paths[id].health.trust() == Trust::Answered);
        let is_ignored = |kind: u8| self.auth.as_ref().is_some_and(|it| it.requires(kind));
        let ignores_abort: bool = is_ignored(chunk::ABORT) || self.has_left(envelope.local);
        for raw in packet.chunks().filter(|raw| raw.flags & TAG_REFLECTED != 0) {
            match raw.kind {
                chunk::ABORT if ignores_abort => return,
                chunk::ABORT if is_peer => return self.on_abort_causes(raw.value()),
                chunk::ABORT => return self.on_path_refused(envelope, env),
                chunk::SHUTDOWN_COMPLETE if self.is_confirmed(envelope.remote) => {
                    return self.on_shutdown_complete();
                }
                _ => {}
            }
        }
    }

    pub(super) fn on_abort_chunk(&mut self, causes: &[u8], envelope: &Envelope, env: &mut Env) {
        // That cause can only be about a late copy of our INIT.
        let is_stale: bool = self.state != State::CookieWait
            && tlv::parse(causes).any(|it| it.kind == cause::RESTART_WITH_NEW_ADDRESSES);
        if !self.is_confirmed(envelope.remote) || self.has_left(envelope.local) {
            self.on_path_refused(envelope, env);
        } else if !is_stale {
            self.on_abort_causes(causes);
        }
    }

    /// If the peer has really gone, it will say so again by a path that counts.
    pub(super) fn on_path_refused(&mut self, envelope: &Envelope, env: &mut Env) {
        if let Some(id) = self.paths.find_pair(envelope.pair()) {
            self.paths[id].health.on_refused();
        }
        self.probe_current(env);
    }
}
