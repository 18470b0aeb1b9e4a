//! How late a path's copies may be, learnt from those that were taken for lost and arrived after all.

use std::collections::VecDeque;
use std::time::Duration;

use sctp_common::Tsn;

use crate::congestion::Rtt;
use crate::time::Timestamp;

/// How many losses are remembered. After as many real ones in a row, the lateness is forgotten.
const MEMORY: usize = 16;

#[derive(Debug, Default)]
pub struct Reordering {
    /// The first TSN of each lost packet, and when it left.
    lost: VecDeque<(Tsn, Timestamp)>,
    losses_since_late: usize,
    lateness: Duration,
}

impl Reordering {
    /// As in step 4 of RFC 8985 section 6.2, with measured lateness in place of counted rounds.
    pub fn window(&self, rtt: &Rtt) -> Duration {
        self.lateness.min(rtt.timeout() / 2)
    }

    pub fn on_lost(&mut self, first: Tsn, sent_at: Timestamp) {
        if self.lost.len() == MEMORY {
            self.lost.pop_front();
        }
        self.lost.push_back((first, sent_at));
        self.losses_since_late += 1;
        if self.losses_since_late > MEMORY {
            self.lateness = Duration::ZERO;
        }
    }

    pub fn on_duplicate(&mut self, tsn: Tsn, rtt: &Rtt, now: Timestamp) {
        let place: Option<usize> = self.lost.iter().position(|&(first, _)| first == tsn);
        if let Some((_, sent_at)) = place.and_then(|it| self.lost.remove(it)) {
            let lateness: Duration = (now - sent_at).saturating_sub(rtt.latest());
            (self.lateness, self.losses_since_late) = (self.lateness.max(lateness), 0);
        }
    }
}
