//! Everything that is kept for each of the peer's addresses.

mod algorithms;
mod flight;
mod health;
mod mtu;
mod outlet;
mod set;

use std::net::{IpAddr, SocketAddr};

use rand::RngExt;
use sctp_common::wire::COMMON_HEADER_LEN;

use self::algorithms::Algorithms;
pub use self::flight::{Entry, Flight, Tally};
pub use self::health::{Health, Heartbeat};
use self::mtu::PathMtu;
use self::outlet::LARGEST_PACKET;
pub use self::outlet::{Blocked, Outlet};
pub use self::set::Paths;
use super::network::Route;
use super::offload::{PathIdentity, Slot};
use super::{Env, PathCounters, PathMode, PathState, PathStats};
use crate::config::Config;
use crate::congestion::loss::Insight;
use crate::congestion::{Controller, PathParameters, Rtt, new_controller};
use crate::wire::{Ecn, Envelope};

/// Assumed while there is no route: Ethernet, with IPv6 and UDP headers.
const UNROUTED_MTU: u32 = 1500;
const UNROUTED_OVERHEAD: u32 = 48;

pub struct Path {
    pub remote: IpAddr,
    pub udp_port: u16,
    pub route: Option<Route>,
    pub health: Health,
    pub rtt: Rtt,
    pub mtu: PathMtu,
    pub flight: Flight,
    pub algorithms: Algorithms,
    /// Only someone who receives this path's heartbeats knows it (RFC 9260 section 5.4).
    pub nonce: u64,
    pub counters: PathCounters,
    pub offloaded: Option<(Slot, PathIdentity)>,
    /// The state and MTU that the rest of the association has acted on.
    pub reviewed: (PathState, u32),
    /// The MTU that the user last heard of; the steps of a search are not news.
    pub announced_mtu: u32,
}

impl Path {
    /// The port of `remote` is its UDP port, or zero.
    pub fn new(
        remote: SocketAddr,
        confirmed: bool,
        sources: &[IpAddr],
        config: &Config,
        env: &mut Env,
    ) -> Self {
        let route = env.network.route(remote.ip(), sources);
        let (mtu, controller) = fresh_start(remote, route, config);
        let health = Health::new(confirmed);
        Self {
            remote: remote.ip(),
            udp_port: remote.port(),
            route,
            reviewed: (health.state(), mtu.size()),
            announced_mtu: mtu.link(),
            health,
            rtt: Rtt::new(config),
            mtu,
            flight: Flight::new(controller),
            algorithms: Algorithms::new(config),
            nonce: env.rng.random(),
            counters: PathCounters::default(),
            offloaded: None,
        }
    }

    /// Follows a change of route, link or MTU.
    pub fn reroute(&mut self, route: Option<Route>, config: &Config) {
        let before = std::mem::replace(&mut self.route, route);
        let Some(route) = route.filter(|&route| Some(route) != before) else {
            return;
        };
        let (mtu, controller) =
            fresh_start((self.remote, self.udp_port).into(), self.route, config);
        self.mtu = mtu;
        // Section 7.2.5.2: what was learnt of the old route says nothing of the new one.
        if before.is_none_or(|before| before.source != route.source) {
            self.flight.controller = controller;
            self.algorithms = Algorithms::new(config);
            self.rtt = Rtt::new(config);
        }
        if before.is_none() {
            self.health = Health::new(self.health.confirmed);
            self.health.suspect();
        }
    }

    pub fn state(&self) -> PathState {
        match self.route {
            Some(_) => self.health.state(),
            None => PathState::Inactive,
        }
    }

    pub fn is_active(&self) -> bool {
        self.state() == PathState::Active
    }

    /// Whether anything but heartbeats can and may be sent here.
    pub fn is_usable(&self) -> bool {
        self.route.is_some() && self.health.confirmed
    }

    pub fn envelope(&self) -> Option<Envelope> {
        Some(Envelope {
            local: self.route?.source,
            remote: self.remote,
            udp_port: self.udp_port,
            ecn: Ecn::NotCapable,
        })
    }

    /// The largest SCTP packet that an IP packet of `mtu` bytes holds.
    pub fn packet_within(&self, mtu: u32) -> usize {
        largest_packet(mtu, self.route)
    }

    pub fn largest_packet(&self) -> usize {
        self.packet_within(self.mtu.size())
    }

    /// The PMDCS: the room for chunks in one packet.
    pub fn chunk_room(&self) -> usize {
        self.largest_packet() - COMMON_HEADER_LEN
    }

    /// The Westwood estimate in bytes a second, scaled up from chunks to IP packets.
    pub fn bandwidth(&self) -> Option<f64> {
        let chunks = self.algorithms.westwood.as_ref()?.bytes_per_second()?;
        Some(chunks * f64::from(self.mtu.size()) / self.chunk_room() as f64)
    }

    pub fn stats(&self, ports: (u16, u16), primary: bool, insight: Insight) -> PathStats {
        PathStats {
            local: self.route.map(|route| (route.source, ports.0).into()),
            remote: (self.remote, ports.1).into(),
            state: self.state(),
            primary,
            cwnd: self.flight.controller.window(),
            ssthresh: self.flight.controller.threshold(),
            flight: self.flight.bytes,
            srtt_us: self.rtt.smoothed().map(|srtt| srtt.as_micros() as u64),
            rto_us: self.rtt.timeout().as_micros() as u64,
            mtu: self.mtu.size(),
            mode: self.mode(),
            dup_threshold: insight.threshold,
            changeover_active: insight.changeover_active,
            counters: self.counters.clone(),
        }
    }

    fn mode(&self) -> PathMode {
        let controller = &self.flight.controller;
        let wireless = self.algorithms.wireless.as_ref();
        match () {
            () if self.flight.awaits_probe => PathMode::Probing,
            () if self.flight.recovering => PathMode::Recovery,
            () if self.counters.wireless_losses > 0
                && wireless.is_some_and(|it| !it.has_fallen_back()) =>
            {
                PathMode::Wireless
            }
            () if controller.window() < controller.threshold() => PathMode::SlowStart,
            () => PathMode::Avoidance,
        }
    }
}

fn largest_packet(mtu: u32, route: Option<Route>) -> usize {
    let overhead = route.map_or(UNROUTED_OVERHEAD, |route| route.overhead);
    ((mtu - overhead) as usize & !3).min(LARGEST_PACKET)
}

fn fresh_start(
    remote: SocketAddr,
    route: Option<Route>,
    config: &Config,
) -> (PathMtu, Box<dyn Controller>) {
    let mut mtu = PathMtu::new(route.map_or(UNROUTED_MTU, |it| it.mtu), remote.is_ipv6());
    if config.mtu_search && remote.port() != 0 {
        mtu.prove_first();
    }
    let chunk_room = largest_packet(mtu.size(), route) - COMMON_HEADER_LEN;
    let parameters = PathParameters::new(config, chunk_room as u32, remote.is_ipv6());
    (mtu, new_controller(config, &parameters))
}
