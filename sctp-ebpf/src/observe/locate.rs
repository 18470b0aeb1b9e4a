//! Finding a frame's SCTP packet, and the path and sender that it belongs to.

use bytemuck::{bytes_of_mut, cast};
use sctp_common::observe::{End, InterfaceCounts, SenderKey, TapFlags};
use sctp_common::wire::{CHUNK_HEADER_LEN, COMMON_HEADER_LEN};

use crate::ip::{TCP, UDP};
use crate::layers::{IPV4, IPV6, Layer};
use crate::maps::{self, PathDirection, Workspace};
use crate::packet::{Packet, clear};
use crate::tunnels::layer_of_ports;

const CONGESTION_EXPERIENCED: u8 = 0b11;
/// Ports and tag: all that an ICMP error is sure to quote (RFC 792).
const QUOTED_LEN: usize = 8;

/// Most of a host's traffic is plain TCP or UDP, and can be let go at a glance.
#[inline(always)]
pub fn is_plainly_other(packet: impl Packet, flags: TapFlags) -> bool {
    const PLAIN_IPV4: u8 = 0x45;
    if flags.has(TapFlags::STARTS_WITH_IP) {
        return false;
    }
    // From the EtherType on.
    let mut bytes: [u8; 12] = [0; 12];
    // SAFETY: it has room for as many.
    if unsafe { packet.load(12, bytes.as_mut_ptr().cast(), 12) } != 0 {
        return false;
    }
    let half_word = |bytes: &[u8; 12], at: usize| u16::from_be_bytes([bytes[at], bytes[at + 1]]);
    let (protocol, ports_offset): (u8, u32) = match half_word(&bytes, 0) {
        IPV4 if bytes[2] == PLAIN_IPV4 => (bytes[11], 14 + 20),
        IPV6 => (bytes[8], 14 + 40),
        _ => return false,
    };
    if protocol != UDP {
        return protocol == TCP;
    }
    // SAFETY: it has room for more.
    let failed: bool = unsafe { packet.load(ports_offset, bytes.as_mut_ptr().cast(), 4) } != 0;
    !failed && layer_of_ports(half_word(&bytes, 0), half_word(&bytes, 2)) == Layer::OTHER
}

/// Reads the frame's headers. `hook` tells the places of one interface apart.
#[inline(never)]
pub fn read_layers(packet: impl Packet, work: &mut Workspace, hook: u32) {
    let first: Layer = if work.flags.has(TapFlags::STARTS_WITH_IP) {
        Layer::IP
    } else {
        Layer::ETHERNET
    };
    (work.layers).read(packet, first, packet.interface() << 1 | hook);
}

/// Whether the headers led to SCTP. If they may hide some, that is counted.
#[inline(never)]
pub fn found_sctp(work: &Workspace, interface: &mut InterfaceCounts) -> bool {
    let (layers, unread) = (&work.layers, &mut interface.unread);
    match layers.next {
        next if layers.is_quoted != 0 => return next == Layer::SCTP,
        Layer::SCTP if layers.is_fragment == 0 => return true,
        Layer::SCTP => unread.fragments += 1,
        Layer::ENCRYPTED => unread.encrypted += 1,
        Layer::UNKNOWN_TUNNEL => unread.unknown_tunnels += 1,
        Layer::OTHER => {}
        _ => unread.too_many_headers += 1,
    }
    false
}

/// Starts on the frame's SCTP packet with this index. Fails if there is no such packet.
///
/// Where the kernel has joined UDP datagrams, each is a whole SCTP packet. Any other frame has one.
#[inline(never)]
pub fn select(packet: impl Packet, work: &mut Workspace, index: u32) -> bool {
    let (start, end): (u32, u32) = (work.layers.offset, work.layers.end);
    let (len, segments): (u32, u32) = match packet.segment_len() {
        len if len != 0 && work.layers.is_in_udp != 0 => (len, 1),
        _ => (u16::MAX.into(), packet.segments()),
    };
    work.sctp_offset = start + index * len;
    work.sctp_len = end.saturating_sub(work.sctp_offset).min(len);
    work.segments = segments;
    clear(&mut work.contents);
    work.contents.counts.packets = segments.into();
    if work.layers.traffic_class & CONGESTION_EXPERIENCED == CONGESTION_EXPERIENCED {
        work.contents.counts.ce_marks = segments.into();
    }
    index == 0 || work.sctp_len != 0
}

/// Finds the packet's path and sender. Fails if it is cut short, or has no room for a chunk.
#[inline(never)]
pub fn identify(packet: impl Packet, work: &mut Workspace) -> bool {
    let (offset, len) = work.sctp_range();
    len >= COMMON_HEADER_LEN + CHUNK_HEADER_LEN
        && offset + len <= packet.len()
        && work.layers.is_unsound == 0
        && read_start(packet, work, len)
}

/// The same for the packet that an ICMP error quotes.
#[inline(never)]
pub fn identify_quoted(packet: impl Packet, work: &mut Workspace) -> bool {
    work.sctp_offset = work.layers.offset;
    let len: usize = packet.len().saturating_sub(work.sctp_offset as usize);
    work.sctp_len = len as u32;
    len >= QUOTED_LEN && read_start(packet, work, len)
}

#[inline(always)]
fn read_start(packet: impl Packet, work: &mut Workspace, len: usize) -> bool {
    clear(&mut work.packet_start);
    let packet_start: &mut [u8] = bytes_of_mut(&mut work.packet_start);
    if (packet.copy(work.sctp_offset as usize, len, packet_start)).is_none() {
        return false;
    }
    find_direction(work);
    true
}

#[inline(never)]
fn find_direction(work: &mut Workspace) {
    let header = work.packet_start.header;
    work.sender_key = SenderKey {
        source_port: u16::from_be(header.source_port),
        destination_port: u16::from_be(header.destination_port),
        tag: u32::from_be(header.tag),
        variant: 0,
    };
    work.now = maps::now();
    let source = End {
        address: work.layers.source,
        port: work.sender_key.source_port.into(),
    };
    let destination = End {
        address: work.layers.destination,
        port: work.sender_key.destination_port.into(),
    };
    let rank = |end: End| (cast::<_, u128>(end.address), end.port);
    let (path, from) = if rank(source) <= rank(destination) {
        ([source, destination], 0)
    } else {
        ([destination, source], 1)
    };
    work.direction = PathDirection { path, from };
}
