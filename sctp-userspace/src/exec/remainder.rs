//! The data that peers have yet to acknowledge once no program is left.

use std::time::Duration;

use crate::time::Timestamp;

/// How long it may make no progress, and how often that is looked at.
const PATIENCE: Duration = Duration::from_secs(3);
const PERIOD: Duration = Duration::from_millis(100);

#[derive(Debug, Default)]
pub struct Remainder {
    /// Its bytes, and since when they have been so many.
    last: Option<(u64, Timestamp)>,
    next_look: Option<Timestamp>,
}

impl Remainder {
    pub fn next_look(&self) -> Option<Timestamp> {
        self.next_look
    }

    /// Its bytes, if a look finds that they have stayed the same for too long.
    pub fn stalled_at(&mut self, now: Timestamp, count: impl FnOnce() -> u64) -> Option<u64> {
        if self.next_look.is_some_and(|it| now < it) {
            return None;
        }
        self.next_look = Some(now + PERIOD);
        let bytes: u64 = count();
        self.last.take_if(|it| it.0 != bytes);
        let (_, since): (u64, Timestamp) = *self.last.get_or_insert((bytes, now));
        (now - since >= PATIENCE).then_some(bytes)
    }
}
