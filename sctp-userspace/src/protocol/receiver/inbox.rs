//! Messages that are ready for the user, and what they take of the window.

use std::collections::VecDeque;

use crate::protocol::Message;
use crate::protocol::message::charge;

#[derive(Debug, Default)]
pub struct Inbox {
    ready: VecDeque<Message>,
    /// The most that one message is charged, so that any size passes through the window.
    largest_charge: usize,
    charge: usize,
    /// What the messages hold beyond their charge.
    excess: usize,
    taken: u64,
}

impl Inbox {
    pub fn new(largest_charge: usize) -> Self {
        Self {
            largest_charge,
            ..Self::default()
        }
    }

    pub fn is_empty(&self) -> bool {
        self.ready.is_empty()
    }

    pub fn largest_charge(&self) -> usize {
        self.largest_charge
    }

    pub fn charge(&self) -> usize {
        self.charge
    }

    pub fn excess(&self) -> usize {
        self.excess
    }

    /// How many messages and parts have come in all, read or not.
    pub fn total(&self) -> u64 {
        self.taken + self.ready.len() as u64
    }

    #[cfg(feature = "cli")]
    pub fn peek(&self, index: usize) -> Option<&Message> {
        self.ready.get(index)
    }

    /// A message's charge and its excess.
    #[inline]
    pub fn cost(&self, message: &Message) -> (usize, usize) {
        let len: usize = message.data.len();
        (
            charge(len).min(self.largest_charge),
            len.saturating_sub(self.largest_charge),
        )
    }

    #[inline]
    pub fn push(&mut self, message: Message) {
        let (charge, excess): (usize, usize) = self.cost(&message);
        (self.charge, self.excess) = (self.charge + charge, self.excess + excess);
        self.ready.push_back(message);
    }

    #[inline]
    pub fn pop(&mut self) -> Option<Message> {
        let message: Message = self.ready.pop_front()?;
        let (charge, excess): (usize, usize) = self.cost(&message);
        (self.charge, self.excess) = (self.charge - charge, self.excess - excess);
        self.taken += 1;
        Some(message)
    }

    pub fn shrink(&mut self) {
        self.ready.shrink_to_fit();
    }
}
