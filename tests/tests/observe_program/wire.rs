//! Packets between made-up hosts, and what the observer makes of them.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::atomic::{AtomicU16, Ordering};
use std::time::Duration;

use anyhow::Result;
use etherparse::{IpNumber, Ipv4Header, PacketBuilder};
use sctp_common::observe::Flow;
use sctp_common::wire::chunk as kind;
use sctpx::internals::Report;
use sctpx::internals::observe::{Hook, Trial};
use serde_json::Value;

pub const HOOKS: [Hook; 3] = [Hook::Xdp, Hook::TcIngress, Hook::TcEgress(1)];

const XDP_PASS: i32 = 2;
const TC_ACT_UNSPEC: i32 = -1;
/// Where the checksum is in a frame with IPv4.
const CHECKSUM: usize = 42;

/// An address of an endpoint, and the tag that packets to it carry.
#[derive(Clone, Copy)]
pub struct End {
    pub address: SocketAddr,
    pub tag: u32,
}

const fn end(network: u8, node: u8) -> End {
    End {
        address: SocketAddr::new(IpAddr::V4(Ipv4Addr::new(10, network, 0, node)), node as u16),
        tag: 0x1000 + node as u32,
    }
}

pub const A: End = end(0, 1);
pub const B: End = end(0, 2);
/// The second addresses of the same endpoints.
pub const A2: End = end(1, 1);
pub const B2: End = end(1, 2);

#[derive(Clone, Copy)]
pub struct Way(End, End);

impl End {
    pub fn to(self, other: Self) -> Way {
        Way(self, other)
    }
}

impl Way {
    pub fn frame(self, chunks: &[u8]) -> Vec<u8> {
        let (from, to) = (self.0.address, self.1.address);
        let ports = u32::from(from.port()) << 16 | u32::from(to.port());
        let mut packet = [ports, self.1.tag, 0].map(u32::to_be_bytes).concat();
        packet.extend(chunks);
        let checksum = crc32c::crc32c(&packet);
        packet[8..12].copy_from_slice(&checksum.to_le_bytes());
        match (from.ip(), to.ip()) {
            (IpAddr::V4(from), IpAddr::V4(to)) => {
                ipv4([from.octets(), to.octets()], IpNumber::SCTP.0, &packet)
            }
            (IpAddr::V6(from), IpAddr::V6(to)) => {
                let (ethernet, mut frame) = (PacketBuilder::ethernet2([2; 6], [4; 6]), Vec::new());
                let ip = ethernet.ipv6(from.octets(), to.octets(), 64);
                ip.write(&mut frame, IpNumber::SCTP, &packet).unwrap();
                frame
            }
            _ => panic!("two families"),
        }
    }
}

/// Each frame has an identification of its own.
pub fn ipv4([from, to]: [[u8; 4]; 2], protocol: u8, payload: &[u8]) -> Vec<u8> {
    static SENT: AtomicU16 = AtomicU16::new(1);
    let mut header = Ipv4Header::new(0, 64, IpNumber(protocol), from, to).unwrap();
    header.identification = SENT.fetch_add(1, Ordering::Relaxed);
    header.set_payload_len(payload.len()).unwrap();
    header.header_checksum = header.calc_header_checksum();
    [&[2; 6][..], &[4; 6], &[8, 0], &header.to_bytes(), payload].concat()
}

pub fn udp(from: u16, to: u16, payload: &[u8]) -> Vec<u8> {
    let header = [from, to, 8 + payload.len() as u16, 0].map(u16::to_be_bytes);
    [header.as_flattened(), payload].concat()
}

pub fn offloaded(mut frame: Vec<u8>) -> Vec<u8> {
    frame[CHECKSUM..][..4].fill(0);
    frame
}

pub fn chunk(kind: u8, words: &[u32], padding: usize) -> Vec<u8> {
    let len = 4 + 4 * words.len() + padding;
    let header = u32::from(kind) << 24 | len as u32;
    let words = [header].into_iter().chain(words.iter().copied());
    let mut chunk: Vec<u8> = words.flat_map(u32::to_be_bytes).collect();
    chunk.extend((0..padding).map(|index| (index % 251) as u8));
    chunk.resize(len.next_multiple_of(4), 0);
    chunk
}

pub fn data(tsn: u32, user_len: usize) -> Vec<u8> {
    chunk(kind::DATA, &[tsn, 0, 0], user_len)
}

pub fn sack(cumulative: u32, gaps: u32, duplicates: u32) -> Vec<u8> {
    let entries = 4 * (gaps + duplicates) as usize;
    chunk(
        kind::SACK,
        &[cumulative, 50_000, gaps << 16 | duplicates],
        entries,
    )
}

pub struct Wire {
    pub trial: Trial,
    pub hook: Hook,
    report: Report,
}

impl Wire {
    pub fn new() -> Result<Self> {
        Self::holding(4096)
    }

    pub fn holding(paths: u32) -> Result<Self> {
        let (mut trial, hook) = (Trial::load(paths)?, Hook::Xdp);
        trial.advance(Duration::ZERO)?;
        Ok(Self {
            trial,
            hook,
            report: Report::default(),
        })
    }

    /// Shows the program a frame, which must pass unchanged.
    pub fn pass(&mut self, frame: &[u8]) {
        let (verdict, after) = self.trial.run(self.hook, frame).unwrap();
        assert_eq!(
            verdict,
            if self.hook == Hook::Xdp {
                XDP_PASS
            } else {
                TC_ACT_UNSPEC
            }
        );
        assert_eq!(after, frame);
        self.trial.advance(Duration::from_micros(1)).unwrap();
    }

    pub fn send(&mut self, way: Way, chunks: &[u8]) {
        self.pass(&way.frame(chunks));
    }

    /// Otherwise the trial's clock moves by a microsecond for each frame.
    pub fn wait_ms(&mut self, millis: u64) {
        self.trial.advance(Duration::from_millis(millis)).unwrap();
    }

    /// As in `sctpx paths --json`.
    pub fn rows(&mut self) -> Vec<Value> {
        let paths = self.trial.0.paths().unwrap();
        self.report.rows(&paths, self.trial.now_ns())
    }

    pub fn row(&mut self, Way(from, to): Way) -> Value {
        let (local, remote) = (from.address.to_string(), to.address.to_string());
        let mut rows = self.rows().into_iter();
        rows.find(|row| row["local"] == local && row["remote"] == remote)
            .expect("the path is not known")
    }

    pub fn flow(&mut self, Way(from, to): Way) -> Flow {
        let paths = self.trial.0.paths().unwrap();
        let sides = paths.iter().flat_map(|path| [(path, 0), (path, 1)]);
        let mut sides = sides.filter(|(path, side)| {
            (path.ends()[*side], path.ends()[1 - side]) == (from.address, to.address)
        });
        sides
            .next()
            .map(|(path, side)| path.flows[side])
            .expect("the path is not known")
    }
}
