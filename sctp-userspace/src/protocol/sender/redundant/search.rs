//! When to look for a better second path.

use std::time::Duration;

use crate::time::Timestamp;

const INTERVAL: Duration = Duration::from_secs(1);
/// In intervals. A pair that has never answered is tried ever less often.
const LONGEST_PAUSE: u32 = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Search {
    /// Among the paths that have failed.
    KnownPaths,
    /// Also among the pairs of addresses that are no path yet.
    AllPairs,
}

/// The first search follows the handshake. Further ones have no timer, and wait for data to send.
#[derive(Debug, Default)]
pub struct SearchTiming {
    due_at: Timestamp,
    all_due_at: Timestamp,
    pause: u32,
}

impl SearchTiming {
    pub fn take_turn(&mut self, has_data: bool, now: Timestamp) -> Option<Search> {
        let is_first: bool = self.pause == 0;
        if now < self.due_at || !(has_data || is_first) {
            return None;
        }
        self.due_at = now + INTERVAL;
        if now < self.all_due_at {
            return Some(Search::KnownPaths);
        }
        self.pause = (2 * self.pause).clamp(1, LONGEST_PAUSE);
        self.all_due_at = now + self.pause * INTERVAL;
        Some(Search::AllPairs)
    }
}
