//! One association: its state (RFC 9260 section 4), its paths, and its two halves.

mod absorb;
mod addresses;
mod asconf;
mod auth;
mod chunk_timer;
mod data_input;
mod denials;
mod ending;
mod error_counter;
mod event_queue;
mod extensions;
mod failover;
mod forward_tsn;
mod handshake;
mod heartbeat;
mod heartbeat_info;
mod icmp;
mod icmp_denial;
mod initiator;
mod input;
mod journal;
mod news;
mod outbox;
mod output;
#[cfg(feature = "cli")]
mod posix;
mod reconfig;
mod replies;
mod routes;
mod second_path;
mod settings;
mod shutdown;
mod signed_input;
mod ticket;
mod timers;
mod user;

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use rand::RngExt;
use sctp_common::Tsn;

use self::asconf::AddressReconfig;
pub(super) use self::auth::Authenticator;
use self::chunk_timer::ChunkTimer;
use self::ending::Ending;
use self::error_counter::ErrorCounter;
use self::event_queue::EventQueue;
use self::forward_tsn::Forwarding;
use self::icmp_denial::IcmpDenial;
use self::initiator::Initiator;
use self::journal::Journal;
use self::outbox::Outbox;
use self::reconfig::Reconfig;
pub use self::reconfig::Reconfiguration;
pub use self::ticket::Ticket;
pub use self::user::Refusal;
use super::endpoint::Endpoint;
use super::path::{PairProbes, Path, Paths, Trust};
use super::receiver::Receiver;
use super::sender::Sender;
use super::{Env, Failure};
use crate::cache::prefetch;
use crate::config::Config;
use crate::wire::{Envelope, Features, Header, InitFields};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum State {
    CookieWait,
    CookieEchoed,
    Established,
    ShutdownPending,
    ShutdownSent,
    ShutdownReceived,
    ShutdownAckSent,
    Closed,
}

pub struct Association {
    /// The number that operators know it by.
    number: u64,
    endpoint: Arc<Endpoint>,
    /// The local addresses that the peer was told of.
    sources: Vec<IpAddr>,
    remote_port: u16,
    /// Only then may the peer have addresses of this host.
    peer_is_local: bool,
    state: State,
    /// What this side said in its INIT or INIT ACK.
    local: InitFields,
    peer_tag: u32,
    peer_initial_tsn: Tsn,
    agreed: Features,
    tie_tags: u64,
    paths: Paths,
    sender: Sender,
    receiver: Receiver,
    outbox: Outbox,
    /// How DATA or SHUTDOWN last came, and so how it is acknowledged.
    reply_to: Option<Envelope>,
    /// Absent until something goes wrong.
    probes: Option<Box<PairProbes>>,
    initiator: Option<Box<Initiator>>,
    /// T1-init, T1-cookie or T2-shutdown (RFC 9260 sections 5.1 and 9.2).
    t1_t2: ChunkTimer,
    errors: ErrorCounter,
    icmp_denial: IcmpDenial,
    ending: Ending,
    events: EventQueue,
    /// The extensions, each absent until it is needed.
    auth: Option<Box<Authenticator>>,
    asconf: Option<Box<AddressReconfig>>,
    reconfig: Option<Box<Reconfig>>,
    forwarding: Option<Box<Forwarding>>,
    /// Only under `sctpx exec`.
    journal: Option<Box<Journal>>,
    rejected_signatures: u32,
    was_established: bool,
    /// What XDP knows of the paths no longer holds.
    has_stale_offload: bool,
    /// Something was sent since the user was last told that all is acknowledged.
    has_news_when_dry: bool,
    /// Nobody reads, so arriving messages are dropped.
    discarding: bool,
    /// The user has done something that may need a packet.
    needs_transmit: bool,
    newly_confirmed: bool,
}

/// Where an association's packets go.
pub(super) struct Peer<'a> {
    pub addresses: &'a [IpAddr],
    pub port: u16,
    pub udp_port: u16,
    /// If the peer began: the address of ours that it called from its first one.
    pub called: Option<IpAddr>,
}

impl Association {
    /// An association in COOKIE-WAIT, with a peer whose addresses are all trusted.
    pub(super) fn new(
        number: u64,
        endpoint: Arc<Endpoint>,
        local: InitFields,
        peer: &Peer<'_>,
        env: &mut Env,
    ) -> Self {
        let config = &endpoint.config;
        let mut sources = endpoint.addresses_for(peer.addresses[0], env.network);
        if let Some(called) = peer.called.filter(|it| !sources.contains(it)) {
            sources.push(called);
        }
        let paths = peer.addresses.iter().map(|&remote| {
            let back = peer.called.and_then(|it| env.network.route(remote, &[it]));
            let route = back.or_else(|| env.network.route(remote, &sources));
            let remote = SocketAddr::new(remote, peer.udp_port);
            Path::new(remote, route, Trust::Named, config, env)
        });
        let asconf = || Box::new(AddressReconfig::new(&sources, local.initial_tsn));
        Self {
            asconf: config.address_reconfiguration.then(asconf),
            auth: None,
            reconfig: None,
            forwarding: None,
            journal: config.posix.map(|_| Box::default()),
            rejected_signatures: 0,
            was_established: false,
            has_stale_offload: false,
            has_news_when_dry: false,
            peer_initial_tsn: Tsn::default(),
            agreed: Features::default(),
            number,
            paths: Paths::new(paths.collect()),
            sources,
            remote_port: peer.port,
            peer_is_local: env.network.is_local(peer.addresses[0]),
            state: State::CookieWait,
            local,
            peer_tag: 0,
            tie_tags: env.rng.random::<u64>().max(1),
            sender: Sender::new(config.clone(), local.initial_tsn, 0, 0, Features::default()),
            receiver: Receiver::default(),
            outbox: Outbox::default(),
            reply_to: None,
            probes: None,
            initiator: None,
            t1_t2: ChunkTimer::default(),
            errors: ErrorCounter::default(),
            icmp_denial: IcmpDenial::default(),
            ending: Ending::default(),
            events: EventQueue::default(),
            discarding: false,
            needs_transmit: false,
            newly_confirmed: false,
            endpoint,
        }
    }

    /// Among many associations this one has left the cache. Its parts are fetched side by side,
    /// where handling a packet would wait for one after another.
    #[inline]
    pub(super) fn prefetch(&self) {
        prefetch(self);
        let path: &Path = &self.paths[self.paths.primary()];
        prefetch(path);
        self.sender.prefetch();
        path.flight.prefetch();
        path.cwnd.prefetch();
    }

    pub fn number(&self) -> u64 {
        self.number
    }

    pub(crate) fn state(&self) -> State {
        self.state
    }

    #[cfg(test)]
    pub(super) fn agreed_mut(&mut self) -> &mut Features {
        &mut self.agreed
    }

    #[cfg(test)]
    pub(super) fn local_fields(&self) -> InitFields {
        self.local
    }

    pub(super) fn endpoint(&self) -> &Arc<Endpoint> {
        &self.endpoint
    }

    /// Whether a packet may change the peer's addresses.
    pub(super) fn follows_peer_addresses(&self) -> bool {
        self.asconf.is_some()
    }

    pub(super) fn local_tag(&self) -> u32 {
        self.local.tag
    }

    pub(super) fn peer_tag(&self) -> u32 {
        self.peer_tag
    }

    pub(super) fn tie_tags(&self) -> u64 {
        self.tie_tags
    }

    pub(super) fn needs_transmit(&self) -> bool {
        self.needs_transmit
    }

    /// Data waits in it, or its user may be waiting for room.
    pub(super) fn has_backlog(&self) -> bool {
        !self.sender.unsent.is_empty() || !self.has_room()
    }

    /// It has a message for the user, and neither DATA nor a SACK to send.
    pub(super) fn awaits_only_the_user(&self) -> bool {
        self.state == State::Established
            && self.has_message()
            && !self.receiver.sacks.is_due()
            && self.sender.is_drained()
    }

    /// Whether another of the peer's addresses has been confirmed since the last call.
    pub(super) fn take_newly_confirmed(&mut self) -> bool {
        std::mem::take(&mut self.newly_confirmed)
    }

    pub fn remote_port(&self) -> u16 {
        self.remote_port
    }

    pub fn remote_addresses(&self) -> impl Iterator<Item = IpAddr> {
        self.paths.remotes()
    }

    /// Whether `remote` is known to be the peer's, and not just listed by it.
    pub(crate) fn is_confirmed(&self, remote: IpAddr) -> bool {
        self.paths.is_confirmed(remote)
    }

    pub fn primary_address(&self) -> SocketAddr {
        SocketAddr::new(self.paths[self.paths.primary()].remote, self.remote_port)
    }

    pub fn local_addresses(&self) -> impl Iterator<Item = SocketAddr> {
        let port = self.endpoint.port;
        self.sources
            .iter()
            .map(move |&ip| SocketAddr::new(ip, port))
    }

    pub fn is_connecting(&self) -> bool {
        matches!(self.state, State::CookieWait | State::CookieEchoed)
    }

    pub fn is_closed(&self) -> bool {
        self.state == State::Closed
    }

    /// Closed, with its last packet sent.
    pub fn is_finished(&self) -> bool {
        self.is_closed() && self.outbox.is_empty()
    }

    /// Set once the association has closed other than gracefully.
    pub fn failure(&self) -> Option<&Failure> {
        self.ending.failure()
    }

    fn config(&self) -> &Config {
        &self.endpoint.config
    }

    fn header(&self, tag: u32) -> Header {
        Header {
            source_port: self.endpoint.port,
            destination_port: self.remote_port,
            tag,
        }
    }

    /// RFC 9260 section 6: the states in which DATA is sent and SACKs are processed.
    fn sends_data(&self) -> bool {
        matches!(
            self.state,
            State::Established | State::ShutdownPending | State::ShutdownReceived
        )
    }
}
