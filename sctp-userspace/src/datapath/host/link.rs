//! What the kernel says about a network interface.

use netlink_packet_route::link::{
    InfoData, InfoVlan, LinkAttribute, LinkFlags, LinkInfo, LinkLayerType, LinkMessage, LinkXdp,
};

/// The kernel's number for an interface.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LinkIndex(pub u32);

/// An Ethernet address.
pub type Mac = [u8; 6];

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Link {
    pub index: LinkIndex,
    pub name: String,
    /// `None` unless the interface is Ethernet.
    pub mac: Option<Mac>,
    pub mtu: u32,
    /// Up, and with a carrier.
    pub running: bool,
    pub vlan: Option<Vlan>,
    /// How many the driver allocated; fewer may be in use.
    pub receive_queues: u32,
    pub xdp: Option<XdpProgram>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Vlan {
    /// `None` if it is in another network namespace.
    pub parent: Option<LinkIndex>,
    pub id: u16,
}

/// The id of the program on an interface's XDP hook, by the mode that it runs in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum XdpProgram {
    Driver(u32),
    Generic(u32),
    Hardware(u32),
}

impl From<LinkMessage> for Link {
    fn from(message: LinkMessage) -> Self {
        let header = message.header;
        let mut link = Self {
            index: LinkIndex(header.index),
            running: header.flags.contains(LinkFlags::Up | LinkFlags::LowerUp),
            ..Self::default()
        };
        let (mut parent, mut parent_is_elsewhere, mut vlan_id) = (None, false, None);
        for attribute in message.attributes {
            match attribute {
                LinkAttribute::IfName(name) => link.name = name,
                LinkAttribute::Mtu(mtu) => link.mtu = mtu,
                LinkAttribute::NumRxQueues(queues) => link.receive_queues = queues,
                LinkAttribute::Address(mac) if header.link_layer_type == LinkLayerType::Ether => {
                    link.mac = mac.try_into().ok();
                }
                LinkAttribute::Xdp(facts) => link.xdp = facts.iter().find_map(xdp_program),
                LinkAttribute::Link(index) => parent = Some(LinkIndex(index)),
                LinkAttribute::LinkNetNsId(_) => parent_is_elsewhere = true,
                LinkAttribute::LinkInfo(facts) => vlan_id = facts.iter().find_map(vlan_id_in),
                _ => {}
            }
        }
        let parent = parent.filter(|_| !parent_is_elsewhere);
        link.vlan = vlan_id.map(|id| Vlan { parent, id });
        link
    }
}

fn xdp_program(fact: &LinkXdp) -> Option<XdpProgram> {
    match *fact {
        LinkXdp::DrvProgId(id) => Some(XdpProgram::Driver(id)),
        LinkXdp::SkbProgId(id) => Some(XdpProgram::Generic(id)),
        LinkXdp::HwProgId(id) => Some(XdpProgram::Hardware(id)),
        _ => None,
    }
}

fn vlan_id_in(fact: &LinkInfo) -> Option<u16> {
    let LinkInfo::Data(InfoData::Vlan(facts)) = fact else {
        return None;
    };
    facts.iter().find_map(|fact| match fact {
        InfoVlan::Id(id) => Some(*id),
        _ => None,
    })
}
