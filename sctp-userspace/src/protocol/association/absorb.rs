//! An association's side of SACK absorption.

use std::net::SocketAddr;

use sctp_common::wire::{SACK_HEADER_LEN, chunk};

use super::{Association, State};
use crate::congestion::PathId;
use crate::protocol::Env;
use crate::protocol::offload::{Decision, PathIdentity, Wake};
use crate::protocol::path::Path;
use crate::wire::{Packet, Sack};

impl Association {
    /// The datapath tells packets apart by the peer's address alone, so that has one slot.
    ///
    /// Without a slot it neither counts nor absorbs, so SACKs that must be signed get none.
    pub(in crate::protocol) fn open_offload(&mut self, env: &mut Env) {
        if self.auth.as_ref().is_some_and(|it| it.guards_feedback()) {
            return;
        }
        let Some(offload) = env.network.offload() else {
            return;
        };
        for id in self.paths.destinations() {
            if self.paths[id].offloaded.is_none() && !self.paths[id].is_removed() {
                self.paths[id].offloaded = offload.open(&self.identity(id));
            }
        }
    }

    pub(in crate::protocol) fn close_offload(&mut self, env: &mut Env) {
        for id in self.paths.destinations() {
            self.close_slot(id, env);
        }
    }

    pub(super) fn close_slot(&mut self, id: PathId, env: &mut Env) {
        if let Some(offload) = env.network.offload()
            && let Some(slot) = self.paths[id].offloaded.take()
        {
            offload.close(slot, &self.identity(id));
        }
    }

    fn identity(&self, id: PathId) -> PathIdentity {
        let path: &Path = &self.paths[id];
        PathIdentity {
            association: self.number,
            local: SocketAddr::new(path.local.unwrap_or(self.sources[0]), self.endpoint.port),
            remote: SocketAddr::new(path.remote, self.remote_port),
            local_tag: self.local.tag,
        }
    }

    /// Processes absorbed SACKs as of their arrival. Returns whether there were any.
    #[inline]
    pub(in crate::protocol) fn fold_absorbed(&mut self, env: &mut Env) -> bool {
        let Some(offload) = env.network.offload() else {
            return false;
        };
        let mut any = false;
        for id in self.paths.destinations() {
            let path = &mut self.paths[id];
            let Some(run) = path.offloaded.and_then(|slot| offload.take_absorbed(slot)) else {
                continue;
            };
            any = true;
            path.counters.sacks_absorbed += u64::from(run.count);
            // A SACK on another path may have told as much, with a newer window.
            if run.cumulative <= self.sender.cumulative() {
                path.counters.sacks += u64::from(run.count);
                continue;
            }
            let sack = Sack::plain(run.cumulative, run.peer_window);
            if let Err(failure) = self.on_sack(&sack, run.count, id, run.arrival) {
                self.abort_for(failure);
            }
        }
        any
    }

    /// Whether `packet`, which has been handled, calls for no turn to transmit.
    #[inline]
    pub(in crate::protocol) fn sleeps_through(&self, packet: &Packet<'_>) -> bool {
        packet.body_len() == SACK_HEADER_LEN
            && self.state == State::Established
            && !self.is_reconfiguring()
            && self.sender.sleeps_on()
            && packet.chunks().all(|it| it.kind == chunk::SACK)
    }

    fn is_reconfiguring(&self) -> bool {
        self.reconfig.as_ref().is_some_and(|it| it.is_at_work())
    }

    /// Writes every path's window back, with the point at which XDP must wake us. A sender that
    /// is `busy` looks again before it sleeps.
    pub(super) fn publish(&mut self, busy: bool, env: &mut Env) {
        if std::mem::take(&mut self.has_stale_offload) {
            self.close_offload(env);
            self.open_offload(env);
        }
        let wake = if self.sends_data() && !self.is_reconfiguring() {
            self.sender.plan_wake(busy, &self.paths)
        } else {
            Wake::Always
        };
        let Some(offload) = env.network.offload() else {
            return;
        };
        let micros = |span: std::time::Duration| span.as_micros().try_into().unwrap_or(u32::MAX);
        for id in self.paths.destinations() {
            let path = &self.paths[id];
            let Some(slot) = path.offloaded else {
                continue;
            };
            let decision = Decision {
                wake,
                cumulative: self.sender.cumulative(),
                cwnd: path.cwnd.size(),
                ssthresh: path.cwnd.ssthresh(),
                flight: path.flight.size(),
                srtt_us: path.rtt.smoothed().map_or(0, |srtt| micros(srtt).max(1)),
                rto_us: micros(path.rtt.timeout()),
                retransmissions: path.counters.retransmissions,
                state: path.state(),
                primary: id == self.paths.primary(),
            };
            offload.publish(slot, &decision);
        }
    }
}
