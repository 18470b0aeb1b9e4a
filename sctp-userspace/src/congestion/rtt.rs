//! Round-trip estimates and the retransmission timeout (RFC 9260 section 6.3.1).

use std::time::Duration;

use crate::time::Span;

/// The clock granularity G.
const GRANULARITY_NS: u64 = 1000;
/// Keeps the sums from overflowing.
const LONGEST_NS: u64 = u64::MAX / 8;

/// RTO.Initial, RTO.Min and RTO.Max.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RtoLimits {
    pub initial: Duration,
    pub min: Duration,
    pub max: Duration,
}

impl RtoLimits {
    /// RFC 9260 section 16.
    pub const STANDARD: Self = Self {
        initial: Duration::from_secs(1),
        min: Duration::from_secs(1),
        max: Duration::from_secs(60),
    };
}

/// What is known of one path's round-trip time.
#[derive(Clone, Debug)]
pub struct Rtt {
    smoothed: Option<Span>,
    variation: Span,
    latest: Span,
    min: Span,
    max: Span,
    /// The timeout without back-off.
    measured_timeout: Span,
    timeout: Span,
}

impl Rtt {
    pub(crate) fn new(limits: RtoLimits) -> Self {
        let timeout: Span = limits.initial.min(limits.max).into();
        Self {
            smoothed: None,
            variation: Span::default(),
            latest: limits.initial.into(),
            min: Duration::MAX.into(),
            max: Span::default(),
            measured_timeout: timeout,
            timeout,
        }
    }

    /// The estimates after these round trips, under the standard's limits for the timeout. It is
    /// for testing a controller.
    pub fn from_samples(samples: impl IntoIterator<Item = Duration>) -> Self {
        let mut rtt = Self::new(RtoLimits::STANDARD);
        for sample in samples {
            rtt.measure(sample.min(RtoLimits::STANDARD.max), RtoLimits::STANDARD);
        }
        rtt
    }

    /// SRTT, once there has been a measurement.
    pub fn smoothed(&self) -> Option<Duration> {
        self.smoothed.map(Span::get)
    }

    /// The shortest round trip seen.
    pub fn min(&self) -> Option<Duration> {
        self.smoothed.map(|_| self.min.get())
    }

    /// The longest round trip seen.
    pub(crate) fn max(&self) -> Duration {
        self.max.get()
    }

    /// The last round trip seen, or `rto-initial` before the first.
    pub fn latest(&self) -> Duration {
        self.latest.get()
    }

    /// The retransmission timeout, with its back-off.
    pub fn timeout(&self) -> Duration {
        self.timeout.get()
    }

    /// RTTVAR.
    pub(crate) fn variation(&self) -> Duration {
        self.variation.get()
    }

    /// Notes a sample without smoothing it in, which rule C4 allows once a round trip.
    pub(crate) fn observe(&mut self, sample: Duration) {
        let sample: Span = sample.into();
        self.latest = sample;
        self.min = self.min.min(sample);
        self.max = self.max.max(sample);
    }

    /// The limits have changed.
    pub(crate) fn limit(&mut self, limits: RtoLimits) {
        self.measured_timeout = match self.smoothed {
            None => limits.initial.min(limits.max).into(),
            Some(smoothed) => Span::from_nanos(smoothed.as_nanos() + 4 * self.variation.as_nanos())
                .clamp(limits.min.into(), limits.max.into()),
        };
        self.timeout = self.measured_timeout;
    }

    /// Rules C2, C3, C6 and C7 of RFC 9260 section 6.3.1.
    pub(crate) fn measure(&mut self, sample: Duration, limits: RtoLimits) {
        self.observe(sample);
        let sample: u64 = self.latest.as_nanos().min(LONGEST_NS);
        let (smoothed, variation): (u64, u64) = match self.smoothed.map(Span::as_nanos) {
            None => (sample, sample / 2),
            Some(smoothed) => (
                (smoothed * 7 + sample) / 8,
                (self.variation.as_nanos() * 3 + smoothed.abs_diff(sample)) / 4,
            ),
        };
        self.smoothed = Some(Span::from_nanos(smoothed));
        self.variation = Span::from_nanos(variation.max(GRANULARITY_NS));
        self.limit(limits);
    }

    pub(crate) fn end_back_off(&mut self) {
        self.timeout = self.measured_timeout;
    }

    /// The timeout without its back-off.
    pub(crate) fn measured_timeout(&self) -> Duration {
        self.measured_timeout.get()
    }

    /// A timer has expired, and the timeout is `next` until the next measurement.
    pub(crate) fn back_off(&mut self, next: Duration, limits: RtoLimits) {
        self.timeout = next.min(limits.max).into();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_timeout_follows_the_rules_of_section_6_3_1() {
        let ms = Duration::from_millis;
        let limits = RtoLimits::STANDARD;
        let mut rtt = Rtt::new(limits);
        assert_eq!(rtt.timeout(), ms(1000));
        rtt.measure(ms(800), limits);
        assert_eq!(rtt.timeout(), ms(800 + 4 * 400));
        rtt.measure(ms(400), limits);
        assert_eq!((rtt.smoothed(), rtt.timeout()), (Some(ms(750)), ms(2350)));
        (0..10).for_each(|_| rtt.back_off(2 * rtt.timeout(), limits));
        assert_eq!(rtt.timeout(), limits.max);
        (0..50).for_each(|_| rtt.measure(ms(10), limits));
        assert_eq!(rtt.timeout(), limits.min);
    }
}
