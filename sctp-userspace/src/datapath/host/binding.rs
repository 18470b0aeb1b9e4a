//! What a user asks to bind, and the addresses that this stands for.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use super::interfaces::Interfaces;
use super::link::{Link, LinkIndex};
use crate::datapath::DatapathError;
use crate::datapath::system::sysctl;

#[derive(Clone, Debug)]
pub struct Binding {
    /// Named addresses and wildcards.
    wanted: Vec<IpAddr>,
    /// Confines the wildcards to one interface.
    interface: Option<String>,
    /// A named address need not have arrived yet.
    nonlocal: bool,
    /// `::` stands for the IPv4 addresses too.
    dual_stack: bool,
}

impl Binding {
    /// No address at all stands for every one.
    pub fn new(wanted: &[IpAddr], nonlocal: bool) -> Self {
        let mut wanted: Vec<IpAddr> = wanted.iter().map(IpAddr::to_canonical).collect();
        if wanted.is_empty() {
            wanted.push(Ipv6Addr::UNSPECIFIED.into());
        }
        Self {
            wanted,
            interface: None,
            nonlocal,
            dual_stack: true,
        }
    }

    /// Has `::` stand for IPv6 addresses alone.
    #[cfg(feature = "cli")]
    pub fn families_apart(mut self) -> Self {
        self.dual_stack = false;
        self
    }

    #[cfg(any(test, feature = "cli"))]
    pub fn of_interface(name: &str) -> Self {
        Self {
            interface: Some(name.to_owned()),
            ..Self::new(&[], false)
        }
    }

    /// Whether its addresses change with the host's.
    pub fn has_wildcard(&self) -> bool {
        self.wanted.iter().any(IpAddr::is_unspecified)
    }

    /// Whether it has every address of the family of `address`.
    pub fn has_wildcard_for(&self, address: IpAddr) -> bool {
        let mut wildcards = self.wanted.iter().filter(|it| it.is_unspecified());
        wildcards.any(|it| it.is_ipv6() == address.is_ipv6() || (it.is_ipv6() && self.dual_stack))
    }

    /// The interface that its wildcards are confined to.
    pub fn interface(&self) -> Option<&str> {
        self.interface.as_deref()
    }

    /// As [`expand`](Self::expand), but fails unless all of it can be bound now.
    pub(super) fn resolve(&self, interfaces: &Interfaces) -> Result<Vec<IpAddr>, DatapathError> {
        check_device(interfaces)?;
        let device: Option<&Link> = interfaces.device();
        let outside = |wanted: String, device: &Link| DatapathError::OutsideDevice {
            wanted,
            device: device.name.clone(),
        };
        for &address in self.wanted.iter().filter(|it| !it.is_unspecified()) {
            check_unicast(address)?;
            if interfaces.link_holding(address).is_none() && !self.may_be_absent(address) {
                let is_elsewhere: bool = interfaces.addresses().any(|(it, _)| it == address);
                return Err(match device {
                    Some(device) if is_elsewhere => outside(address.to_string(), device),
                    _ => DatapathError::NotLocal(address),
                });
            }
        }
        let addresses: Vec<IpAddr> = self.expand(interfaces);
        if !addresses.is_empty() {
            return Ok(addresses);
        }
        let Some(name) = self.interface.as_ref().or(device.map(|it| &it.name)) else {
            return Err(DatapathError::NoAddresses);
        };
        Err(match (interfaces.link_named(name), device) {
            (None, _) => unknown(name, interfaces),
            (Some(link), Some(device)) if !interfaces.admits(link) => outside(name.clone(), device),
            (Some(_), _) => DatapathError::InterfaceWithoutAddress(name.clone()),
        })
    }

    /// The named addresses, and those that the wildcards stand for now, each once.
    pub(super) fn expand(&self, interfaces: &Interfaces) -> Vec<IpAddr> {
        let is_meant = |&(address, link): &(IpAddr, LinkIndex)| {
            let link: Option<&Link> = interfaces.link(link);
            suits_a_wildcard(address)
                && (self.interface.is_none() || self.interface.as_ref() == link.map(|it| &it.name))
                && link.is_none_or(|it| interfaces.admits(it))
        };
        let mut expanded: Vec<IpAddr> = Vec::new();
        for &address in &self.wanted {
            if address.is_unspecified() {
                let all = interfaces.addresses().filter(is_meant).map(|(it, _)| it);
                let takes_both: bool = address.is_ipv6() && self.dual_stack;
                expanded.extend(all.filter(|it| takes_both || it.is_ipv6() == address.is_ipv6()));
            } else {
                expanded.push(address);
            }
        }
        let mut seen: foldhash::HashSet<IpAddr> = foldhash::HashSet::default();
        expanded.retain(|&address| seen.insert(address));
        expanded
    }

    fn may_be_absent(&self, address: IpAddr) -> bool {
        let family: &str = if address.is_ipv4() { "ipv4" } else { "ipv6" };
        self.nonlocal || sysctl(&format!("{family}/ip_nonlocal_bind")).is_some_and(|it| it != 0)
    }
}

/// Fails if the interfaces are confined to a device that they do not have.
pub(super) fn check_device(interfaces: &Interfaces) -> Result<(), DatapathError> {
    let Some(missing) = interfaces.confinement().filter(|it| !it.is_present()) else {
        return Ok(());
    };
    if missing.name().len() >= libc::IFNAMSIZ {
        return Err(DatapathError::LongDeviceName(missing.name().to_owned()));
    }
    Err(unknown(missing.name(), interfaces))
}

fn unknown(name: &str, interfaces: &Interfaces) -> DatapathError {
    DatapathError::UnknownInterface {
        name: name.to_owned(),
        known: interfaces.links().map(|it| it.name.clone()).collect(),
    }
}

/// Refuses the addresses that no association can have at either end.
pub fn check_unicast(address: IpAddr) -> Result<(), DatapathError> {
    match address {
        IpAddr::V6(v6) if v6.is_unicast_link_local() => Err(DatapathError::LinkLocal(address)),
        _ if address.is_multicast() || address == Ipv4Addr::BROADCAST => {
            Err(DatapathError::NotUnicast(address))
        }
        _ => Ok(()),
    }
}

fn suits_a_wildcard(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(v4) if v4.is_link_local() => false,
        _ => check_unicast(address).is_ok(),
    }
}
