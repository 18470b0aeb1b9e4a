//! Peeling a frame's headers off, one at each step, down to its SCTP packet.

use bytemuck::{Pod, Zeroable, bytes_of_mut};
use sctp_common::maps::Address;
use sctp_common::observe::IcmpError;

use crate::packet::{Packet, clear, mix, repeat};

/// Enough for a mirror's tunnel around a tunnel, each with VLAN tags and labels.
const MAX_HEADERS: usize = 24;

pub const IPV4: u16 = 0x0800;
pub const IPV6: u16 = 0x86dd;
const VLAN: u16 = 0x8100;
const SERVICE_VLAN: u16 = 0x88a8;
const OLD_SERVICE_VLAN: u16 = 0x9100;
const MPLS: u16 = 0x8847;
const MPLS_MULTICAST: u16 = 0x8848;
const PPPOE_SESSION: u16 = 0x8864;
const MACSEC: u16 = 0x88e5;
const BRIDGED_ETHERNET: u16 = 0x6558;

/// The header that comes next, or why none does.
#[derive(Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct Layer(u32);

impl Layer {
    pub const OTHER: Self = Self(0);
    pub const SCTP: Self = Self(1);
    pub const ENCRYPTED: Self = Self(2);
    pub const UNKNOWN_TUNNEL: Self = Self(3);
    /// Those from here on have something behind them.
    pub const ETHERNET: Self = Self(4);
    pub const VLAN: Self = Self(5);
    pub const MPLS: Self = Self(6);
    pub const PPPOE: Self = Self(7);
    /// Of either version.
    pub const IP: Self = Self(8);
    pub const IPV6_OPTIONS: Self = Self(9);
    pub const IPV6_ROUTING: Self = Self(10);
    pub const IPV6_FRAGMENT: Self = Self(11);
    pub const AUTHENTICATION: Self = Self(12);
    pub const ICMP: Self = Self(13);
    pub const ICMPV6: Self = Self(14);
    pub const UDP: Self = Self(15);
    pub const GRE: Self = Self(16);
    pub const ERSPAN: Self = Self(17);
    pub const VXLAN: Self = Self(18);
    pub const GENEVE: Self = Self(19);
    pub const GTP: Self = Self(20);
    pub const GTP_EXTENSION: Self = Self(21);

    #[inline(always)]
    pub fn is_last(self) -> bool {
        self.0 < Self::ETHERNET.0
    }

    #[inline(always)]
    pub fn of_ether_type(ether_type: u16, otherwise: Self) -> Self {
        match ether_type {
            IPV4 | IPV6 => Self::IP,
            VLAN | SERVICE_VLAN | OLD_SERVICE_VLAN => Self::VLAN,
            MPLS | MPLS_MULTICAST => Self::MPLS,
            PPPOE_SESSION => Self::PPPOE,
            MACSEC => Self::ENCRYPTED,
            BRIDGED_ETHERNET => Self::ETHERNET,
            _ => otherwise,
        }
    }
}

/// How far a frame has been read, and what its innermost IP header said. Flags are 0 or 1.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Layers {
    /// The start of the header at hand, in network byte order. The longest is IPv4's with options.
    pub words: [u32; 16],
    pub source: Address,
    pub destination: Address,
    /// The error that quotes the packet, if `is_quoted`.
    pub icmp: IcmpError,
    pub next: Layer,
    pub offset: u32,
    /// Where the IP packet or UDP datagram says that it ends.
    pub end: u32,
    /// A digest of what differs between two places that see one packet.
    pub tap: u32,
    pub ip_id: u16,
    /// Of the ICMP error.
    pub outer_ip_id: u16,
    pub traffic_class: u8,
    pub is_quoted: u8,
    pub is_fragment: u8,
    /// The IP header is damaged or impossible.
    pub is_unsound: u8,
    /// SCTP comes right behind a UDP header.
    pub is_in_udp: u32,
    padding: u32,
}

impl Layers {
    /// Leaves `next` at a layer that [is not the last](Layer::is_last) if there are too many.
    #[inline(always)]
    pub fn read(&mut self, packet: impl Packet, first: Layer, tap: u32) {
        clear(self);
        (self.next, self.tap) = (first, tap);
        repeat(MAX_HEADERS, move |_| self.step(packet));
    }

    /// `None` after the last header.
    #[inline(always)]
    fn step(&mut self, packet: impl Packet) -> Option<()> {
        let (layer, offset): (Layer, usize) = (self.next, self.offset as usize);
        self.next = Layer::OTHER;
        for word in &mut self.words {
            // SAFETY: it is a reference.
            unsafe { core::ptr::write_volatile(word, 0) };
        }
        let left: usize = packet.len().checked_sub(offset)?;
        packet.copy(offset, left, bytes_of_mut(&mut self.words))?;
        let (len, next): (u32, Layer) = match layer {
            Layer::ETHERNET => self.ethernet(),
            Layer::VLAN => self.vlan(),
            Layer::MPLS => self.mpls(),
            Layer::PPPOE => self.pppoe(),
            Layer::IP => self.ip()?,
            Layer::IPV6_OPTIONS => self.ipv6_options(),
            Layer::IPV6_ROUTING => self.ipv6_routing(),
            Layer::IPV6_FRAGMENT => self.ipv6_fragment(),
            Layer::AUTHENTICATION => self.authentication(),
            Layer::ICMP | Layer::ICMPV6 => self.icmp(layer)?,
            Layer::UDP => self.udp(),
            Layer::GRE => self.gre(),
            Layer::ERSPAN => self.erspan(),
            Layer::VXLAN => self.vxlan(),
            Layer::GENEVE => self.geneve(),
            Layer::GTP => self.gtp(),
            Layer::GTP_EXTENSION => self.gtp_extension(),
            _ => return None,
        };
        self.offset += len;
        self.next = next;
        (!next.is_last()).then_some(())
    }

    #[inline(always)]
    pub fn byte(&self, offset: usize) -> u8 {
        self.words[offset / 4].to_ne_bytes()[offset % 4]
    }

    #[inline(always)]
    pub fn half_word(&self, offset: usize) -> u16 {
        u16::from_be_bytes([self.byte(offset), self.byte(offset + 1)])
    }

    #[inline(always)]
    pub fn add_to_tap(&mut self, word: u32) {
        self.tap = mix(self.tap, word);
    }

    #[inline(always)]
    fn ethernet(&mut self) -> (u32, Layer) {
        for word in 0..3 {
            self.add_to_tap(self.words[word]);
        }
        (14, Layer::of_ether_type(self.half_word(12), Layer::OTHER))
    }

    #[inline(always)]
    fn vlan(&mut self) -> (u32, Layer) {
        self.add_to_tap(self.words[0]);
        (4, Layer::of_ether_type(self.half_word(2), Layer::OTHER))
    }
}
