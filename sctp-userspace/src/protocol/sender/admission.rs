//! Which messages get into a send buffer that is full.

use super::Sender;
use crate::protocol::message::charge;
use crate::protocol::path::Paths;
use crate::protocol::{Message, ReturnReason};

/// The reserve is an eighth of the buffer, and no more than this.
const LARGEST_RESERVE: usize = 128 << 10;

impl Sender {
    /// Whether the buffer takes `message` now. Messages of lower priority make way for it.
    pub fn make_room_for(&mut self, message: &Message, paths: &mut Paths) -> bool {
        if self.fits_reserve(message) {
            return true;
        }
        while !self.has_room() {
            let priority: Option<u32> = message.options().and_then(|it| it.priority);
            let Some(key) = self.tracker.next_to_displace(priority) else {
                return self.is_starved() && self.unsent.awaits_part_on(message.stream);
            };
            self.abandon(key, ReturnReason::Displaced, paths);
        }
        true
    }

    /// Whether it may take some message, although it is full.
    pub fn makes_exceptions(&self) -> bool {
        self.unsent.has_scheduler() || self.is_starved()
    }

    /// The buffer is full of messages that wait for the rest of another, so that must get in.
    pub fn is_starved(&self) -> bool {
        self.unsent.awaits_part() && !self.unsent.is_empty() && self.sent.is_empty()
    }

    /// A scheduler can choose only among the messages that it has. So a stream with little queued
    /// gets in beside the one that has filled the buffer.
    fn fits_reserve(&self, message: &Message) -> bool {
        let reserve: usize = (self.buffer.size() / 8).min(LARGEST_RESERVE);
        let Some(spare) = reserve.checked_sub(charge(message.data.len())) else {
            return false;
        };
        self.unsent.has_scheduler()
            && self.buffer.overrun() <= spare
            && self.unsent.has_at_most(message.stream, spare)
    }
}
