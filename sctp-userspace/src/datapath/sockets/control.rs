//! Socket addresses and control messages, as the kernel lays them out (cmsg(3), ip(7), ipv6(7)).

use std::net::{IpAddr, SocketAddr};

use libc::{IPPROTO_IP, IPPROTO_IPV6, SOL_UDP, c_int};

use super::Departure;
use crate::datapath::host::LinkIndex;
use crate::datapath::marking::traffic_class;
use crate::protocol::network::Icmp;
use crate::wire::{Ecn, Envelope, Marking};

const WORD: usize = size_of::<usize>();
/// A length, a level and a type.
const HEADER_LEN: usize = WORD + 2 * size_of::<c_int>();
/// Room for an IPv6 error with packet information and a traffic class.
const CONTROL_LEN: usize = 160;
const NAME_LEN: usize = size_of::<libc::sockaddr_in6>();

/// The peer's address and the control messages that go with one datagram.
#[derive(Clone, Copy)]
pub struct Metadata {
    pub name: [u8; NAME_LEN],
    pub control: [u8; CONTROL_LEN],
    pub control_len: usize,
}

/// What the kernel says about a datagram or an error that it received.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Arrival {
    pub envelope: Envelope,
    pub link: LinkIndex,
    /// The length of each datagram but the last, if GRO joined several.
    pub segment_len: Option<usize>,
    pub icmp: Option<Icmp>,
}

impl Metadata {
    pub const EMPTY: Self = Self {
        name: [0; NAME_LEN],
        control: [0; CONTROL_LEN],
        control_len: 0,
    };

    /// With a `segment_len`, the kernel cuts the payload into datagrams of that size.
    pub fn for_sending(departure: &Departure, flow_label: u32, segment_len: Option<u16>) -> Self {
        let envelope: &Envelope = &departure.envelope;
        let link: [u8; 4] = departure.device.unwrap_or_default().0.to_ne_bytes();
        let mut this = Self::EMPTY;
        this.set_name(SocketAddr::new(envelope.remote, envelope.udp_port));
        let class: [u8; 4] = c_int::from(traffic_class(envelope)).to_ne_bytes();
        match envelope.local {
            IpAddr::V4(local) => {
                let mut info = [0; size_of::<libc::in_pktinfo>()];
                info[..4].copy_from_slice(&link);
                info[4..8].copy_from_slice(&local.octets());
                this.push(IPPROTO_IP, libc::IP_PKTINFO, &info);
                this.push(IPPROTO_IP, libc::IP_TOS, &class);
            }
            IpAddr::V6(local) => {
                let mut info = [0; size_of::<libc::in6_pktinfo>()];
                info[..16].copy_from_slice(&local.octets());
                info[16..].copy_from_slice(&link);
                this.push(IPPROTO_IPV6, libc::IPV6_PKTINFO, &info);
                this.push(IPPROTO_IPV6, libc::IPV6_TCLASS, &class);
                if flow_label != 0 {
                    this.push(IPPROTO_IPV6, libc::IPV6_FLOWINFO, &flow_label.to_be_bytes());
                }
            }
        }
        if let Some(len) = segment_len {
            this.push(SOL_UDP, libc::UDP_SEGMENT, &len.to_ne_bytes());
        }
        this
    }

    pub fn arrival(&self) -> Option<Arrival> {
        let udp_port = u16::from_be_bytes(field(&self.name, 2)?);
        let (mut local, mut link) = (None, 0);
        let (mut class, mut segment_len, mut icmp) = (0, None, None);
        for (level, kind, data) in self.messages() {
            match (level, kind) {
                (IPPROTO_IP, libc::IP_PKTINFO) => {
                    link = number(data, 0)?;
                    local = Some(IpAddr::from(field::<4>(data, 8)?));
                }
                (IPPROTO_IPV6, libc::IPV6_PKTINFO) => {
                    local = Some(IpAddr::from(field::<16>(data, 0)?));
                    link = number(data, 16)?;
                }
                (IPPROTO_IP, libc::IP_TOS) => class = *data.first()?,
                (IPPROTO_IPV6, libc::IPV6_TCLASS) => class = number(data, 0)? as u8,
                (SOL_UDP, libc::UDP_GRO) => segment_len = Some(number(data, 0)? as usize),
                (IPPROTO_IP, libc::IP_RECVERR) | (IPPROTO_IPV6, libc::IPV6_RECVERR) => {
                    let (error, mtu) = (field(data, 4)?, number(data, 8)?);
                    icmp = Some(super::icmp::classify(error, mtu, udp_port != 0)?);
                }
                _ => {}
            }
        }
        let local = local?;
        let remote = match local {
            IpAddr::V4(_) => IpAddr::from(field::<4>(&self.name, 4)?),
            IpAddr::V6(_) => IpAddr::from(field::<16>(&self.name, 8)?),
        };
        if remote != remote.to_canonical() {
            return None;
        }
        Some(Arrival {
            envelope: Envelope {
                local,
                remote,
                udp_port,
                ecn: Ecn::from_traffic_class(class),
                marking: Marking::default(),
            },
            link: LinkIndex(link),
            segment_len: segment_len.filter(|&len| len > 0),
            icmp,
        })
    }

    fn set_name(&mut self, peer: SocketAddr) {
        let family = match peer.ip() {
            IpAddr::V4(address) => {
                self.name[4..8].copy_from_slice(&address.octets());
                libc::AF_INET
            }
            IpAddr::V6(address) => {
                self.name[8..24].copy_from_slice(&address.octets());
                libc::AF_INET6
            }
        };
        self.name[..2].copy_from_slice(&(family as libc::sa_family_t).to_ne_bytes());
        self.name[2..4].copy_from_slice(&peer.port().to_be_bytes());
    }

    fn push(&mut self, level: c_int, kind: c_int, data: &[u8]) {
        let len = HEADER_LEN + data.len();
        for part in [
            &len.to_ne_bytes()[..],
            &level.to_ne_bytes(),
            &kind.to_ne_bytes(),
            data,
        ] {
            self.control[self.control_len..][..part.len()].copy_from_slice(part);
            self.control_len += part.len();
        }
        self.control_len = self.control_len.next_multiple_of(WORD);
    }

    fn messages(&self) -> impl Iterator<Item = (c_int, c_int, &[u8])> {
        let mut rest = self.control.get(..self.control_len).unwrap_or_default();
        std::iter::from_fn(move || {
            let len = usize::from_ne_bytes(field(rest, 0)?);
            let level = c_int::from_ne_bytes(field(rest, WORD)?);
            let kind = c_int::from_ne_bytes(field(rest, WORD + size_of::<c_int>())?);
            let data = rest.get(HEADER_LEN..len)?;
            rest = rest.get(len.next_multiple_of(WORD)..).unwrap_or_default();
            Some((level, kind, data))
        })
    }
}

fn field<const N: usize>(bytes: &[u8], offset: usize) -> Option<[u8; N]> {
    bytes.get(offset..)?.first_chunk().copied()
}

fn number(bytes: &[u8], offset: usize) -> Option<u32> {
    field(bytes, offset).map(u32::from_ne_bytes)
}
