//! What a router sees of the hosts' packets.

use std::io::{ErrorKind, Read};
use std::net::IpAddr;
use std::time::Duration;

use etherparse::{IpNumber, LaxNetSlice, LaxSlicedPacket};
use socket2::{Domain, Socket, Type};

use super::lab::within_patience;

/// The IP header of one frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Seen {
    pub traffic_class: u8,
    /// Zero for IPv4.
    pub flow_label: u32,
    /// The Ethernet address that it was sent to.
    pub next_hop: [u8; 6],
}

/// Sees the SCTP and UDP that the calling thread's namespace forwards, as it arrives.
pub struct Tap(Socket);

impl Tap {
    pub fn open() -> Self {
        let all = i32::from((libc::ETH_P_ALL as u16).to_be());
        let socket = Socket::new(Domain::PACKET, Type::RAW, Some(all.into())).unwrap();
        let (level, name) = (libc::SOL_PACKET, libc::PACKET_IGNORE_OUTGOING);
        crate::datapath::options::set_option(&socket, level, name, 1).unwrap();
        socket.set_nonblocking(true).unwrap();
        Self(socket)
    }

    /// Waits for a frame from `source`, and skips any before it.
    pub async fn next_from(&mut self, source: IpAddr) -> Seen {
        let mut frame = vec![0; 70_000];
        within_patience(async {
            loop {
                match self.0.read(&mut frame) {
                    Ok(len) => match parse(&frame[..len]) {
                        Some((from, seen)) if from == source => return seen,
                        _ => {}
                    },
                    Err(error) if error.kind() == ErrorKind::WouldBlock => {
                        tokio::time::sleep(Duration::from_millis(1)).await;
                    }
                    Err(error) => panic!("{error}"),
                }
            }
        })
        .await
    }
}

fn parse(frame: &[u8]) -> Option<(IpAddr, Seen)> {
    let net = LaxSlicedPacket::from_ethernet(frame).ok()?.net?;
    if ![IpNumber::SCTP, IpNumber::UDP].contains(&net.ip_payload_ref()?.ip_number) {
        return None;
    }
    let (source, traffic_class, flow_label) = match net {
        LaxNetSlice::Ipv4(ip) => (ip.header().source().into(), ip.header().slice()[1], 0),
        LaxNetSlice::Ipv6(ip) => {
            let header = ip.header();
            let label = header.flow_label().value();
            (header.source().into(), header.traffic_class(), label)
        }
        _ => return None,
    };
    let seen = Seen {
        traffic_class,
        flow_label,
        next_hop: *frame.first_chunk()?,
    };
    Some((source, seen))
}
