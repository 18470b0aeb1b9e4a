//! Whether a thread calls so quickly that a batch pays.

use std::time::Duration;

use crate::posix::{Envelope, SocketId};
use crate::time::Timestamp;

/// Calls that are further apart are no streak.
const MAX_PAUSE: Duration = Duration::from_micros(100);
/// The streak that earns a batch. Each batch that goes unused doubles it.
const LEAST_STREAK: u32 = 8;
const MOST_STREAK: u32 = 4096;
/// The messages in a first inbox.
const LEAST_APPETITE: usize = 8;

#[derive(Debug, Default)]
pub struct Pace {
    last: Option<(SocketId, Timestamp)>,
    streak: u32,
    unused_batches: u32,
    /// The calls that the last batch has answered.
    received: usize,
    sent: usize,
    /// That of the thread's last message on this socket.
    pub envelope: Option<Envelope>,
}

impl Pace {
    /// A call has carried a message without waiting. Returns whether a batch should follow it.
    pub fn on_call(&mut self, socket: SocketId, now: Timestamp) -> bool {
        match self.last.replace((socket, now)) {
            Some((before, _)) if before != socket => {
                (self.streak, self.received, self.sent, self.envelope) = (0, 0, 0, None);
            }
            Some((_, then)) if now - then < MAX_PAUSE => self.streak += 1,
            _ => self.streak = 0,
        }
        self.has_paid() || self.streak >= self.needed_streak()
    }

    pub fn on_batch(&mut self, received: usize, sent: usize) {
        (self.streak, self.received, self.sent) = (0, received, sent);
        if self.has_paid() {
            self.unused_batches = 0;
        } else if self.needed_streak() < MOST_STREAK {
            self.unused_batches += 1;
        }
    }

    /// How many messages the next inbox should have.
    pub fn appetite(&self) -> usize {
        (2 * self.received).max(LEAST_APPETITE)
    }

    fn has_paid(&self) -> bool {
        self.received + self.sent > 1
    }

    fn needed_streak(&self) -> u32 {
        LEAST_STREAK << self.unused_batches
    }
}

#[test]
fn batches_come_for_as_long_as_they_pay_and_ever_more_rarely_if_they_do_not() {
    let (mut pace, mut now) = (Pace::default(), Timestamp::default());
    let mut calls_until_batch = |pace: &mut Pace, sockets: u64, pause: u64| {
        (1..10_000).find(|call| {
            now = now + Duration::from_micros(pause);
            pace.on_call(SocketId(call % sockets), now)
        })
    };
    assert_eq!(calls_until_batch(&mut pace, 2, 10), None);
    assert_eq!(calls_until_batch(&mut pace, 1, 200), None);
    assert_eq!(calls_until_batch(&mut pace, 1, 10), Some(8));
    for streak in [16, 32, 64] {
        pace.on_batch(0, 1);
        assert_eq!(calls_until_batch(&mut pace, 1, 10), Some(streak));
    }
    pace.on_batch(8, 0);
    assert_eq!(calls_until_batch(&mut pace, 1, 500), Some(1));
    assert_eq!(pace.appetite(), 16);
}
