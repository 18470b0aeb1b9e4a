//! Finding SCTP in IP, UDP, tunnels and ICMP errors.

use std::net::IpAddr;

use etherparse::err::ip::LaxHeaderSliceError;
use etherparse::{IpNumber, Ipv6ExtensionSlice, Ipv6Header, LaxIpSlice, UdpHeader};
use sctp_common::wire::{CHUNK_HEADER_LEN, COMMON_HEADER_LEN, UDP_PORT};

use super::fragments::{Fragment, PacketId, Reassembler};
use super::layers::{Layer, Miss, Wrapped};
use super::{Carriage, Datagram, Frame, IcmpError, IcmpKind, Moment, Route, Skip, Skipped, link};
use crate::wire::Ecn;
use crate::wire::checksum::{self, Verdict};

/// IP headers within one frame.
const MAX_DEPTH: u8 = 6;

pub struct Decoder {
    udp_ports: Vec<u16>,
    reassembler: Reassembler,
    skipped: Skipped,
    has_seen_sctp_in_udp: bool,
}

/// What the outer layers pass to an IP packet.
#[derive(Clone, Copy)]
struct Outer {
    at: Moment,
    carriage: Carriage,
    /// Of the IP packet around it.
    identification: u16,
    snapped: bool,
    depth: u8,
}

/// What an IP protocol or a UDP port stands for.
enum Content {
    Sctp,
    Udp,
    Icmp,
    Tunnel(Layer),
}

type Hear<'a> = dyn FnMut(&Datagram<'_>) + 'a;

impl Decoder {
    pub fn new(udp_ports: &[u16]) -> Self {
        Self {
            udp_ports: [&[UDP_PORT], udp_ports].concat(),
            reassembler: Reassembler::default(),
            skipped: Skipped::default(),
            has_seen_sctp_in_udp: false,
        }
    }

    pub fn skipped(&self) -> &Skipped {
        &self.skipped
    }

    /// Packets with fragments missing that may have held SCTP.
    pub fn incomplete_packets(&self) -> u64 {
        self.reassembler.incomplete()
    }

    pub fn forget_counts(&mut self) {
        self.skipped = Skipped::default();
        self.reassembler.forget_count();
    }

    pub fn decode(&mut self, frame: Frame<'_>, hear: &mut Hear<'_>) {
        let outer: Outer = Outer {
            at: frame.at,
            carriage: Carriage::Whole,
            identification: 0,
            snapped: frame.snapped,
            depth: 0,
        };
        let mut rest: Wrapped<'_> = Wrapped {
            bytes: frame.bytes,
            tap: frame.tap,
        };
        let outcome: Result<(), Miss> = link::open(frame.link, &mut rest)
            .and_then(|layer| self.ip(layer, &mut rest, &outer, hear));
        match outcome {
            Err(Miss::Skipped(Skip::Short)) if frame.snapped => self.skipped.count(Skip::Snapped),
            Err(Miss::Skipped(reason)) => self.skipped.count(reason),
            _ => {}
        }
    }

    /// Decodes the IP packet behind `layer` and the headers that follow it.
    fn ip(
        &mut self,
        layer: Layer,
        packet: &mut Wrapped<'_>,
        outer: &Outer,
        hear: &mut Hear<'_>,
    ) -> Result<(), Miss> {
        packet.peel(layer)?;
        let depth: u8 = outer.depth + 1;
        if depth > MAX_DEPTH {
            return Err(Skip::TooDeep.into());
        }
        let ip: LaxIpSlice<'_> = match LaxIpSlice::from_slice(packet.bytes) {
            Ok((ip, None)) => ip,
            // An extension header is not all there.
            Ok((_, Some(_))) | Err(LaxHeaderSliceError::Len(_)) => return Err(Skip::Short.into()),
            Err(LaxHeaderSliceError::Content(_)) => return Err(Skip::BadIpHeader.into()),
        };
        let (class, size, identification, ttl): (u8, u32, u16, u8) = match &ip {
            LaxIpSlice::Ipv4(ip) => {
                let it = ip.header();
                let size: u32 = it.total_len().into();
                (it.ecn().value(), size, it.identification(), it.ttl())
            }
            LaxIpSlice::Ipv6(ip) => {
                let it = ip.header();
                let size: u32 = u32::from(it.payload_length()) + Ipv6Header::LEN as u32;
                (it.traffic_class(), size, 0, it.hop_limit())
            }
        };
        let payload = ip.payload();
        let protocol: IpNumber = payload.ip_number;
        let content: Content = of_protocol(protocol)?;
        let is_quoted: bool = matches!(outer.carriage, Carriage::Quoted(_));
        let mut datagram: Datagram<'_> = Datagram {
            at: outer.at,
            tap: packet.tap.and(ttl.into()),
            route: Route {
                source: ip.source_addr(),
                destination: ip.destination_addr(),
            },
            ecn: Ecn::from_traffic_class(class),
            carriage: outer.carriage,
            in_udp: false,
            identification: if is_quoted {
                outer.identification
            } else {
                identification
            },
            ttl,
            size,
            cut: payload.incomplete,
            snapped: outer.snapped,
            bytes: payload.payload,
        };
        if !payload.fragmented {
            return self.payload(content, &mut datagram, depth, hear);
        }
        let fragment: Fragment<'_> = fragment(&ip, &datagram).ok_or(Skip::BadIpHeader)?;
        if datagram.cut || is_quoted {
            // There is nothing to put together, so the first fragment stands for the packet.
            datagram.cut = true;
            if fragment.offset.value() != 0 {
                return Err(Miss::Unrelated);
            }
            return self.payload(content, &mut datagram, depth, hear);
        }
        let may_hold_sctp: bool = self.may_hold_sctp(&content, &fragment);
        let Some(assembly) = self.reassembler.add(&fragment, may_hold_sctp, outer.at) else {
            return Ok(());
        };
        let mut whole: Datagram<'_> = Datagram {
            carriage: Carriage::Fragmented,
            size: assembly.largest_fragment,
            bytes: assembly.bytes(),
            ..datagram
        };
        let outcome: Result<(), Miss> = self.payload(content, &mut whole, depth, hear);
        self.reassembler.recycle(assembly);
        outcome
    }

    /// Only the first fragment has UDP's ports. The others are judged by the rest of the capture.
    fn may_hold_sctp(&self, content: &Content, fragment: &Fragment<'_>) -> bool {
        match content {
            Content::Udp if fragment.offset.value() == 0 => UdpHeader::from_slice(fragment.bytes)
                .is_ok_and(|(udp, rest)| self.of_ports(&udp, rest).is_ok()),
            Content::Udp => self.has_seen_sctp_in_udp,
            Content::Icmp => false,
            Content::Sctp | Content::Tunnel(_) => true,
        }
    }

    /// `datagram` holds the payload of an IP packet, which may not be SCTP yet.
    fn payload(
        &mut self,
        mut content: Content,
        datagram: &mut Datagram<'_>,
        depth: u8,
        hear: &mut Hear<'_>,
    ) -> Result<(), Miss> {
        if let Content::Udp = content {
            let (udp, rest) = UdpHeader::from_slice(datagram.bytes).or(Err(Skip::Short))?;
            content = self.of_ports(&udp, rest)?;
            (datagram.bytes, datagram.in_udp) = (rest, true);
        }
        let is_quoted: bool = matches!(datagram.carriage, Carriage::Quoted(_));
        if let Content::Sctp = content {
            if datagram.bytes.len() < COMMON_HEADER_LEN && !is_quoted {
                return Err(Skip::Short.into());
            }
            self.has_seen_sctp_in_udp |= datagram.in_udp;
            hear(datagram);
            return Ok(());
        }
        let mut outer: Outer = Outer {
            at: datagram.at,
            carriage: datagram.carriage,
            identification: datagram.identification,
            snapped: datagram.snapped,
            depth,
        };
        let sender: IpAddr = datagram.route.source;
        let mut rest: Wrapped<'_> = Wrapped {
            bytes: datagram.bytes,
            tap: datagram.tap.and(match sender {
                IpAddr::V4(address) => address.to_bits().into(),
                IpAddr::V6(address) => address.to_bits() as u64,
            }),
        };
        if let Content::Tunnel(layer) = content {
            if let Carriage::Quoted(error) = &mut outer.carriage {
                error.is_about_tunnel = true;
            }
            return self.ip(layer, &mut rest, &outer, hear);
        }
        let kind: IcmpKind = IcmpKind::take(sender, &mut rest.bytes).ok_or(Miss::Unrelated)?;
        outer.carriage = Carriage::Quoted(IcmpError {
            sender,
            kind,
            is_about_tunnel: false,
        });
        // A quotation is short by nature, and its original is counted where it was seen.
        self.ip(Layer::Ip, &mut rest, &outer, hear)
            .or(Err(Miss::Unrelated))
    }

    fn of_ports(&self, udp: &UdpHeader, payload: &[u8]) -> Result<Content, Miss> {
        let ports: [u16; 2] = [udp.source_port, udp.destination_port];
        if ports.iter().any(|port| self.udp_ports.contains(port)) {
            return Ok(Content::Sctp);
        }
        let layer: Layer = match ports {
            _ if is_sctp(payload) => return Err(Skip::UdpPort(ports[0].min(ports[1])).into()),
            [_, 4789 | 8472] => Layer::Vxlan,
            [_, 4790] => Layer::VxlanGpe,
            [_, 6081] => Layer::Geneve,
            [_, 2152] | [2152, _] => Layer::GtpU,
            [_, 4754] => Layer::Gre,
            [_, 6635] => Layer::Mpls,
            [_, 37008] => Layer::Tzsp,
            // IKE begins with four zeros, and a keepalive is one byte (RFC 3948).
            [_, 4500] | [4500, _] if payload.first_chunk().is_some_and(|it| *it != [0; 4]) => {
                return Err(Skip::Encrypted("IPsec ESP").into());
            }
            [_, 51820] | [51820, _] if payload.starts_with(&[4, 0, 0, 0]) => {
                return Err(Skip::Encrypted("WireGuard").into());
            }
            [_, 1194] | [1194, _] => return Err(Skip::Encrypted("OpenVPN").into()),
            [_, 1701] | [1701, _] => return Err(Skip::Tunnel("L2TP").into()),
            _ => return Err(Miss::Unrelated),
        };
        Ok(Content::Tunnel(layer))
    }
}

#[inline]
fn of_protocol(protocol: IpNumber) -> Result<Content, Miss> {
    Ok(match protocol.0 {
        132 => Content::Sctp,
        17 => Content::Udp,
        1 | 58 => Content::Icmp,
        4 | 41 => Content::Tunnel(Layer::Ip),
        47 => Content::Tunnel(Layer::Gre),
        97 => Content::Tunnel(Layer::EtherIp),
        137 => Content::Tunnel(Layer::Mpls),
        143 => Content::Tunnel(Layer::Ethernet),
        50 => return Err(Skip::Encrypted("IPsec ESP").into()),
        115 => return Err(Skip::Tunnel("L2TP").into()),
        // IGMP, TCP, DCCP, RSVP, nothing, EIGRP, OSPF, PIM, VRRP and UDP-Lite.
        2 | 6 | 33 | 46 | 59 | 88 | 89 | 103 | 112 | 136 => return Err(Miss::Unrelated),
        other => return Err(Skip::IpProtocol(other).into()),
    })
}

/// The first chunk's length is looked at first, since that costs less than the checksum.
fn is_sctp(payload: &[u8]) -> bool {
    let Some(chunks @ [_, _, high, low, ..]) = payload.get(COMMON_HEADER_LEN..) else {
        return false;
    };
    let first: usize = u16::from_be_bytes([*high, *low]).into();
    (CHUNK_HEADER_LEN..=chunks.len()).contains(&first)
        && payload.len().is_multiple_of(4)
        && checksum::verify(payload) == Verdict::Good
}

fn fragment<'a>(ip: &LaxIpSlice<'_>, datagram: &Datagram<'a>) -> Option<Fragment<'a>> {
    let (identification, offset, more) = match ip {
        LaxIpSlice::Ipv4(ip) => {
            let it = ip.header();
            (
                it.identification().into(),
                it.fragments_offset(),
                it.more_fragments(),
            )
        }
        LaxIpSlice::Ipv6(ip) => ip
            .extensions()
            .clone()
            .into_iter()
            .find_map(|it| match it {
                Ipv6ExtensionSlice::Fragment(it) => Some((
                    it.identification(),
                    it.fragment_offset(),
                    it.more_fragments(),
                )),
                _ => None,
            })?,
    };
    Some(Fragment {
        id: PacketId {
            identification,
            protocol: ip.payload_ip_number(),
            route: datagram.route,
            tap: datagram.tap,
        },
        offset,
        more,
        size: datagram.size,
        bytes: datagram.bytes,
    })
}
