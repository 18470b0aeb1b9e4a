//! Finding the SCTP packet behind Ethernet and IP headers.

use bytemuck::{Pod, Zeroable};
use sctp_common::maps::{Address, Checksum, Summary};
use sctp_common::wire::IP_PROTOCOL;

use crate::frame::Frame;

const ETHER_TYPE_OFFSET: usize = 12;
const IPV4: u16 = 0x0800;
const IPV6: u16 = 0x86dd;

const MORE_FRAGMENTS_OR_OFFSET: u16 = 0x3fff;
const MAX_IPV4_OPTION_WORDS: usize = 10;

const HOP_BY_HOP: u8 = 0;
const ROUTING: u8 = 43;
const DESTINATION_OPTIONS: u8 = 60;
const MAX_EXTENSION_HEADERS: usize = 4;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Ipv4Header {
    version_and_words: u8,
    traffic_class: u8,
    total_len: u16,
    identification: u16,
    fragment: u16,
    time_to_live: u8,
    protocol: u8,
    checksum: u16,
    source: u32,
    destination: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Ipv6Header {
    version_class_and_flow: u32,
    payload_len: u16,
    next_header: u8,
    hop_limit: u8,
    source: Address,
    destination: Address,
}

/// SCTP's common header, in network byte order.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct CommonHeader {
    pub source_port: u16,
    pub destination_port: u16,
    pub tag: u32,
    pub checksum: u32,
}

/// Describes the SCTP packet that starts right behind a frame's IP header. Anything else is the
/// kernel's to judge, VLAN tags, IP options and extension headers too.
#[inline(always)]
pub fn locate_plain_sctp(frame: Frame) -> Option<Summary> {
    const IP_OFFSET: usize = ETHER_TYPE_OFFSET + size_of::<u16>();

    let (summary, header_len) = match u16::from_be(frame.skip(ETHER_TYPE_OFFSET).read()?) {
        IPV4 => (behind_ipv4(frame, IP_OFFSET)?, size_of::<Ipv4Header>()),
        IPV6 => (behind_ipv6(frame, IP_OFFSET)?, size_of::<Ipv6Header>()),
        _ => return None,
    };
    (usize::from(summary.sctp_offset) == IP_OFFSET + header_len).then_some(summary)
}

#[inline(always)]
pub fn source(frame: Frame, summary: &Summary) -> Option<Address> {
    address(frame.skip(summary.source_offset.into()), summary)
}

#[inline(always)]
pub fn destination(frame: Frame, summary: &Summary) -> Option<Address> {
    let offset = usize::from(summary.source_offset) + usize::from(summary.address_len);
    address(frame.skip(offset), summary)
}

#[inline(always)]
fn address(at: Frame, summary: &Summary) -> Option<Address> {
    match summary.address_len {
        4 => Some(Address([0, 0, 0xffff_u32.to_be(), at.read()?])),
        _ => at.read(),
    }
}

#[inline(always)]
fn behind_ipv4(frame: Frame, offset: usize) -> Option<Summary> {
    let ip = frame.skip(offset);
    let header: Ipv4Header = ip.read()?;
    let header_len = u16::from(header.version_and_words & 0xf) * 4;
    let acceptable = header.protocol == IP_PROTOCOL
        && matches!(header.version_and_words, 0x45..=0x4f)
        && u16::from_be(header.fragment) & MORE_FRAGMENTS_OR_OFFSET == 0
        && !matches!(header.source.to_ne_bytes()[0], 0 | 127 | 224..=239 | 255)
        && ipv4_checksum(ip, header_len.into())? == 0xffff;
    if !acceptable {
        return None;
    }
    Some(Summary {
        sctp_offset: offset as u16 + header_len,
        sctp_len: u16::from_be(header.total_len).checked_sub(header_len)?,
        source_offset: (offset + core::mem::offset_of!(Ipv4Header, source)) as u16,
        address_len: 4,
        traffic_class: header.traffic_class,
        checksum: Checksum::UNVERIFIED,
    })
}

/// SCTP's own checksum does not cover the addresses, so this one matters (RFC 1071).
#[inline(always)]
fn ipv4_checksum(ip: Frame, header_len: usize) -> Option<u64> {
    let mut sum: u64 = ip.read::<[u32; 5]>()?.into_iter().map(u64::from).sum();
    let mut option = ip.after::<Ipv4Header>();
    for word in 0..MAX_IPV4_OPTION_WORDS {
        if size_of::<Ipv4Header>() + word * 4 >= header_len {
            break;
        }
        sum += u64::from(option.read::<u32>()?);
        option = option.after::<u32>();
    }
    for _ in 0..3 {
        sum = (sum & 0xffff) + (sum >> 16);
    }
    Some(sum)
}

#[inline(always)]
fn behind_ipv6(frame: Frame, offset: usize) -> Option<Summary> {
    let header: Ipv6Header = frame.skip(offset).read()?;
    let first_word = u32::from_be(header.version_class_and_flow);
    if first_word >> 28 != 6 || is_special(header.source) || is_special(header.destination) {
        return None;
    }
    let payload_offset = offset + size_of::<Ipv6Header>();
    let mut next_header = header.next_header;
    let mut extensions_len = 0;
    for _ in 0..MAX_EXTENSION_HEADERS {
        if !matches!(next_header, HOP_BY_HOP | ROUTING | DESTINATION_OPTIONS) {
            break;
        }
        let [following, len, _, segments_left]: [u8; 4] =
            frame.skip(payload_offset + extensions_len).read()?;
        if next_header == ROUTING && segments_left != 0 {
            return None;
        }
        next_header = following;
        extensions_len += (usize::from(len) + 1) * 8;
    }
    if next_header != IP_PROTOCOL {
        return None;
    }
    Some(Summary {
        sctp_offset: (payload_offset + extensions_len) as u16,
        sctp_len: u16::from_be(header.payload_len).checked_sub(extensions_len as u16)?,
        source_offset: (offset + core::mem::offset_of!(Ipv6Header, source)) as u16,
        address_len: 16,
        traffic_class: (first_word >> 20) as u8,
        checksum: Checksum::UNVERIFIED,
    })
}

/// Multicast, or in ::/64 with the loopback, unspecified and IPv4-mapped addresses.
#[inline(always)]
fn is_special(Address([first, second, ..]): Address) -> bool {
    first.to_ne_bytes()[0] == 0xff || first | second == 0
}
