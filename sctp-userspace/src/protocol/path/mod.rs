//! Everything that is kept for a path: a pair of one of our addresses and one of the peer's.

mod algorithms;
mod flight;
mod health;
mod mtu;
mod outlet;
mod probes;
mod set;

use std::net::{IpAddr, SocketAddr};

use rand::RngExt;
use sctp_common::wire::COMMON_HEADER_LEN;

use self::algorithms::Algorithms;
pub use self::flight::{Entry, Flight, Tally};
pub use self::health::{Health, Heartbeat, Trust};
use self::mtu::PathMtu;
use self::outlet::LARGEST_PACKET;
pub use self::outlet::{Blocked, Outlet, Recipient};
pub use self::probes::PairProbes;
pub use self::set::Paths;
use super::network::Route;
use super::offload::Slot;
use super::{Env, PathCounters, PathMode, PathState, PathStats};
use crate::config::Config;
use crate::congestion::loss::Insight;
use crate::congestion::{Controller, PathId, PathParameters, Rtt, new_controller};
use crate::wire::{Ecn, Envelope};

/// Assumed while there is no route: Ethernet, with IPv6 and UDP headers.
const UNROUTED_MTU: u32 = 1500;
const UNROUTED_OVERHEAD: u32 = 48;

pub struct Path {
    /// Unknown until there is a first route, and then fixed, as NAT and firewalls need it.
    pub local: Option<IpAddr>,
    pub remote: IpAddr,
    pub udp_port: u16,
    pub route: Option<Route>,
    pub health: Health,
    pub rtt: Rtt,
    pub mtu: PathMtu,
    pub flight: Flight,
    pub algorithms: Algorithms,
    /// Only someone who receives heartbeats at `remote` knows it (RFC 9260 section 5.4).
    pub nonce: u64,
    pub counters: PathCounters,
    pub offloaded: Option<Slot>,
    /// The state and MTU that the rest of the association has acted on.
    pub reviewed: (PathState, u32),
    /// The MTU that the user last heard of; the steps of a search are not news.
    pub announced_mtu: u32,
    /// On the first path to an address: the best path to it that the user last heard of.
    pub announced: Option<(PathId, PathState)>,
}

impl Path {
    /// The port of `remote` is its UDP port, or zero.
    pub fn new(
        remote: SocketAddr,
        route: Option<Route>,
        trust: Trust,
        config: &Config,
        env: &mut Env,
    ) -> Self {
        let (mtu, controller) = fresh_start(remote, route, config);
        let health = Health::new(trust);
        Self {
            local: route.map(|route| route.source),
            remote: remote.ip(),
            udp_port: remote.port(),
            route,
            reviewed: (health.state(), mtu.size()),
            announced_mtu: mtu.link(),
            announced: None,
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

    /// Takes the place of a path with nothing in flight. Its sequence numbers go on, since chunks
    /// that wait to be sent again still carry them.
    pub fn replace(&mut self, other: Self) {
        let old: Self = std::mem::replace(self, other);
        self.flight.follow(&old.flight);
    }

    /// Follows a change of route, link or MTU.
    pub fn reroute(&mut self, route: Option<Route>, config: &Config) {
        let before = std::mem::replace(&mut self.route, route);
        let Some(route) = route.filter(|&route| Some(route) != before) else {
            return;
        };
        self.local = Some(route.source);
        let (mtu, controller) =
            fresh_start((self.remote, self.udp_port).into(), self.route, config);
        self.mtu = mtu;
        // RFC 9260 section 7.2.5.2: what was learnt of the old route says nothing of the new one.
        if before.is_none() {
            self.flight.controller = controller;
            self.algorithms = Algorithms::new(config);
            self.rtt = Rtt::new(config);
            self.health = Health::new(self.health.trust());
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
        self.route.is_some() && self.health.is_confirmed()
    }

    /// Not active, or yet to answer a probe out of turn.
    pub fn is_in_doubt(&self) -> bool {
        !self.is_active() || self.health.is_questioned()
    }

    /// Active, and with no timeout since its last answer.
    pub fn is_sound(&self) -> bool {
        self.is_active() && self.health.errors() == 0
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

    /// The largest SCTP packet that has been seen to pass.
    pub fn proven_packet(&self) -> usize {
        self.packet_within(self.mtu.proven())
    }

    /// The IP size that an SCTP packet of `len` bytes stands for. A full one stands for the MTU,
    /// which need not be a multiple of four.
    pub fn ip_size(&self, len: u16) -> u32 {
        if usize::from(len) == self.largest_packet() {
            return self.mtu.size();
        }
        u32::from(len) + self.route.map_or(UNROUTED_OVERHEAD, |it| it.overhead)
    }

    /// Has a probe prove the MTU, where no DATA will. Its follower counts as a heartbeat.
    pub fn prove_mtu(&mut self) {
        if self.is_active() && self.mtu.prove() {
            self.health.probe();
        }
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
    if !config.mtu_search || route.is_some_and(|it| it.end_to_end) {
        mtu.trust_link();
    }
    let chunk_room = largest_packet(mtu.size(), route) - COMMON_HEADER_LEN;
    let parameters = PathParameters::new(config, chunk_room as u32, remote.is_ipv6());
    (mtu, new_controller(config, &parameters))
}
