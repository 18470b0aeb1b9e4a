//! Changing the addresses and settings of a bound port, on every worker.

use std::net::IpAddr;
use std::sync::Arc;

use super::{Held, Stack};
use crate::config::{Changes, Config};
use crate::datapath::{Binding, Claim, Datapath};
use crate::error::Error;
use crate::mutex::lock;
use crate::protocol::{EndpointId, Host};

const WILDCARD: Error = Error::Addresses(
    "a wildcard has the host's addresses: bind named ones to add and remove them yourself",
);

impl Stack {
    pub fn configure(&self, id: EndpointId, changes: &Changes) -> Result<(), Error> {
        let _ports = lock(&self.ports);
        let before: Arc<Config> = self.workers[0].core().host.settings(id);
        let config: Arc<Config> = Arc::new(changes.applied_to(&before)?);
        self.on_every_host(|host| host.configure(id, config.clone()));
        Ok(())
    }

    pub fn add_address(&self, id: EndpointId, address: IpAddr) -> Result<(), Error> {
        self.release_withdrawn(id);
        let mut ports = lock(&self.ports);
        let held: &mut Held = ports.get_mut(&id).ok_or(Error::Stopped)?;
        let config: Arc<Config> = self.workers[0].core().host.settings(id);
        if held.wildcard.is_some() || address.is_unspecified() {
            return Err(WILDCARD);
        }
        if held.claim.addresses.contains(&address) {
            return Ok(());
        }
        if held.claim.addresses.len() >= config.max_addresses.into() {
            return Err(Error::Addresses(
                "more local addresses than `max-addresses`: remove one, or raise that setting",
            ));
        }
        if !held.withdrawn.contains(&address) {
            let mut slot = self.workers[0].datapath();
            let datapath: &mut dyn Datapath = slot.as_deref_mut().ok_or(Error::Stopped)?;
            datapath.host().catch_up();
            (datapath.host()).resolve(&Binding::new(&[address], config.nonlocal_bind))?;
            datapath.extend(&held.claim, address)?;
            // Should a worker fail to follow, the claim is still given back.
            held.withdrawn.push(address);
        }
        self.follow_claims()?;
        held.withdrawn.retain(|&it| it != address);
        held.claim.addresses.push(address);
        self.on_every_host(|host| host.add_address(id, address));
        Ok(())
    }

    pub fn withdraw_address(&self, id: EndpointId, address: IpAddr) -> Result<(), Error> {
        let mut ports = lock(&self.ports);
        let held: &mut Held = ports.get_mut(&id).ok_or(Error::Stopped)?;
        let bound: &mut Vec<IpAddr> = &mut held.claim.addresses;
        if held.wildcard.is_some() {
            return Err(WILDCARD);
        }
        if !bound.contains(&address) {
            return Err(Error::Addresses(
                "that address is not bound: choose one of `local_addrs`",
            ));
        }
        if bound.len() == 1 {
            return Err(Error::Addresses(
                "an endpoint needs an address: add another before removing the last",
            ));
        }
        bound.retain(|&it| it != address);
        held.withdrawn.push(address);
        self.on_every_host(|host| host.withdraw_address(id, address));
        Ok(())
    }

    /// Gives a port the addresses of `binding`, and tells no association.
    #[cfg(feature = "cli")]
    pub fn rebind(&self, id: EndpointId, binding: &Binding) -> Result<(), Error> {
        let mut ports = lock(&self.ports);
        let held: &mut Held = ports.get_mut(&id).ok_or(Error::Stopped)?;
        let mut slot = self.workers[0].datapath();
        let datapath: &mut dyn Datapath = slot.as_deref_mut().ok_or(Error::Stopped)?;
        let wanted: Vec<IpAddr> = datapath.host().resolve(binding)?;
        for &address in &wanted {
            if !held.claim.addresses.contains(&address) && !held.withdrawn.contains(&address) {
                datapath.claim(&[address], held.claim.port)?;
                // Should a later step fail, the claim is still given back.
                held.withdrawn.push(address);
            }
        }
        drop(slot);
        self.follow_claims()?;
        let before: Vec<IpAddr> = std::mem::replace(&mut held.claim.addresses, wanted.clone());
        held.withdrawn.extend(before);
        held.withdrawn.retain(|it| !wanted.contains(it));
        let config: Arc<Config> = self.workers[0].core().host.settings(id);
        held.wildcard = super::Wildcard::of(binding, &config).map(Box::new);
        self.on_every_host(|host| {
            (held.withdrawn.iter()).for_each(|&it| host.set_address(id, it, false));
            wanted.iter().for_each(|&it| host.set_address(id, it, true));
        });
        drop(ports);
        self.release_withdrawn(id);
        Ok(())
    }

    pub fn is_giving_up(&self, id: EndpointId, address: IpAddr) -> bool {
        let mut cores = self.workers.iter().map(|it| it.core());
        cores.any(|core| !core.stopped && core.host.is_giving_up(id, address))
    }

    /// Gives back the withdrawn addresses that no association uses any more.
    pub fn release_withdrawn(&self, id: EndpointId) {
        let mut ports = lock(&self.ports);
        let Some(held) = ports.get_mut(&id) else {
            return;
        };
        let is_unused = |address: &mut IpAddr| {
            (self.workers.iter()).all(|it| !it.core().host.uses_address(id, *address))
        };
        let addresses: Vec<IpAddr> = held.withdrawn.extract_if(.., is_unused).collect();
        for &address in &addresses {
            self.on_every_host(|host| host.forget_address(id, address));
        }
        if !addresses.is_empty() {
            let port: u16 = held.claim.port;
            self.release(&Claim { addresses, port });
        }
    }

    pub fn on_every_host(&self, act: impl Fn(&mut Host)) {
        for worker in &self.workers {
            let mut core = worker.core();
            act(&mut core.host);
            core.wake_driver();
        }
    }
}
