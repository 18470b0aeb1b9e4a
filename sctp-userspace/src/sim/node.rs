//! One end of an association: a host of the protocol core, and its simulated interfaces.

use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;

use rand::RngExt;

use super::direction::Direction;
use super::scenario::Transfer;
use super::seed::Seed;
use crate::Config;
use crate::protocol::network::{Fragmentation, Input, Network, Route};
use crate::protocol::{Association, AssociationId, ConnectError, EndpointId, Host, Progress};
use crate::time::Timestamp;
use crate::wire::{Ecn, Envelope, Marking};

pub const IP_HEADER_LEN: usize = etherparse::Ipv4Header::MIN_LEN;

/// A packet on its way.
pub struct Datagram {
    pub path: usize,
    pub direction: Direction,
    pub ecn: Ecn,
    pub dscp: u8,
    pub sctp: Vec<u8>,
}

impl Datagram {
    pub fn size(&self) -> usize {
        IP_HEADER_LEN + self.sctp.len()
    }

    pub fn source(&self) -> Ipv4Addr {
        address(self.path, self.direction)
    }

    pub fn destination(&self) -> Ipv4Addr {
        address(self.path, self.direction.opposite())
    }
}

/// On `path`, the address of the end that sends in `direction`.
pub fn address(path: usize, direction: Direction) -> Ipv4Addr {
    Ipv4Addr::new(10, 0, path as u8, 1 + direction as u8)
}

pub fn path_of(address: IpAddr) -> usize {
    match address {
        IpAddr::V4(ip) => ip.octets()[2].into(),
        IpAddr::V6(_) => usize::MAX,
    }
}

fn port(direction: Direction) -> u16 {
    5001 - direction as u16
}

struct Interfaces {
    sends: Direction,
    /// By path; `None` while it is unplugged.
    mtus: Vec<Option<usize>>,
    reserved: Option<Datagram>,
    sent: Vec<Datagram>,
}

impl Network for Interfaces {
    /// Paths are apart: each of the peer's addresses is reached from one of ours alone.
    fn route(&mut self, remote: IpAddr, sources: &[IpAddr]) -> Option<Route> {
        let path = path_of(remote);
        let source: IpAddr = address(path, self.sends).into();
        sources.contains(&source).then_some(Route {
            source,
            mtu: (*self.mtus.get(path)?)? as u32,
            overhead: IP_HEADER_LEN as u32,
            end_to_end: true,
        })
    }

    fn is_local(&self, ip: IpAddr) -> bool {
        ip == address(path_of(ip), self.sends)
    }

    fn reserve(&mut self, envelope: &Envelope, size: usize, _: Fragmentation) -> Option<&mut [u8]> {
        let datagram = self.reserved.insert(Datagram {
            path: path_of(envelope.remote),
            direction: self.sends,
            ecn: envelope.ecn,
            dscp: envelope.marking.dscp,
            sctp: vec![0; size],
        });
        Some(&mut datagram.sctp)
    }

    fn commit(&mut self, len: usize) {
        if let Some(mut datagram) = self.reserved.take() {
            datagram.sctp.truncate(len);
            self.sent.push(datagram);
        }
    }
}

pub struct Node {
    host: Host,
    interfaces: Interfaces,
    endpoint: EndpointId,
    association: Option<AssociationId>,
    /// Removed addresses that the peer may still send to.
    withdrawn: Vec<IpAddr>,
}

impl Node {
    /// One end of `transfer`, with all its paths unplugged. The receiver listens.
    pub fn new(sends: Direction, transfer: &Transfer, seed: Seed) -> Self {
        let config: Arc<Config> = transfer.configs[sends as usize].clone();
        let mut host = Host::new(seed.part(sends as usize).rng().random());
        let mtus = vec![None; transfer.paths.end];
        let paths = transfer.addresses[sends as usize].iter();
        let addresses = paths.map(|&path| address(path, sends).into()).collect();
        let endpoint = host.bind(addresses, port(sends), config);
        host.set_listening(endpoint, sends == Direction::Reverse);
        Self {
            host,
            interfaces: Interfaces {
                sends,
                mtus,
                reserved: None,
                sent: Vec::new(),
            },
            endpoint,
            association: None,
            withdrawn: Vec::new(),
        }
    }

    pub fn connect(
        &mut self,
        paths: impl Iterator<Item = usize>,
        now: Timestamp,
    ) -> Result<(), ConnectError> {
        let peer = self.interfaces.sends.opposite();
        let addresses: Vec<IpAddr> = paths.map(|path| address(path, peer).into()).collect();
        let (ports, network) = ((port(peer), 0), &mut self.interfaces);
        let id = self
            .host
            .connect(self.endpoint, &addresses, ports, network, now)?;
        self.association = Some(id);
        Ok(())
    }

    /// Plugs a path in with its MTU, or unplugs it.
    pub fn set_link(&mut self, path: usize, mtu: Option<usize>, now: Timestamp) {
        if let Some(link) = self.interfaces.mtus.get_mut(path).filter(|it| **it != mtu) {
            *link = mtu;
            self.host
                .handle(Input::RoutesChanged, &mut self.interfaces, now);
        }
    }

    pub fn add_address(&mut self, local: IpAddr) {
        self.withdrawn.retain(|&it| it != local);
        self.host.add_address(self.endpoint, local);
    }

    pub fn remove_address(&mut self, local: IpAddr) {
        self.host.withdraw_address(self.endpoint, local);
        self.withdrawn.push(local);
    }

    pub fn receive(&mut self, datagram: &Datagram, now: Timestamp) {
        let envelope = Envelope {
            local: datagram.destination().into(),
            remote: datagram.source().into(),
            udp_port: 0,
            ecn: datagram.ecn,
            marking: Marking::default(),
        };
        let input = Input::Packet(envelope, &datagram.sctp);
        self.host.handle(input, &mut self.interfaces, now);
        if self.association.is_none() {
            self.association = self.host.accept(self.endpoint);
        }
    }

    /// Runs the timers that are due, and adds to `sent` whatever can be sent.
    pub fn work(&mut self, sent: &mut Vec<Datagram>, now: Timestamp) {
        self.host.on_timers(&mut self.interfaces, now);
        while self.host.transmit(&mut self.interfaces, now) == Progress::More {}
        while self.host.next_notice().is_some() {}
        self.withdrawn.retain(|&local| {
            let is_used: bool = self.host.uses_address(self.endpoint, local);
            if !is_used {
                self.host.forget_address(self.endpoint, local);
            }
            is_used
        });
        sent.append(&mut self.interfaces.sent);
    }

    pub fn deadline(&self) -> Option<Timestamp> {
        self.host.deadline()
    }

    pub fn association(&self) -> Option<&Association> {
        self.host.association(self.association?)
    }

    pub fn with<T>(&mut self, act: impl FnOnce(&mut Association) -> T) -> Option<T> {
        Some(self.host.with(self.association?, act))
    }
}
