//! The calls that wait.
//!
//! The kernel holds signals back from a caller that we have heard, so we must look for them.

use std::collections::VecDeque;
use std::time::Duration;

use foldhash::HashMap;

use super::calls::{Caller, Impatience, Operation};
use crate::posix::SocketId;
use crate::time::{Timestamp, earliest};

/// How often the callers are looked at. Each takes some microseconds, so many are looked at less often.
const PERIOD: Duration = Duration::from_millis(10);
const PERIOD_FOR_EACH: Duration = Duration::from_micros(100);

#[derive(Debug)]
pub struct Waiting {
    pub caller: Caller,
    pub operation: Operation,
    pub deadline: Option<Timestamp>,
}

impl Waiting {
    /// As in Linux, a call with a timeout is never restarted.
    pub fn impatience(&self, now: Timestamp) -> Option<Impatience> {
        let Caller {
            thread,
            was_disturbed,
            ..
        } = &self.caller;
        let has_signal = || {
            if *was_disturbed {
                thread.has_signal()
            } else {
                thread.was_woken()
            }
        };
        if self.deadline.is_some_and(|it| it <= now) {
            return Some(Impatience::Timeout);
        }
        has_signal().then_some(Impatience::Signal {
            may_restart: self.deadline.is_none() && !was_disturbed,
        })
    }
}

#[derive(Debug, Default)]
pub struct Parked {
    calls: HashMap<SocketId, VecDeque<Waiting>>,
    count: u32,
    next_review: Option<Timestamp>,
}

impl Parked {
    pub fn push(&mut self, waiting: Waiting, now: Timestamp) {
        self.next_review = earliest(self.next_review.or(Some(now + PERIOD)), waiting.deadline);
        self.count += 1;
        self.calls
            .entry(waiting.caller.socket)
            .or_default()
            .push_back(waiting);
    }

    /// The oldest first. Those that wait on are to be pushed again.
    pub fn take(&mut self, socket: SocketId) -> VecDeque<Waiting> {
        let calls: VecDeque<Waiting> = self.calls.remove(&socket).unwrap_or_default();
        self.count -= calls.len() as u32;
        calls
    }

    pub fn next_review(&self) -> Option<Timestamp> {
        self.next_review
    }

    /// Keeps the calls for which `waits_on` holds.
    pub fn review(&mut self, now: Timestamp, mut waits_on: impl FnMut(&Waiting) -> bool) {
        self.calls.retain(|_, calls| {
            calls.retain(&mut waits_on);
            !calls.is_empty()
        });
        let all = || self.calls.values().flatten();
        self.count = all().count() as u32;
        let next: Option<Timestamp> =
            (self.count > 0).then(|| now + PERIOD + PERIOD_FOR_EACH * self.count);
        self.next_review = all().map(|it| it.deadline).fold(next, earliest);
    }
}
