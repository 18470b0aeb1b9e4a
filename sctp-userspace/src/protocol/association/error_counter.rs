//! The association's error counter (RFC 9260 section 8.1).

use std::time::Duration;

use crate::time::Timestamp;

/// Counts timeouts that follow each other. Those that ran side by side on several paths are one,
/// or more paths would mean less patience (RFC 7829 section 4).
#[derive(Debug, Default)]
pub struct ErrorCounter {
    count: u32,
    last: Timestamp,
}

impl ErrorCounter {
    pub fn count(&self) -> u32 {
        self.count
    }

    pub fn clear(&mut self) {
        self.count = 0;
    }

    /// A timer has run out after `rto`.
    pub fn on_timeout(&mut self, rto: Duration, now: Timestamp) {
        if self.count == 0 || now - self.last >= rto {
            (self.count, self.last) = (self.count.saturating_add(1), now);
        }
    }
}
