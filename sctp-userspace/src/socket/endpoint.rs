//! The public endpoint.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use tokio::net::ToSocketAddrs;

use super::addresses::Addresses;
use super::bound_port::BoundPort;
use super::stack::Local;
use super::{Association, Listener};
use crate::config::{Changes, Config, Scope};
use crate::datapath::{Binding, InterfaceStats};
use crate::error::Error;

/// How often `remove_address` looks whether the peers have answered.
const REMOVAL_POLL: Duration = Duration::from_millis(10);

/// A port on chosen local addresses, to connect from and to listen on. The port stays bound until
/// the endpoint and its associations are gone.
pub struct Endpoint {
    pub(super) bound: BoundPort,
}

impl Endpoint {
    /// Binds all of `local`, which share one port; port 0 picks a free one. `0.0.0.0` stands for
    /// every IPv4 address of the host, also those that come later, and `[::]` for those of both
    /// families.
    ///
    /// Only bound addresses are advertised to peers.
    pub async fn bind(local: impl ToSocketAddrs, config: Config) -> Result<Self, Error> {
        let local = Addresses::resolve(local).await?;
        let binding = Binding::new(&local.ips, config.nonlocal_bind);
        Self::open(Local::Given(&binding), local.port, config)
    }

    /// Binds `port` on the source address of the route to each address of `peer`.
    pub async fn bind_facing(
        peer: impl ToSocketAddrs,
        port: u16,
        config: Config,
    ) -> Result<Self, Error> {
        let peer = Addresses::of_peer(peer).await?;
        Self::open(Local::Facing(&peer.ips), port, config)
    }

    pub(super) fn open(local: Local<'_>, port: u16, config: Config) -> Result<Self, Error> {
        BoundPort::open(local, port, config).map(|bound| Self { bound })
    }

    /// Connects to the endpoint that has all of `peer`'s addresses; the first is the primary.
    ///
    /// A silent peer takes four minutes to fail with the default settings. Dropping the future,
    /// as `tokio::time::timeout` does, gives up the handshake. If the only route's link has no
    /// carrier, this waits up to 30 seconds for one.
    ///
    /// If the peer connects to this endpoint at the same moment, both get the same association.
    /// If the peer was first, this fails with
    /// [`AlreadyConnected`](crate::ConnectError::AlreadyConnected), and the association comes
    /// from [`Listener::accept`].
    pub async fn connect(&self, peer: impl ToSocketAddrs) -> Result<Association, Error> {
        let peer: Addresses = Addresses::of_peer(peer).await?;
        self.bound.connect(&peer).await.map(Association::new)
    }

    /// Starts to accept associations. Those that the endpoint has carry on, and
    /// [`Listener::endpoint`] makes more.
    ///
    /// Under UDP encapsulation, peers look for a listener on `udp-port`. Unless `local-udp-port`
    /// is set, the endpoint therefore moves there from its free UDP port, which fails if that port
    /// is taken. Earlier associations keep the UDP port that they have.
    pub async fn listen(self) -> Result<Listener, Error> {
        let bound: BoundPort = self.bound.into_reachable()?;
        Ok(Listener::new(Self { bound }))
    }

    /// Changes settings for the associations that are yet to be made, such as a listener's keys.
    /// Those of the datapath cannot change.
    pub fn configure(&self, change: impl FnOnce(&mut Config)) -> Result<(), Error> {
        let changes: Changes = Changes::new(&self.bound.settings(), change, Scope::Endpoint)?;
        self.bound.stack.configure(self.bound.port.id, &changes)
    }

    /// Binds a further address. Associations with `address-reconfiguration` tell their peers, and
    /// report the answer as an [`Event::LocalAddress`](crate::Event::LocalAddress).
    pub fn add_address(&self, local: IpAddr) -> Result<(), Error> {
        (self.bound.stack).add_address(self.bound.port.id, local.to_canonical())
    }

    /// Unbinds an address, and waits until the associations with `address-reconfiguration` have
    /// told their peers. Other associations keep it, as does one that has no other way to its peer.
    pub async fn remove_address(&self, local: IpAddr) -> Result<(), Error> {
        let BoundPort { stack, port, .. } = &self.bound;
        stack.withdraw_address(port.id, local.to_canonical())?;
        while stack.is_giving_up(port.id, local.to_canonical()) {
            tokio::time::sleep(REMOVAL_POLL).await;
        }
        stack.release_withdrawn(port.id);
        Ok(())
    }

    /// The bound addresses.
    pub fn local_addrs(&self) -> Vec<SocketAddr> {
        let addresses = self
            .bound
            .stack
            .addresses_of(self.bound.port.id)
            .into_iter();
        addresses
            .map(|ip| SocketAddr::new(ip, self.bound.port.number))
            .collect()
    }

    /// The interfaces that carry its packets: how, why, and with what counts.
    pub fn interfaces(&self) -> Vec<InterfaceStats> {
        self.bound.stack.interfaces()
    }
}

impl fmt::Debug for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Endpoint")
            .field(&self.local_addrs())
            .finish()
    }
}
