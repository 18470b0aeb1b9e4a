//! What the kernel says about a network interface.

use netlink_packet_route::link::{
    LinkAttribute, LinkFlags, LinkInfo, LinkLayerType, LinkMessage, LinkXdp,
};

/// The kernel's number for an interface.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LinkIndex(pub u32);

impl LinkIndex {
    /// It has this number in every namespace.
    pub const LOOPBACK: Self = Self(1);
}

/// An Ethernet address.
pub type Mac = [u8; 6];

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Link {
    pub index: LinkIndex,
    pub name: String,
    /// `None` unless the interface is Ethernet.
    pub mac: Option<Mac>,
    pub framing: Framing,
    pub mtu: u32,
    /// As `ip link add type` names it. A physical device has none.
    pub kind: Option<String>,
    /// The bridge, bond or VRF that it belongs to.
    pub controller: Option<LinkIndex>,
    /// The device in this namespace that it sits on, as a VLAN does.
    pub parent: Option<LinkIndex>,
    /// It sits on a device in another namespace.
    pub has_hidden_parent: bool,
    /// Set up, with or without a carrier.
    pub up: bool,
    /// Up, and with a carrier.
    pub running: bool,
    /// How many the driver allocated; fewer may be in use.
    pub receive_queues: u32,
    pub transmit_queues: u32,
    pub xdp: Option<XdpProgram>,
}

/// What an interface's packets start with at its TC hooks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Framing {
    /// Loopback has such a header too, with zeros for addresses.
    #[default]
    Ethernet,
    Ip,
    Other,
}

impl From<LinkLayerType> for Framing {
    fn from(kind: LinkLayerType) -> Self {
        use LinkLayerType as Type;
        match kind {
            Type::Ether | Type::Loopback => Self::Ethernet,
            Type::None | Type::Void | Type::Rawip | Type::Ppp => Self::Ip,
            Type::Tunnel | Type::Tunnel6 | Type::Sit | Type::Ipgre | Type::Ip6gre => Self::Ip,
            _ => Self::Other,
        }
    }
}

/// The id of the program on an interface's XDP hook, by the mode that it runs in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum XdpProgram {
    Driver(u32),
    Generic(u32),
}

impl From<LinkMessage> for Link {
    fn from(message: LinkMessage) -> Self {
        let header = message.header;
        let mut link = Self {
            index: LinkIndex(header.index),
            framing: header.link_layer_type.into(),
            up: header.flags.contains(LinkFlags::Up),
            running: header.flags.contains(LinkFlags::Up | LinkFlags::LowerUp),
            ..Self::default()
        };
        for attribute in message.attributes {
            match attribute {
                LinkAttribute::IfName(name) => link.name = name,
                LinkAttribute::Mtu(mtu) => link.mtu = mtu,
                LinkAttribute::NumRxQueues(queues) => link.receive_queues = queues,
                LinkAttribute::NumTxQueues(queues) => link.transmit_queues = queues,
                LinkAttribute::Address(mac) if header.link_layer_type == LinkLayerType::Ether => {
                    link.mac = mac.try_into().ok();
                }
                LinkAttribute::Xdp(facts) => link.xdp = facts.iter().find_map(xdp_program),
                LinkAttribute::LinkInfo(facts) => link.kind = facts.iter().find_map(kind),
                LinkAttribute::Controller(index) => link.controller = Some(LinkIndex(index)),
                LinkAttribute::Link(index) => link.parent = Some(LinkIndex(index)),
                LinkAttribute::LinkNetNsId(_) => link.has_hidden_parent = true,
                _ => {}
            }
        }
        // What a veth names as its link is the other end of a wire.
        link.has_hidden_parent &= !link.is("veth");
        if link.has_hidden_parent || link.is("veth") {
            link.parent = None;
        }
        link
    }
}

impl Link {
    pub fn is(&self, kind: &str) -> bool {
        self.kind.as_deref() == Some(kind)
    }

    pub fn is_vrf(&self) -> bool {
        self.is("vrf")
    }
}

fn kind(fact: &LinkInfo) -> Option<String> {
    match fact {
        LinkInfo::Kind(kind) => Some(kind.to_string()),
        _ => None,
    }
}

fn xdp_program(fact: &LinkXdp) -> Option<XdpProgram> {
    match *fact {
        LinkXdp::DrvProgId(id) => Some(XdpProgram::Driver(id)),
        LinkXdp::SkbProgId(id) => Some(XdpProgram::Generic(id)),
        _ => None,
    }
}
