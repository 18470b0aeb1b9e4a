//! A channel that is good or bad by turns (Ye, section 5.4.1).

use std::time::Duration;

use rand::RngExt;
use rand::rngs::StdRng;
use rand_distr::Exp1;

use crate::time::Timestamp;

/// The mean length of each state. Everything sent in the bad one is lost.
#[derive(Clone, Copy, Debug)]
pub struct BurstLoss {
    pub good: Duration,
    pub bad: Duration,
}

pub struct Fading {
    means: BurstLoss,
    bad: bool,
    until: Timestamp,
    rng: StdRng,
}

impl Fading {
    /// The most changes of state that are drawn one by one for a single packet.
    const MEMORY: u32 = 10_000;

    pub fn new(means: BurstLoss, rng: StdRng) -> Self {
        Self {
            means,
            // The first question turns it good.
            bad: true,
            until: Timestamp::default(),
            rng,
        }
    }

    pub fn is_bad(&mut self, now: Timestamp) -> bool {
        let memory = (self.means.good + self.means.bad) * Self::MEMORY;
        self.until = self.until + (now - self.until).saturating_sub(memory);
        while self.until <= now {
            self.bad = !self.bad;
            let mean = if self.bad {
                self.means.bad
            } else {
                self.means.good
            };
            self.until = self.until + mean.mul_f64(self.rng.sample(Exp1));
        }
        self.bad
    }
}
