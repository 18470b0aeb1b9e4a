//! Whether a thread calls so quickly that a batch pays.

use std::time::Duration;

use crate::posix::{Envelope, SocketId};
use crate::time::Timestamp;

/// A call that comes later after an answer ends a streak.
const MAX_PAUSE: Duration = Duration::from_micros(100);
/// The streak that earns a batch.
const LEAST_STREAK: u32 = 8;
/// The most calls that must pass after a batch that has not paid.
const MAX_BACKOFF: u32 = 1024;
/// The messages in a first inbox.
const LEAST_APPETITE: usize = 8;

#[derive(Debug, Default)]
pub struct Pace {
    last: Option<(SocketId, Timestamp)>,
    streak: u32,
    /// The calls since the last batch, and how many there must be. That doubles until one pays.
    calls: u32,
    backoff: u32,
    /// The calls that the last batch has answered.
    received: usize,
    sent: usize,
    /// That of the thread's last message on this socket.
    pub envelope: Option<Envelope>,
}

impl Pace {
    /// A call has carried a message without waiting. Returns whether a batch should follow it.
    pub fn on_call(&mut self, socket: SocketId, came: Timestamp, answered: Timestamp) -> bool {
        match self.last.replace((socket, answered)) {
            Some((before, _)) if before != socket => {
                (self.streak, self.received, self.sent, self.envelope) = (0, 0, 0, None);
            }
            Some((_, then)) if came - then < MAX_PAUSE => {
                self.streak = self.streak.saturating_add(1)
            }
            _ => self.streak = 0,
        }
        self.calls = self.calls.saturating_add(1);
        self.has_paid() || (self.streak >= LEAST_STREAK && self.calls >= self.backoff)
    }

    pub fn on_batch(&mut self, received: usize, sent: usize) {
        (self.calls, self.received, self.sent) = (0, received, sent);
        self.backoff = if self.has_paid() {
            0
        } else {
            (2 * self.backoff).clamp(2 * LEAST_STREAK, MAX_BACKOFF)
        };
    }

    /// How many messages the next inbox should have.
    pub fn appetite(&self) -> usize {
        (2 * self.received).max(LEAST_APPETITE)
    }

    fn has_paid(&self) -> bool {
        self.received + self.sent > 1
    }
}

#[test]
fn batches_come_for_as_long_as_they_pay_and_ever_more_rarely_if_they_do_not() {
    let (mut pace, mut now) = (Pace::default(), Timestamp::default());
    let mut calls_until_batch = |pace: &mut Pace, sockets: u64, pause: u64| {
        (1..10_000).find(|call| {
            now = now + Duration::from_micros(pause);
            pace.on_call(SocketId(call % sockets), now, now)
        })
    };
    assert_eq!(calls_until_batch(&mut pace, 2, 10), None);
    assert_eq!(calls_until_batch(&mut pace, 1, 200), None);
    assert_eq!(calls_until_batch(&mut pace, 1, 10), Some(8));
    for calls in [16, 32, 64, 128, 256, 512, 1024, 1024] {
        pace.on_batch(0, 1);
        assert_eq!(calls_until_batch(&mut pace, 1, 10), Some(calls));
    }
    pace.on_batch(8, 0);
    assert_eq!(calls_until_batch(&mut pace, 1, 500), Some(1));
    assert_eq!(pace.appetite(), 16);
}
