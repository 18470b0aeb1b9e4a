//! The endpoints and associations of one datapath.

mod addresses;
mod admission;
mod cookie_echo;
mod dispatch;
mod ids;
mod init;
mod init_ack;
mod notices;
mod peers;
mod per_association;
mod ready_queue;
mod refusals;
mod schedule;
#[cfg(feature = "cli")]
mod sharing;
mod siblings;
mod stray;
mod table;
mod timers;
mod turns;

use std::net::IpAddr;
use std::sync::Arc;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use sctp_common::Tsn;

pub use self::ids::{AssociationId, EndpointId};
pub use self::notices::Notice;
use self::notices::Notices;
use self::ready_queue::ReadyQueue;
use self::refusals::RefusalLog;
#[cfg(feature = "cli")]
pub use self::sharing::{Dial, Welcome};
pub use self::siblings::AssociationCount;
use self::siblings::Numbering;
use self::table::Table;
use self::timers::Timers;
use self::turns::Turns;
use super::association::Peer;
use super::cookie::{CookieKeys, Offer};
use super::endpoint::{Endpoint, LocalAddresses, is_routable_unicast, without_own};
use super::network::Network;
use super::{Association, Env};
use crate::config::Config;
use crate::time::Timestamp;

/// Why a handshake cannot even begin.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ConnectError {
    /// The address cannot be a peer's.
    #[error("{0} cannot be a peer: give a unicast address that is not link-local")]
    NotUnicast(IpAddr),
    /// No route leads to the peer from the bound addresses.
    #[error(
        "no route to {0} from the bound addresses: check the address, the links and `ip route`"
    )]
    NoRoute(IpAddr),
    /// SCTP allows one association between two endpoints.
    #[error("this endpoint already has an association with {0} on that port: use another endpoint")]
    AlreadyConnected(IpAddr),
    /// The setting given would be exceeded.
    #[error("that would go past `{0}`: raise that setting")]
    Limit(&'static str),
}

pub struct Host {
    table: Table,
    keys: CookieKeys,
    rng: StdRng,
    numbering: Numbering,
    ready: ReadyQueue,
    turns: Turns,
    /// Closed since the last turn to transmit, and perhaps with an ABORT still to send.
    just_closed: Vec<AssociationId>,
    timers: Timers,
    notices: Notices,
    refusals: RefusalLog,
    /// Replaces the random initial TSN, so that tests can start near the wrap.
    pub(super) initial_tsn: Option<Tsn>,
}

impl Host {
    /// On a real network the seed must be unpredictable: tags and cookie keys come from it.
    pub fn new(seed: [u8; 32]) -> Self {
        let mut rng = StdRng::from_seed(seed);
        Self {
            table: Table::default(),
            keys: CookieKeys::new(&mut rng),
            numbering: Numbering::new(&mut rng),
            rng,
            ready: ReadyQueue::default(),
            turns: Turns::default(),
            just_closed: Vec::new(),
            timers: Timers::default(),
            notices: Notices::default(),
            refusals: RefusalLog::default(),
            initial_tsn: None,
        }
    }

    /// A host for each seed. No two give an association the same number, and they give endpoints
    /// the same ids if those are bound in the same order.
    pub fn siblings(seeds: impl Iterator<Item = [u8; 32]>) -> Vec<Self> {
        let mut hosts: Vec<_> = seeds.map(Self::new).collect();
        if let Some(first) = hosts.first() {
            let shares = first.numbering.shares(hosts.len() as u64);
            for (host, share) in hosts.iter_mut().zip(shares) {
                host.numbering = share;
            }
        }
        hosts
    }

    /// Has `max-associations` of an endpoint that was just bound apply to a shared count.
    pub fn count_in(&mut self, id: EndpointId, count: AssociationCount) {
        self.table.endpoint(id).count = count;
    }

    /// Adds an endpoint on at least one address. The datapath has made sure that it is alone.
    pub fn bind(&mut self, addresses: Vec<IpAddr>, port: u16, config: Arc<Config>) -> EndpointId {
        self.table.add_endpoint(Endpoint {
            port,
            addresses,
            config,
        })
    }

    pub fn settings(&mut self, id: EndpointId) -> Arc<Config> {
        self.table.endpoint(id).endpoint.config.clone()
    }

    /// Gives an endpoint other settings, for the associations that it has yet to make.
    pub fn configure(&mut self, id: EndpointId, config: Arc<Config>) {
        Arc::make_mut(&mut self.table.endpoint(id).endpoint).config = config;
    }

    /// When listening stops, associations not yet accepted are aborted.
    pub fn set_listening(&mut self, id: EndpointId, listening: bool) {
        self.table.endpoint(id).listening = listening;
        while !listening && let Some(waiting) = self.accept(id) {
            self.with(waiting, |association| {
                association.abort(b"no longer listening")
            });
            self.release(waiting);
        }
    }

    /// The endpoints that listen, and which of their addresses peers may call.
    pub fn listeners(&self) -> impl Iterator<Item = (EndpointId, LocalAddresses)> {
        let listening = self.table.endpoints().filter(|(_, it)| it.listening);
        listening.map(|(id, it)| (id, it.offered.clone()))
    }

    /// Gives an endpoint up. It retires when its last association has gone.
    pub fn unbind(&mut self, id: EndpointId) {
        self.set_listening(id, false);
        self.table.endpoint(id).bound = false;
        self.retire_if_unused(id);
    }

    pub fn accept(&mut self, id: EndpointId) -> Option<AssociationId> {
        self.table.endpoint(id).backlog.pop_front()
    }

    /// Starts a handshake with a peer that has at least one address. The first is the primary.
    pub fn connect(
        &mut self,
        id: EndpointId,
        addresses: &[IpAddr],
        ports: (u16, u16),
        network: &mut dyn Network,
        now: Timestamp,
    ) -> Result<AssociationId, ConnectError> {
        let endpoint: Arc<Endpoint> = self.table.endpoint(id).endpoint.clone();
        self.connect_as((id, endpoint), addresses, ports, network, now)
    }

    fn connect_as(
        &mut self,
        (id, endpoint): (EndpointId, Arc<Endpoint>),
        addresses: &[IpAddr],
        (port, udp_port): (u16, u16),
        network: &mut dyn Network,
        now: Timestamp,
    ) -> Result<AssociationId, ConnectError> {
        if let Some(&address) = addresses.iter().find(|&&it| !is_routable_unicast(it)) {
            return Err(ConnectError::NotUnicast(address));
        }
        if addresses.len() > usize::from(endpoint.config.max_addresses) {
            return Err(ConnectError::Limit("max-addresses"));
        }
        if self.table.endpoint(id).is_full() {
            return Err(ConnectError::Limit("max-associations"));
        }
        let addresses: &[IpAddr] = &without_own(addresses, network);
        if self.table.owners(id, addresses, port).next().is_some() {
            return Err(ConnectError::AlreadyConnected(addresses[0]));
        }
        let (number, offer) = (self.numbering.take(), self.fresh_offer(&endpoint));
        let peer = Peer {
            addresses,
            port,
            udp_port,
            called: None,
        };
        let rng = &mut self.rng;
        let env = &mut Env { now, network, rng };
        let mut association = Association::new(number, endpoint, offer.fields, &peer, env);
        if !association.has_route() {
            return Err(ConnectError::NoRoute(addresses[0]));
        }
        association.connect(offer);
        let id = self.table.add_association(id, association);
        self.make_ready(id);
        Ok(id)
    }

    pub fn association(&self, id: AssociationId) -> Option<&Association> {
        self.table.get(id).map(|entry| &entry.association)
    }

    pub fn endpoint_of(&self, id: AssociationId) -> Option<EndpointId> {
        self.table.get(id).map(|entry| entry.endpoint)
    }

    pub fn associations(&self) -> impl Iterator<Item = (AssociationId, &Association)> {
        self.table.associations()
    }

    /// The first association whose index is at least `index`, for a walk that pauses.
    pub fn association_from(&self, index: usize) -> Option<AssociationId> {
        self.table.association_from(index)
    }

    /// Lets the user act on an association that has not been released.
    #[inline]
    pub fn with<T>(&mut self, id: AssociationId, act: impl FnOnce(&mut Association) -> T) -> T {
        let association = &mut self.table.entry(id).association;
        let outcome = act(association);
        if association.needs_transmit() {
            self.make_ready(id);
        }
        outcome
    }

    /// The user has let go. The association shuts down, and is forgotten when it has closed.
    pub fn release(&mut self, id: AssociationId) {
        let entry = self.table.entry(id);
        entry.released = true;
        entry.association.let_go();
        self.make_ready(id);
    }

    pub fn next_notice(&mut self) -> Option<Notice> {
        self.notices.pop()
    }

    fn retire_if_unused(&mut self, id: EndpointId) {
        if self.table.remove_endpoint_if_unused(id) {
            self.notices.push(Notice::Retired(id));
        }
    }

    /// RFC 9260 section 5.3.1.
    fn fresh_offer(&mut self, endpoint: &Endpoint) -> Offer {
        let initial_tsn = self.initial_tsn.unwrap_or_else(|| Tsn(self.rng.random()));
        endpoint.offer(
            self.rng.random_range(1..=u32::MAX),
            initial_tsn,
            &mut self.rng,
        )
    }
}
