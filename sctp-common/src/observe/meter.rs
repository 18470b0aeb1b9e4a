//! Rates, from totals that only grow.

use bytemuck::{Pod, Zeroable};

/// Turns a running total into a rate, by noting it at the start of each period.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct RateMeter {
    period: u64,
    total_at_start: u64,
    in_period_before: u64,
}

impl RateMeter {
    /// About a second.
    pub const PERIOD_NS: u64 = 1 << 30;

    /// To be called before `total` grows.
    #[inline(always)]
    pub fn at(self, now: u64, total: u64) -> Self {
        let period = now / Self::PERIOD_NS;
        if period <= self.period {
            return self;
        }
        Self {
            period,
            total_at_start: total,
            in_period_before: match period - self.period {
                1 => total.saturating_sub(self.total_at_start),
                _ => 0,
            },
        }
    }

    /// The rate in the last whole period.
    pub fn per_second(self, now: u64, total: u64) -> f64 {
        self.at(now, total).in_period_before as f64 * 1e9 / Self::PERIOD_NS as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_meter_gives_the_last_whole_period_and_then_zero() {
        let period = RateMeter::PERIOD_NS;
        let meter = RateMeter::default()
            .at(5 * period, 70)
            .at(5 * period + 9, 80);
        let total = 70 + period;
        assert_eq!(meter.per_second(5 * period + 10, total), 0.0);
        assert_eq!(meter.per_second(6 * period, total), 1e9);
        assert_eq!(meter.per_second(7 * period, total), 0.0);
    }
}
