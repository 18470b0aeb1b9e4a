//! The host's links and addresses.

use std::collections::BTreeMap;
use std::io;
use std::net::{IpAddr, Ipv4Addr};

use netlink_packet_route::address::{AddressAttribute, AddressHeaderFlags, AddressMessage};
use netlink_packet_route::link::LinkMessage;
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage as Message};

use super::confinement::Confinement;
use super::link::{Link, LinkIndex};
use crate::netlink::{Netlink, RawMessage};

/// The groups whose announcements keep [`Interfaces`] current.
pub const INTERFACE_GROUPS: [u32; 3] = [
    libc::RTNLGRP_LINK,
    libc::RTNLGRP_IPV4_IFADDR,
    libc::RTNLGRP_IPV6_IFADDR,
];

/// What an announcement changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Changed {
    /// A link that was known before, or the one that the datapath is confined to.
    Link,
    Address,
}

/// One link can have an address several times, with different prefixes.
type Assignment = (IpAddr, LinkIndex, u8);

#[derive(Clone, Default)]
pub struct Interfaces {
    links: BTreeMap<LinkIndex, Link>,
    /// With whether duplicate detection is over.
    addresses: BTreeMap<Assignment, bool>,
    vrfs: usize,
    confinement: Option<Confinement>,
}

impl Interfaces {
    /// The dump of links waits for a lock that all changes to the network take, so it is only for
    /// the start and for lost announcements.
    pub fn read(netlink: &mut Netlink) -> io::Result<Self> {
        let add = |interfaces: &mut Self, message: RawMessage<'_>| {
            interfaces.apply(message);
        };
        let links: Self = netlink.fold(Message::GetLink(Default::default()), Self::default, add)?;
        let request = Message::GetAddress(Default::default());
        netlink.fold(request, || links.clone(), add)
    }

    /// From here on, only the addresses that can be used through `device` have a holder.
    pub fn confine(&mut self, device: Option<&str>) {
        self.confinement = device.map(|name| Confinement::new(name, self.links.values()));
    }

    /// As [`read`](Self::read), and stays confined.
    pub fn reread(&mut self, netlink: &mut Netlink) -> io::Result<()> {
        let before: Self = std::mem::replace(self, Self::read(netlink)?);
        self.confine(before.confinement().map(Confinement::name));
        Ok(())
    }

    pub fn is_subject_of(message: RawMessage<'_>) -> bool {
        use libc::{RTM_DELADDR, RTM_DELLINK, RTM_NEWADDR, RTM_NEWLINK};
        [RTM_NEWLINK, RTM_DELLINK, RTM_NEWADDR, RTM_DELADDR].contains(&message.kind())
    }

    pub fn apply(&mut self, message: RawMessage<'_>) -> Option<Changed> {
        let parsed: io::Result<Message> = message.parse();
        let skip = |error: &io::Error| tracing::warn!("skipping a netlink message: {error}");
        match parsed.inspect_err(skip).ok()? {
            // A bridge speaks of its ports in a family of its own.
            Message::NewLink(it) | Message::DelLink(it)
                if it.header.interface_family != AddressFamily::Unspec =>
            {
                None
            }
            Message::NewLink(link) => self.update_link(link).then_some(Changed::Link),
            Message::DelLink(link) => {
                let gone: Link = self.links.remove(&LinkIndex(link.header.index))?;
                self.vrfs -= usize::from(gone.is_vrf());
                if let Some(confinement) = &mut self.confinement {
                    confinement.lose(gone.index);
                }
                self.addresses.retain(|&(_, link, _), _| link != gone.index);
                Some(Changed::Link)
            }
            Message::NewAddress(it) if !it.header.flags.contains(AddressHeaderFlags::Dadfailed) => {
                let ready: bool = !it.header.flags.contains(AddressHeaderFlags::Tentative);
                let before: Option<bool> = self.addresses.insert(assignment(&it)?, ready);
                (before != Some(ready)).then_some(Changed::Address)
            }
            Message::NewAddress(it) | Message::DelAddress(it) => {
                self.addresses.remove(&assignment(&it)?)?;
                Some(Changed::Address)
            }
            _ => None,
        }
    }

    /// Asks again about one link, since some changes are never announced.
    pub fn refresh_link(&mut self, netlink: &mut Netlink, index: LinkIndex) {
        let mut question = LinkMessage::default();
        question.header.index = index.0;
        if let Ok(Message::NewLink(link)) = netlink.get(Message::GetLink(question)) {
            self.update_link(link);
        }
    }

    pub fn link(&self, index: LinkIndex) -> Option<&Link> {
        self.links.get(&index)
    }

    pub fn links(&self) -> impl Iterator<Item = &Link> {
        self.links.values()
    }

    pub fn link_named(&self, name: &str) -> Option<&Link> {
        self.links().find(|it| it.name == name)
    }

    #[inline]
    pub fn confinement(&self) -> Option<&Confinement> {
        self.confinement.as_ref()
    }

    /// The link that this is confined to, while it exists.
    pub fn device(&self) -> Option<&Link> {
        self.link(self.confinement()?.index())
    }

    /// Whether packets that arrive by `link` are served.
    pub fn admits(&self, link: &Link) -> bool {
        self.confinement().is_none_or(|confinement| {
            let device: LinkIndex = confinement.index();
            link.index == device || self.vrf_of(link).is_some_and(|it| it.index == device)
        })
    }

    pub fn has_vrfs(&self) -> bool {
        self.vrfs > 0
    }

    /// Each address with its link, in order.
    pub fn addresses(&self) -> impl Iterator<Item = (IpAddr, LinkIndex)> {
        let all = self.addresses.keys();
        all.map(|&(address, link, _)| (address, link))
    }

    pub fn link_holding(&self, address: IpAddr) -> Option<&Link> {
        self.link(self.holder(address)?.0)
    }

    /// Whether the kernel sends from and receives for `address` by now.
    pub fn is_ready(&self, address: IpAddr) -> bool {
        self.holder(address).is_some_and(|(_, ready)| ready)
    }

    /// The device through which routes from `source` are looked up: the one that this is confined
    /// to, or else the address's VRF.
    #[inline]
    pub fn device_for(&self, source: Option<IpAddr>) -> Option<LinkIndex> {
        if let Some(confinement) = self.confinement() {
            return Some(confinement.index());
        }
        if !self.has_vrfs() {
            return None;
        }
        Some(self.vrf_of(self.link_holding(source?)?)?.index)
    }

    /// The VRF that `link` is, or belongs to.
    pub fn vrf_of<'a>(&'a self, link: &'a Link) -> Option<&'a Link> {
        let controller: Option<&Link> = link.controller.and_then(|it| self.link(it));
        [link].into_iter().chain(controller).find(|it| it.is_vrf())
    }

    /// `link`, and the devices beneath it that its frames pass.
    pub fn stack_of<'a>(&'a self, link: &'a Link) -> Vec<&'a Link> {
        let mut stack: Vec<&Link> = vec![link];
        let mut next: usize = 0;
        while let Some(&upper) = stack.get(next) {
            let is_lower =
                |it: &&Link| it.controller == Some(upper.index) || upper.parent == Some(it.index);
            for lower in self.links().filter(is_lower) {
                if !stack.contains(&lower) {
                    stack.push(lower);
                }
            }
            next += 1;
        }
        stack
    }

    fn holder(&self, address: IpAddr) -> Option<(LinkIndex, bool)> {
        let listed: IpAddr = match address {
            // All of 127.0.0.0/8 is local, though only one address is listed.
            IpAddr::V4(v4) if v4.is_loopback() => Ipv4Addr::LOCALHOST.into(),
            _ => address,
        };
        let all = (listed, LinkIndex(0), 0)..=(listed, LinkIndex(u32::MAX), u8::MAX);
        let holders = self.addresses.range(all);
        let mut holders = holders.map(|(&(_, link, _), &ready)| (link, ready));
        if self.confinement.is_none() {
            return holders.next_back();
        }
        // What another VRF has is not this host's, as far as the device can tell.
        let device: &Link = self.device()?;
        let vrf = |link: LinkIndex| Some(self.vrf_of(self.link(link)?)?.index);
        holders
            .filter(|&(link, _)| vrf(link) == vrf(device.index))
            .max_by_key(|&(link, _)| link == device.index)
    }

    /// Whether that is a [`Changed::Link`].
    fn update_link(&mut self, message: LinkMessage) -> bool {
        let link = Link::from(message);
        // A wireless event has the type of a link's description, and little of its contents.
        if link.receive_queues == 0 && link.mtu == 0 {
            return false;
        }
        let before: Option<Link> = self.links.insert(link.index, link.clone());
        self.vrfs += usize::from(link.is_vrf());
        self.vrfs -= usize::from(before.as_ref().is_some_and(Link::is_vrf));
        let moved: bool = (self.confinement.as_mut()).is_some_and(|it| it.hear_of(&link));
        moved || before.is_some_and(|before| before != link)
    }
}

fn assignment(message: &AddressMessage) -> Option<Assignment> {
    // On a point-to-point link `Address` is the far end, and `Local` is ours.
    let (mut local, mut address) = (None, None);
    for attribute in &message.attributes {
        match *attribute {
            AddressAttribute::Local(found) => local = Some(found),
            AddressAttribute::Address(found) => address = Some(found),
            _ => {}
        }
    }
    let link = LinkIndex(message.header.index);
    Some((local.or(address)?, link, message.header.prefix_len))
}
