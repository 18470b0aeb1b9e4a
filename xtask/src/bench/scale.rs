//! Many associations, busy, idle and connecting.

use std::fmt::{self, Display};
use std::time::Duration;

use anyhow::Result;
use sctpx_tests::{Lab, Machine, Wiring};

use super::contest::{Bench, Figure};
use super::page::{Section, Target, ratio};
use super::traffic::{self, CPU_NOTE, DIRECT, Pair, RELEASE, Sample, Work};
use super::usage::{cores_used, map_memory, own_memory};

const MANY_ACTIVE: Active = Active(10_000);
const MANY_IDLE: Idle = Idle(100_000, "sctpx");
const MANY_RELEASED: Idle = Idle(100_000, RELEASE);
const FEW_IDLE: Idle = Idle(2, "sctpx");
const AT_ONCE: u32 = 10_000;

const METHOD: &str = "\
Active associations carry 1,400-byte messages over XDP on one veth pair, between two pinned
processes. Idle ones end at one `sctpx listen` with `xdp-paths` raised to fit, and come from two
network namespaces, since one has too few ports. Memory is the growth of the listener's anonymous
resident memory, with its task for each association. Map memory counts all of its BPF maps at
their full size. CPU use is measured just after the last handshake, before heartbeats are due.
Associations that connect at once have a port each, all bound before the first INIT leaves.";

/// This many associations, all sending.
#[derive(PartialEq)]
struct Active(u32);

impl Display for Active {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "active/{}", self.0)
    }
}

/// This many associations, none sending, at a listener that is this command.
#[derive(PartialEq)]
struct Idle(u32, &'static str);

impl Display for Idle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "idle/{}/{}", self.0, self.1)
    }
}

/// What a listener uses.
struct Footprint {
    growth_kb: f64,
    maps_mb: f64,
    core_percent: f64,
}

impl Display for Footprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [growth, maps, core] =
            [self.growth_kb / 1e3, self.maps_mb, self.core_percent].map(Figure);
        write!(f, "grew by {growth} MB, maps {maps} MB, {core}% of a core")
    }
}

pub fn run(bench: &Bench) -> Result<Section> {
    let mut section = Section::default();
    active(bench, &mut section)?;
    idle(bench, &mut section)?;
    connecting(bench, &mut section)?;
    section.note(METHOD);
    section.note(CPU_NOTE);
    Ok(section)
}

fn active(bench: &Bench, section: &mut Section) -> Result<()> {
    let lab = traffic::lab(Machine::Namespace, DIRECT)?;
    let time = 3 * bench.time;
    let results = bench.contest([Active(1), Active(100), MANY_ACTIVE], |Active(count)| {
        let mut pair = Pair::sctpx(Work::FULL, time, "--datapath xdp").pinned()?;
        pair.client += &format!(" --associations {count}");
        pair.run(&lab, time)
    });
    let rate = |case| results.median(&case, Sample::rate);
    section.target(
        "10,000 active associations: share of one's rate",
        Target::AtLeast(0.7),
        ratio(rate(MANY_ACTIVE), rate(Active(1))),
    );
    let mut rows = Vec::new();
    for (Active(count), runs) in results.iter() {
        let (rate, cpu) = (runs.spread(Sample::rate), runs.median(Sample::cpu_ns));
        rows.push(format!("{count} | {rate} | {cpu}"));
        let panel = "Messages a second, by active associations";
        section.bar(panel, format!("sctpx, {count}"), rate);
    }
    section.table(
        "Active associations | Messages a second | CPU ns each",
        rows,
    );
    Ok(())
}

fn idle(bench: &Bench, section: &mut Section) -> Result<()> {
    let lab = traffic::lab_with_rivals(Wiring::Routed)?;
    let results = bench.contest(
        [Idle(0, "sctpx"), FEW_IDLE, MANY_IDLE, MANY_RELEASED],
        |case| footprint(&lab, case, 2 * bench.time),
    );
    section.target(
        "100,000 idle associations: kB each in userspace",
        Target::Under(4.0),
        results.median(&MANY_IDLE, |it| it.growth_kb / f64::from(MANY_IDLE.0)),
    );
    let [now, then] =
        [MANY_IDLE, MANY_RELEASED].map(|case| results.median(&case, |it| it.growth_kb));
    section.target(
        "100,000 idle associations: memory over the release's",
        Target::AtMost(1.0),
        ratio(now, then),
    );
    section.target(
        "An idle process with two associations: % of a core",
        Target::Under(1.0),
        results.median(&FEW_IDLE, |it| it.core_percent),
    );
    let rows = results.iter().map(|(Idle(count, command), runs)| {
        let growth = runs.spread(|it| it.growth_kb / 1e3);
        let (maps, core) = (
            runs.median(|it| it.maps_mb),
            runs.spread(|it| it.core_percent),
        );
        format!("{count}, {command} | {growth} | {maps} | {core}")
    });
    let header = "Idle associations | Memory growth, MB | BPF maps, MB | % of a core";
    section.table(header, rows);
    Ok(())
}

fn connecting(bench: &Bench, section: &mut Section) -> Result<()> {
    let (lab, time): (Lab, Duration) = (
        traffic::lab_with_rivals(DIRECT)?,
        Duration::from_millis(200),
    );
    let cases: [&str; 3] = ["connect/sctpx/xdp", "connect/sctpx/raw", "connect/usrsctp"];
    let results = bench.contest(cases, |case| {
        let pair: Pair = match case.strip_prefix("connect/sctpx/") {
            Some(datapath) => {
                let options: &str = if datapath == "raw" {
                    "--datapath raw"
                } else {
                    ""
                };
                let load: String =
                    format!("--idle --associations {AT_ONCE} --handshakes {AT_ONCE}");
                Pair::sctpx(Work::FULL, time, options).with_client(&load)
            }
            None => Pair::crowd(AT_ONCE, 0, time),
        };
        let seconds: f64 = pair.pinned()?.run(&lab, time)?.report.connect_seconds;
        Ok(Figure(seconds))
    });
    let rows = results
        .iter()
        .map(|(case, runs)| format!("{case} | {}", runs.spread(|it| it.0)));
    section.table(
        "10,000 associations connecting at once | Seconds until all are up",
        rows,
    );
    Ok(())
}

fn footprint(lab: &Lab, &Idle(count, command): &Idle, time: Duration) -> Result<Footprint> {
    let room = if count == MANY_IDLE.0 {
        format!("--set xdp-paths={count} --set max-associations={count}")
    } else {
        String::new()
    };
    let server = lab.right.listen(&format!(
        "{command} listen --bind 10.0.2.2 --port 5000 --discard --datapath xdp {room}"
    ))?;
    let before = own_memory(&server)?;
    let line = format!(
        "sctpx perf 10.0.2.2 --port 5000 --idle --time 120 --associations {} {room}",
        count / 2
    );
    let mut clients = match count {
        0 => Vec::new(),
        _ => vec![lab.left.spawn(&line)?, lab.router.spawn(&line)?],
    };
    for client in &mut clients {
        client.expect("measuring")?;
    }
    let [cores] = cores_used([&server], time)?;
    Ok(Footprint {
        growth_kb: (own_memory(&server)? - before) / 1e3,
        maps_mb: map_memory(&server)? / 1e6,
        core_percent: 100.0 * cores,
    })
}
