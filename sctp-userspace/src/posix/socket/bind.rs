//! `bind`, `sctp_bindx` and `listen`.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use nix::errno::Errno;

use super::{Phase, Socket, Style};
use crate::posix::abi::address;
use crate::posix::context::Context;
use crate::posix::ports::Share;
use crate::posix::{AssocId, Call, PortId};
use crate::protocol::{LocalAddresses, Welcome};

#[derive(Clone, Debug)]
pub struct Bound {
    pub port: PortId,
    number: u16,
    pub addresses: LocalAddresses,
    /// Addresses that were removed, and that an association still has.
    retired: Vec<IpAddr>,
    /// Whether the port was last told that this is busy. `None` if it is to be told again.
    told: Option<bool>,
}

impl Socket {
    pub(in crate::posix) fn port_number(&self) -> u16 {
        self.bound.as_ref().map_or(0, |it| it.number)
    }

    pub(in crate::posix) fn addresses(&self) -> Option<&LocalAddresses> {
        self.bound.as_ref().map(|it| &it.addresses)
    }

    fn is_busy(&self) -> bool {
        match self.status.phase() {
            Phase::Listening { backlog } if self.style == Style::OneToOne => {
                self.associations.count() > backlog as usize
            }
            Phase::Listening { .. } => self.queue.is_crowded(),
            _ => false,
        }
    }

    fn share(&self, addresses: &LocalAddresses) -> Share {
        let welcome = || Welcome {
            addresses: addresses.clone(),
            config: self.config.clone(),
            is_busy: self.is_busy(),
        };
        Share {
            addresses: addresses.clone(),
            retired: (self.bound.as_ref()).map_or_else(Vec::new, |it| it.retired.clone()),
            family: self.family,
            reuses_address: self.values.reuses_address || self.values.sctp_reuses_port,
            reuses_port: self.values.reuses_port,
            welcome: self.is_listening().then(welcome),
        }
    }

    pub(in crate::posix) fn on_options_changed(&mut self) {
        self.bound.iter_mut().for_each(|it| it.told = None);
    }

    /// Tells the port of what has changed.
    pub(in crate::posix) fn review_share(&mut self, context: &mut Context) {
        let is_busy: bool = self.is_busy();
        let Some(bound) = &mut self.bound else {
            return;
        };
        let (before, associations) = (bound.retired.len(), &self.associations);
        bound.retired.retain(|&address| {
            (associations.listed()).any(|id| associations[id].with(|it| it.uses_address(address)))
        });
        if bound.told.replace(is_busy) == Some(is_busy) && bound.retired.len() == before {
            return;
        }
        let (port, addresses): (PortId, LocalAddresses) = (bound.port, bound.addresses.clone());
        if let Err(error) = context.ports.update(port, self.id, self.share(&addresses)) {
            context.warnings.warn(error);
        }
    }

    pub(in crate::posix) fn unbind(&mut self, context: &mut Context) {
        if let Some(bound) = self.bound.take() {
            context.ports.release(bound.port, self.id);
        }
    }
}

impl Call<'_> {
    pub fn bind(&mut self, name: &[u8]) -> Result<(), Errno> {
        if self.socket.bound.is_some() {
            return Err(Errno::EINVAL);
        }
        self.bind_more(&[address::parse(name).ok_or(Errno::EINVAL)?.0])
    }

    /// Binds all of `list` or none (RFC 6458 section 9.1).
    pub(in crate::posix) fn bind_more(&mut self, list: &[SocketAddr]) -> Result<(), Errno> {
        let mut addresses: Option<LocalAddresses> = self.socket.addresses().cloned();
        let (mut number, mut last): (u16, IpAddr) = (self.socket.port_number(), self.socket.local);
        for &given in list {
            let address: SocketAddr = self.socket.family.admit(given)?;
            let wanted: LocalAddresses = self.socket.family.binding(address.ip());
            if !address.ip().is_unspecified() {
                self.resolve(&wanted)?;
            }
            if addresses.is_some() && ![0, number].contains(&address.port()) {
                return Err(Errno::EINVAL);
            }
            (number, last) = (number.max(address.port()), address.ip());
            if number != 0 && !self.rights.may_bind(number) {
                return Err(Errno::EACCES);
            }
            match &mut addresses {
                None => addresses = Some(wanted.clone()),
                Some(LocalAddresses::Named(named))
                    if !last.is_unspecified() && !named.contains(&last) =>
                {
                    if named.len() >= self.socket.config.max_addresses.into() {
                        let what: &str = "more addresses than `max-addresses`";
                        return Err(self.context.warnings.lack(what, Errno::ENOBUFS));
                    }
                    named.push(last);
                }
                Some(_) => return Err(Errno::EINVAL),
            }
            self.check_free(&wanted, number)?;
        }
        self.set_addresses(addresses.ok_or(Errno::EINVAL)?, number)?;
        self.socket.local = last;
        self.tell_peers(list, true);
        Ok(())
    }

    pub(in crate::posix) fn bind_less(&mut self, list: &[SocketAddr]) -> Result<(), Errno> {
        let Some(LocalAddresses::Named(mut named)) = self.socket.addresses().cloned() else {
            return Err(Errno::EBUSY);
        };
        let mut removed: Vec<IpAddr> = Vec::new();
        for &given in list {
            if named.len() == 1 {
                return Err(Errno::EBUSY);
            }
            // Here Linux lets even an IPv4 socket name a mapped address.
            let plain = SocketAddr::new(given.ip().to_canonical(), given.port());
            let address = self.socket.family.admit_peer(plain);
            let address: SocketAddr = address.map_err(|_| Errno::EADDRNOTAVAIL)?;
            let place: Option<usize> = named.iter().position(|&it| it == address.ip());
            match place {
                Some(place) if [0, self.socket.port_number()].contains(&address.port()) => {
                    removed.push(named.remove(place));
                }
                _ => return Err(Errno::EINVAL),
            }
        }
        if let Some(bound) = &mut self.socket.bound {
            (bound.addresses, bound.told) = (LocalAddresses::Named(named), None);
            bound.retired.retain(|it| !removed.contains(it));
            bound.retired.extend(removed);
        }
        self.tell_peers(list, false);
        Ok(())
    }

    /// Associations without address reconfiguration keep the addresses that they have.
    fn tell_peers(&mut self, list: &[SocketAddr], is_wanted: bool) {
        for id in self.socket.associations.listed() {
            self.socket.associations[id].with(|it| {
                (list.iter()).for_each(|own| it.want_address(own.ip().to_canonical(), is_wanted));
            });
        }
    }

    pub(in crate::posix) fn resolve(
        &mut self,
        wanted: &LocalAddresses,
    ) -> Result<Vec<IpAddr>, Errno> {
        let outcome = self.context.ports.resolve(wanted, &self.socket.config);
        outcome.map_err(|error| self.context.warnings.errno(&error))
    }

    /// Only what is new is checked: an accepted socket shares the rest with its listener.
    fn check_free(&mut self, addresses: &LocalAddresses, number: u16) -> Result<(), Errno> {
        let socket: &Socket = self.socket;
        let wanted: Share = socket.share(addresses);
        let outcome = (self.context.ports).check(socket.id, &wanted, number, &socket.config);
        outcome.map_err(|error| self.context.warnings.errno(&error))
    }

    fn set_addresses(&mut self, addresses: LocalAddresses, number: u16) -> Result<(), Errno> {
        let (socket, ports) = (&mut *self.socket, &mut self.context.ports);
        let share: Share = socket.share(&addresses);
        let outcome = match &socket.bound {
            Some(bound) => {
                (ports.claim(bound.port, socket.id, share)).map(|()| (bound.port, number))
            }
            None => ports.bind(socket.id, share, number, &socket.config),
        };
        let (port, number) = outcome.map_err(|error| self.context.warnings.errno(&error))?;
        socket.bound = Some(Bound {
            port,
            number,
            addresses,
            retired: socket.bound.take().map(|it| it.retired).unwrap_or_default(),
            told: None,
        });
        Ok(())
    }

    /// Binds every address on a free port, unless the socket is bound.
    pub(super) fn ensure_bound(&mut self) -> Result<Bound, Errno> {
        if self.socket.bound.is_none() {
            let family = self.socket.family;
            match self.set_addresses(family.binding(family.unspecified()), 0) {
                Err(Errno::EADDRINUSE) => return Err(Errno::EAGAIN),
                outcome => outcome?,
            }
        }
        self.socket.bound.clone().ok_or(Errno::EAGAIN)
    }

    /// `SO_BINDTODEVICE`. Another device means another stack, so a bound socket binds again.
    pub(in crate::posix) fn set_device(&mut self, device: Option<String>) -> Result<(), Errno> {
        if self.socket.config.datapath.device == device {
            return Ok(());
        }
        if self.socket.is_listening() || !self.socket.associations.is_empty() {
            let what: &str = "SO_BINDTODEVICE on a socket that listens or has associations";
            return Err(self.context.warnings.lack(what, Errno::EINVAL));
        }
        let (before, bound) = (self.socket.config.clone(), self.socket.bound.clone());
        Arc::make_mut(&mut self.socket.config).datapath.device = device;
        self.socket.unbind(self.context);
        let rebind = |call: &mut Self| match &bound {
            Some(bound) => (call.check_free(&bound.addresses, bound.number))
                .and_then(|()| call.set_addresses(bound.addresses.clone(), bound.number)),
            None => call.resolve(&LocalAddresses::All).map(drop),
        };
        match rebind(self) {
            // The device may get its addresses later.
            Err(Errno::EADDRNOTAVAIL) if bound.is_none() => Ok(()),
            Err(errno) => {
                self.socket.config = before;
                rebind(self).and(Err(errno))
            }
            Ok(()) => Ok(()),
        }
    }

    pub fn listen(&mut self, backlog: i32) -> Result<(), Errno> {
        let backlog: u32 = (backlog as u32).min(self.context.defaults.max_backlog);
        let is_listening: bool = self.socket.is_listening();
        if !self.socket.status.can_listen() || (backlog == 0 && !is_listening) {
            return Err(Errno::EINVAL);
        }
        let bound: Bound = self.ensure_bound()?;
        self.socket.status.listen(backlog);
        self.socket.on_options_changed();
        if is_listening {
            return Ok(());
        }
        // Of several addresses, Linux checks only the one that the socket is named after.
        let checked: LocalAddresses = match bound.addresses {
            LocalAddresses::Named(_) => LocalAddresses::Named(vec![self.socket.local]),
            ref wildcard => wildcard.clone(),
        };
        (self.check_free(&checked, bound.number))
            .and_then(|()| self.set_addresses(bound.addresses, bound.number))
            .inspect_err(|_| self.socket.status.listen(0))?;
        self.context.new_listeners.push(bound.port);
        Ok(())
    }

    /// The addresses of an association, or those that the socket has bound.
    pub(in crate::posix) fn local_addresses(&mut self, id: AssocId) -> Result<Vec<IpAddr>, Errno> {
        if id != AssocId::FUTURE {
            let id: AssocId = self.socket.find(id).ok_or(Errno::EINVAL)?;
            let association = &self.socket.associations[id];
            return Ok(association.with(|it| it.local_addresses().map(|it| it.ip()).collect()));
        }
        match self.socket.addresses().cloned() {
            None => Ok(Vec::new()),
            Some(LocalAddresses::Named(named)) => Ok(named),
            Some(wildcard) => self.resolve(&wildcard),
        }
    }
}
