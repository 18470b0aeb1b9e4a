//! The Ethernet and IP headers in front of a packet that is sent through a ring.

use std::net::IpAddr;

use bytes::BufMut;
use etherparse::{EtherType, Ethernet2Header, IpNumber, Ipv4Header, Ipv6Header};
use sctp_common::maps::{MAX_FRAME_LEN, MAX_JUMBO_LEN};

use crate::datapath::host::Mac;
use crate::datapath::marking::{marked_ipv4, marked_ipv6};
use crate::wire::Envelope;

pub const ETHERNET_LEN: usize = Ethernet2Header::LEN;
/// With two VLAN tags.
const LINK_OVERHEAD: usize = ETHERNET_LEN + 8;
/// For one frame of a ring.
pub const MAX_MTU: u32 = (MAX_FRAME_LEN - LINK_OVERHEAD) as u32;
/// For several.
pub const MAX_JUMBO_MTU: u32 = (MAX_JUMBO_LEN - LINK_OVERHEAD) as u32;
const IPV4_LEN: usize = Ipv4Header::MIN_LEN;
const IPV6_LEN: usize = Ipv6Header::LEN;
/// Without its check sequence. Not every driver pads in zero-copy mode.
const MIN_FRAME_LEN: usize = 60;

/// Complete but for the length and what depends on it.
pub struct Headers {
    bytes: [u8; ETHERNET_LEN + IPV6_LEN],
    /// The sum of the IPv4 header's 16-bit words; `None` for IPv6.
    ipv4_sum: Option<u32>,
}

impl Headers {
    /// `None` if the envelope's families differ.
    pub fn new(from: Mac, to: Mac, envelope: &Envelope, hop_limit: u8) -> Option<Self> {
        let mut bytes = [0; ETHERNET_LEN + IPV6_LEN];
        let (link, mut ip): (&mut [u8], &mut [u8]) = bytes.split_at_mut(ETHERNET_LEN);
        let (ether_type, ipv4_sum) = match (envelope.local, envelope.remote) {
            (IpAddr::V4(source), IpAddr::V4(destination)) => {
                // Only fragments need an identification (RFC 6864).
                let header: Ipv4Header = Ipv4Header {
                    dont_fragment: true,
                    time_to_live: hop_limit,
                    protocol: IpNumber::SCTP,
                    source: source.octets(),
                    destination: destination.octets(),
                    ..marked_ipv4(envelope)
                };
                ip.put_slice(&header.to_bytes());
                (
                    EtherType::IPV4,
                    Some((!header.calc_header_checksum()).into()),
                )
            }
            (IpAddr::V6(source), IpAddr::V6(destination)) => {
                let header: Ipv6Header = Ipv6Header {
                    next_header: IpNumber::SCTP,
                    hop_limit,
                    source: source.octets(),
                    destination: destination.octets(),
                    ..marked_ipv6(envelope)
                };
                ip.put_slice(&header.to_bytes());
                (EtherType::IPV6, None)
            }
            _ => return None,
        };
        let ethernet: Ethernet2Header = Ethernet2Header {
            source: from,
            destination: to,
            ether_type,
        };
        link.copy_from_slice(&ethernet.to_bytes());
        Some(Self { bytes, ipv4_sum })
    }

    /// Where the SCTP packet starts.
    pub fn end(&self) -> usize {
        ETHERNET_LEN + self.ipv4_sum.map_or(IPV6_LEN, |_| IPV4_LEN)
    }

    /// Completes a frame that holds `sctp_len` bytes of SCTP, and returns its length. This runs
    /// for each packet, so it patches two fields where etherparse would write the headers anew.
    pub fn complete(&self, frame: &mut [u8], sctp_len: usize) -> usize {
        const IPV4_END: usize = ETHERNET_LEN + IPV4_LEN;
        if let Some(sum) = self.ipv4_sum {
            frame[..IPV4_END].copy_from_slice(&self.bytes[..IPV4_END]);
            let total_len = (IPV4_LEN + sctp_len) as u16;
            let fold = |sum: u32| (sum & 0xffff) + (sum >> 16);
            let checksum = !fold(fold(sum + u32::from(total_len))) as u16;
            (&mut frame[ETHERNET_LEN + 2..]).put_u16(total_len);
            (&mut frame[ETHERNET_LEN + 10..]).put_u16(checksum);
        } else {
            frame[..self.bytes.len()].copy_from_slice(&self.bytes);
            (&mut frame[ETHERNET_LEN + 4..]).put_u16(sctp_len as u16);
        }
        let len = self.end() + sctp_len;
        if len < MIN_FRAME_LEN {
            frame[len..MIN_FRAME_LEN].fill(0);
        }
        len.max(MIN_FRAME_LEN)
    }
}

#[cfg(test)]
mod tests {
    use etherparse::{NetSlice, SlicedPacket};

    use super::*;
    use crate::wire::{Ecn, Marking};

    #[test]
    fn a_frame_of_any_length_parses_and_has_the_right_checksum() {
        for (local, remote) in [("10.0.0.1", "255.255.255.254"), ("fd00::1", "fd00::2")] {
            let envelope: Envelope = Envelope {
                local: local.parse().unwrap(),
                remote: remote.parse().unwrap(),
                udp_port: 0,
                ecn: Ecn::Congested,
                marking: Marking {
                    dscp: 63,
                    flow_label: 0xF_FFFF,
                },
            };
            let headers: Headers = Headers::new([1; 6], [2; 6], &envelope, 64).unwrap();
            for sctp_len in 12..1500 {
                let mut frame: [u8; 2048] = [0xff; 2048];
                let len: usize = headers.complete(&mut frame, sctp_len);
                let net: Option<NetSlice<'_>> =
                    SlicedPacket::from_ethernet(&frame[..len]).unwrap().net;
                let payload = net.as_ref().and_then(NetSlice::ip_payload_ref).unwrap();
                assert_eq!(
                    (payload.ip_number, payload.payload.len()),
                    (IpNumber::SCTP, sctp_len)
                );
                if let Some(NetSlice::Ipv4(ip)) = net {
                    let header: Ipv4Header = ip.header().to_header();
                    assert_eq!(header.header_checksum, header.calc_header_checksum());
                }
            }
        }
    }
}
