//! The time from the capture to a path's destination and back.

use std::time::Duration;

use crate::analyzer::capture::Moment;

/// Less than this on top of the shortest round trip is the hosts' noise, and no queue.
const NOISE: Duration = Duration::from_millis(1);

/// How long an answer took.
#[derive(Clone, Copy)]
pub enum Wait {
    /// The peer had to answer at once.
    Prompt(Duration),
    /// It may have held the answer back, so this is an upper bound.
    Doubtful(Duration),
}

#[derive(Clone, Copy, Default)]
pub struct RoundTrip {
    smoothed: Option<Duration>,
    weight: u32,
    has_own: bool,
    least: Option<Duration>,
    at_most: Option<Duration>,
    /// The shortest time that a packet took from one tap of the capture to another.
    between_taps: Option<Duration>,
    /// When a queue last showed.
    queued_at: Moment,
}

impl RoundTrip {
    pub fn smoothed(&self) -> Option<Duration> {
        self.smoothed
    }

    pub fn least(&self) -> Option<Duration> {
        self.least
    }

    /// The shortest wait for an answer that may have been held back.
    pub fn at_most(&self) -> Option<Duration> {
        self.at_most
    }

    pub fn between_taps(&self) -> Option<Duration> {
        self.between_taps
    }

    pub fn was_queued_since(&self, moment: Moment) -> bool {
        self.queued_at >= moment
    }

    /// Returns the wait if it is fit to be shown as a round trip.
    ///
    /// An answer that `is_own` came back on the same path. The others are partly another path's,
    /// and count only where there is nothing else.
    pub fn add(&mut self, wait: Wait, is_own: bool, at: Moment) -> Option<Duration> {
        if self.has_own && !is_own {
            if let (Wait::Prompt(rtt), Some(least)) = (wait, self.least) {
                self.look_for_queue(rtt, least, at);
            }
            return None;
        }
        if is_own && !self.has_own && matches!(wait, Wait::Prompt(_)) {
            (self.has_own, self.weight, self.least) = (true, 0, None);
        }
        let rtt: Duration = match wait {
            Wait::Prompt(rtt) => rtt,
            Wait::Doubtful(bound) => {
                lower(&mut self.at_most, bound);
                let smoothed: Duration = self.smoothed?;
                if bound > smoothed {
                    return (bound < smoothed * 9 / 8).then_some(bound);
                }
                bound
            }
        };
        // RFC 9260 section 6.3.1, but the first few weigh alike: there may be no others.
        self.weight = (self.weight + 1).min(8);
        let earlier: Duration = self.smoothed.unwrap_or_default() * (self.weight - 1);
        self.smoothed = Some((earlier + rtt) / self.weight);
        let least: Duration = lower(&mut self.least, rtt);
        self.look_for_queue(rtt, least, at);
        Some(rtt)
    }

    fn look_for_queue(&mut self, rtt: Duration, least: Duration, at: Moment) {
        if rtt > least * 5 / 4 + NOISE {
            self.queued_at = at;
        }
    }

    pub fn add_lag(&mut self, lag: Duration) {
        lower(&mut self.between_taps, lag);
    }
}

fn lower(least: &mut Option<Duration>, value: Duration) -> Duration {
    *least.insert(least.map_or(value, |it| it.min(value)))
}
