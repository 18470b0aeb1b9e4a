//! An association's side of SACK absorption.

use std::net::SocketAddr;

use super::Association;
use crate::protocol::Env;
use crate::protocol::offload::{Decision, PathIdentity, Wake};
use crate::wire::Sack;

impl Association {
    pub(super) fn open_offload(&mut self, env: &mut Env) {
        let Some(offload) = env.network.offload() else {
            return;
        };
        for path in self.paths.iter_mut().filter(|it| it.offloaded.is_none()) {
            let source = path.route.map_or(self.sources[0], |route| route.source);
            let identity = PathIdentity {
                association: self.number,
                local: SocketAddr::new(source, self.endpoint.port),
                remote: SocketAddr::new(path.remote, self.remote_port),
                local_tag: self.local.tag,
            };
            path.offloaded = offload.open(&identity).map(|slot| (slot, identity));
        }
    }

    pub(in crate::protocol) fn close_offload(&mut self, env: &mut Env) {
        let Some(offload) = env.network.offload() else {
            return;
        };
        for (slot, identity) in self.paths.iter_mut().filter_map(|it| it.offloaded.take()) {
            offload.close(slot, &identity);
        }
    }

    /// Processes absorbed SACKs as of their arrival. Returns whether there were any.
    #[inline]
    pub(in crate::protocol) fn fold_absorbed(&mut self, env: &mut Env) -> bool {
        let Some(offload) = env.network.offload() else {
            return false;
        };
        let mut any = false;
        for id in self.paths.ids() {
            let path = &mut self.paths[id];
            let Some(run) = path
                .offloaded
                .and_then(|(slot, _)| offload.take_absorbed(slot))
            else {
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

    /// Writes every path's window back, with the point at which XDP must wake us. A sender that
    /// is `busy` looks again before it sleeps.
    pub(super) fn publish(&mut self, busy: bool, env: &mut Env) {
        let Some(offload) = env.network.offload() else {
            return;
        };
        let wake = match self.sends_data() {
            true => self.sender.wake(busy, &self.paths),
            false => Wake::Always,
        };
        let micros = |span: std::time::Duration| span.as_micros().try_into().unwrap_or(u32::MAX);
        for id in self.paths.ids() {
            let path = &self.paths[id];
            let Some((slot, _)) = path.offloaded else {
                continue;
            };
            let decision = Decision {
                wake,
                cumulative: self.sender.cumulative(),
                cwnd: path.flight.controller.window(),
                ssthresh: path.flight.controller.threshold(),
                flight: path.flight.bytes,
                srtt_us: path.rtt.smoothed().map_or(0, |srtt| micros(srtt).max(1)),
                rto_us: micros(path.rtt.timeout()),
                retransmissions: path.counters.retransmissions,
                state: path.state(),
                primary: id == self.paths.primary,
            };
            offload.publish(slot, &decision);
        }
    }
}
