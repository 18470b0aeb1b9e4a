//! Asks the kernel how it would route a packet.

use std::net::IpAddr;

use netlink_packet_route::route::{
    RouteAddress, RouteAttribute, RouteFlags, RouteMessage, RouteMetric, RouteType, RouteVia,
};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage as Message};

use super::interfaces::{Interfaces, check_unicast};
use super::link::LinkIndex;
use super::netlink::Netlink;

const LARGEST_IP_PACKET: u32 = 65_535;

/// The start of the way to a destination.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FirstHop {
    pub source: IpAddr,
    pub link: LinkIndex,
    /// The gateway, or else the destination itself.
    pub neighbour: IpAddr,
    pub mtu: u32,
}

/// `None` if there is no unicast route, or its link is not running.
pub fn look_up(
    netlink: &mut Netlink,
    interfaces: &Interfaces,
    mut source: Option<IpAddr>,
    remote: IpAddr,
) -> Option<FirstHop> {
    if remote.is_unspecified() || check_unicast(remote).is_err() {
        return None;
    }
    let mut question = question(source, remote);
    let route = ask(netlink, question.clone())?;
    match route.header.kind {
        RouteType::Local => {}
        RouteType::Unicast if !source.is_some_and(|source| source.is_loopback()) => {}
        _ => return None,
    }
    let (mut link, mut neighbour) = (None, remote);
    for attribute in &route.attributes {
        match attribute {
            RouteAttribute::Oif(index) => link = interfaces.links.get(&LinkIndex(*index)),
            RouteAttribute::PrefSource(address) => source = source.or(ip(address)),
            RouteAttribute::Gateway(address) => neighbour = ip(address)?,
            RouteAttribute::Via(RouteVia::Inet6(address)) => neighbour = (*address).into(),
            _ => {}
        }
    }
    let link = link.filter(|link| link.running)?;
    // The answer's MTU may have been learned from ICMP. The table's own entry has what was set.
    let configured = mtu(&route).and_then(|_| {
        question.header.flags = RouteFlags::FibMatch;
        mtu(&ask(netlink, question)?)
    });
    Some(FirstHop {
        source: source.filter(|&source| check_unicast(source).is_ok())?,
        link: link.index,
        neighbour,
        mtu: link.mtu.min(configured.unwrap_or(LARGEST_IP_PACKET)),
    })
}

pub fn family(address: IpAddr) -> AddressFamily {
    match address {
        IpAddr::V4(_) => AddressFamily::Inet,
        IpAddr::V6(_) => AddressFamily::Inet6,
    }
}

fn question(source: Option<IpAddr>, remote: IpAddr) -> RouteMessage {
    let bits = if remote.is_ipv4() { 32 } else { 128 };
    let mut message = RouteMessage::default();
    message.header.address_family = family(remote);
    message.header.destination_prefix_length = bits;
    message.attributes = vec![RouteAttribute::Destination(remote.into())];
    if let Some(source) = source {
        message.header.source_prefix_length = bits;
        message
            .attributes
            .push(RouteAttribute::Source(source.into()));
    }
    message
}

fn ask(netlink: &mut Netlink, question: RouteMessage) -> Option<RouteMessage> {
    match netlink.get(Message::GetRoute(question)) {
        Ok(Some(Message::NewRoute(route))) => Some(route),
        _ => None,
    }
}

fn ip(address: &RouteAddress) -> Option<IpAddr> {
    match *address {
        RouteAddress::Inet(v4) => Some(v4.into()),
        RouteAddress::Inet6(v6) => Some(v6.into()),
        _ => None,
    }
}

fn mtu(route: &RouteMessage) -> Option<u32> {
    let metrics = route
        .attributes
        .iter()
        .find_map(|attribute| match attribute {
            RouteAttribute::Metrics(metrics) => Some(metrics),
            _ => None,
        })?;
    metrics.iter().find_map(|metric| match *metric {
        RouteMetric::Mtu(mtu) if mtu > 0 => Some(mtu),
        _ => None,
    })
}
