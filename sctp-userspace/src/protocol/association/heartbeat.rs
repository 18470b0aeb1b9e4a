//! Heartbeats and MTU probes (RFC 9260 section 8.3, RFC 8899 section 6.2).

use std::net::IpAddr;
use std::time::Duration;

use sctp_common::wire::chunk;

use super::heartbeat_info::{HeartbeatInfo, Purpose};
use super::{Association, State};
use crate::config::Config;
use crate::protocol::network::Fragmentation;
use crate::protocol::path::{Blocked, Health, Heartbeat, OutgoingPacket, Path, Recipient, Trust};
use crate::protocol::{Env, PathState};
use crate::time::Timestamp;
use crate::wire::Envelope;

impl Association {
    pub(super) fn send_heartbeats(&mut self, env: &mut Env) -> Result<(), Blocked> {
        for id in self.paths.ids() {
            if self.paths[id].is_removed() {
                continue;
            }
            let to = Recipient::Path(id);
            if self.paths[id].bandwidth.is_pair_due() {
                let pair = Purpose::Pair(self.paths[id].mtu.size());
                self.send_heartbeat(to, pair, env)?;
                self.send_heartbeat(to, pair, env)?;
                self.paths[id].bandwidth.on_pair_sent();
            }
            let path = &self.paths[id];
            let is_alive: bool = path.is_usable() && path.state() != PathState::Inactive;
            let probe: Option<u32> = if is_alive { path.mtu.due() } else { None };
            if probe.is_none() && path.health.heartbeat() != Heartbeat::Due {
                continue;
            }
            let until = env.now + path.rtt.timeout();
            if let Some(size) = probe {
                self.send_heartbeat(to, Purpose::Probe(size), env)?;
                self.send_heartbeat(to, Purpose::Follower(size), env)?;
                self.paths[id].mtu.on_probe_sent(until);
            }
            if self.paths[id].health.heartbeat() != Heartbeat::Due {
                continue;
            }
            // DATA in flight probes the path already, and one silence must not count twice.
            if !self.paths[id].flight.is_empty() {
                self.paths[id].health.put_heartbeat_off(until);
                continue;
            }
            if probe.is_none() {
                self.send_heartbeat(to, Purpose::Liveness, env)?;
            }
            self.paths[id].health.on_heartbeat_sent(until);
        }
        Ok(())
    }

    /// The value of a heartbeat chunk.
    pub(super) fn heartbeat_to(&self, to: Recipient, purpose: Purpose, now: Timestamp) -> Vec<u8> {
        let (local, remote): (Option<IpAddr>, IpAddr) = match to {
            Recipient::Path(id) => (self.paths[id].local, self.paths[id].remote),
            Recipient::Pair(envelope, _) => (Some(envelope.local), envelope.remote),
        };
        let source: Option<u16> = local.and_then(|local| match &self.asconf {
            Some(asconf) => asconf.numbers.number(local),
            None => Some(self.sources.iter().position(|&it| it == local)? as u16),
        });
        let info = HeartbeatInfo {
            nonce: self.paths.find(remote).map_or(0, |id| self.paths[id].nonce),
            source: source.unwrap_or(u16::MAX),
            sent_at: now,
            purpose,
        };
        info.encode()
    }

    pub(super) fn send_heartbeat(
        &self,
        to: Recipient,
        purpose: Purpose,
        env: &mut Env,
    ) -> Result<(), Blocked> {
        let info: Vec<u8> = self.heartbeat_to(to, purpose, env.now);
        let packet = match (to, purpose) {
            (Recipient::Path(id), Purpose::Probe(mtu) | Purpose::Pair(mtu)) => OutgoingPacket {
                envelope: self.paths[id].envelope(),
                size: self.paths[id].packet_within(mtu),
                fragmentation: Fragmentation::Forbidden,
            },
            _ => to.outgoing(0, &self.paths),
        };
        self.send_packet(packet, env, |builder| {
            builder.chunk(chunk::HEARTBEAT, 0, &info);
            if let Purpose::Probe(_) | Purpose::Pair(_) = purpose {
                builder.pad();
            }
        })
    }

    pub(super) fn on_heartbeat_ack(&mut self, value: &[u8], arrival: &Envelope, env: &mut Env) {
        let Some(info) = HeartbeatInfo::decode(value) else {
            return;
        };
        let Some(probed) = self.probed_pair(&info, arrival) else {
            return;
        };
        if let Some(probes) = &mut self.probes {
            probes.on_answer(probed.pair());
        }
        self.newly_confirmed |= !self.is_confirmed(probed.remote);
        let Some(id) = self.keep_pair(&probed, env) else {
            return;
        };
        let path = &mut self.paths[id];
        let is_news: bool = path.is_in_doubt() || matches!(info.purpose, Purpose::OutOfTurn);
        let sample = env.now - info.sent_at;
        if sample <= path.config.rto_max {
            path.rtt.measure(sample, path.config.rto_limits());
        }
        match info.purpose {
            Purpose::Liveness => {
                let idle = path.flight.is_empty() && !path.cwnd.is_suspended();
                path.bandwidth.on_heartbeat_ack(idle);
            }
            Purpose::OutOfTurn => {}
            Purpose::Pair(size) => path.bandwidth.on_pair_answer(size, info.sent_at, env.now),
            Purpose::Probe(size) => path.mtu.on_probe_answered(size, env.now),
            Purpose::Follower(size) => path.mtu.on_follower_answered(size, env.now),
        }
        path.cwnd.on_heartbeat_ack();
        path.health.confirm();
        path.health.on_answer();
        path.health
            .schedule(env.now, path.rtt.timeout(), &path.config, env);
        (self.sender).on_heartbeat_ack(id, info.sent_at, &self.paths, env.now);
        // RFC 9260 section 8.1: heartbeats must not keep alive an association whose DATA never
        // arrives.
        if self.sends_data() && !self.sender.has_unacknowledged() {
            self.errors.clear();
        }
        if is_news {
            self.on_path_found(id, env.now);
        }
    }

    /// The addresses that an answered heartbeat was sent with. The answer may come by others.
    fn probed_pair(&self, info: &HeartbeatInfo, arrival: &Envelope) -> Option<Envelope> {
        if self.state == State::CookieWait {
            return None;
        }
        let mut destinations = self.paths.destinations().map(|id| &self.paths[id]);
        let path = destinations.find(|path| path.nonce == info.nonce)?;
        let mut probed = Envelope {
            local: match &self.asconf {
                Some(asconf) => asconf.numbers.address(info.source)?,
                None => *self.sources.get(usize::from(info.source))?,
            },
            remote: path.remote,
            ..arrival.for_answer()
        };
        if probed.remote != arrival.remote {
            probed.udp_port = path.udp_port;
        }
        Some(probed)
    }

    pub(super) fn on_heartbeat_timers(&mut self, env: &mut Env) {
        let (current, mut idle) = (self.paths.current(), false);
        for id in self.paths.ids() {
            let path = &mut self.paths[id];
            if path.is_removed() {
                path.health = Health::new(Trust::Unconfirmed);
            }
            let config: &Config = &path.config.clone();
            // From then on the follower counts as a heartbeat, and backs off like one.
            if path.mtu.on_timer(env.now, config.mtu_search) {
                path.health.probe();
            }
            match path.health.heartbeat() {
                Heartbeat::At(at) if at <= env.now => {
                    let recent = |used: &Timestamp| env.now - *used < config.heartbeat_interval;
                    let last_used = path.flight.last_sent().filter(recent);
                    if path.is_active()
                        && (last_used.is_some() || config.heartbeat_interval.is_zero())
                    {
                        let since = last_used.unwrap_or(env.now);
                        path.health.schedule(since, path.rtt.timeout(), config, env);
                    } else {
                        path.health.probe();
                        path.flight.shrink();
                        idle |= id == current;
                    }
                }
                Heartbeat::AwaitedUntil(at) if at <= env.now => {
                    let rto: Duration = path.rtt.timeout();
                    path.health.on_heartbeat_timeout(config);
                    path.back_off(config.backoff, env);
                    path.health
                        .schedule(env.now, path.rtt.timeout(), config, env);
                    if path.cwnd.is_suspended() && path.is_active() {
                        path.health.probe();
                    }
                    // RFC 9260 section 8.1: only the path that carries data speaks for the peer.
                    if id == current {
                        self.errors.on_timeout(rto, env.now);
                        self.probe_around(id, env);
                        if !self.paths.iter().any(Path::is_active) {
                            self.paths[id].health.probe();
                        }
                    } else {
                        self.probe_other_sources(id, env);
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
