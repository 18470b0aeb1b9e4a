//! Asks the kernel how it would route a packet.

use std::hash::{Hash, Hasher};
use std::io;
use std::net::{IpAddr, SocketAddr};

use netlink_packet_route::RouteNetlinkMessage as Message;
use netlink_packet_route::route::{
    RouteAddress, RouteAttribute, RouteFlags, RouteMessage, RouteMetric, RouteType, RouteVia,
};
use socket2::{Domain, Socket, Type};

use super::binding::check_unicast;
use super::cache::Cache;
use super::interfaces::Interfaces;
use super::link::{Link, LinkIndex};
use super::routing_rules::{RoutingRules, UDP};
use crate::datapath::namespace::Namespace;
use crate::datapath::options::{DROP_ALL, bind_to_device, get_option};
use crate::netlink::{Netlink, family};
use crate::wire::Marking;

const LARGEST_IP_PACKET: u32 = 65_535;

/// What the kernel chooses a route by. Rules can select a marking, and IPv4 routes can too.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Flow {
    /// `None` leaves it to the kernel.
    pub source: Option<IpAddr>,
    pub remote: IpAddr,
    pub marking: Marking,
}

impl Hash for Flow {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let Marking { dscp, flow_label } = self.marking;
        (self.source, self.remote, dscp, flow_label).hash(state);
    }
}

/// The start of the way to a destination.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FirstHop {
    pub source: IpAddr,
    pub link: LinkIndex,
    /// The gateway, or else the destination itself. `None` if only the kernel can make the frame.
    pub neighbour: Option<IpAddr>,
    pub mtu: u32,
    /// If the route sets one.
    pub hop_limit: Option<u8>,
}

/// The kernel's answers, kept until they are [forgotten](Self::forget).
pub struct Routes {
    kernel: Questioner,
    first_hops: Cache<Flow, Option<FirstHop>>,
    deliveries: Cache<(LinkIndex, IpAddr, IpAddr), bool>,
}

impl Routes {
    /// For IP packets of `protocol`.
    pub fn open(protocol: u8) -> io::Result<Self> {
        let mut netlink = Netlink::open()?;
        Ok(Self {
            kernel: Questioner {
                rules: RoutingRules::read(&mut netlink)?,
                netlink,
                namespace: Namespace::current(),
                protocol,
            },
            first_hops: Cache::new(),
            deliveries: Cache::new(),
        })
    }

    /// `None` if there is no unicast route, or the host does not have `source`.
    pub fn first_hop(&mut self, interfaces: &Interfaces, flow: Flow) -> Option<FirstHop> {
        let ask = || self.kernel.first_hop(interfaces, flow);
        self.first_hops.get_or_insert_with(flow, ask)
    }

    /// Whether the kernel would deliver a packet that arrived by `link`. It checks the source as
    /// `rp_filter` says.
    pub fn delivers(&mut self, link: LinkIndex, remote: IpAddr, local: IpAddr) -> bool {
        let ask = || self.kernel.delivers(link, remote, local);
        self.deliveries
            .get_or_insert_with((link, remote, local), ask)
    }

    pub fn forget(&mut self) {
        self.first_hops.clear();
        self.deliveries.clear();
    }

    pub fn reread_rules(&mut self) -> io::Result<()> {
        self.kernel.rules = RoutingRules::read(&mut self.kernel.netlink)?;
        Ok(())
    }
}

struct Questioner {
    netlink: Netlink,
    namespace: Namespace,
    rules: RoutingRules,
    protocol: u8,
}

impl Questioner {
    fn first_hop(&mut self, interfaces: &Interfaces, flow: Flow) -> Option<FirstHop> {
        let Flow { source, remote, .. } = flow;
        if remote.is_unspecified() || check_unicast(remote).is_err() {
            return None;
        }
        let device: Option<LinkIndex> = interfaces.device_for(source);
        let mut hop: FirstHop = match self.rules.stand_in(self.protocol, remote) {
            Some(protocol) => {
                let hop: Option<FirstHop> = self.ask_netlink(interfaces, flow, protocol, device);
                // For IPv6 from a given source, netlink takes the device as a mere preference.
                if let Some(only) = only_link(interfaces)
                    && remote.is_ipv6()
                    && hop.is_none_or(|it| it.link != only)
                {
                    self.ask_a_socket(interfaces, source, remote, device)?
                } else {
                    hop?
                }
            }
            None => self.ask_a_socket(interfaces, source, remote, device)?,
        };
        check_unicast(hop.source).ok()?;
        interfaces.link_holding(hop.source)?;
        if !interfaces.is_ready(hop.source) {
            hop.neighbour = None;
        }
        Some(hop)
    }

    fn delivers(&mut self, link: LinkIndex, remote: IpAddr, local: IpAddr) -> bool {
        let Some(protocol) = self.rules.stand_in(self.protocol, remote) else {
            return true;
        };
        let mut question: RouteMessage = question(Some(remote), local, protocol);
        question.attributes.push(RouteAttribute::Iif(link.0));
        self.ask(question)
            .is_some_and(|route| route.header.kind == RouteType::Local)
    }

    fn ask_netlink(
        &mut self,
        interfaces: &Interfaces,
        flow: Flow,
        protocol: u8,
        device: Option<LinkIndex>,
    ) -> Option<FirstHop> {
        let Flow {
            mut source,
            remote,
            marking,
        } = flow;
        let mut question: RouteMessage = question(source, remote, protocol);
        question.header.tos = marking.dscp << 2;
        // A kernel that is too old for such rules may refuse the attribute.
        if remote.is_ipv6() && self.rules.select_flow_labels() {
            let label = RouteAttribute::Flowlabel(marking.flow_label);
            question.attributes.push(label);
        }
        let through = device.map(|it| RouteAttribute::Oif(it.0));
        question.attributes.extend(through);
        let route: RouteMessage = self.ask(question.clone())?;
        match route.header.kind {
            RouteType::Local => {}
            RouteType::Unicast if !source.is_some_and(|source| source.is_loopback()) => {}
            _ => return None,
        }
        let (mut link, mut neighbour, mut encapsulates) = (None, remote, false);
        for attribute in &route.attributes {
            match attribute {
                RouteAttribute::Oif(index) => link = interfaces.link(LinkIndex(*index)),
                RouteAttribute::PrefSource(address) => source = source.or(ip(address)),
                RouteAttribute::Gateway(address) => neighbour = ip(address)?,
                RouteAttribute::Via(RouteVia::Inet6(address)) => neighbour = (*address).into(),
                RouteAttribute::EncapType(_) => encapsulates = true,
                _ => {}
            }
        }
        let link: &Link = link?;
        // The answer's MTU may have been learned from ICMP. The table's own entry has what was set.
        let configured: Option<u32> = mtu(&route).and_then(|_| {
            question.header.flags = RouteFlags::FibMatch;
            mtu(&self.ask(question)?)
        });
        Some(FirstHop {
            source: source?,
            link: link.index,
            neighbour: (!encapsulates).then_some(neighbour),
            mtu: link.mtu.min(configured.unwrap_or(LARGEST_IP_PACKET)),
            hop_limit: hop_limit(&route),
        })
    }

    /// Connecting routes a socket by its protocol, and sends nothing. It does not tell the link, so
    /// unless there is only one to take, the one that holds the source stands for it.
    fn ask_a_socket(
        &self,
        interfaces: &Interfaces,
        source: Option<IpAddr>,
        remote: IpAddr,
        device: Option<LinkIndex>,
    ) -> Option<FirstHop> {
        let remote = SocketAddr::new(remote, 0);
        let protocol: i32 = self.protocol.into();
        let kind: Type = if self.protocol == UDP {
            Type::DGRAM
        } else {
            Type::RAW
        };
        let open = || Socket::new(Domain::for_address(remote), kind, Some(protocol.into()));
        let socket: Socket = self.namespace.within(open).ok()?;
        socket.attach_filter(&DROP_ALL).ok()?;
        if let Some(device) = device {
            bind_to_device(&socket, device).ok()?;
        }
        if let Some(source) = source {
            socket.bind(&SocketAddr::new(source, 0).into()).ok()?;
        }
        socket.connect(&remote.into()).ok()?;
        let source: IpAddr = socket.local_addr().ok()?.as_socket()?.ip();
        let (level, name) = match remote {
            SocketAddr::V4(_) => (libc::IPPROTO_IP, libc::IP_MTU),
            SocketAddr::V6(_) => (libc::IPPROTO_IPV6, libc::IPV6_MTU),
        };
        let mut mtu: [u8; 4] = [0; 4];
        get_option(&socket, level, name, &mut mtu).ok()?;
        Some(FirstHop {
            source,
            link: only_link(interfaces).unwrap_or(interfaces.link_holding(source)?.index),
            neighbour: None,
            mtu: u32::from_ne_bytes(mtu).min(LARGEST_IP_PACKET),
            hop_limit: None,
        })
    }

    fn ask(&mut self, question: RouteMessage) -> Option<RouteMessage> {
        match self.netlink.get(Message::GetRoute(question)) {
            Ok(Message::NewRoute(route)) => Some(route),
            _ => None,
        }
    }
}

/// The link by which every packet must leave, if there is one. A VRF has several.
fn only_link(interfaces: &Interfaces) -> Option<LinkIndex> {
    let device: &Link = interfaces.device()?;
    (!device.is_vrf()).then_some(device.index)
}

fn question(source: Option<IpAddr>, destination: IpAddr, protocol: u8) -> RouteMessage {
    let bits: u8 = if destination.is_ipv4() { 32 } else { 128 };
    let mut message = RouteMessage::default();
    message.header.address_family = family(destination);
    message.header.destination_prefix_length = bits;
    message.attributes = vec![
        RouteAttribute::Destination(destination.into()),
        RouteAttribute::IpProto(protocol),
    ];
    if let Some(source) = source {
        message.header.source_prefix_length = bits;
        message
            .attributes
            .push(RouteAttribute::Source(source.into()));
    }
    message
}

fn ip(address: &RouteAddress) -> Option<IpAddr> {
    match *address {
        RouteAddress::Inet(v4) => Some(v4.into()),
        RouteAddress::Inet6(v6) => Some(v6.into()),
        _ => None,
    }
}

fn metrics(route: &RouteMessage) -> impl Iterator<Item = &RouteMetric> {
    route
        .attributes
        .iter()
        .flat_map(|attribute| match attribute {
            RouteAttribute::Metrics(metrics) => &metrics[..],
            _ => &[],
        })
}

fn mtu(route: &RouteMessage) -> Option<u32> {
    metrics(route).find_map(|metric| match *metric {
        RouteMetric::Mtu(mtu @ 1..) => Some(mtu),
        _ => None,
    })
}

fn hop_limit(route: &RouteMessage) -> Option<u8> {
    metrics(route).find_map(|metric| match *metric {
        RouteMetric::Hoplimit(limit @ 1..) => limit.try_into().ok(),
        _ => None,
    })
}
