//! What Linux's sockets report of an association, and the library does not.

use std::cell::Cell;
use std::net::IpAddr;
use std::time::Duration;

use sctp_common::Tsn;
use sctp_common::wire::chunk;

use crate::protocol::receiver::Receiver;
use crate::wire::{Chunk, DataFlags, Packet, PacketBuilder};

/// The most bytes of error causes that wait to be taken.
const MAX_CAUSES: usize = 1 << 16;

/// The packets and chunks of one direction. SACKs are control chunks too.
#[derive(Clone, Copy, Debug, Default)]
pub struct ChunkCounts {
    pub packets: u64,
    pub control: u64,
    pub sacks: u64,
    pub ordered: u64,
    pub unordered: u64,
}

impl ChunkCounts {
    /// `is_new` judges the TSN of each DATA chunk.
    fn add(&mut self, packet: &Packet<'_>, mut is_new: impl FnMut(Tsn) -> bool) {
        self.packets += 1;
        for raw in packet.chunks() {
            match Chunk::parse(raw) {
                Some(Chunk::Data(data)) if !is_new(data.header.tsn) => {}
                Some(Chunk::Data(data)) if data.header.flags.has(DataFlags::UNORDERED) => {
                    self.unordered += 1;
                }
                Some(Chunk::Data(_)) => self.ordered += 1,
                _ => {
                    self.control += 1;
                    self.sacks += u64::from(raw.kind == chunk::SACK);
                }
            }
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Journal {
    /// Packets are sent through a shared reference.
    pub sent: Cell<ChunkCounts>,
    pub received: ChunkCounts,
    pub duplicates: u64,
    pub out_of_sequence: u64,
    /// The longest timeout since this was last taken, and the address whose it was.
    pub longest_rto: Option<(Duration, IpAddr)>,
    /// The values of the peer's ERROR chunks, and that of its ABORT.
    pub errors: Vec<Vec<u8>>,
    pub abort: Vec<u8>,
}

impl Journal {
    /// TSNs up to `highest` have been sent before.
    pub fn on_sent(&self, builder: &PacketBuilder<'_>, highest: Tsn) {
        if let Some(packet) = Packet::parse(builder.written()) {
            let mut sent: ChunkCounts = self.sent.get();
            sent.add(&packet, |tsn| tsn > highest);
            self.sent.set(sent);
        }
    }

    /// `receiver` has yet to see the packet.
    #[inline(never)]
    pub fn on_received(&mut self, packet: &Packet<'_>, receiver: &Receiver) {
        let mut highest: Tsn = receiver.highest();
        self.received.add(packet, |tsn| {
            let is_new: bool = !receiver.has_seen(tsn);
            self.duplicates += u64::from(!is_new);
            self.out_of_sequence += u64::from(tsn > highest + 1);
            highest = highest.max(tsn);
            is_new
        });
    }

    pub fn on_timeout(&mut self, rto: Duration, remote: IpAddr) {
        self.longest_rto = self.longest_rto.max(Some((rto, remote)));
    }

    pub fn on_error(&mut self, causes: &[u8]) {
        let waiting: usize = self.errors.iter().map(|it| it.len() + 64).sum();
        if waiting < MAX_CAUSES {
            self.errors.push(causes.to_vec());
        }
    }
}
