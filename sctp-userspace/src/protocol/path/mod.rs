//! Everything that is kept for a path: a pair of one of our addresses and one of the peer's.

mod cwnd;
mod flight;
mod health;
mod mtu;
mod newly_acked;
mod outgoing;
mod probes;
mod recipient;
mod review;
mod set;
mod t3_rtx;

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;

use rand::RngExt;
use sctp_common::wire::COMMON_HEADER_LEN;

use self::cwnd::CongestionWindow;
pub use self::flight::{Entry, Flight, Standing};
pub use self::health::{Health, Heartbeat, Trust};
use self::mtu::PathMtu;
pub use self::newly_acked::{AckedChunk, NewlyAcked};
use self::outgoing::LARGEST_PACKET;
pub use self::outgoing::{Blocked, OutgoingPacket};
pub use self::probes::PairProbes;
pub use self::recipient::Recipient;
use self::review::Review;
pub use self::set::Paths;
pub use self::t3_rtx::T3Rtx;
use super::network::{Fragmentation, Route};
use super::offload::Slot;
use super::{Env, PathCounters, PathState, PathStats};
use crate::config::{Backoff, Config, PosixSettings};
use crate::congestion::bandwidth::{BandwidthEstimator, PathEstimate};
use crate::congestion::loss::DetectorStatus;
use crate::congestion::tail_probe::{InFlight, TailProbe};
use crate::congestion::{Controller, Psn, Rtt, Sent};
use crate::time::Timestamp;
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
    /// The association's, unless the user has given this address its own.
    pub config: Arc<Config>,
    /// The AUTH chunk in each packet of DATA.
    pub auth_len: u8,
    pub health: Health,
    pub rtt: Rtt,
    pub mtu: PathMtu,
    pub flight: Flight,
    pub cwnd: CongestionWindow,
    pub t3_rtx: T3Rtx,
    pub tail_probe: TailProbe,
    pub bandwidth: Box<dyn BandwidthEstimator>,
    /// Only someone who receives heartbeats at `remote` knows it (RFC 9260 section 5.4).
    pub nonce: u64,
    pub counters: PathCounters,
    pub offloaded: Option<Slot>,
    pub review: Review,
}

impl Path {
    /// The port of `remote` is its UDP port, or zero.
    pub fn new(
        remote: SocketAddr,
        route: Option<Route>,
        trust: Trust,
        config: &Arc<Config>,
        env: &mut Env,
    ) -> Self {
        let mtu: PathMtu = first_mtu(remote.ip(), route, config);
        let controller: Box<dyn Controller> = first_controller(remote.ip(), route, &mtu, config);
        let health = Health::new(trust);
        Self {
            local: route.map(|route| route.source),
            remote: remote.ip(),
            udp_port: remote.port(),
            route,
            config: config.clone(),
            auth_len: 0,
            review: Review::new(health.state(), mtu.size()),
            health,
            rtt: Rtt::new(config.rto_limits()),
            mtu,
            flight: Flight::default(),
            cwnd: CongestionWindow::new(controller, config),
            t3_rtx: T3Rtx::default(),
            tail_probe: TailProbe::default(),
            bandwidth: config.new_bandwidth_estimator(),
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

    /// One of its addresses has left the association. It keeps its place, since chunks name that.
    pub fn remove(&mut self, env: &mut Env) {
        let nowhere = SocketAddr::new(Ipv4Addr::UNSPECIFIED.into(), 0);
        self.replace(Self::new(
            nowhere,
            None,
            Trust::Unconfirmed,
            &self.config,
            env,
        ));
        self.review = Review::new(self.state(), self.mtu.size());
    }

    pub fn is_removed(&self) -> bool {
        self.remote.is_unspecified()
    }

    /// The user has changed settings.
    pub fn configure(&mut self, config: Arc<Config>) {
        if config.rto_limits() != self.config.rto_limits() {
            self.rtt.limit(config.rto_limits());
        }
        if config.heartbeat_interval != self.config.heartbeat_interval {
            self.health.plan_again();
        }
        let mtu_terms = |it: &Config| {
            let fixed = it.posix.map(|it| (it.fixed_mtu, it.raise_interval));
            (it.mtu_search, fixed)
        };
        if mtu_terms(&config) != mtu_terms(&self.config) {
            self.mtu = first_mtu(self.remote, self.route, &config);
        }
        // RFC 9260 section 7.2.5.1: the packets may now meet other queues.
        if config.dscp != self.config.dscp {
            let controller: Box<dyn Controller> =
                first_controller(self.remote, self.route, &self.mtu, &config);
            self.cwnd.restart(controller, &config);
        }
        self.config = config;
    }

    /// Follows a change of route, link or MTU.
    pub fn reroute(&mut self, route: Option<Route>) {
        let config: &Config = &self.config;
        let before = std::mem::replace(&mut self.route, route);
        let Some(route) = route.filter(|&route| Some(route) != before) else {
            return;
        };
        self.local = Some(route.source);
        self.mtu = first_mtu(self.remote, self.route, config);
        // RFC 9260 section 7.2.5.2: what was learnt of the old route says nothing of the new one.
        if before.is_none() {
            let controller: Box<dyn Controller> =
                first_controller(self.remote, self.route, &self.mtu, config);
            self.cwnd.restart(controller, config);
            self.bandwidth = config.new_bandwidth_estimator();
            self.rtt = Rtt::new(config.rto_limits());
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
            marking: self.config.marking(),
        })
    }

    /// For a packet of at least `least` bytes, which IP fragments if the path carries less.
    pub fn outgoing(&self, least: usize) -> OutgoingPacket {
        let mtu = self.mtu.size();
        let (size, fragmentation) = match self.largest_packet() {
            size if size >= least => (size, Fragmentation::Forbidden),
            _ => (least, Fragmentation::To { mtu }),
        };
        OutgoingPacket {
            envelope: self.envelope(),
            size,
            fragmentation,
        }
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
        self.largest_packet() - COMMON_HEADER_LEN - usize::from(self.auth_len)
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

    pub fn has_room(&self) -> bool {
        self.cwnd.has_room(self.flight.size())
    }

    /// A packet of DATA that began with `first` has left. `prompt` is its I bit.
    #[inline]
    pub fn on_packet(&mut self, first: Psn, sent: &Sent, prompt: bool, config: &Config) {
        self.flight.on_packet(first, prompt, sent.now);
        self.t3_rtx.start(sent.now, self.rtt.timeout());
        self.tail_probe.on_sent(sent.now, prompt);
        self.cwnd.on_sent(sent, &self.rtt, config);
    }

    /// A packet of copies has left. It starts no timer here, since it is never retransmitted.
    pub fn on_copies(&mut self, sent: &Sent, config: &Config) {
        self.flight.on_copies(sent.now);
        self.cwnd.on_sent(sent, &self.rtt, config);
    }

    /// RFC 9260 section 7.2.1.
    pub fn decay_if_idle(&mut self, now: Timestamp) {
        if let Some(periods) = self.flight.take_idle_periods(self.rtt.timeout(), now) {
            self.cwnd.on_idle(periods);
        }
    }

    /// Stops waiting for all that is in flight, and returns it.
    pub fn take_flight(&mut self, now: Timestamp) -> Vec<Entry> {
        self.t3_rtx.stop();
        self.tail_probe.restart(now, InFlight::Nothing);
        self.tail_probe.settle();
        self.flight.take_all()
    }

    pub fn back_off(&mut self, backoff: Backoff, env: &mut Env) {
        let next = backoff.build()(&self.rtt, env.rng);
        self.rtt.back_off(next, self.config.rto_limits());
    }

    pub fn estimate(&self) -> PathEstimate<'_> {
        let with_headers =
            |chunks: f64| chunks * f64::from(self.mtu.size()) / self.chunk_room() as f64;
        PathEstimate {
            rtt: &self.rtt,
            mtu: self.mtu.size(),
            acked_rate: self.bandwidth.acked_rate().map(with_headers),
            probed_rate: self.bandwidth.probed_rate(),
        }
    }

    pub fn stats(&self, ports: (u16, u16), primary: bool, detector: DetectorStatus) -> PathStats {
        PathStats {
            local: self.route.map(|route| (route.source, ports.0).into()),
            remote: (self.remote, ports.1).into(),
            state: self.state(),
            primary,
            cwnd: self.cwnd.size(),
            ssthresh: self.cwnd.ssthresh(),
            flight: self.flight.size(),
            srtt_us: self.rtt.smoothed().map(|srtt| srtt.as_micros() as u64),
            rto_us: self.rtt.timeout().as_micros() as u64,
            mtu: self.mtu.size(),
            mode: self.cwnd.mode(self.counters.wireless_losses > 0),
            dup_threshold: detector.threshold,
            changeover_active: detector.changeover_active,
            counters: self.counters.clone(),
            redundancy: None,
        }
    }
}

fn largest_packet(mtu: u32, route: Option<Route>) -> usize {
    let overhead = route.map_or(UNROUTED_OVERHEAD, |route| route.overhead);
    ((mtu - overhead) as usize & !3).min(LARGEST_PACKET)
}

fn first_mtu(remote: IpAddr, route: Option<Route>, config: &Config) -> PathMtu {
    let posix: PosixSettings = config.posix.unwrap_or_default();
    let link: u32 = route.map_or(UNROUTED_MTU, |it| it.mtu);
    let mut mtu = PathMtu::new(link.min(posix.fixed_mtu.unwrap_or(link)), remote.is_ipv6());
    if let Some(interval) = posix.raise_interval {
        mtu.raise_after(interval);
    }
    if !config.mtu_search || route.is_some_and(|it| it.end_to_end) {
        mtu.trust_link();
    }
    mtu
}

fn first_controller(
    remote: IpAddr,
    route: Option<Route>,
    mtu: &PathMtu,
    config: &Config,
) -> Box<dyn Controller> {
    let chunk_room: usize = largest_packet(mtu.size(), route) - COMMON_HEADER_LEN;
    config.new_controller(chunk_room as u32, remote.is_ipv6())
}
