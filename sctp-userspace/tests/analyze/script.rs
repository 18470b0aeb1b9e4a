//! Conversations, packet by packet, as seen beside the client.

use std::net::IpAddr;

use etherparse::{IpNumber, Ipv4Header, Ipv6Header};

use crate::files::{self, Record};

pub const NGAP: u32 = 60;
pub const WINDOW: u32 = 100_000;
/// In milliseconds, like every time here.
pub const RTT: u64 = 20;

#[derive(Clone, Copy)]
pub enum End {
    Client,
    Server,
}
use End::{Client, Server};

pub struct Script {
    pub packets: Vec<Record>,
    pub path: u8,
    /// The last byte of the client's IPv4 address.
    pub client: u8,
    pub ipv6: bool,
    /// On the client's packets, and on the server's.
    pub tags: [u32; 2],
    pub next_tsn: u32,
    now: u64,
}

pub fn chunk(kind: u8, flags: u8, value: &[u8]) -> Vec<u8> {
    let mut chunk = [
        &[kind, flags][..],
        &(4 + value.len() as u16).to_be_bytes(),
        value,
    ]
    .concat();
    chunk.resize(chunk.len().next_multiple_of(4), 0);
    chunk
}

pub fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

/// A parameter or an error cause.
pub fn parameter(kind: u16, value: &[u8]) -> Vec<u8> {
    let [high, low] = kind.to_be_bytes();
    chunk(high, low, value)
}

/// With SHA-1's length. The analysis has no key to check it with.
pub fn auth() -> Vec<u8> {
    chunk(15, 0, &words(&[1; 6]))
}

pub fn data(tsn: u32, len: usize) -> Vec<u8> {
    chunk(0, 3, &[words(&[tsn, 0, NGAP]), vec![7; len]].concat())
}

pub fn sack(cumulative: u32, window: u32, gaps: &[u32], duplicates: &[u32]) -> Vec<u8> {
    let counts = (gaps.len() << 16 | duplicates.len()) as u32;
    let gaps: Vec<u32> = gaps.iter().map(|offset| offset << 16 | offset).collect();
    chunk(
        3,
        0,
        &words(&[&[cumulative, window, counts], &gaps[..], duplicates].concat()),
    )
}

pub fn init(kind: u8, tag: u32) -> Vec<u8> {
    chunk(kind, 0, &words(&[tag, WINDOW, 1 << 16 | 1, 1]))
}

pub fn ip(source: IpAddr, destination: IpAddr, protocol: IpNumber, payload: &[u8]) -> Vec<u8> {
    let len = payload.len() as u16;
    let header = match (source, destination) {
        (IpAddr::V4(from), IpAddr::V4(to)) => {
            Ipv4Header::new(len, 64, protocol, from.octets(), to.octets())
                .unwrap()
                .to_bytes()
                .to_vec()
        }
        (IpAddr::V6(from), IpAddr::V6(to)) => Ipv6Header {
            payload_length: len,
            next_header: protocol,
            source: from.octets(),
            destination: to.octets(),
            ..Ipv6Header::default()
        }
        .to_bytes()
        .to_vec(),
        _ => unreachable!(),
    };
    [&header, payload].concat()
}

impl Script {
    pub fn new() -> Self {
        Self {
            packets: Vec::new(),
            path: 0,
            client: 2,
            ipv6: false,
            tags: [0x1111, 0x2222],
            // Every conversation crosses the wrap.
            next_tsn: u32::MAX - 3,
            now: 0,
        }
    }

    /// A handshake and a few exchanges.
    pub fn running() -> Self {
        let mut script = Self::new();
        script.handshake().exchange(5, 100);
        script
    }

    pub fn on(&mut self, path: u8) -> &mut Self {
        self.path = path;
        self
    }

    pub fn client_at(&mut self, last_byte: u8) -> &mut Self {
        self.client = last_byte;
        self
    }

    pub fn wait(&mut self, millis: u64) -> &mut Self {
        self.now += millis * 1000;
        self
    }

    pub fn addresses(&self, from: End) -> [IpAddr; 2] {
        let address = |host: u8| {
            if self.ipv6 {
                IpAddr::from([
                    0x2001,
                    0xdb8,
                    0xaaaa,
                    0xbbbb,
                    0xcccc,
                    0xdddd,
                    self.path.into(),
                    host.into(),
                ])
            } else {
                IpAddr::from([10, self.path, host, if host == 1 { self.client } else { 2 }])
            }
        };
        [address(1 + from as u8), address(2 - from as u8)]
    }

    pub fn sctp(&self, from: End, chunks: &[u8]) -> Vec<u8> {
        let tag = if chunks.first() == Some(&1) {
            0
        } else {
            self.tags[from as usize]
        };
        // Both ends use one port, as is usual in signalling.
        let mut packet = [&words(&[5000 << 16 | 5000, tag, 0]), chunks].concat();
        let checksum = crc32c::crc32c(&packet);
        packet[8..12].copy_from_slice(&checksum.to_le_bytes());
        packet
    }

    pub fn push(&mut self, bytes: Vec<u8>) -> &mut Self {
        self.now += 100;
        self.packets.push(Record::new(self.now, bytes));
        self
    }

    pub fn carry(&mut self, from: End, protocol: IpNumber, payload: &[u8]) -> &mut Self {
        let [source, destination] = self.addresses(from);
        self.push(ip(source, destination, protocol, payload))
    }

    pub fn send(&mut self, from: End, chunks: &[u8]) -> &mut Self {
        self.carry(from, IpNumber::SCTP, &self.sctp(from, chunks))
    }

    pub fn handshake(&mut self) -> &mut Self {
        let [client, server] = self.tags;
        self.send(Client, &init(1, server))
            .wait(RTT)
            .send(Server, &init(2, client));
        self.send(Client, &chunk(10, 0, b"cookie"))
            .wait(RTT)
            .send(Server, &chunk(11, 0, &[]))
    }

    /// Sends new data, and returns its TSN.
    pub fn fresh(&mut self, len: usize) -> u32 {
        let tsn = self.next_tsn;
        self.next_tsn = tsn.wrapping_add(1);
        self.send(Client, &data(tsn, len));
        tsn
    }

    pub fn acknowledge(&mut self, tsn: u32) -> &mut Self {
        self.wait(RTT).send(Server, &sack(tsn, WINDOW, &[], &[]))
    }

    /// Rounds of two packets and a SACK.
    pub fn exchange(&mut self, rounds: usize, len: usize) -> &mut Self {
        for _ in 0..rounds {
            self.fresh(len);
            let tsn = self.fresh(len);
            self.acknowledge(tsn);
        }
        self
    }

    pub fn heartbeat(&mut self, answered: bool) -> &mut Self {
        let info = words(&[1 << 16 | 8, self.now as u32]);
        self.send(Client, &chunk(4, 0, &info)).wait(RTT);
        if answered {
            self.send(Server, &chunk(5, 0, &info));
        }
        self
    }

    pub fn shut_down(&mut self) -> &mut Self {
        self.send(Client, &chunk(7, 0, &[0; 4])).wait(RTT);
        self.send(Server, &chunk(8, 0, &[]))
            .send(Client, &chunk(14, 0, &[]))
    }

    pub fn pcap(&self) -> Vec<u8> {
        files::pcap(files::RAW, &self.packets, files::LITTLE)
    }
}
