//! Keeps the claim of a wildcard on the addresses that the host has.

use std::net::IpAddr;

use crate::config::Config;
use crate::datapath::{Binding, Claim, Datapath};

pub struct Wildcard {
    binding: Binding,
    max_addresses: usize,
    /// The addresses that could not be had at the last try, of which the user has been told.
    missed: Vec<IpAddr>,
}

impl Wildcard {
    /// `None` if the binding names all its addresses.
    pub fn of(binding: &Binding, config: &Config) -> Option<Self> {
        binding.has_wildcard().then(|| Self {
            binding: binding.clone(),
            max_addresses: config.max_addresses.into(),
            missed: Vec::new(),
        })
    }

    pub fn binding(&self) -> &Binding {
        &self.binding
    }

    /// Says whether the claim has changed. It is never left without an address.
    pub fn follow(&mut self, claim: &mut Claim, datapath: &mut dyn Datapath) -> bool {
        let wanted: Vec<IpAddr> = datapath.host().expand(&self.binding);
        let (mut kept, gone): (Vec<IpAddr>, Vec<IpAddr>) =
            claim.addresses.iter().partition(|it| wanted.contains(it));
        let told: Vec<IpAddr> = std::mem::take(&mut self.missed);
        for &address in wanted.iter().filter(|it| !claim.addresses.contains(it)) {
            let outcome: Result<(), String> = if kept.len() < self.max_addresses {
                datapath.extend(claim, address).map_err(|it| it.to_string())
            } else {
                Err("that would go past `max-addresses`: raise that setting".to_owned())
            };
            let Err(cause) = outcome else {
                kept.push(address);
                continue;
            };
            if !told.contains(&address) {
                tracing::warn!("port {} is not served on {address}: {cause}", claim.port);
            }
            self.missed.push(address);
        }
        if kept.is_empty() || kept == claim.addresses {
            return false;
        }
        // Only now, so that the port is held throughout.
        datapath.release(&Claim {
            addresses: gone,
            port: claim.port,
        });
        claim.addresses = kept;
        true
    }
}
