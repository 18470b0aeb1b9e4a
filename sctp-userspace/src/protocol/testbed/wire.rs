//! A network that keeps what it is given.

use std::net::IpAddr;

use super::absorber::Absorber;
use super::address;
use crate::protocol::network::{Fragmentation, Network, Route};
use crate::protocol::offload::Offload;
use crate::time::Timestamp;
use crate::wire::{Chunk, Envelope, Packet};

const IPV4_HEADER_LEN: u32 = 20;

#[derive(Clone, Debug)]
pub struct Datagram {
    /// The sender.
    pub side: usize,
    pub sent_at: Timestamp,
    pub envelope: Envelope,
    pub fragmentation: Fragmentation,
    pub bytes: Vec<u8>,
}

impl Datagram {
    pub fn path(&self) -> u8 {
        path_of(self.envelope.remote)
    }

    pub fn packet(&self) -> Packet<'_> {
        Packet::parse(&self.bytes).expect("the core sends whole packets")
    }

    pub fn chunks(&self) -> impl Iterator<Item = Chunk<'_>> {
        self.packet().chunks().filter_map(Chunk::parse)
    }

    pub fn contains(&self, kind: u8) -> bool {
        self.packet().contains(kind)
    }

    /// The size of the largest IP packet that carries it.
    pub fn largest_piece(&self) -> u32 {
        let whole = self.bytes.len() as u32 + IPV4_HEADER_LEN;
        match self.fragmentation {
            Fragmentation::Forbidden => whole,
            Fragmentation::To { mtu } => whole.min(mtu),
        }
    }
}

fn path_of(address: IpAddr) -> u8 {
    match address {
        IpAddr::V4(ip) => ip.octets()[2],
        IpAddr::V6(_) => 0,
    }
}

pub struct Wire {
    side: usize,
    pub addresses: Vec<IpAddr>,
    pub mtu: u32,
    /// Spares a test that counts chunks the small ones of an unproven path.
    pub knows_mtu: bool,
    /// By path.
    pub down: [bool; 256],
    pub absorber: Option<Absorber>,
    pub sent: Vec<Datagram>,
    reserved: Option<Datagram>,
}

impl Wire {
    pub fn new(side: usize, addresses: Vec<IpAddr>) -> Self {
        Self {
            side,
            addresses,
            mtu: 1500,
            knows_mtu: true,
            down: [false; 256],
            absorber: None,
            sent: Vec::new(),
            reserved: None,
        }
    }

    /// Absorbs SACKs from now on, as the XDP program would.
    pub fn absorb(&mut self) {
        self.absorber = Some(Absorber::default());
    }
}

impl Network for Wire {
    fn route(&mut self, remote: IpAddr, sources: &[IpAddr]) -> Option<Route> {
        let facing = address(self.side, path_of(remote));
        let is_up = |address: &&IpAddr| !self.down[usize::from(path_of(**address))];
        let mut sources = sources.iter().filter(is_up);
        let source = sources.clone().find(|&&it| it == facing).or(sources.next());
        is_up(&&remote).then_some(Route {
            source: *source?,
            mtu: self.mtu,
            overhead: IPV4_HEADER_LEN,
            end_to_end: self.knows_mtu,
        })
    }

    fn is_local(&self, address: IpAddr) -> bool {
        self.addresses.contains(&address)
    }

    fn reserve(
        &mut self,
        envelope: &Envelope,
        size: usize,
        fragmentation: Fragmentation,
    ) -> Option<&mut [u8]> {
        let datagram = self.reserved.insert(Datagram {
            side: self.side,
            sent_at: Timestamp::default(),
            envelope: *envelope,
            fragmentation,
            bytes: vec![0; size],
        });
        Some(&mut datagram.bytes)
    }

    fn commit(&mut self, len: usize) {
        if let Some(mut datagram) = self.reserved.take() {
            datagram.bytes.truncate(len);
            self.sent.push(datagram);
        }
    }

    fn offload(&mut self) -> Option<&mut dyn Offload> {
        self.absorber.as_mut().map(|it| it as _)
    }
}
