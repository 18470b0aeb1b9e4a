//! When to probe pairs of addresses that are no path yet.

use std::time::Duration;

use crate::time::Timestamp;

const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(32);

/// It has no timer: an association that sends nothing needs no second path.
#[derive(Debug, Default)]
pub struct PairSearch {
    due_at: Timestamp,
    pause: Duration,
}

impl PairSearch {
    pub fn take_turn(&mut self, now: Timestamp) -> bool {
        if now < self.due_at {
            return false;
        }
        self.pause = (2 * self.pause).clamp(FIRST_PAUSE, LONGEST_PAUSE);
        self.due_at = now + self.pause;
        true
    }
}
