//! The host's links and addresses at one moment.

use std::collections::BTreeMap;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use netlink_packet_route::RouteNetlinkMessage as Message;
use netlink_packet_route::address::{AddressAttribute, AddressHeaderFlags, AddressMessage};

use super::link::{Link, LinkIndex};
use super::netlink::Netlink;
use crate::datapath::DatapathError;

#[derive(Default)]
pub struct Interfaces {
    pub links: BTreeMap<LinkIndex, Link>,
    addresses: BTreeMap<IpAddr, LinkIndex>,
}

impl Interfaces {
    pub fn read(netlink: &mut Netlink) -> io::Result<Self> {
        let mut messages = netlink.dump(Message::GetLink(Default::default()))?;
        messages.extend(netlink.dump(Message::GetAddress(Default::default()))?);
        let mut interfaces = Self::default();
        for message in messages {
            match message {
                Message::NewLink(link) => {
                    let link = Link::from(link);
                    interfaces.links.insert(link.index, link);
                }
                Message::NewAddress(address) => interfaces.addresses.extend(own_address(&address)),
                _ => {}
            }
        }
        Ok(interfaces)
    }

    pub fn link_holding(&self, address: IpAddr) -> Option<&Link> {
        let listed = match address {
            // All of 127.0.0.0/8 is local, though only one address is listed.
            IpAddr::V4(v4) if v4.is_loopback() => Ipv4Addr::LOCALHOST.into(),
            _ => address,
        };
        self.links.get(self.addresses.get(&listed)?)
    }

    /// Checks the addresses to bind, expands wildcards and drops repeats.
    pub fn resolve(&self, wanted: &[IpAddr]) -> Result<Vec<IpAddr>, DatapathError> {
        let everything = [Ipv6Addr::UNSPECIFIED.into()];
        let wanted = if wanted.is_empty() {
            &everything
        } else {
            wanted
        };
        let mut resolved = Vec::new();
        for address in wanted.iter().map(IpAddr::to_canonical) {
            if address.is_unspecified() {
                let all = self.usable().map(|(found, _)| found);
                resolved.extend(all.filter(|found| found.is_ipv4() || address.is_ipv6()));
            } else {
                check_unicast(address)?;
                self.link_holding(address)
                    .ok_or(DatapathError::NotLocal(address))?;
                resolved.push(address);
            }
        }
        let mut seen = foldhash::HashSet::default();
        resolved.retain(|&address| seen.insert(address));
        if resolved.is_empty() {
            return Err(DatapathError::NoAddresses);
        }
        Ok(resolved)
    }

    #[cfg(any(test, feature = "cli"))]
    pub fn addresses_of(&self, name: &str) -> Result<Vec<IpAddr>, DatapathError> {
        let Some(link) = self.links.values().find(|link| link.name == name) else {
            return Err(DatapathError::UnknownInterface {
                name: name.to_owned(),
                known: self.links.values().map(|link| link.name.clone()).collect(),
            });
        };
        let held = self.usable().filter(|&(_, index)| index == link.index);
        let addresses: Vec<_> = held.map(|(address, _)| address).collect();
        if addresses.is_empty() {
            return Err(DatapathError::InterfaceWithoutAddress(link.name.clone()));
        }
        Ok(addresses)
    }

    fn usable(&self) -> impl Iterator<Item = (IpAddr, LinkIndex)> {
        let all = self
            .addresses
            .iter()
            .map(|(&address, &link)| (address, link));
        all.filter(|&(address, _)| match address {
            IpAddr::V4(v4) if v4.is_link_local() => false,
            _ => check_unicast(address).is_ok(),
        })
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

fn own_address(message: &AddressMessage) -> Option<(IpAddr, LinkIndex)> {
    if message.header.flags.contains(AddressHeaderFlags::Dadfailed) {
        return None;
    }
    // On a point-to-point link `Address` is the far end, and `Local` is ours.
    let (mut local, mut address) = (None, None);
    for attribute in &message.attributes {
        match *attribute {
            AddressAttribute::Local(found) => local = Some(found),
            AddressAttribute::Address(found) => address = Some(found),
            _ => {}
        }
    }
    Some((local.or(address)?, LinkIndex(message.header.index)))
}
