//! The adaptive threshold of missing reports (Barletta et al., section 4.3).
//!
//! The threshold lies just above a percentile, the paper's *pef*, of how many reports reordered
//! chunks drew. The paper gives no cost function; here each event moves the percentile by one
//! point for each window's worth of packets that it cost.

use std::collections::VecDeque;

/// The histogram forgets all but this many samples.
const SAMPLES: usize = 256;
const LARGEST: u16 = 1000;
const FIRST_PERCENTILE: f32 = 90.0;

#[derive(Debug)]
pub struct AdaptiveThreshold {
    least: u16,
    threshold: u16,
    percentile: f32,
    samples: VecDeque<u16>,
}

impl AdaptiveThreshold {
    pub fn new(least: u16) -> Self {
        Self {
            least,
            threshold: least,
            percentile: FIRST_PERCENTILE,
            samples: VecDeque::new(),
        }
    }

    pub fn get(&self) -> u16 {
        self.threshold
    }

    /// A chunk that was not lost drew `reports`: the paper's *crf*.
    pub fn record(&mut self, reports: u16) {
        if reports < self.least {
            return;
        }
        if self.samples.len() == SAMPLES {
            self.samples.pop_front();
        }
        self.samples.push_back(reports.min(LARGEST));
        self.shift(0.0);
    }

    /// Halving a window of W packets, until slow start has undone it, costs about W.
    pub fn on_spurious_fast_retransmit(&mut self) {
        self.shift(1.0);
    }

    /// A timeout costs a window for each round trip that it idles, and about two in slow start.
    pub fn on_timeout(&mut self, idle_round_trips: f32) {
        self.shift(-(idle_round_trips.min(20.0) + 2.0));
    }

    fn shift(&mut self, points: f32) {
        self.percentile = (self.percentile + points).clamp(0.0, 100.0);
        let mut samples = Vec::from(self.samples.clone());
        let rank = (self.percentile / 100.0 * samples.len() as f32).ceil() as usize;
        self.threshold = match rank.min(samples.len()) {
            0 => self.least,
            rank => *samples.select_nth_unstable(rank - 1).1 + 1,
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_threshold_follows_the_percentile() {
        let mut threshold = AdaptiveThreshold::new(4);
        threshold.record(3);
        assert_eq!(threshold.get(), 4);
        (1..=100).for_each(|extent| threshold.record(3 + extent));
        assert_eq!(threshold.get(), 3 + 90 + 1);
        threshold.on_spurious_fast_retransmit();
        assert_eq!(threshold.get(), 3 + 91 + 1);
        threshold.on_timeout(9.0);
        assert_eq!(threshold.get(), 3 + 80 + 1);
        (0..10).for_each(|_| threshold.on_timeout(9.0));
        assert_eq!(threshold.get(), 4);
    }
}
