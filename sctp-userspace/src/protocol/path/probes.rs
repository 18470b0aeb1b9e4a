//! Heartbeats out of turn, on any pair of addresses.
//!
//! Nothing waits for their answers, so a pair costs no state until it has answered.

use std::net::IpAddr;
use std::time::Duration;

use super::Recipient;
use crate::time::{Timestamp, earliest};

/// The most probes that wait to be sent.
const MAX_DUE: usize = 32;
/// The most doubted pairs whose packets draw probes at a time.
const MAX_HEARD: usize = 16;
/// After this long without a packet, what was learnt of a pair no longer holds.
const MEMORY: Duration = Duration::from_secs(120);

/// A pair that packets arrived on while it was in doubt.
#[derive(Debug)]
struct Heard {
    pair: (IpAddr, IpAddr),
    /// From then on, the lack of an answer means that the way back is broken.
    one_way_from: Option<Timestamp>,
    last: Timestamp,
    next_probe: Timestamp,
}

#[derive(Debug, Default)]
pub struct PairProbes {
    due: Vec<Recipient>,
    heard: Vec<Heard>,
    /// Counts the rounds of probing, so that each can start where the last one stopped.
    rounds: usize,
}

impl PairProbes {
    pub fn request(&mut self, recipient: Recipient) {
        if self.due.len() < MAX_DUE && !self.due.contains(&recipient) {
            self.due.push(recipient);
        }
    }

    pub fn next_due(&self) -> Option<Recipient> {
        self.due.first().copied()
    }

    pub fn on_sent(&mut self) {
        self.due.remove(0);
    }

    /// At most `most` of `count` places, and others each time.
    pub fn take_turn(&self, count: usize, most: usize) -> impl Iterator<Item = usize> + use<> {
        let first: usize = if count > most { self.rounds * most } else { 0 };
        (first..first + count.min(most)).map(move |place| place % count)
    }

    pub fn end_round(&mut self) {
        self.rounds = (self.rounds + 1) % usize::from(u16::MAX);
    }

    /// A packet came by a doubted pair. Returns whether to probe it, which is once an `interval`.
    /// An answer takes no longer than `patience`.
    pub fn on_heard(
        &mut self,
        pair: (IpAddr, IpAddr),
        now: Timestamp,
        interval: Duration,
        patience: Duration,
    ) -> bool {
        self.heard.retain(|it| now - it.last < MEMORY);
        if self.heard.iter().all(|it| it.pair != pair) && self.make_room(now) {
            self.heard.push(Heard {
                pair,
                one_way_from: None,
                last: now,
                next_probe: now,
            });
        }
        let Some(heard) = self.heard.iter_mut().find(|it| it.pair == pair) else {
            return false;
        };
        heard.last = now;
        let is_due: bool = heard.next_probe <= now;
        if is_due {
            // Or two hosts could take each other's probes for news without end.
            heard.next_probe = now + interval.max(patience);
        }
        if is_due || patience.is_zero() {
            heard.one_way_from = earliest(heard.one_way_from, Some(now + patience));
        }
        is_due
    }

    /// A place changes hands only when its next probe is due, which keeps the rate.
    fn make_room(&mut self, now: Timestamp) -> bool {
        if self.heard.len() == MAX_HEARD
            && let Some(place) = self.heard.iter().position(|it| it.next_probe <= now)
        {
            self.heard.remove(place);
        }
        self.heard.len() < MAX_HEARD
    }

    /// The limit on the rate stays: there may be no room to keep the pair as a path.
    pub fn on_answer(&mut self, pair: (IpAddr, IpAddr)) {
        if let Some(heard) = self.heard.iter_mut().find(|it| it.pair == pair) {
            heard.one_way_from = None;
        }
    }

    /// Whether packets arrive by `pair` while none seem to get back by it.
    pub fn is_one_way(&self, pair: (IpAddr, IpAddr), now: Timestamp) -> bool {
        let is_it = |it: &Heard| it.pair == pair && it.one_way_from.is_some_and(|at| at <= now);
        self.heard.iter().any(is_it)
    }
}
