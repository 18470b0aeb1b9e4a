//! The ground truth: what was sent and what was lost, read from the wire and not from the sender.

use std::collections::BTreeMap;

use sctp_common::Tsn;
use sctp_common::wire::chunk;

use super::node::Datagram;
use super::report::WireCounters;
use super::tsn_numbers::TsnNumbers;
use crate::time::Timestamp;
use crate::wire::{CHUNK_NAMES, Chunk, Packet};

/// The most troubled TSNs kept open. Beyond that the oldest is settled.
const MOST_OPEN: usize = 1 << 18;

/// Tells one packet from all others of a run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Serial(pub u64);

/// The copies of a TSN that was lost or sent again, or is meant to be sent twice.
#[derive(Default)]
struct Copies {
    /// The packets of its retransmissions.
    resent: Vec<Serial>,
    /// The copies that were lost, where 0 is the original.
    lost: Vec<usize>,
    /// Under `multipath = redundant`: the original's path.
    first_path: Option<usize>,
    /// And which of `resent` was the first on another path. That is no retransmission.
    redundant: Option<usize>,
}

impl Copies {
    /// A retransmission was needed only if every copy before it was lost.
    fn spurious(&self) -> u64 {
        let earlier = 0..self.resent.len();
        let needless = earlier.skip_while(|copy| self.lost.contains(copy));
        needless.filter(|&it| Some(it) != self.redundant).count() as u64
    }

    /// Returns whether it is a retransmission.
    fn on_sent_again(&mut self, serial: Serial, path: usize) -> bool {
        let is_copy: bool =
            self.redundant.is_none() && self.first_path.is_some_and(|first| first != path);
        if is_copy {
            self.redundant = Some(self.resent.len());
        }
        self.resent.push(serial);
        !is_copy
    }
}

#[derive(Default)]
pub struct WireLog {
    is_redundant: bool,
    numbers: TsnNumbers,
    open: BTreeMap<u64, Copies>,
    settled_spurious: u64,
    /// When DATA last left, and how many packets of it at that moment.
    burst: (Timestamp, u64),
    chunks: BTreeMap<u8, u64>,
    pub longest_burst: u64,
    pub retransmissions: u64,
    pub redundant_copies: u64,
    pub sack_bytes: u64,
    pub paths: Vec<WireCounters>,
}

impl WireLog {
    pub fn new(paths: usize, is_redundant: bool) -> Self {
        Self {
            is_redundant,
            paths: vec![WireCounters::default(); paths],
            ..Self::default()
        }
    }

    /// The number of the highest TSN that was sent or skipped.
    pub fn tsns_sent(&self) -> u64 {
        self.numbers.highest()
    }

    /// A TSN's place in the transfer, from 1.
    pub fn number(&self, tsn: Tsn) -> u64 {
        self.numbers.number(tsn)
    }

    pub fn on_sent(&mut self, datagram: &Datagram, serial: Serial, now: Timestamp) {
        let mut has_data: bool = false;
        for raw in Packet::parse(&datagram.sctp)
            .iter()
            .flat_map(Packet::chunks)
        {
            *self.chunks.entry(raw.kind).or_default() += 1;
            has_data |= matches!(raw.kind, chunk::DATA | chunk::I_DATA);
            if raw.kind == chunk::SACK {
                self.sack_bytes += raw.whole.len() as u64;
            }
        }
        for chunk in chunks(datagram) {
            match chunk {
                Chunk::Data(data) if !self.numbers.advance(data.header.tsn) => {
                    if (self.copies(data.header.tsn)).on_sent_again(serial, datagram.path) {
                        self.retransmissions += 1;
                    } else {
                        self.redundant_copies += 1;
                    }
                }
                Chunk::Data(data) if self.is_redundant => {
                    self.copies(data.header.tsn).first_path = Some(datagram.path);
                }
                Chunk::ForwardTsn(forward) => {
                    self.numbers.advance(forward.cumulative);
                }
                _ => {}
            }
        }
        if has_data {
            let before = if self.burst.0 == now { self.burst.1 } else { 0 };
            self.burst = (now, before + 1);
            self.longest_burst = self.longest_burst.max(before + 1);
        }
        let path = &mut self.paths[datagram.path];
        path.packets += 1;
        path.data_packets += u64::from(has_data);
        path.wire_bytes += datagram.size() as u64;
    }

    pub fn on_lost(&mut self, datagram: &Datagram, serial: Serial) {
        for tsn in tsns(datagram) {
            let copies = self.copies(tsn);
            let resent = copies.resent.iter().position(|&it| it == serial);
            copies.lost.push(resent.map_or(0, |index| index + 1));
        }
    }

    pub fn spurious_retransmissions(&self) -> u64 {
        self.settled_spurious + self.open.values().map(Copies::spurious).sum::<u64>()
    }

    /// How many of each type were sent, by both ends.
    pub fn chunks(&self) -> BTreeMap<&'static str, u64> {
        let count = |kind| self.chunks.get(kind).copied().unwrap_or(0);
        CHUNK_NAMES
            .iter()
            .map(|(name, kind)| (*name, count(kind)))
            .collect()
    }

    fn copies(&mut self, tsn: Tsn) -> &mut Copies {
        if self.open.len() == MOST_OPEN
            && let Some((_, oldest)) = self.open.pop_first()
        {
            self.settled_spurious += oldest.spurious();
        }
        self.open.entry(self.number(tsn)).or_default()
    }
}

pub fn chunks(datagram: &Datagram) -> impl Iterator<Item = Chunk<'_>> {
    let packet = Packet::parse(&datagram.sctp).into_iter();
    packet.flat_map(|it| it.chunks()).filter_map(Chunk::parse)
}

pub fn tsns(datagram: &Datagram) -> impl Iterator<Item = Tsn> {
    chunks(datagram).filter_map(|chunk| match chunk {
        Chunk::Data(data) => Some(data.header.tsn),
        _ => None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_retransmission_is_spurious_unless_all_before_it_were_lost() {
        let spurious = |lost: &[usize]| {
            let (resent, lost) = (vec![Serial(0); 3], lost.to_vec());
            Copies {
                resent,
                lost,
                ..Copies::default()
            }
            .spurious()
        };
        assert_eq!(spurious(&[]), 3);
        assert_eq!(spurious(&[1, 2]), 3);
        assert_eq!(spurious(&[0, 2]), 2);
        assert_eq!(spurious(&[2, 0, 1]), 0);
    }
}
