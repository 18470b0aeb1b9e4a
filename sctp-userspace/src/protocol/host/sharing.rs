//! An endpoint whose port several sockets share, each with its own addresses and settings.

use std::net::IpAddr;
use std::sync::Arc;

use super::{AssociationId, ConnectError, EndpointId, Host};
use crate::config::Config;
use crate::protocol::endpoint::{Endpoint, LocalAddresses};
use crate::protocol::network::Network;
use crate::time::Timestamp;

/// How the socket that listens receives peers.
#[derive(Clone, Debug)]
pub struct Welcome {
    pub addresses: LocalAddresses,
    pub config: Arc<Config>,
    /// New peers are turned away for now.
    pub is_busy: bool,
}

/// A handshake that one of the sockets begins.
#[derive(Clone, Debug)]
pub struct Dial<'a> {
    pub sources: &'a LocalAddresses,
    pub config: Arc<Config>,
    /// The first is the primary.
    pub peer: &'a [IpAddr],
    pub port: u16,
    /// Zero without encapsulation.
    pub udp_port: u16,
}

impl Host {
    /// Listens as `welcome` says, or not at all.
    pub fn welcome(&mut self, id: EndpointId, welcome: Option<&Welcome>) {
        let entry = self.table.endpoint(id);
        entry.offered = welcome.map(|it| it.addresses.clone()).unwrap_or_default();
        entry.is_busy = welcome.is_some_and(|it| it.is_busy);
        if let Some(welcome) = welcome {
            self.configure(id, welcome.config.clone());
        }
        self.set_listening(id, welcome.is_some());
    }

    pub fn dial(
        &mut self,
        id: EndpointId,
        dial: &Dial<'_>,
        network: &mut dyn Network,
        now: Timestamp,
    ) -> Result<AssociationId, ConnectError> {
        // These settings then answer a peer whose handshake crosses ours, or that restarts.
        if !self.table.endpoint(id).listening {
            self.configure(id, dial.config.clone());
        }
        let mut own: Arc<Endpoint> = self.table.endpoint(id).endpoint.narrowed(dial.sources);
        if own.addresses.is_empty() {
            return Err(ConnectError::NoRoute(dial.peer[0]));
        }
        if !Arc::ptr_eq(&own.config, &dial.config) {
            Arc::make_mut(&mut own).config = dial.config.clone();
        }
        let ports: (u16, u16) = (dial.port, dial.udp_port);
        self.connect_as((id, own), dial.peer, ports, network, now)
    }

    /// Gives the endpoint an address or takes one away, and tells no association. Packets to one
    /// that is taken away still find their associations.
    pub fn set_address(&mut self, id: EndpointId, address: IpAddr, is_bound: bool) {
        self.table.set_bound(id, address, is_bound);
        self.table.set_served(id, address, true);
    }
}
