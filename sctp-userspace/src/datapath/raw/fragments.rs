//! IP fragmentation (RFC 791 section 3.2, RFC 8200 section 4.5).
//!
//! The kernel splits only what exceeds an MTU that it knows, and it knows of no black hole.
//! etherparse writes the headers, but cannot split a packet.

use std::io;
use std::net::IpAddr;
use std::task::{Context, Poll};

use etherparse::{IpFragOffset, IpNumber, Ipv4Header, Ipv6FragmentHeader, Ipv6Header};
use sctp_common::wire::IP_PROTOCOL;
use socket2::{Domain, Socket, Type};

use crate::datapath::host::LinkIndex;
use crate::datapath::marking::{marked_ipv4, marked_ipv6};
use crate::datapath::sockets::{self, Departure, Senders};
use crate::protocol::network::Fragmentation;
use crate::wire::Envelope;

const MIN_MTU: usize = 68;
const OFFSET_UNIT: usize = 8;
const HOP_LIMIT: u8 = 64;

#[derive(Default)]
pub struct Fragmenter {
    senders: Senders,
    packet: Vec<u8>,
    reserved: Option<Departure>,
    ipv4_identification: u16,
}

/// Where one fragment belongs.
struct Position {
    identification: u32,
    offset: usize,
    more: bool,
}

impl Fragmenter {
    pub fn add_family(&mut self, domain: Domain, unspecified: IpAddr) -> io::Result<()> {
        // Routing rules go by the socket's protocol, whatever the header says.
        let socket = Socket::new(domain, Type::RAW, Some(i32::from(IP_PROTOCOL).into()))?;
        match unspecified {
            IpAddr::V4(_) => socket.set_header_included_v4(true)?,
            IpAddr::V6(_) => socket.set_header_included_v6(true)?,
        }
        self.senders
            .insert(unspecified, sockets::for_sending(socket)?);
        self.ipv4_identification = rand::random();
        Ok(())
    }

    pub fn bind_to_device(&self, device: LinkIndex) -> io::Result<()> {
        self.senders.bind_to_device(device)
    }

    pub fn is_needed(departure: &Departure, size: usize) -> bool {
        let header_len = match departure.envelope.remote {
            IpAddr::V4(_) => Ipv4Header::MIN_LEN,
            IpAddr::V6(_) => Ipv6Header::LEN,
        };
        matches!(departure.fragmentation, Fragmentation::To { mtu } if header_len + size > mtu as usize)
    }

    pub fn reserve(&mut self, departure: Departure, size: usize) -> Option<&mut [u8]> {
        if self
            .senders
            .outbox(departure.envelope.local)
            .is_some_and(|outbox| outbox.is_full())
        {
            return None;
        }
        self.reserved = Some(departure);
        self.packet.resize(size, 0);
        Some(&mut self.packet)
    }

    pub fn commit(&mut self, len: usize) {
        let Some(Departure {
            envelope,
            fragmentation: Fragmentation::To { mtu },
            device,
        }) = self.reserved.take()
        else {
            return;
        };
        let whole = Departure {
            envelope,
            fragmentation: Fragmentation::Forbidden,
            device,
        };
        let (headers_len, identification) = match envelope.remote {
            IpAddr::V4(_) => (Ipv4Header::MIN_LEN, self.next_ipv4_identification().into()),
            IpAddr::V6(_) => (Ipv6Header::LEN + Ipv6FragmentHeader::LEN, rand::random()),
        };
        let Some(outbox) = self.senders.outbox(envelope.local) else {
            return;
        };
        let piece_len = ((mtu as usize).max(MIN_MTU) - headers_len) / OFFSET_UNIT * OFFSET_UNIT;
        for (index, piece) in self.packet[..len].chunks(piece_len).enumerate() {
            let (offset, size) = (index * piece_len, headers_len + piece.len());
            let position = Position {
                identification,
                offset,
                more: offset + piece.len() < len,
            };
            let fragment = outbox.reserve(whole, size);
            fragment[headers_len..].copy_from_slice(piece);
            if write_headers(fragment, &envelope, &position).is_some() {
                outbox.commit(size);
            }
        }
    }

    pub fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.senders.poll_flush(cx)
    }

    /// The kernel would replace zero, differently in each fragment.
    fn next_ipv4_identification(&mut self) -> u16 {
        self.ipv4_identification = self.ipv4_identification.checked_add(1).unwrap_or(1);
        self.ipv4_identification
    }
}

fn write_headers(mut fragment: &mut [u8], envelope: &Envelope, at: &Position) -> Option<()> {
    let len = u16::try_from(fragment.len()).ok()?;
    let offset = IpFragOffset::try_new((at.offset / OFFSET_UNIT).try_into().ok()?).ok()?;
    match (envelope.local, envelope.remote) {
        (IpAddr::V4(local), IpAddr::V4(remote)) => {
            let header = Ipv4Header {
                total_len: len,
                identification: at.identification as u16,
                dont_fragment: false,
                more_fragments: at.more,
                fragment_offset: offset,
                time_to_live: HOP_LIMIT,
                protocol: IpNumber::SCTP,
                source: local.octets(),
                destination: remote.octets(),
                ..marked_ipv4(envelope)
            };
            header.write(&mut fragment).ok()
        }
        (IpAddr::V6(local), IpAddr::V6(remote)) => {
            let header = Ipv6Header {
                payload_length: len - Ipv6Header::LEN as u16,
                next_header: IpNumber::IPV6_FRAGMENTATION_HEADER,
                hop_limit: HOP_LIMIT,
                source: local.octets(),
                destination: remote.octets(),
                ..marked_ipv6(envelope)
            };
            header.write(&mut fragment).ok()?;
            Ipv6FragmentHeader::new(IpNumber::SCTP, offset, at.more, at.identification)
                .write(&mut fragment)
                .ok()
        }
        _ => None,
    }
}
