//! The delay of small messages behind a large one, with I-DATA and without.

use std::fmt::{self, Display};
use std::time::Duration;

use anyhow::{Result, ensure};
use sctpx_tests::{Lab, Machine, Process, Wiring};
use serde::Deserialize;

use super::contest::{Bench, Figure, Results};
use super::page::Section;
use super::traffic::{self, DIRECT, SERVER, report_of};
use crate::spread::Spread;

const MEGABITS: u32 = 50;
/// In multiples of `--time`.
const MEASURED_TIMES: u32 = 2;

#[derive(Clone, Copy, PartialEq)]
enum Link {
    Veth,
    Shaper,
}

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Data,
    Interleaved,
}

#[derive(PartialEq)]
struct Case(Link, Mode);

impl Link {
    fn name(self) -> &'static str {
        match self {
            Self::Veth => "veth",
            Self::Shaper => "shaper",
        }
    }
}

impl Mode {
    fn name(self) -> &'static str {
        match self {
            Self::Data => "data",
            Self::Interleaved => "i-data",
        }
    }
}

impl Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.0.name(), self.1.name())
    }
}

#[derive(Deserialize)]
struct Delays {
    interleaved: bool,
    small_messages: u64,
    small_p50_ms: f64,
    small_p99_ms: f64,
    small_max_ms: f64,
    large_p50_ms: f64,
}

impl Display for Delays {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [p50, p99, large]: [Figure; 3] =
            [self.small_p50_ms, self.small_p99_ms, self.large_p50_ms].map(Figure);
        let count: u64 = self.small_messages;
        write!(
            f,
            "{count} small: median {p50} ms, 99% {p99} ms; large: {large} ms"
        )
    }
}

pub fn run(bench: &Bench) -> Result<Section> {
    let modes: [Mode; 2] = [Mode::Data, Mode::Interleaved];
    let cases: [[Case; 2]; 2] =
        [Link::Veth, Link::Shaper].map(|link| modes.map(|mode| Case(link, mode)));
    let time: Duration = MEASURED_TIMES * bench.time;
    let results: Results<Case, Delays> =
        bench.contest(cases.into_iter().flatten(), |case| measure(case, time));

    let mut section: Section = Section::default();
    let mut rows: Vec<String> = Vec::new();
    for (case, runs) in results.iter() {
        let p50: Spread = runs.spread(|it| it.small_p50_ms);
        let p99: Spread = runs.spread(|it| it.small_p99_ms);
        let max: Figure = runs.median(|it| it.small_max_ms);
        let large: Figure = runs.median(|it| it.large_p50_ms);
        rows.push(format!("{case} | {p50} | {p99} | {max} | {large}"));
        let panel: String = format!("{}: a small message's median delay in ms", case.0.name());
        section.bar(&panel, format!("sctpx/{}", case.1.name()), p50);
    }
    section.table(
        "Link and chunks | Small: median, ms | 99th percentile, ms | Longest, ms | Large: median, ms",
        rows,
    );
    section.note(format_args!(
        "One association over XDP sends 10 MB messages on stream 0, one at a time, for at least {time:?}.\n\
         While each is on its way, a 100-byte message is due on stream 1 every millisecond. A delay is one\n\
         way, from when the message is due to when the receiver has it, by the clock that the hosts share.\n\
         `veth` is a plain veth pair, and\n\
         `shaper` is a router with tbf at {MEGABITS} Mbit/s and a queue of 50 ms. `i-data` has `interleaving`\n\
         on, and all other settings are the defaults."
    ));
    Ok(section)
}

fn measure(&Case(link, mode): &Case, time: Duration) -> Result<Delays> {
    let (wiring, server): (Wiring, &str) = match link {
        Link::Veth => (DIRECT, SERVER),
        Link::Shaper => (Wiring::Routed, "10.0.2.2"),
    };
    let lab: Lab = traffic::lab(Machine::Namespace, wiring)?;
    if link == Link::Shaper {
        lab.router.limit_rate(MEGABITS)?;
    }
    let interleaves: bool = mode == Mode::Interleaved;
    let options: String = format!(
        "{server}:5000 --time {}ms --set datapath=xdp --set interleaving={interleaves}",
        time.as_millis()
    );
    let mut receiver: Process = lab
        .right
        .listen(&format!("sctpx bench time-mixed {options}"))?;
    lab.left.run(&format!("sctpx bench send-mixed {options}"))?;
    let delays: Delays = report_of(&mut receiver)?;
    ensure!(
        delays.interleaved == interleaves,
        "the ends did not agree on `interleaving`"
    );
    Ok(delays)
}
