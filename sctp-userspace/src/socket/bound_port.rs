//! A port that is bound on a stack, and the handshakes that start from it.

use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use super::addresses::Addresses;
use super::attempts::outcome;
use super::handle::Handle;
use super::registry;
use super::stack::{Local, Port, Stack};
use super::waiters::Interest;
use crate::config::{Config, DatapathKind};
use crate::datapath::{Binding, monotonic_now};
use crate::error::Error;
use crate::protocol::{self, ConnectError};

/// How long `connect` waits for a link's carrier. A card that was reset may take ten seconds.
const CARRIER_PATIENCE: Duration = Duration::from_secs(30);
const CARRIER_POLL: Duration = Duration::from_millis(20);

/// The port is given back once this and its associations are gone.
pub struct BoundPort {
    pub stack: Arc<Stack>,
    pub port: Port,
    /// The UDP port of peers, or zero without encapsulation.
    peer_udp_port: u16,
    /// Present if it has a wildcard.
    pub binding: Option<Binding>,
    /// The stack that the port has moved from, where its earlier associations are.
    former: Weak<Stack>,
}

impl BoundPort {
    pub fn open(local: Local<'_>, port: u16, mut config: Config) -> Result<Self, Error> {
        let encapsulated = config.datapath.kind == DatapathKind::Udp;
        if !encapsulated {
            // Otherwise endpoints that differ only in this could not share the XDP hook.
            config.datapath.local_udp_port = None;
        }
        let peer_udp_port = if encapsulated { config.udp_port } else { 0 };
        let (stack, port) = registry::bind(local, port, Arc::new(config))?;
        Ok(Self {
            stack,
            port,
            peer_udp_port,
            binding: match local {
                Local::Given(binding) if binding.has_wildcard() => Some(binding.clone()),
                _ => None,
            },
            former: Weak::new(),
        })
    }

    /// The same port, where peers look for a listener. A stack has one UDP port, so leaving a free
    /// one for `udp-port` means binding on another stack.
    pub fn into_reachable(self) -> Result<Self, Error> {
        Ok(self.moved()?.unwrap_or(self))
    }

    /// `None` if it can stay.
    pub fn moved(&self) -> Result<Option<Self>, Error> {
        let mut config: Config = Config::clone(&self.settings());
        if config.datapath.kind != DatapathKind::Udp || config.datapath.local_udp_port.is_some() {
            return Ok(None);
        }
        config.datapath.local_udp_port = Some(config.udp_port);
        let named = || Binding::new(&self.stack.addresses_of(self.port.id), config.nonlocal_bind);
        let binding: Binding = self.binding.clone().unwrap_or_else(named);
        let mut moved: Self = Self::open(Local::Given(&binding), self.port.number, config)?;
        moved.former = Arc::downgrade(&self.stack);
        Ok(Some(moved))
    }

    pub fn settings(&self) -> Arc<Config> {
        self.stack.workers[0].core().host.settings(self.port.id)
    }

    pub async fn connect(&self, peer: &Addresses) -> Result<Handle, Error> {
        self.check_not_connected(peer)?;
        let start = Instant::now();
        let mut warned: bool = false;
        let handle: Handle = loop {
            let error: Error = match self.start_handshake(peer) {
                Err(error @ Error::Connect(ConnectError::NoRoute(_))) => error,
                outcome => break outcome?,
            };
            match self.link_without_carrier(peer) {
                Some(link) if start.elapsed() < CARRIER_PATIENCE => {
                    if !std::mem::replace(&mut warned, true) {
                        tracing::warn!("waiting for {link}, which has no carrier");
                    }
                    tokio::time::sleep(CARRIER_POLL).await;
                }
                // It may have come just now.
                _ => break self.start_handshake(peer).map_err(|_| error)?,
            }
        };
        let attempt = |it: &mut protocol::Association| match it.failure() {
            _ if it.is_connecting() => None,
            // What a peer sent before it failed can still be read.
            Some(_) if !it.has_message() => Some(outcome(it)),
            _ => Some(Ok(())),
        };
        handle.wait(Interest::Established, attempt).await?;
        Ok(handle)
    }

    /// The peer would take a second handshake for a restart (RFC 9260 section 5.2.4).
    pub fn check_not_connected(&self, peer: &Addresses) -> Result<(), Error> {
        if self.was_connected_before_moving(peer) {
            return Err(ConnectError::AlreadyConnected(peer.ips[0]).into());
        }
        Ok(())
    }

    /// An association that has arrived. The workers are asked from the one at `turn` on.
    pub fn try_accept(&self, turn: usize) -> Result<Option<Handle>, Error> {
        let workers = &self.stack.workers;
        let (before, after) = workers.split_at(turn % workers.len());
        for worker in after.iter().chain(before) {
            let mut core = worker.core();
            if core.stopped {
                return Err(Error::Stopped);
            }
            if let Some(id) = core.host.accept(self.port.id) {
                return Ok(Some(Handle::new(&self.stack, worker, &mut core, id)));
            }
        }
        Ok(None)
    }

    fn was_connected_before_moving(&self, peer: &Addresses) -> bool {
        let Some(former) = self.former.upgrade() else {
            return false;
        };
        let ours: Vec<IpAddr> = self.stack.addresses_of(self.port.id);
        let is_ours = |it: SocketAddr| it.port() == self.port.number && ours.contains(&it.ip());
        let core = former.worker_for(self.port.number, peer.port).core();
        core.host.associations().any(|(_, it)| {
            !it.is_closed()
                && it.primary_address().port() == peer.port
                && it.local_addresses().any(is_ours)
                && it.remote_addresses().any(|ip| peer.ips.contains(&ip))
        })
    }

    fn start_handshake(&self, peer: &Addresses) -> Result<Handle, Error> {
        let worker = self.stack.worker_for(self.port.number, peer.port);
        worker.with_datapath(|core, datapath| {
            let ports = (peer.port, self.peer_udp_port);
            let (network, now) = (datapath.network(), monotonic_now());
            let id = core
                .host
                .connect(self.port.id, &peer.ips, ports, network, now)?;
            Ok(Handle::new(&self.stack, worker, core, id))
        })?
    }

    /// The name of a link that would lead to the peer if it had a carrier.
    fn link_without_carrier(&self, peer: &Addresses) -> Option<String> {
        let sources: Vec<IpAddr> = self.stack.addresses_of(self.port.id);
        let worker = self.stack.worker_for(self.port.number, peer.port);
        let mut slot = worker.datapath();
        let host = slot.as_deref_mut()?.host();
        let name = |&ip: &IpAddr| Some(host.route_without_carrier(ip, &sources)?.1.name.clone());
        peer.ips.iter().find_map(name)
    }
}

impl Drop for BoundPort {
    fn drop(&mut self) {
        for worker in &self.stack.workers {
            worker.core().host.unbind(self.port.id);
            self.stack.settle(worker);
        }
    }
}
