//! Timeouts and unanswered heartbeats in a row.

use std::time::Duration;

use crate::analyzer::capture::Moment;
use crate::analyzer::finding::{Event, Sign};
use crate::protocol::PathState;

/// This many make a path inactive.
const MAX_STRIKES: u32 = 3;

#[derive(Default)]
pub struct Silence {
    strikes: u32,
    /// When the first unanswered packet was sent, and when the latest strike fell.
    since: Moment,
    latest: Moment,
    /// The opposite direction delivered between two strikes.
    is_one_way: bool,
    /// A small packet was among the unanswered, so no narrow link explains them.
    has_small: bool,
}

impl Silence {
    pub fn state(&self) -> PathState {
        match self.strikes {
            0 => PathState::Active,
            1..MAX_STRIKES => PathState::PotentiallyFailed,
            _ => PathState::Inactive,
        }
    }

    pub fn has_begun(&self) -> bool {
        self.strikes > 0
    }

    /// `delivered_back` is when the latest packet was sent that arrived the other way.
    pub fn strike(&mut self, sent: Moment, at: Moment, delivered_back: Moment) {
        if self.strikes == 0 {
            self.since = sent;
        }
        self.hear_of_way_back(delivered_back);
        (self.latest, self.strikes) = (at, self.strikes.saturating_add(1));
    }

    pub fn note_small_packet(&mut self) {
        self.has_small = true;
    }

    pub fn has_small_packet(&self) -> bool {
        self.has_small
    }

    pub fn hear_of_way_back(&mut self, delivered_back: Moment) {
        self.is_one_way |= self.strikes > 0 && delivered_back > self.latest;
    }

    /// The losses of one flight are one strike.
    pub fn is_new_round(&self, sent: Moment) -> bool {
        self.strikes == 0 || sent >= self.latest
    }

    /// Whether the arrival of a packet that was sent then ends it.
    pub fn is_broken_by(&self, sent: Moment) -> bool {
        self.strikes > 0 && sent >= self.latest
    }

    pub fn event(&self, until: Moment, recovered: bool) -> Option<(Moment, Event)> {
        let lasted: Duration = until.since(self.since);
        let event: Event = if self.is_one_way {
            Event::OneWay {
                lasted,
                recovered,
                sign: Sign::Unanswered,
            }
        } else {
            Event::PathDown { lasted, recovered }
        };
        (self.strikes >= MAX_STRIKES).then_some((self.since, event))
    }
}
