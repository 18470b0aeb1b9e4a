//! Sockets on a host that talks only to itself, on a virtual clock. For tests and fuzzing.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use foldhash::HashMap;

use super::stack::{Defaults, Handle, Port, Rights, Stack};
use super::{AssocId, PortId, Sockets};
use crate::config::Config;
use crate::datapath::DatapathError;
use crate::error::Error;
use crate::mutex::lock;
use crate::protocol::network::{Fragmentation, Input, Network, Route};
use crate::protocol::{
    Association, AssociationId, Dial, EndpointId, Host, LocalAddresses, Notice, Progress, Stats,
    Welcome,
};
use crate::time::{Timestamp, earliest};
use crate::wire::Envelope;

/// The host's addresses.
pub const ADDRESSES: [IpAddr; 3] = [
    IpAddr::V4(Ipv4Addr::LOCALHOST),
    IpAddr::V4(Ipv4Addr::new(127, 0, 0, 2)),
    IpAddr::V6(Ipv6Addr::LOCALHOST),
];
const FIRST_FREE_PORT: u16 = 50_000;

pub struct Loopback {
    pub sockets: Sockets,
    /// Packets to this address are lost.
    pub black_hole: Option<IpAddr>,
    machine: Shared,
}

/// The rights of root, or of anyone else.
pub struct User {
    pub is_root: bool,
}

impl Rights for User {
    fn may_bind(&self, port: u16) -> bool {
        self.is_root || port >= 1024
    }

    fn is_administrator(&self) -> bool {
        self.is_root
    }
}

impl Loopback {
    pub fn new(config: Config) -> Self {
        let machine = Shared(Arc::new(Mutex::new(Machine {
            host: Host::new([0; 32]),
            wire: Wire::default(),
            now: Timestamp::default(),
            ports: HashMap::default(),
            associations: HashMap::default(),
            opened: 0,
        })));
        Self {
            sockets: Sockets::new(Box::new(machine.clone()), Defaults::new(config)),
            black_hole: None,
            machine,
        }
    }

    /// Delivers packets until there are none.
    pub fn settle(&mut self) {
        let mut is_busy: bool = true;
        while is_busy {
            let (ports, associations): (Vec<PortId>, Vec<AssocId>);
            (is_busy, ports, associations) = lock(&self.machine.0).turn(self.black_hole);
            is_busy |= !(ports.is_empty() && associations.is_empty());
            ports.into_iter().for_each(|it| self.sockets.on_port(it));
            (associations.into_iter()).for_each(|it| self.sockets.on_association(it));
        }
    }

    pub fn run_for(&mut self, span: Duration) {
        let until: Timestamp = lock(&self.machine.0).now + span;
        loop {
            self.settle();
            let mut machine = lock(&self.machine.0);
            let next: Option<Timestamp> =
                earliest(machine.host.deadline(), self.sockets.deadline());
            let now: Timestamp = next.unwrap_or(until).clamp(machine.now, until);
            let Machine { host, wire, .. } = &mut *machine;
            host.on_timers(wire, now);
            machine.now = now;
            drop(machine);
            self.sockets.advance(now);
            if now == until {
                return self.settle();
            }
        }
    }
}

struct Machine {
    host: Host,
    wire: Wire,
    now: Timestamp,
    ports: HashMap<EndpointId, PortId>,
    associations: HashMap<usize, AssocId>,
    opened: u16,
}

impl Machine {
    /// Returns whether there were packets, and what has changed.
    fn turn(&mut self, black_hole: Option<IpAddr>) -> (bool, Vec<PortId>, Vec<AssocId>) {
        while self.host.transmit(&mut self.wire, self.now) != Progress::Idle {}
        let (mut ports, mut associations) = (Vec::new(), Vec::new());
        while let Some(notice) = self.host.next_notice() {
            match notice {
                Notice::Acceptable(id) => ports.extend(self.ports.get(&id)),
                Notice::Changed(id) => associations.extend(self.associations.get(&id.index())),
                Notice::Refused(_) | Notice::Retired(_) => {}
            }
        }
        let packets: Vec<(Envelope, Vec<u8>)> = std::mem::take(&mut self.wire.sent);
        for (sent, bytes) in packets.iter().filter(|it| Some(it.0.remote) != black_hole) {
            let (local, remote): (IpAddr, IpAddr) = (sent.remote, sent.local);
            let input = Input::Packet(
                Envelope {
                    local,
                    remote,
                    ..*sent
                },
                bytes,
            );
            self.host.handle(input, &mut self.wire, self.now);
        }
        (!packets.is_empty(), ports, associations)
    }
}

#[derive(Default)]
struct Wire {
    sent: Vec<(Envelope, Vec<u8>)>,
    reserved: Option<(Envelope, Vec<u8>)>,
}

impl Network for Wire {
    fn route(&mut self, remote: IpAddr, sources: &[IpAddr]) -> Option<Route> {
        let alike = sources.iter().filter(|it| it.is_ipv6() == remote.is_ipv6());
        Some(Route {
            source: *alike.min_by_key(|&&it| it != remote)?,
            mtu: 1500,
            overhead: if remote.is_ipv6() { 40 } else { 20 },
            end_to_end: true,
        })
        .filter(|_| self.is_local(remote))
    }

    fn is_local(&self, address: IpAddr) -> bool {
        ADDRESSES.contains(&address)
    }

    fn reserve(&mut self, envelope: &Envelope, size: usize, _: Fragmentation) -> Option<&mut [u8]> {
        Some(&mut self.reserved.insert((*envelope, vec![0; size])).1)
    }

    fn commit(&mut self, len: usize) {
        if let Some((envelope, mut bytes)) = self.reserved.take() {
            bytes.truncate(len);
            self.sent.push((envelope, bytes));
        }
    }
}

#[derive(Clone)]
struct Shared(Arc<Mutex<Machine>>);

fn among(shares: &[LocalAddresses]) -> Vec<IpAddr> {
    let is_wanted = |address: &IpAddr| shares.iter().any(|it| it.contains(*address));
    ADDRESSES.into_iter().filter(is_wanted).collect()
}

impl Stack for Shared {
    fn resolve(&mut self, wanted: &LocalAddresses, _: &Config) -> Result<Vec<IpAddr>, Error> {
        match wanted {
            LocalAddresses::Named(named) if !named.iter().all(|it| ADDRESSES.contains(it)) => {
                Err(DatapathError::NotLocal(named[0]).into())
            }
            _ => Ok(among(std::slice::from_ref(wanted))),
        }
    }

    fn open(
        &mut self,
        id: PortId,
        addresses: &LocalAddresses,
        number: u16,
        config: &Config,
    ) -> Result<Box<dyn Port>, Error> {
        let addresses: Vec<IpAddr> = self.resolve(addresses, config)?;
        let mut machine = lock(&self.0);
        machine.opened += 1;
        let number: u16 = if number == 0 {
            FIRST_FREE_PORT + machine.opened
        } else {
            number
        };
        let endpoint: EndpointId =
            machine
                .host
                .bind(addresses.clone(), number, Arc::new(config.clone()));
        machine.ports.insert(endpoint, id);
        let machine: Shared = self.clone();
        Ok(Box::new(OpenPort {
            machine,
            endpoint,
            number,
            addresses,
        }))
    }
}

struct OpenPort {
    machine: Shared,
    endpoint: EndpointId,
    number: u16,
    addresses: Vec<IpAddr>,
}

impl OpenPort {
    fn hold(&self, machine: &mut Machine, own: AssociationId, id: AssocId) -> Arc<dyn Handle> {
        machine.associations.insert(own.index(), id);
        Arc::new(Held(self.machine.clone(), own))
    }
}

impl Port for OpenPort {
    fn number(&self) -> u16 {
        self.number
    }

    fn serve(&mut self, shares: &[LocalAddresses]) -> Result<(), Error> {
        let before: Vec<IpAddr> = std::mem::replace(&mut self.addresses, among(shares));
        let host: &mut Host = &mut lock(&self.machine.0).host;
        for address in before {
            host.set_address(self.endpoint, address, false);
            host.forget_address(self.endpoint, address);
        }
        (self.addresses.iter()).for_each(|&it| host.set_address(self.endpoint, it, true));
        Ok(())
    }

    fn listen(&mut self, welcome: Option<&Welcome>) -> Result<(), Error> {
        lock(&self.machine.0).host.welcome(self.endpoint, welcome);
        Ok(())
    }

    fn accept(&mut self, id: AssocId) -> Option<Arc<dyn Handle>> {
        let mut machine = lock(&self.machine.0);
        let own: AssociationId = machine.host.accept(self.endpoint)?;
        Some(self.hold(&mut machine, own, id))
    }

    fn connect(&mut self, id: AssocId, dial: &Dial<'_>) -> Result<Arc<dyn Handle>, Error> {
        let machine: &mut Machine = &mut lock(&self.machine.0);
        let own: AssociationId =
            (machine.host).dial(self.endpoint, dial, &mut machine.wire, machine.now)?;
        Ok(self.hold(machine, own, id))
    }
}

impl Drop for OpenPort {
    fn drop(&mut self) {
        let machine: &mut Machine = &mut lock(&self.machine.0);
        machine.host.unbind(self.endpoint);
        machine.host.transmit(&mut machine.wire, machine.now);
    }
}

struct Held(Shared, AssociationId);

impl Handle for Held {
    fn access(&self, act: &mut dyn FnMut(&mut Association)) {
        lock(&self.0.0).host.with(self.1, act);
    }

    /// Every change is reported anyway.
    fn watch(&self) {}

    fn stats(&self) -> Stats {
        lock(&self.0.0).host.with(self.1, |it| it.stats())
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        let mut machine = lock(&self.0.0);
        machine.associations.remove(&self.1.index());
        machine.host.release(self.1);
    }
}
