//! The result of `sctpx perf`.

use std::time::Duration;

use hdrhistogram::Histogram;
use serde::Serialize;

use super::Args;
use crate::Stats;
use crate::cli::table;
use crate::printable::several;

/// What all the associations have done since the start.
#[derive(Clone, Copy, Default)]
pub struct Totals {
    pub elapsed: Duration,
    pub messages: u64,
    pub bytes: u64,
    pub retransmissions: u64,
    pub sacks: u64,
    pub sacks_absorbed: u64,
    /// Of the association that `--beside-bulk` adds, which is not in the other figures.
    pub bulk_bytes: Option<u64>,
}

/// Counts only what the peer has acknowledged.
#[derive(Default, Serialize)]
pub struct Report {
    messages_per_s: f64,
    goodput_bps: f64,
    latency_us: Option<Latency>,
    messages: u64,
    seconds: f64,
    size: usize,
    associations: u16,
    retransmissions: u64,
    sacks: u64,
    sacks_absorbed: u64,
    /// From the first INIT to the last association's being up.
    connect_seconds: f64,
    /// Of the association that `--beside-bulk` adds.
    bulk_goodput_bps: Option<f64>,
    /// A signal ended the run before its time.
    interrupted: bool,
}

/// In microseconds.
#[derive(Clone, Copy, Serialize)]
pub struct Latency {
    pub p50: f64,
    pub p99: f64,
    pub max: f64,
}

impl Totals {
    pub fn add(&mut self, stats: &Stats) {
        self.messages += stats.messages_acked;
        self.bytes += stats.bytes_acked;
        for path in &stats.paths {
            self.retransmissions += path.counters.retransmissions;
            self.sacks += path.counters.sacks;
            self.sacks_absorbed += path.counters.sacks_absorbed;
        }
    }
}

impl Latency {
    /// `None` if no message came back.
    pub fn of(nanoseconds: &Histogram<u64>) -> Option<Self> {
        let micros = |quantile: f64| nanoseconds.value_at_quantile(quantile) as f64 / 1e3;
        (!nanoseconds.is_empty()).then(|| Self {
            p50: micros(0.5),
            p99: micros(0.99),
            max: micros(1.0),
        })
    }
}

impl Report {
    pub fn new(
        args: &Args,
        totals: &Totals,
        latency_us: Option<Latency>,
        connecting: Duration,
        interrupted: bool,
    ) -> Self {
        let seconds: f64 = totals.elapsed.as_secs_f64();
        let goodput = |bytes: u64| bytes as f64 * 8.0 / seconds;
        Self {
            messages_per_s: totals.messages as f64 / seconds,
            goodput_bps: goodput(totals.bytes),
            latency_us,
            messages: totals.messages,
            seconds,
            size: args.size,
            associations: args.associations,
            retransmissions: totals.retransmissions,
            sacks: totals.sacks,
            sacks_absorbed: totals.sacks_absorbed,
            connect_seconds: connecting.as_secs_f64(),
            bulk_goodput_bps: totals.bulk_bytes.map(goodput),
            interrupted,
        }
    }

    pub fn text(&self) -> String {
        let mut text: String = format!(
            "{}/s, {} ({} of {} in {:.2} s, {} retransmitted)\n",
            several(self.messages_per_s.round() as u64, "message"),
            table::rate(self.goodput_bps),
            several(self.messages, "message"),
            several(self.size as u64, "byte"),
            self.seconds,
            several(self.retransmissions, "chunk"),
        );
        if let Some(Latency { p50, p99, max }) = self.latency_us {
            text +=
                &format!("round trip: median {p50:.1} us, 99% {p99:.1} us, longest {max:.1} us\n");
        }
        if let Some(goodput) = self.bulk_goodput_bps {
            text += &format!("beside {} in bulk\n", table::rate(goodput));
        }
        if self.associations > 1 {
            let (count, seconds) = (self.associations, self.connect_seconds);
            text += &format!("{count} associations connected in {seconds:.3} s\n");
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_of_a_thing_is_singular() {
        let report = Report {
            messages_per_s: 1.0,
            goodput_bps: 8.0,
            messages: 1,
            seconds: 1.0,
            size: 1,
            retransmissions: 1,
            ..Report::default()
        };
        assert_eq!(
            report.text(),
            "1 message/s, 8.00 bit/s (1 message of 1 byte in 1.00 s, 1 chunk retransmitted)\n"
        );
    }
}
