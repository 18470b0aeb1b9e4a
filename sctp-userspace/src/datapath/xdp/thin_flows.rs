//! Notices requests among the packets of bulk flows.
//!
//! Bulk comes in long trains, or in full packets where its window is small. Any other data between
//! other associations' packets is all that its sender had, and someone may be waiting for the answer.

use std::time::Duration;

use sctp_common::wire::chunk;

use crate::time::Timestamp;
use crate::wire::Packet;

/// The most packets in a short train.
pub const SHORT_TRAIN: u32 = 8;
/// A packet with fewer bytes of chunks had room for as much again.
const HALF_FULL: usize = 730;
/// How long after a request another is expected.
const MEMORY: Duration = Duration::from_secs(10);

#[derive(Debug, Default)]
pub struct ThinFlows {
    /// The present train's verification tag, and its packets that have data.
    tag: u32,
    packets: u32,
    /// One of those was half empty, or acknowledged a reply.
    is_conversation: bool,
    /// A short train has ended since the clock was last read.
    has_news: bool,
    expected_until: Timestamp,
}

impl ThinFlows {
    #[inline]
    pub fn on_packet(&mut self, bytes: &[u8]) {
        let Some(packet) = Packet::parse(bytes) else {
            return;
        };
        let tag: u32 = packet.header.tag;
        let is_known: bool = self.has_news || (tag == self.tag && self.packets > SHORT_TRAIN);
        let has_data =
            || (packet.chunks()).any(|it| matches!(it.kind, chunk::DATA | chunk::I_DATA));
        if is_known || !has_data() {
            return;
        }
        if std::mem::replace(&mut self.tag, tag) != tag {
            self.has_news = self.is_conversation && (1..=SHORT_TRAIN).contains(&self.packets);
            (self.packets, self.is_conversation) = (0, false);
        }
        self.packets += 1;
        self.is_conversation |= packet.body_len() < HALF_FULL || packet.contains(chunk::SACK);
    }

    pub fn are_about(&mut self, now: Timestamp) -> bool {
        if std::mem::take(&mut self.has_news) {
            (self.expected_until, self.packets) = (now + MEMORY, 0);
        }
        now < self.expected_until
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn train(flows: &mut ThinFlows, tag: u8, kind: u8, packets: u32) {
        for _ in 0..packets {
            flows.on_packet(&[0, 1, 0, 2, 0, 0, 0, tag, 0, 0, 0, 0, kind, 0, 0, 4]);
        }
    }

    #[test]
    fn full_packets_count_only_if_they_acknowledge_something() {
        let (mut flows, now) = (ThinFlows::default(), Timestamp::default());
        for (sack, is_request) in [(&[][..], false), (&[chunk::SACK, 0, 0, 4], true)] {
            for tag in 1..4 {
                let header = [0, 1, 0, 2, 0, 0, 0, tag, 0, 0, 0, 0];
                flows.on_packet(&[&header, sack, &[chunk::DATA, 0, 5, 0], &[0; 1276]].concat());
            }
            assert_eq!(flows.are_about(now), is_request);
        }
    }

    #[test]
    fn only_data_in_a_short_train_counts_and_only_for_a_while() {
        let (mut flows, now) = (ThinFlows::default(), Timestamp::default());
        for tag in [1, 2, 1] {
            train(&mut flows, tag, chunk::DATA, 5);
            train(&mut flows, 3, chunk::HEARTBEAT, 1);
            train(&mut flows, 4, chunk::SACK, 1);
            train(&mut flows, tag, chunk::DATA, 5);
        }
        assert!(!flows.are_about(now));
        train(&mut flows, 3, chunk::DATA, 3);
        train(&mut flows, 1, chunk::DATA, 64);
        assert!(flows.are_about(now));
        assert!(flows.are_about(now + MEMORY / 2));
        assert!(!flows.are_about(now + MEMORY));
    }
}
