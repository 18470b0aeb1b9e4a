//! Random Early Detection (Floyd and Jacobson), with the enhancement of Ye's section 4.6.3.

use rand::RngExt;
use rand::rngs::StdRng;

/// Thresholds are in waiting packets.
#[derive(Clone, Copy, Debug)]
pub struct Red {
    pub min: f64,
    pub max: f64,
    /// The chance of a signal when the average is at `max`.
    pub probability: f64,
    pub weight: f64,
    /// The actual length must pass a threshold too, so a queue that has drained stops signalling.
    pub enhanced: bool,
}

#[derive(Default)]
pub struct RedState {
    average: f64,
    since_signal: f64,
}

impl RedState {
    /// Whether to mark or drop an arrival. `missed` packets could have been sent while the link
    /// was idle.
    pub fn signals(&mut self, red: &Red, waiting: usize, missed: f64, rng: &mut StdRng) -> bool {
        let actual = waiting as f64;
        self.average *= (1.0 - red.weight).powf(1.0 + missed);
        self.average += red.weight * actual;
        let passes = |threshold| self.average >= threshold && (!red.enhanced || actual > threshold);
        if !passes(red.min) {
            self.since_signal = 0.0;
            return false;
        }
        let chance = red.probability * ((self.average - red.min) / (red.max - red.min)).min(1.0);
        // The chance grows with every packet let through, which spaces the signals evenly.
        let signal =
            passes(red.max) || rng.random::<f64>() * (1.0 - self.since_signal * chance) < chance;
        self.since_signal = if signal { 0.0 } else { self.since_signal + 1.0 };
        signal
    }
}
