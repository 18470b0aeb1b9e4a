//! The line that `sctpx perf` prints each second.

use std::time::{Duration, Instant};

use anyhow::Result;
use hdrhistogram::Histogram;
use tokio::time::sleep_until;

use super::loads::Latencies;
use super::report::{Latency, Totals};
use crate::Monitor;
use crate::cli::table;
use crate::cli::terminal::status;
use crate::mutex::lock;
use crate::printable::several;

/// Associations read before the loads get a turn.
const PAGE: usize = 256;
/// A shorter rest at the end of a run has no rate worth showing.
const SHORTEST: Duration = Duration::from_millis(50);

/// What is being measured.
pub struct Subjects {
    pub monitors: Vec<Monitor>,
    pub bulk: Option<Monitor>,
    /// With `--ping`, the round trips since the last line.
    pub latencies: Option<Latencies>,
    pub is_idle: bool,
}

pub struct Intervals<'a> {
    subjects: &'a Subjects,
    started: Instant,
    last: Totals,
    /// The round trips that have been on a line.
    earlier: Histogram<u64>,
}

impl<'a> Intervals<'a> {
    pub fn start(subjects: &'a Subjects) -> Result<Self> {
        Ok(Self {
            subjects,
            started: Instant::now(),
            last: Totals::default(),
            earlier: Histogram::new(3)?,
        })
    }

    /// Prints at each whole second, and returns after `time`. This is cancel safe.
    pub async fn print_for(&mut self, time: Duration) -> Result<()> {
        loop {
            let next: Duration = Duration::from_secs(self.started.elapsed().as_secs() + 1);
            sleep_until((self.started + next.min(time)).into()).await;
            if next >= time {
                return Ok(());
            }
            let mut totals: Totals = self.totals_of_bulk();
            // There may be tens of thousands that are idle, and they have nothing to count.
            if !self.subjects.is_idle {
                for page in self.subjects.monitors.chunks(PAGE) {
                    page.iter().for_each(|it| totals.add(&it.stats()));
                    if page.len() == PAGE {
                        tokio::task::yield_now().await;
                    }
                }
            }
            let latency: Option<Latency> = self.take_latencies()?;
            self.print(totals, latency);
        }
    }

    /// Prints the last line, and returns the figures of the whole run.
    pub fn finish(mut self) -> Result<(Totals, Option<Latency>)> {
        let mut totals: Totals = self.totals_of_bulk();
        (self.subjects.monitors.iter()).for_each(|it| totals.add(&it.stats()));
        let latency: Option<Latency> = self.take_latencies()?;
        if totals.elapsed.as_secs() > 0 && totals.elapsed - self.last.elapsed >= SHORTEST {
            self.print(totals, latency);
        }
        Ok((totals, Latency::of(&self.earlier)))
    }

    fn totals_of_bulk(&self) -> Totals {
        Totals {
            elapsed: self.started.elapsed(),
            bulk_bytes: (self.subjects.bulk.as_ref()).map(|it| it.stats().bytes_acked),
            ..Totals::default()
        }
    }

    fn take_latencies(&mut self) -> Result<Option<Latency>> {
        let Some(latencies) = &self.subjects.latencies else {
            return Ok(None);
        };
        let mut recent = lock(latencies);
        let latency: Option<Latency> = Latency::of(&recent);
        self.earlier.add(&*recent)?;
        recent.reset();
        Ok(latency)
    }

    fn print(&mut self, now: Totals, latency: Option<Latency>) {
        let then: Totals = std::mem::replace(&mut self.last, now);
        if self.subjects.is_idle {
            let held: String = several(self.subjects.monitors.len() as u64, "association");
            status!("{}  {held} open", span(&then, &now));
        } else {
            status!("{}", line(&then, &now, latency));
        }
    }
}

fn span(then: &Totals, now: &Totals) -> String {
    let [from, to]: [f64; 2] = [then, now].map(|it| it.elapsed.as_secs_f64());
    format!("{:>13} s", format!("{from:.2}-{to:.2}"))
}

fn line(then: &Totals, now: &Totals, latency: Option<Latency>) -> String {
    let seconds: f64 = (now.elapsed - then.elapsed).as_secs_f64();
    let rate = |now: u64, then: u64| now.saturating_sub(then) as f64 / seconds;
    let mut line: String = format!(
        "{}  {:>8.0} msg/s  {:>11}  {} rtx",
        span(then, now),
        rate(now.messages, then.messages),
        table::rate(8.0 * rate(now.bytes, then.bytes)),
        // A path that is deleted takes its count with it.
        now.retransmissions.saturating_sub(then.retransmissions),
    );
    if let Some(Latency { p50, p99, .. }) = latency {
        let [p50, p99]: [String; 2] = [p50, p99].map(|it| table::micros(it.round() as u64));
        line += &format!("  median {p50}  99% {p99}");
    }
    if let Some(bytes) = now.bulk_bytes {
        let goodput: f64 = 8.0 * rate(bytes, then.bulk_bytes.unwrap_or(0));
        line += &format!("  bulk {}", table::rate(goodput));
    }
    line
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_has_the_figures_of_its_own_interval() {
        let totals = |millis, messages, retransmissions| Totals {
            elapsed: Duration::from_millis(millis),
            messages,
            bytes: messages * 1000,
            retransmissions,
            bulk_bytes: Some(millis * 1000),
            ..Totals::default()
        };
        let latency = Latency {
            p50: 45.6,
            p99: 1500.0,
            max: 9000.0,
        };
        assert_eq!(
            line(
                &totals(2000, 7000, 5),
                &totals(2500, 7500, 8),
                Some(latency)
            ),
            "    2.00-2.50 s      1000 msg/s  8.00 Mbit/s  3 rtx  median 46us  99% 1.50ms  \
             bulk 8.00 Mbit/s"
        );
    }
}
