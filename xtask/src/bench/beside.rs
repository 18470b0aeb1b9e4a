//! Requests beside a bulk flow on the same interface.

use std::fmt::{self, Display};

use anyhow::Result;
use sctpx_tests::{Lab, Machine};

use super::contest::Bench;
use super::page::{Section, Target, ratio};
use super::traffic::{self, DIRECT, Pair, Sample, Work};

const ALONE: Case = Case("alone", "", "");
const BESIDE: Case = Case("beside", "", "--beside-bulk");
const UNCOALESCED: Case = Case("beside/coalesce=0", "--set coalesce=0", "--beside-bulk");
const RAW: Case = Case("beside/raw", "--datapath raw", "--beside-bulk");

const METHOD: &str = "\
One association sends 1,000 requests of 200 bytes a second to `sctpx listen --echo`. Another, between the
same two processes, sends 1,400-byte messages as fast as it can, and those come back too. Each process has
one core, which the bulk flow fills. The command is `sctpx perf --ping --rate 1000 --beside-bulk`.";

/// Its name, the options of both ends, and those of the client.
#[derive(PartialEq)]
struct Case(&'static str, &'static str, &'static str);

impl Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "sctpx/{}", self.0)
    }
}

pub fn run(bench: &Bench) -> Result<Section> {
    let (lab, time): (Lab, _) = (traffic::lab(Machine::Namespace, DIRECT)?, 2 * bench.time);
    let results = bench.contest(
        [ALONE, BESIDE, UNCOALESCED, RAW],
        |Case(_, both, client)| {
            let pair: Pair = Pair::sctpx(Work::PING, time, both).with_client("--rate 1000");
            pair.with_client(client).pinned()?.run(&lab, time)
        },
    );
    let p99: fn(&Sample) -> f64 = |it| it.report.p99();
    let mut section = Section::default();
    section.target(
        "99th percentile beside bulk, over that with `coalesce` off",
        Target::AtMost(1.1),
        ratio(
            results.median(&BESIDE, p99),
            results.median(&UNCOALESCED, p99),
        ),
    );
    let mut rows: Vec<String> = Vec::new();
    for (case, runs) in results.iter() {
        let (median, tail) = (runs.spread(|it| it.report.p50()), runs.spread(p99));
        let bulk = runs.median(|it| it.report.bulk_goodput_bps.unwrap_or(0.0) / 1e6);
        rows.push(format!("{case} | {median} | {tail} | {bulk}"));
        section.bar("99th percentile in µs, less is better", case, tail);
    }
    let header: &str = "Requests | Median, µs | 99th percentile, µs | Bulk each way, Mbit/s";
    section.table(header, rows);
    section.note(METHOD);
    Ok(section)
}
