//! Delivery in stream order (RFC 9260 sections 6.5 and 6.6).

use std::collections::{BTreeMap, VecDeque};

use sctp_common::Tsn;

use super::reassembly::Whole;
use crate::protocol::message::charge;
use crate::protocol::{Failure, Message};
use crate::wire::{DataFlags, Ssn, StreamId};

/// Senders number a stream's messages in the order of their TSNs. This much disorder is forgiven.
const NUMBERING_SLACK: u32 = 16;
const MISNUMBERED: Failure = Failure::Violation("it repeated or skipped a stream sequence number");

#[derive(Debug, Default)]
pub struct Streams {
    /// The next number on each stream up to the highest used.
    expected: Vec<Ssn>,
    /// Messages that wait for an earlier one of their stream.
    waiting: BTreeMap<(StreamId, Ssn), Message>,
    ready: VecDeque<Message>,
    /// The most that one message is charged, so that any size passes through the window.
    largest_charge: usize,
    waiting_charge: usize,
    ready_charge: usize,
    /// What the messages hold beyond their charge.
    excess: usize,
}

impl Streams {
    pub fn new(largest_charge: usize) -> Self {
        Self {
            largest_charge,
            ..Self::default()
        }
    }

    pub fn has_ready(&self) -> bool {
        !self.ready.is_empty()
    }

    pub fn largest_charge(&self) -> usize {
        self.largest_charge
    }

    pub fn ready_charge(&self) -> usize {
        self.ready_charge
    }

    pub fn waiting_charge(&self) -> usize {
        self.waiting_charge
    }

    pub fn excess(&self) -> usize {
        self.excess
    }

    /// Takes a whole message, when every TSN up to `cumulative` has arrived.
    #[inline]
    pub fn deliver(&mut self, (header, data): Whole, cumulative: Tsn) -> Result<(), Failure> {
        let stream = header.stream;
        let message = Message {
            data,
            stream,
            ppid: header.ppid,
            unordered: header.flags.has(DataFlags::UNORDERED),
        };
        self.excess += message.data.len().saturating_sub(self.largest_charge);
        if message.unordered {
            self.make_ready(message);
            return Ok(());
        }
        let index = usize::from(stream.0);
        if self.expected.len() <= index {
            self.expected.resize(index + 1, Ssn::default());
        }
        if header.ssn.ahead_of(self.expected[index], header.format) != 0 {
            // Each message that this one waits for needs a TSN that has yet to arrive. Without
            // this check, a stale number would wait for the wrap and take a real message's place.
            let unseen_tsns: u32 = header.tsn.max(cumulative) - cumulative;
            if header.ssn.ahead_of(self.expected[index], header.format)
                > unseen_tsns + NUMBERING_SLACK
            {
                return Err(MISNUMBERED);
            }
            self.waiting_charge += self.charge(&message);
            return match self.waiting.insert((stream, header.ssn), message) {
                None => Ok(()),
                Some(_) => Err(MISNUMBERED),
            };
        }
        self.make_ready(message);
        let mut next = header.ssn.next();
        while let Some(message) = self.waiting.remove(&(stream, Ssn(next.0 & 0xFFFF))) {
            self.waiting_charge -= self.charge(&message);
            self.make_ready(message);
            next = next.next();
        }
        self.expected[index] = next;
        Ok(())
    }

    #[inline]
    pub fn pop(&mut self) -> Option<Message> {
        let message = self.ready.pop_front()?;
        self.ready_charge -= self.charge(&message);
        self.excess -= message.data.len().saturating_sub(self.largest_charge);
        Some(message)
    }

    pub fn shrink(&mut self) {
        self.ready.shrink_to_fit();
    }

    fn make_ready(&mut self, message: Message) {
        self.ready_charge += self.charge(&message);
        self.ready.push_back(message);
    }

    fn charge(&self, message: &Message) -> usize {
        charge(message.data.len()).min(self.largest_charge)
    }
}
