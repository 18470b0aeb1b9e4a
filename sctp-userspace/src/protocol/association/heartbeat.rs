//! Heartbeats and MTU probes (RFC 9260 section 8.3, RFC 8899 section 6.2).

use bytes::{Buf, BufMut};
use sctp_common::wire::chunk;

use super::Association;
use crate::congestion::PathId;
use crate::protocol::network::Fragmentation;
use crate::protocol::path::{Blocked, Heartbeat, Outlet};
use crate::protocol::{Env, PathState};
use crate::time::Timestamp;
use crate::wire::{parameter, tlv};

/// What a heartbeat carries, and the peer returns unchanged.
#[derive(Clone, Copy, Debug)]
struct Info {
    nonce: u64,
    sent_at: Timestamp,
    purpose: Purpose,
}

#[derive(Clone, Copy, Debug)]
enum Purpose {
    Liveness,
    /// Padded to make an IP packet of this size.
    Probe(u32),
    /// Right behind the probe of this size.
    Follower(u32),
    /// One of two of this size, which measure bandwidth (Qiao et al., section 5.2).
    Pair(u32),
}

impl Info {
    fn encode(&self) -> Vec<u8> {
        let (kind, size): (u32, u32) = match self.purpose {
            Purpose::Liveness => (0, 0),
            Purpose::Probe(size) => (1, size),
            Purpose::Follower(size) => (2, size),
            Purpose::Pair(size) => (3, size),
        };
        let mut info = Vec::with_capacity(24);
        info.put_u64(self.nonce);
        info.put_u64(self.sent_at.as_nanos());
        info.put_u32(kind);
        info.put_u32(size);
        tlv::encode(parameter::HEARTBEAT_INFO, &info)
    }

    fn decode(value: &[u8]) -> Option<Self> {
        let mut info = tlv::parse(value).next()?.value().get(..24)?;
        Some(Self {
            nonce: info.get_u64(),
            sent_at: Timestamp::from_nanos(info.get_u64()),
            purpose: match (info.get_u32(), info.get_u32()) {
                (1, size) => Purpose::Probe(size),
                (2, size) => Purpose::Follower(size),
                (3, size) => Purpose::Pair(size),
                _ => Purpose::Liveness,
            },
        })
    }
}

impl Association {
    pub(super) fn send_heartbeats(&mut self, env: &mut Env) -> Result<(), Blocked> {
        for id in self.paths.ids() {
            if self.paths[id].algorithms.pair_due {
                let pair = Purpose::Pair(self.paths[id].mtu.size());
                self.send_heartbeat(id, pair, env)?;
                self.send_heartbeat(id, pair, env)?;
                self.paths[id].algorithms.pair_due = false;
            }
            let path = &self.paths[id];
            let probe = path.mtu.due().filter(|_| path.is_usable());
            if probe.is_none() && path.health.heartbeat != Heartbeat::Due {
                continue;
            }
            let until = env.now + path.rtt.timeout();
            if let Some(size) = probe {
                self.send_heartbeat(id, Purpose::Probe(size), env)?;
                self.send_heartbeat(id, Purpose::Follower(size), env)?;
                self.paths[id].mtu.on_probe_sent(until);
            }
            if self.paths[id].health.heartbeat != Heartbeat::Due {
                continue;
            }
            // DATA in flight probes the path already, and one silence must not count twice.
            if self.paths[id].flight.bytes > 0 {
                self.paths[id].health.heartbeat = Heartbeat::At(until);
                continue;
            }
            if probe.is_none() {
                self.send_heartbeat(id, Purpose::Liveness, env)?;
            }
            self.paths[id].health.heartbeat = Heartbeat::AwaitedUntil(until);
        }
        Ok(())
    }

    fn send_heartbeat(&self, id: PathId, purpose: Purpose, env: &mut Env) -> Result<(), Blocked> {
        let path = &self.paths[id];
        let info = Info {
            nonce: path.nonce,
            sent_at: env.now,
            purpose,
        };
        let outlet = match purpose {
            Purpose::Probe(mtu) | Purpose::Pair(mtu) => Outlet {
                envelope: path.envelope(),
                size: path.packet_within(mtu),
                fragmentation: Fragmentation::Forbidden,
            },
            _ => path.outlet(0),
        };
        outlet.send(env.network, self.header(self.peer_tag), |builder| {
            builder.chunk(chunk::HEARTBEAT, 0, &info.encode());
            if let Purpose::Probe(_) | Purpose::Pair(_) = purpose {
                builder.pad();
            }
        })
    }

    pub(super) fn on_heartbeat_ack(&mut self, value: &[u8], env: &mut Env) {
        let config = &self.endpoint.config;
        let Some(info) = Info::decode(value).filter(|_| self.sends_data()) else {
            return;
        };
        let Some(path) = self.paths.iter_mut().find(|path| path.nonce == info.nonce) else {
            return;
        };
        let sample = env.now - info.sent_at;
        if sample <= config.rto_max {
            path.rtt.measure(sample, config);
        }
        match info.purpose {
            Purpose::Liveness => {
                let idle = path.flight.bytes == 0 && !path.flight.awaits_probe;
                path.algorithms.pair_due = idle && path.algorithms.packet_pair.is_some();
            }
            Purpose::Pair(size) => {
                if let Some(pair) = &mut path.algorithms.packet_pair {
                    pair.on_answer(size, info.sent_at, env.now);
                }
            }
            Purpose::Probe(size) => path.mtu.on_probe_answered(size, env.now),
            Purpose::Follower(size) => path.mtu.on_follower_answered(size, env.now),
        }
        path.flight.awaits_probe = false;
        path.health.confirmed = true;
        path.health.on_answer();
        path.health
            .schedule(env.now, path.rtt.timeout(), config, env);
        // Section 8.1: heartbeats must not keep alive an association whose DATA never arrives.
        if !self.sender.has_unacknowledged() {
            self.errors = 0;
        }
    }

    pub(super) fn on_heartbeat_timers(&mut self, env: &mut Env) {
        let config = &self.endpoint.config;
        let (current, mut idle) = (self.paths.current(), false);
        for id in self.paths.ids() {
            let path = &mut self.paths[id];
            path.mtu.on_timer(env.now, config.mtu_search);
            match path.health.heartbeat {
                Heartbeat::At(at) if at <= env.now => {
                    let recent = |used: &Timestamp| env.now - *used < config.heartbeat_interval;
                    let last_used = path.flight.last_sent.filter(recent);
                    if path.is_active()
                        && (last_used.is_some() || config.heartbeat_interval.is_zero())
                    {
                        let since = last_used.unwrap_or(env.now);
                        path.health.schedule(since, path.rtt.timeout(), config, env);
                    } else {
                        path.health.heartbeat = Heartbeat::Due;
                        path.flight.shrink();
                        idle |= id == current;
                    }
                }
                Heartbeat::AwaitedUntil(at) if at <= env.now => {
                    // Sections 5.4 and 8.1: only the path that carries data speaks for the peer.
                    self.errors += u32::from(id == current && path.health.confirmed);
                    path.health.heartbeat = Heartbeat::Off;
                    path.health.on_timeout(config);
                    path.rtt.back_off(config.backoff, config, env.rng);
                    path.health
                        .schedule(env.now, path.rtt.timeout(), config, env);
                    let last_hope = path.state() == PathState::Inactive && id == current;
                    if last_hope || (path.flight.awaits_probe && path.is_active()) {
                        path.health.probe();
                    }
                }
                _ => {}
            }
        }
        if idle {
            self.sender.shrink();
            self.receiver.shrink();
        }
    }
}
