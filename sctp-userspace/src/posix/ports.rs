//! Which sockets have which port, and which of them may share one.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::sync::Arc;

use foldhash::HashMap;

use super::abi::address::Family;
use super::stack::{Handle, Port, Stack};
use super::{AssocId, PortId, SocketId};
use crate::config::Config;
use crate::datapath::DatapathError;
use crate::error::Error;
use crate::protocol::{Dial, LocalAddresses, Welcome};

/// What a socket has of its port.
#[derive(Clone, Debug)]
pub struct Share {
    pub addresses: LocalAddresses,
    /// Addresses that it has removed, and that an association still has. Others may bind them.
    pub retired: Vec<IpAddr>,
    pub family: Family,
    /// `SO_REUSEADDR` or `SCTP_REUSE_PORT`: others may have the same, unless this one listens.
    pub reuses_address: bool,
    /// `SO_REUSEPORT`: others may have the same, and even listen.
    pub reuses_port: bool,
    pub welcome: Option<Welcome>,
}

impl Share {
    /// The addresses that the stack must serve for it.
    fn held(&self) -> LocalAddresses {
        let mut held: LocalAddresses = self.addresses.clone();
        if let LocalAddresses::Named(named) = &mut held {
            named.extend((self.retired.iter()).filter(|&&it| !self.addresses.contains(it)));
        }
        held
    }

    /// Whether a socket that has this keeps `new` from the port.
    fn excludes(&self, new: &Self) -> bool {
        let both_reuse: bool = self.reuses_address && new.reuses_address && self.welcome.is_none();
        let may_overlap: bool = both_reuse || (self.reuses_port && new.reuses_port);
        self.meets(new) && !may_overlap
    }

    /// Linux asks the first IPv6 socket of the two. To a dual one, a wildcard has both families.
    fn meets(&self, new: &Self) -> bool {
        let judge: &Self = if self.family.is_ipv6 { self } else { new };
        let is_wild = |it: &Self| !matches!(it.addresses, LocalAddresses::Named(_));
        overlap(&self.addresses, &new.addresses)
            || (judge.family.is_dual() && (is_wild(self) || is_wild(new)))
    }
}

fn overlap(one: &LocalAddresses, other: &LocalAddresses) -> bool {
    match (one, other) {
        (LocalAddresses::Named(named), other) | (other, LocalAddresses::Named(named)) => {
            named.iter().any(|&it| other.contains(it))
        }
        (LocalAddresses::All, _) | (_, LocalAddresses::All) => true,
        _ => one == other,
    }
}

/// The stack has one endpoint for an address and port, so sockets that overlap share it.
struct SharedPort {
    port: Box<dyn Port>,
    device: Option<String>,
    shares: HashMap<SocketId, Share>,
    /// How many sockets have each set of addresses.
    sets: BTreeMap<LocalAddresses, usize>,
    listeners: BTreeSet<SocketId>,
}

impl SharedPort {
    fn overlaps(&self, addresses: &LocalAddresses) -> bool {
        self.sets.keys().any(|it| overlap(it, addresses))
    }

    fn is_seen_from(&self, device: &Option<String>) -> bool {
        self.device == *device || self.device.is_none() || device.is_none()
    }

    /// Replaces a socket's share, and returns the old one. The stack has yet to hear of it.
    fn replace(&mut self, socket: SocketId, share: Option<Share>) -> Option<Share> {
        self.listeners.remove(&socket);
        let old: Option<Share> = self.shares.remove(&socket);
        if let Some(old) = &old {
            let held: LocalAddresses = old.held();
            match self.sets.get_mut(&held) {
                Some(count @ 2..) => *count -= 1,
                _ => drop(self.sets.remove(&held)),
            }
        }
        if let Some(share) = share {
            *self.sets.entry(share.held()).or_default() += 1;
            if share.welcome.is_some() {
                self.listeners.insert(socket);
            }
            self.shares.insert(socket, share);
        }
        old
    }

    /// After an error, nothing has changed.
    fn change(&mut self, socket: SocketId, share: Option<Share>) -> Result<(), Error> {
        let sets: Vec<LocalAddresses> = self.sets.keys().cloned().collect();
        let listened: bool = self.listeners.contains(&socket);
        let old: Option<Share> = self.replace(socket, share);
        let moves: bool = !self.sets.keys().eq(&sets);
        let listens: bool = listened || self.listeners.contains(&socket);
        let outcome: Result<(), Error> = self.tell_stack(moves, listens);
        if outcome.is_err() && self.shares.contains_key(&socket) {
            self.replace(socket, old);
            // The first error is the one that matters.
            let _ = self.tell_stack(moves, listens);
        }
        outcome
    }

    fn tell_stack(&mut self, of_addresses: bool, of_listeners: bool) -> Result<(), Error> {
        if of_addresses && !self.sets.is_empty() {
            (self.port).serve(&self.sets.keys().cloned().collect::<Vec<_>>())?;
        }
        if of_listeners {
            let welcomes =
                (self.listeners.iter()).filter_map(|it| self.shares[it].welcome.as_ref());
            self.port.listen(welcomes.min_by_key(|it| it.is_busy))?;
        }
        Ok(())
    }
}

pub struct Ports {
    stack: Box<dyn Stack>,
    ports: HashMap<PortId, SharedPort>,
    by_number: BTreeSet<(u16, PortId)>,
    opened: u64,
}

impl Ports {
    pub fn new(stack: Box<dyn Stack>) -> Self {
        Self {
            stack,
            ports: HashMap::default(),
            by_number: BTreeSet::new(),
            opened: 0,
        }
    }

    pub fn resolve(
        &mut self,
        wanted: &LocalAddresses,
        config: &Config,
    ) -> Result<Vec<IpAddr>, Error> {
        self.stack.resolve(wanted, config)
    }

    /// Fails if another socket keeps this one from having `wanted`, beside what it has.
    pub fn check(
        &self,
        socket: SocketId,
        wanted: &Share,
        number: u16,
        config: &Config,
    ) -> Result<(), Error> {
        let ports = self.numbered(number).map(|it| &self.ports[&it]);
        let seen = ports.filter(|it| it.is_seen_from(&config.datapath.device));
        let mut shares = seen.flat_map(|it| &it.shares);
        if shares.any(|(&other, it)| other != socket && it.excludes(wanted)) {
            return Err(in_use(number));
        }
        Ok(())
    }

    /// Gives a socket its first addresses on `number`, or on a free port if that is zero.
    pub fn bind(
        &mut self,
        socket: SocketId,
        share: Share,
        number: u16,
        config: &Config,
    ) -> Result<(PortId, u16), Error> {
        let device: &Option<String> = &config.datapath.device;
        let is_rival = |id: &PortId| {
            let port: &SharedPort = &self.ports[id];
            port.overlaps(&share.addresses) && port.is_seen_from(device)
        };
        let rival: Option<PortId> = self.numbered(number).find(is_rival);
        if let Some(id) = rival {
            if self.ports[&id].device != *device {
                return Err(in_use(number));
            }
            return self.claim(id, socket, share).map(|()| (id, number));
        }
        self.opened += 1;
        let id: PortId = PortId(self.opened);
        let mut port = SharedPort {
            port: self.stack.open(id, &share.addresses, number, config)?,
            device: device.clone(),
            shares: HashMap::default(),
            sets: BTreeMap::new(),
            listeners: BTreeSet::new(),
        };
        let number: u16 = port.port.number();
        port.replace(socket, Some(share));
        self.ports.insert(id, port);
        self.by_number.insert((number, id));
        Ok((id, number))
    }

    /// As [`update`](Self::update), for a share that has grown and has passed
    /// [`check`](Self::check). An endpoint has its addresses to itself, and listens in one way.
    pub fn claim(&mut self, id: PortId, socket: SocketId, share: Share) -> Result<(), Error> {
        let own: &SharedPort = &self.ports[&id];
        let number: u16 = own.port.number();
        let others = (self.numbered(number).filter(|&it| it != id)).map(|it| &self.ports[&it]);
        let listens_apart =
            |&other: &SocketId| other != socket && own.shares[&other].addresses != share.addresses;
        if { others }.any(|it| it.device == own.device && it.overlaps(&share.addresses))
            || (share.welcome.is_some() && own.listeners.iter().any(listens_apart))
        {
            return Err(in_use(number));
        }
        self.update(id, socket, share)
    }

    pub fn update(&mut self, id: PortId, socket: SocketId, share: Share) -> Result<(), Error> {
        self.port(id).change(socket, Some(share))
    }

    pub fn release(&mut self, id: PortId, socket: SocketId) {
        let port: &mut SharedPort = self.port(id);
        // Those that stay have nothing less if this fails.
        let _ = port.change(socket, None);
        if port.shares.is_empty() {
            let number: u16 = port.port.number();
            self.by_number.remove(&(number, id));
            self.ports.remove(&id);
        }
    }

    pub fn connect(
        &mut self,
        id: PortId,
        association: AssocId,
        dial: &Dial<'_>,
    ) -> Result<Arc<dyn Handle>, Error> {
        self.port(id).port.connect(association, dial)
    }

    /// The next association that has arrived, and its listener. Several listeners take turns.
    pub fn accept(
        &mut self,
        id: PortId,
        association: AssocId,
    ) -> Option<(SocketId, Arc<dyn Handle>)> {
        let port: &mut SharedPort = self.ports.get_mut(&id)?;
        let turn: usize = (association.0 as usize).checked_rem(port.listeners.len())?;
        let is_busy = |it: &&SocketId| {
            port.shares[it]
                .welcome
                .as_ref()
                .is_some_and(|it| it.is_busy)
        };
        let in_turn = port.listeners.iter().cycle().skip(turn);
        let listener: SocketId = *in_turn.take(port.listeners.len()).min_by_key(is_busy)?;
        Some((listener, port.port.accept(association)?))
    }

    fn numbered(&self, number: u16) -> impl Iterator<Item = PortId> + use<'_> {
        let all = (number, PortId(0))..=(number, PortId(u64::MAX));
        self.by_number.range(all).map(|it| it.1)
    }

    fn port(&mut self, id: PortId) -> &mut SharedPort {
        (self.ports.get_mut(&id)).expect("a port outlives its sockets")
    }
}

fn in_use(number: u16) -> Error {
    DatapathError::PortInUse(([0; 4], number).into()).into()
}
