//! Round-trip estimates and the retransmission timeout (RFC 9260 section 6.3.1).

use std::time::Duration;

use rand::Rng;

use super::wireless::limited_backoff;
use crate::config::{Backoff, Config};

/// The clock granularity G.
const GRANULARITY: Duration = Duration::from_micros(1);

/// What is known of one path's round-trip time.
#[derive(Clone, Debug)]
pub struct Rtt {
    smoothed: Option<Duration>,
    variation: Duration,
    latest: Duration,
    min: Duration,
    max: Duration,
    /// The timeout without back-off.
    measured_timeout: Duration,
    timeout: Duration,
}

impl Rtt {
    pub(crate) fn new(config: &Config) -> Self {
        Self {
            smoothed: None,
            variation: Duration::ZERO,
            latest: config.rto_initial,
            min: Duration::MAX,
            max: Duration::ZERO,
            measured_timeout: config.rto_initial.min(config.rto_max),
            timeout: config.rto_initial.min(config.rto_max),
        }
    }

    /// SRTT, once there has been a measurement.
    pub fn smoothed(&self) -> Option<Duration> {
        self.smoothed
    }

    /// The shortest round trip seen.
    pub fn min(&self) -> Option<Duration> {
        self.smoothed.map(|_| self.min)
    }

    /// The longest round trip seen.
    pub(crate) fn max(&self) -> Duration {
        self.max
    }

    /// The last round trip seen, or `rto-initial` before the first.
    pub fn latest(&self) -> Duration {
        self.latest
    }

    /// The retransmission timeout, with its back-off.
    pub fn timeout(&self) -> Duration {
        self.timeout
    }

    /// RTTVAR.
    pub(crate) fn variation(&self) -> Duration {
        self.variation
    }

    /// Notes a sample without smoothing it in, which rule C4 allows once a round trip.
    pub(crate) fn observe(&mut self, sample: Duration) {
        self.latest = sample;
        self.min = self.min.min(sample);
        self.max = self.max.max(sample);
    }

    /// Rules C2, C3, C6 and C7.
    pub(crate) fn measure(&mut self, sample: Duration, config: &Config) {
        self.observe(sample);
        let (smoothed, variation) = match self.smoothed {
            None => (sample, sample / 2),
            Some(smoothed) => (
                (smoothed * 7 + sample) / 8,
                (self.variation * 3 + smoothed.abs_diff(sample)) / 4,
            ),
        };
        self.smoothed = Some(smoothed);
        self.variation = variation.max(GRANULARITY);
        self.timeout = (smoothed + 4 * self.variation).clamp(config.rto_min, config.rto_max);
        self.measured_timeout = self.timeout;
    }

    pub(crate) fn end_back_off(&mut self) {
        self.timeout = self.measured_timeout;
    }

    /// Rule E2 of section 6.3.3, or its limited form.
    pub(crate) fn back_off(&mut self, backoff: Backoff, config: &Config, rng: &mut impl Rng) {
        let next = match backoff {
            Backoff::Exponential => self.timeout * 2,
            Backoff::Limited => limited_backoff(self.measured_timeout, rng),
        };
        self.timeout = next.min(config.rto_max);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_timeout_follows_the_rules_of_section_6_3_1() {
        let ms = Duration::from_millis;
        let config = Config::default();
        let mut rtt = Rtt::new(&config);
        assert_eq!(rtt.timeout(), ms(1000));
        rtt.measure(ms(800), &config);
        assert_eq!(rtt.timeout(), ms(800 + 4 * 400));
        rtt.measure(ms(400), &config);
        assert_eq!((rtt.smoothed(), rtt.timeout()), (Some(ms(750)), ms(2350)));
        (0..10).for_each(|_| rtt.back_off(Backoff::Exponential, &config, &mut rand::rng()));
        assert_eq!(rtt.timeout(), config.rto_max);
        (0..50).for_each(|_| rtt.measure(ms(10), &config));
        assert_eq!(rtt.timeout(), config.rto_min);
    }
}
