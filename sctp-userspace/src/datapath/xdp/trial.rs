//! Whether spinning pays, found by trying it.
//!
//! It helps only a sender that its own core limits, and nothing in a packet says so. So the rate of
//! arrivals is measured without spinning and then with it, and the better way is kept for a while.

use std::time::Duration;

use crate::time::Timestamp;

/// How long each way is measured.
const EPOCH: Duration = Duration::from_millis(15);
/// Fewer frames a second than this keep no sender's core busy.
const LEAST_RATE: f64 = 50_000.0;
/// Spinning must bring this much more.
const GAIN: f64 = 1.05;
/// A verdict stands this long, and twice as long each time that it is repeated.
const SHORTEST_TERM: Duration = Duration::from_millis(120);
const LONGEST_TERM: Duration = Duration::from_millis(1920);

#[derive(Clone, Copy, Debug, Default)]
enum Phase {
    /// The epoch in which a flow begins says little of its rate.
    #[default]
    Thin,
    Without,
    /// Against the rate without.
    With(f64),
    Decided(Timestamp),
}

#[derive(Debug, Default)]
pub struct Trial {
    phase: Phase,
    /// Since the epoch began.
    frames: u64,
    since: Timestamp,
    /// The last verdict, and its term.
    pays: bool,
    term: Duration,
}

impl Trial {
    pub fn spins(&self) -> bool {
        match self.phase {
            Phase::Thin | Phase::Without => false,
            Phase::With(_) => true,
            Phase::Decided(_) => self.pays,
        }
    }

    pub fn on_arrivals(&mut self, frames: u32, now: Timestamp) {
        self.frames += u64::from(frames);
        let span: Duration = now - self.since;
        if span < EPOCH {
            return;
        }
        let rate: f64 = self.frames as f64 / span.as_secs_f64();
        (self.frames, self.since) = (0, now);
        self.phase = match self.phase {
            Phase::With(without) => self.decide(rate >= GAIN * without, now),
            _ if rate < LEAST_RATE => {
                // The next flow may be of another kind.
                self.term = Duration::ZERO;
                Phase::Thin
            }
            Phase::Without => Phase::With(rate),
            Phase::Decided(until) if now < until => self.phase,
            Phase::Thin | Phase::Decided(_) => Phase::Without,
        };
    }

    /// Stops spinning. The next trial is a whole epoch away.
    #[inline]
    pub fn call_off(&mut self) {
        (self.phase, self.frames) = (Phase::Thin, 0);
    }

    fn decide(&mut self, pays: bool, now: Timestamp) -> Phase {
        let repeats: bool = std::mem::replace(&mut self.pays, pays) == pays;
        self.term = (2 * u32::from(repeats) * self.term).clamp(SHORTEST_TERM, LONGEST_TERM);
        Phase::Decided(now + self.term)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The share of `millis` spent spinning, with so many frames a millisecond without and with.
    fn share(trial: &mut Trial, millis: std::ops::Range<u64>, frames: [u32; 2]) -> f64 {
        let spun = millis.clone().filter(|&milli| {
            let spins = trial.spins();
            let now = Timestamp::default() + Duration::from_millis(milli);
            trial.on_arrivals(frames[usize::from(spins)], now);
            spins
        });
        spun.count() as f64 / millis.count() as f64
    }

    #[test]
    fn it_spins_only_while_that_brings_more() {
        let mut trial = Trial::default();
        assert_eq!(share(&mut trial, 0..5000, [40, 80]), 0.0, "a thin flow");
        assert!(share(&mut trial, 5000..10_000, [500, 900]) > 0.97);
        assert!(share(&mut trial, 10_000..11_000, [0, 0]) < 0.03, "it ended");
        assert!(
            share(&mut trial, 11_000..16_000, [500, 500]) < 0.03,
            "paced"
        );
        assert!(
            share(&mut trial, 16_000..21_000, [500, 250]) < 0.03,
            "one core"
        );
    }
}
