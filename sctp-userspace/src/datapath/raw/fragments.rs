//! IPv4 fragmentation (RFC 791 section 3.2). Unlike for IPv6, the kernel cannot be told a size.

use std::io;
use std::net::IpAddr;
use std::task::{Context, Poll};

use etherparse::{IpEcn, IpFragOffset, IpNumber, Ipv4Header};
use socket2::{Domain, Socket, Type};

use crate::datapath::sockets::{self, DROP_ALL, Sender};
use crate::protocol::network::Fragmentation;
use crate::wire::Envelope;

const HEADER_LEN: usize = Ipv4Header::MIN_LEN;
const MIN_MTU: usize = 68;
const OFFSET_UNIT: usize = 8;
const TIME_TO_LIVE: u8 = 64;

pub struct Fragmenter {
    sender: Sender,
    packet: Vec<u8>,
    reserved: Option<(Envelope, usize)>,
    identification: u16,
}

impl Fragmenter {
    pub fn open() -> io::Result<Self> {
        // Senders of this protocol write the IP header themselves.
        let socket = Socket::new(Domain::IPV4, Type::RAW, Some(libc::IPPROTO_RAW.into()))?;
        socket.attach_filter(&DROP_ALL)?;
        // Connection tracking would put the fragments together again.
        sockets::set_option(&socket, libc::IPPROTO_IP, libc::IP_NODEFRAG, 1)?;
        Ok(Self {
            sender: sockets::split(socket)?.1,
            packet: Vec::new(),
            reserved: None,
            identification: rand::random(),
        })
    }

    pub fn is_needed(envelope: &Envelope, size: usize, mtu: u32) -> bool {
        envelope.remote.is_ipv4() && HEADER_LEN + size > mtu as usize
    }

    pub fn reserve(&mut self, envelope: &Envelope, size: usize, mtu: u32) -> Option<&mut [u8]> {
        if self.sender.outbox.is_full() {
            return None;
        }
        self.reserved = Some((*envelope, mtu as usize));
        self.packet.resize(size, 0);
        Some(&mut self.packet)
    }

    pub fn commit(&mut self, len: usize) {
        let Some((envelope, mtu)) = self.reserved.take() else {
            return;
        };
        // The kernel would replace zero, differently in each fragment.
        self.identification = self.identification.checked_add(1).unwrap_or(1);
        let piece_len = (mtu.max(MIN_MTU) - HEADER_LEN) / OFFSET_UNIT * OFFSET_UNIT;
        for (index, piece) in self.packet[..len].chunks(piece_len).enumerate() {
            let offset = index * piece_len;
            let Some(mut header) = header(&envelope, offset, piece.len()) else {
                return;
            };
            header.identification = self.identification;
            header.more_fragments = offset + piece.len() < len;
            let (outbox, size) = (&mut self.sender.outbox, HEADER_LEN + piece.len());
            let fragment = outbox.reserve(&envelope, size, Fragmentation::Forbidden);
            fragment[..HEADER_LEN].copy_from_slice(&header.to_bytes());
            fragment[HEADER_LEN..].copy_from_slice(piece);
            outbox.commit(size);
        }
    }

    pub fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.sender.poll_flush(cx)
    }
}

/// The kernel fills in the checksum.
fn header(envelope: &Envelope, offset: usize, len: usize) -> Option<Ipv4Header> {
    let (IpAddr::V4(local), IpAddr::V4(remote)) = (envelope.local, envelope.remote) else {
        return None;
    };
    Some(Ipv4Header {
        ecn: IpEcn::try_new(envelope.ecn as u8).ok()?,
        total_len: (HEADER_LEN + len).try_into().ok()?,
        dont_fragment: false,
        fragment_offset: IpFragOffset::try_new((offset / OFFSET_UNIT).try_into().ok()?).ok()?,
        time_to_live: TIME_TO_LIVE,
        protocol: IpNumber::SCTP,
        source: local.octets(),
        destination: remote.octets(),
        ..Ipv4Header::default()
    })
}
