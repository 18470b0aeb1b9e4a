//! The rate of a path's new data.

use std::time::Duration;

use crate::analyzer::capture::Moment;
use crate::analyzer::chunks::UserData;

/// One message gives a rate only if it has this many packets.
const LONG_MESSAGE: u64 = 32;
/// Within a burst, packets follow each other at the speed of the sender's own link.
const BURST: Duration = Duration::from_millis(1);

#[derive(Default)]
pub struct Goodput {
    first: Moment,
    last: Moment,
    packets: u64,
    /// Those after the first packet, since the time before that is unknown.
    messages: u64,
    bytes: u64,
    /// The longest of the latest pauses between packets.
    pace: Duration,
}

impl Goodput {
    pub fn add(&mut self, data: &UserData, at: Moment) {
        if self.packets == 0 {
            (self.first, self.last, self.packets) = (at, at, 1);
        } else if at != self.last {
            self.pace = (self.pace - self.pace / 16).max(at.since(self.last));
            (self.last, self.packets) = (at, self.packets + 1);
        }
        if self.packets > 1 {
            self.messages += u64::from(data.ppid.is_some());
            self.bytes += u64::from(data.len);
        }
    }

    /// `None` unless the data went on for longer than one burst and one round trip.
    pub fn bits_per_second(&self, abandoned: u64, round_trip: Duration) -> Option<f64> {
        let span: Duration = self.last.since(self.first);
        let is_flow: bool = self.messages > 0 || self.packets >= LONG_MESSAGE;
        (is_flow && span > round_trip.max(BURST))
            .then(|| self.bytes.saturating_sub(abandoned) as f64 * 8.0 / span.as_secs_f64())
    }

    /// The time since the last new data, if that was a steady flow and has stopped short.
    pub fn stall(&self, now: Moment, allowed: Duration) -> Option<Duration> {
        let pause: Duration = now.since(self.last);
        (self.packets >= 8 && pause > self.pace * 2 + allowed + BURST).then_some(pause)
    }

    pub fn first(&self) -> Moment {
        self.first
    }

    pub fn last(&self) -> Moment {
        self.last
    }
}
