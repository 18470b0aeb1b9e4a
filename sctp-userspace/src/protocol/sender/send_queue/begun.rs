//! The interleaved messages that have begun, all of which the peer may have to hold at once.
//!
//! RFC 8260 section 2.2.2 asks that the receiver can make progress. One with our settings holds
//! twice `max-message-size` of unfinished messages.

use crate::protocol::message::UNFINISHED_CHARGE;

/// A message's length, or `None` while the user has yet to give its last part.
pub type Size = Option<usize>;

#[derive(Debug)]
pub struct Begun {
    max_message: usize,
    known: usize,
    /// Together they count as one of the largest. Waiting for each other could hang their user.
    open_ended: usize,
    admits_only_one: bool,
}

impl Begun {
    pub fn new(max_message: usize) -> Self {
        Self {
            max_message,
            known: 0,
            open_ended: 0,
            admits_only_one: false,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.known == 0 && self.open_ended == 0
    }

    pub fn admit_only_one(&mut self) {
        self.admits_only_one = true;
    }

    /// The last quarter is kept for small messages.
    pub fn admits(&self, size: Size) -> bool {
        if self.admits_only_one {
            return self.is_empty();
        }
        let is_small: bool = size.is_some_and(|len| len <= self.max_message / 16);
        let limit: usize = self.max_message / 2 * if is_small { 4 } else { 3 };
        let has_open: bool = size.is_none() || self.open_ended > 0;
        let open: usize = usize::from(has_open) * self.charge(self.max_message);
        let total: usize = self.known + open + size.map_or(0, |len| self.charge(len));
        total <= limit || (self.known == 0 && (size.is_none() || self.open_ended == 0))
    }

    pub fn add(&mut self, size: Size) {
        match size {
            Some(len) => self.known += self.charge(len),
            None => self.open_ended += 1,
        }
    }

    pub fn remove(&mut self, size: Size) {
        match size {
            Some(len) => self.known -= self.charge(len),
            None => self.open_ended -= 1,
        }
    }

    /// A longer message can only be for a receiver that takes it in parts.
    fn charge(&self, len: usize) -> usize {
        len.min(self.max_message) + UNFINISHED_CHARGE
    }
}
