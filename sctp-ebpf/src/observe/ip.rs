//! The headers of IP itself. Each method gives the length of one, and what follows it.

use sctp_common::maps::Address;
use sctp_common::wire::IP_PROTOCOL;
use sctp_ebpf::frame::opaque;

use crate::layers::{Layer, Layers};

pub const TCP: u8 = 6;
pub const UDP: u8 = 17;

const IPV4_HEADER_LEN: u32 = 20;
const IPV6_HEADER_LEN: u32 = 40;
const MORE_FRAGMENTS: u16 = 0x2000;
const FRAGMENT_OFFSET: u16 = 0x1fff;
/// The types of routing header whose first address is the final destination (RFC 6275 section 6.4
/// and RFC 8754 section 2).
const HOME_ADDRESS_ROUTING: u8 = 2;
const SEGMENT_ROUTING: u8 = 4;
const IPV4_MAPPED: u32 = 0xffff_u32.to_be();

#[inline(always)]
fn layer_of(protocol: u8) -> Layer {
    match protocol {
        IP_PROTOCOL => Layer::SCTP,
        0 | 60 => Layer::IPV6_OPTIONS,
        1 => Layer::ICMP,
        4 | 41 => Layer::IP,
        UDP => Layer::UDP,
        43 => Layer::IPV6_ROUTING,
        44 => Layer::IPV6_FRAGMENT,
        47 => Layer::GRE,
        50 => Layer::ENCRYPTED,
        51 => Layer::AUTHENTICATION,
        58 => Layer::ICMPV6,
        137 => Layer::MPLS,
        143 => Layer::ETHERNET,
        _ => Layer::OTHER,
    }
}

/// A fragment other than the first has no header to read.
#[inline(always)]
fn layer_of_later_fragment(protocol: u8) -> Layer {
    let layer: Layer = layer_of(protocol);
    if layer.is_last() { layer } else { Layer::OTHER }
}

impl Layers {
    #[inline(always)]
    pub fn ip(&mut self) -> Option<(u32, Layer)> {
        match self.byte(0) {
            0x45..=0x4f => Some(self.ipv4()),
            0x60..=0x6f => Some(self.ipv6()),
            _ => None,
        }
    }

    /// RFC 791 section 3.1
    #[inline(always)]
    fn ipv4(&mut self) -> (u32, Layer) {
        let len: u32 = u32::from(self.byte(0) & 0xf) * 4;
        self.source = Address([0, 0, IPV4_MAPPED, self.words[3]]);
        self.destination = Address([0, 0, IPV4_MAPPED, self.words[4]]);
        self.end = self.offset + u32::from(self.half_word(2));
        self.ip_id = self.half_word(4);
        self.traffic_class = self.byte(1);
        self.is_unsound = u8::from(self.ipv4_checksum(len) != 0xffff);
        self.add_to_tap(self.byte(8).into());
        let fragment: u16 = self.half_word(6);
        self.is_fragment |= u8::from(fragment & (MORE_FRAGMENTS | FRAGMENT_OFFSET) != 0);
        (len, self.payload(self.byte(9), fragment & FRAGMENT_OFFSET))
    }

    /// SCTP's own checksum does not cover the addresses, so this one matters (RFC 1071).
    #[inline(always)]
    fn ipv4_checksum(&self, len: u32) -> u64 {
        let mut sum: u64 = self.words[..5].iter().copied().map(u64::from).sum();
        if len > IPV4_HEADER_LEN {
            for word in 5..15 {
                // A mask, since the verifier would follow each way out of the loop.
                let is_option: u64 =
                    opaque((word * 4_usize).wrapping_sub(len as usize)) as u64 >> 32;
                sum += u64::from(self.words[word]) & is_option;
            }
        }
        for _ in 0..3 {
            sum = (sum & 0xffff) + (sum >> 16);
        }
        sum
    }

    /// RFC 8200 section 3
    #[inline(always)]
    fn ipv6(&mut self) -> (u32, Layer) {
        (self.source, self.destination) = (self.ipv6_address(2), self.ipv6_address(6));
        self.end = self.offset + IPV6_HEADER_LEN + u32::from(self.half_word(4));
        self.ip_id = 0;
        self.traffic_class = (self.half_word(0) >> 4) as u8;
        // Such a source would pass for an IPv4 address.
        self.is_unsound =
            u8::from(self.words[2] | self.words[3] | self.words[4] ^ IPV4_MAPPED == 0);
        self.add_to_tap(self.byte(7).into());
        (IPV6_HEADER_LEN, layer_of(self.byte(6)))
    }

    #[inline(always)]
    pub fn ipv6_options(&self) -> (u32, Layer) {
        ((u32::from(self.byte(1)) + 1) * 8, layer_of(self.byte(0)))
    }

    /// While segments are left, the IPv6 header names the next hop and not the peer.
    #[inline(always)]
    pub fn ipv6_routing(&mut self) -> (u32, Layer) {
        let (len, next): (u32, Layer) = self.ipv6_options();
        if self.byte(3) == 0 {
            return (len, next);
        }
        if !matches!(self.byte(2), HOME_ADDRESS_ROUTING | SEGMENT_ROUTING) {
            return (len, Layer::UNKNOWN_TUNNEL);
        }
        self.destination = self.ipv6_address(2);
        (len, next)
    }

    #[inline(always)]
    fn ipv6_address(&self, first_word: usize) -> Address {
        Address(core::array::from_fn(|word| self.words[first_word + word]))
    }

    /// RFC 8200 section 4.5
    #[inline(always)]
    pub fn ipv6_fragment(&mut self) -> (u32, Layer) {
        let (offset, more): (u16, u16) = (self.half_word(2) >> 3, self.half_word(2) & 1);
        self.is_fragment |= u8::from(offset | more != 0);
        (8, self.payload(self.byte(0), offset))
    }

    #[inline(always)]
    fn payload(&mut self, protocol: u8, fragment_offset: u16) -> Layer {
        match fragment_offset {
            0 => layer_of(protocol),
            _ if self.is_quoted != 0 => Layer::OTHER,
            _ => layer_of_later_fragment(protocol),
        }
    }

    /// RFC 4302 section 2
    #[inline(always)]
    pub fn authentication(&self) -> (u32, Layer) {
        ((u32::from(self.byte(1)) + 2) * 4, layer_of(self.byte(0)))
    }

    /// `None` unless it is an error (RFC 792 and RFC 4443 section 3).
    #[inline(always)]
    pub fn icmp(&mut self, layer: Layer) -> Option<(u32, Layer)> {
        let is_error: bool = match layer {
            Layer::ICMP => matches!(self.byte(0), 3 | 11 | 12),
            _ => matches!(self.byte(0), 1..=4),
        };
        if !is_error || self.is_quoted != 0 {
            return None;
        }
        self.is_quoted = 1;
        self.outer_ip_id = self.ip_id;
        self.icmp.from = self.source;
        self.icmp.kind = self.byte(0);
        self.icmp.code = self.byte(1);
        self.icmp.detail = u32::from_be(self.words[1]);
        Some((8, Layer::IP))
    }
}
