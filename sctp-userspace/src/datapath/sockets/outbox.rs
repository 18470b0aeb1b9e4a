//! Packets waiting for one socket, end to end in one buffer.

use std::collections::VecDeque;
use std::ops::Range;

use sctp_common::wire::{COMMON_HEADER_LEN, chunk};

use super::Departure;
use crate::protocol::network::Fragmentation;

const MAX_PACKETS: usize = 256;
const MAX_BYTES: usize = 256 * 1024;
/// The kernel's limits for one segmented UDP send.
const MAX_SEGMENTS: usize = 64;
const MAX_TRAIN_LEN: usize = 65_000;

/// One packet, or several that the kernel can cut apart: all of one length, but for a shorter
/// last one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Train {
    pub departure: Departure,
    pub bytes: Range<usize>,
    segment_len: usize,
    /// A filter on this host sees a train as one long packet. An MTU probe and the heartbeat
    /// behind it must each meet their own fate.
    is_heartbeat: bool,
}

impl Train {
    /// `None` for a single packet.
    pub fn segment_len(&self) -> Option<u16> {
        (self.bytes.len() > self.segment_len).then_some(self.segment_len as u16)
    }

    fn can_take(&self, next: &Self) -> bool {
        let len = self.bytes.len();
        self.departure == next.departure
            && !self.is_heartbeat
            && !next.is_heartbeat
            && self.departure.fragmentation == Fragmentation::Forbidden
            && next.segment_len <= self.segment_len
            && len.is_multiple_of(self.segment_len)
            && len < MAX_SEGMENTS * self.segment_len
            && len + next.segment_len <= MAX_TRAIN_LEN
    }
}

#[derive(Default)]
pub struct Outbox {
    /// Whether packets may be joined into trains.
    pub segmenting: bool,
    buffer: Vec<u8>,
    used: usize,
    packets: usize,
    trains: VecDeque<Train>,
    reserved: Option<Departure>,
}

impl Outbox {
    pub fn is_full(&self) -> bool {
        self.has_most_packets() || self.used >= MAX_BYTES
    }

    pub fn has_most_packets(&self) -> bool {
        self.packets >= MAX_PACKETS
    }

    /// Lends room even when full: the caller decides where to stop.
    pub fn reserve(&mut self, departure: Departure, size: usize) -> &mut [u8] {
        let end = self.used + size;
        if self.buffer.len() < end {
            self.buffer.resize(end, 0);
        }
        self.reserved = Some(departure);
        &mut self.buffer[self.used..end]
    }

    pub fn commit(&mut self, len: usize) {
        let Some(departure) = self.reserved.take() else {
            return;
        };
        if len == 0 {
            return;
        }
        let packet = Train {
            departure,
            bytes: self.used..self.used + len,
            segment_len: len,
            is_heartbeat: self.buffer.get(self.used + COMMON_HEADER_LEN) == Some(&chunk::HEARTBEAT),
        };
        self.used += len;
        self.packets += 1;
        match self.trains.back_mut() {
            Some(last) if self.segmenting && last.can_take(&packet) => last.bytes.end = self.used,
            _ => self.trains.push_back(packet),
        }
    }

    pub fn front(&self) -> Option<&Train> {
        self.trains.front()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&Train, &[u8])> {
        self.trains
            .iter()
            .map(|train| (train, &self.buffer[train.bytes.clone()]))
    }

    /// Forgets the first `count` trains.
    pub fn advance(&mut self, count: usize) {
        self.trains.drain(..count);
        if self.trains.is_empty() {
            (self.used, self.packets) = (0, 0);
        }
    }

    pub fn clear(&mut self) {
        self.advance(self.trains.len());
    }

    /// Turns the first train into single packets.
    pub fn uncouple_front(&mut self) {
        let Some(train) = self.trains.pop_front() else {
            return;
        };
        for start in train.bytes.clone().step_by(train.segment_len).rev() {
            let bytes = start..train.bytes.end.min(start + train.segment_len);
            self.trains.push_front(Train { bytes, ..train });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::{Ecn, Envelope, Marking};

    const HEARTBEAT_LEN: usize = 44;

    fn queue(lens: &[usize]) -> Outbox {
        let envelope = Envelope {
            local: [192, 0, 2, 1].into(),
            remote: [192, 0, 2, 2].into(),
            udp_port: 9899,
            ecn: Ecn::Capable,
            marking: Marking::default(),
        };
        let departure = Departure {
            envelope,
            fragmentation: Fragmentation::Forbidden,
            device: None,
        };
        let mut outbox = Outbox {
            segmenting: true,
            ..Outbox::default()
        };
        for &len in lens {
            let packet = outbox.reserve(departure, 2000);
            packet[COMMON_HEADER_LEN] = if len == HEARTBEAT_LEN {
                chunk::HEARTBEAT
            } else {
                chunk::DATA
            };
            outbox.commit(len);
        }
        outbox
    }

    fn lens(outbox: &Outbox) -> Vec<usize> {
        outbox.iter().map(|(_, bytes)| bytes.len()).collect()
    }

    #[test]
    fn a_train_ends_after_a_shorter_packet_and_before_a_longer_one() {
        assert_eq!(lens(&queue(&[100, 100, 40, 40, 100])), [240, 40, 100]);
    }

    #[test]
    fn heartbeats_travel_alone() {
        let alone = [100, HEARTBEAT_LEN, HEARTBEAT_LEN, 40];
        assert_eq!(lens(&queue(&alone)), alone);
    }

    #[test]
    fn a_train_stays_within_the_kernels_limits() {
        assert_eq!(lens(&queue(&[100; 65])), [6400, 100]);
        assert_eq!(lens(&queue(&[2000; 33])), [64_000, 2000]);
    }

    #[test]
    fn uncoupling_restores_the_packets() {
        let mut outbox = queue(&[100, 100, 40, 60]);
        outbox.uncouple_front();
        assert_eq!(lens(&outbox), [100, 100, 40, 60]);
        assert!(
            outbox
                .iter()
                .all(|(train, _)| train.segment_len().is_none())
        );
    }
}
