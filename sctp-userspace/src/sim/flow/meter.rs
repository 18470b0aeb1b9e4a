//! The counts and delays of one kind of traffic.

use std::time::Duration;

use hdrhistogram::Histogram;

use crate::sim::report::{Delay, TrafficReport};
use crate::sim::scenario::Traffic;

pub struct Meter {
    sent: u64,
    delivered: u64,
    abandoned: u64,
    bytes: u64,
    bytes_in_warm_up: u64,
    /// In nanoseconds, to three figures.
    delays: Histogram<u64>,
    longest_delay: Duration,
}

impl Meter {
    pub fn new() -> Self {
        Self {
            sent: 0,
            delivered: 0,
            abandoned: 0,
            bytes: 0,
            bytes_in_warm_up: 0,
            delays: Histogram::new(3).expect("a histogram can have three figures"),
            longest_delay: Duration::ZERO,
        }
    }

    pub fn on_sent(&mut self) {
        self.sent += 1;
    }

    pub fn on_abandoned(&mut self) {
        self.abandoned += 1;
    }

    /// A message that the sender has given up may be on its way, and then counts as delivered.
    pub fn on_delivered(&mut self, len: usize, delay: Duration, was_abandoned: bool) {
        self.delivered += 1;
        self.abandoned -= u64::from(was_abandoned);
        self.bytes += len as u64;
        self.longest_delay = self.longest_delay.max(delay);
        // It grows to take any time that a run can last.
        let _ = self.delays.record(delay.as_nanos() as u64);
    }

    pub fn end_warm_up(&mut self) {
        self.bytes_in_warm_up = self.bytes;
        self.delays.reset();
        self.longest_delay = Duration::ZERO;
    }

    /// `measured` is the time since the warm-up.
    pub fn report(&self, spec: &Traffic, measured: Duration) -> TrafficReport {
        let quantile = |share: f64| {
            let delay: Duration = Duration::from_nanos(self.delays.value_at_quantile(share));
            delay.min(self.longest_delay).as_secs_f64()
        };
        TrafficReport {
            name: spec.name.clone(),
            stream: spec.stream.0,
            messages_sent: self.sent,
            messages_delivered: self.delivered,
            messages_abandoned: self.abandoned,
            bytes_delivered: self.bytes,
            goodput_bps: (self.bytes - self.bytes_in_warm_up) as f64 * 8.0 / measured.as_secs_f64(),
            delay_s: (!self.delays.is_empty()).then(|| Delay {
                p50: quantile(0.5),
                p99: quantile(0.99),
                max: self.longest_delay.as_secs_f64(),
            }),
        }
    }
}
