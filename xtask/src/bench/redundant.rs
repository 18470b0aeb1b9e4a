//! What sending each message on two paths gains: when one goes silent, and when both lose packets.

use std::fmt::{self, Display};
use std::time::Duration;

use anyhow::{Context, Result};
use sctpx_tests::{Lab, Link, Machine, Path, Process, Wiring, programs};
use serde::Deserialize;

use super::contest::{Bench, Figure, Results};
use super::failover::{self, Stack, Stall};
use super::page::{Section, Target};
use super::traffic;
use crate::spread::Spread;

const REDUNDANT: &str = "--datapath xdp --set multipath=redundant";
const LOSSY_TIMES: u32 = 5;

const GAP_METHOD: &str = "\
The method is that of [Failover](#failover), with `multipath = redundant` at the sender and default
settings otherwise. The sender is sctpx over XDP; in `exec-to-sctpx` it is a program for Linux's sockets
under `sctpx exec`. Linux runs in an emulated guest. 10 ms is no gap, and the target counts the worst run.";

const DELAY_METHOD: &str = "\
The router drops 2% of the packets on each path, in each direction. Each of 40 associations between two
sctpx hosts sends 200 bytes every 10 ms, in order. A delay runs from when a message is due until the
receiver has read it. `veth` adds no delay of its own, and `5ms` adds that much each way on both paths.";

#[derive(Clone, Copy, PartialEq)]
struct Cut {
    is_under_exec: bool,
    receiver: Stack,
    silent: Path,
}

impl Display for Cut {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sender: &str = if self.is_under_exec { "exec" } else { "sctpx" };
        let silent: &str = match self.silent {
            Path::First => "primary",
            Path::Second => "second",
        };
        write!(f, "{sender}-to-{}/{silent}", self.receiver.name())
    }
}

#[derive(PartialEq)]
struct Lossy {
    delay_ms: u32,
    multipath: &'static str,
}

impl Display for Lossy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.delay_ms {
            0 => write!(f, "veth/{}", self.multipath),
            delay => write!(f, "{delay}ms/{}", self.multipath),
        }
    }
}

#[derive(Deserialize)]
struct Delays {
    messages: u64,
    p50_ms: f64,
    p99_ms: f64,
    p999_ms: f64,
    max_ms: f64,
}

impl Display for Delays {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [p99, p999]: [Figure; 2] = [self.p99_ms, self.p999_ms].map(Figure);
        write!(
            f,
            "{} messages: 99% {p99} ms, 99.9% {p999} ms",
            self.messages
        )
    }
}

pub fn run(bench: &Bench) -> Result<Section> {
    let mut section: Section = Section::default();
    report_gaps(bench, &mut section)?;
    report_delays(bench, &mut section);
    Ok(section)
}

fn report_gaps(bench: &Bench, section: &mut Section) -> Result<()> {
    let ends: [(bool, Stack); 4] = [
        (false, Stack::Sctpx),
        (false, Stack::Usrsctp),
        (false, Stack::Linux),
        (true, Stack::Sctpx),
    ];
    let cases = ends.into_iter().flat_map(|(is_under_exec, receiver)| {
        Path::BOTH.map(|silent| Cut {
            is_under_exec,
            receiver,
            silent,
        })
    });
    let needs_guest = |case: Cut| case.receiver == Stack::Linux && bench.wants(&case);
    let mut with_guest: Option<Lab> = (cases.clone().any(needs_guest))
        .then(Lab::with_guest)
        .transpose()?;
    if let Some(lab) = &mut with_guest {
        lab.quiet = true;
    }
    let results: Results<Cut, Stall> = bench.contest(cases, |&case| {
        if case.receiver != Stack::Linux {
            // `sctpx exec` keeps its XDP program for a moment after it is killed.
            let lab: Lab = traffic::lab(Machine::Namespace, Wiring::Routed)?;
            lab.left.install(&programs::linux_peer()?)?;
            return measure_gap(&lab, case, bench);
        }
        let lab: &Lab = with_guest.as_ref().context("there is no guest")?;
        let outcome: Result<Stall> = measure_gap(lab, case, bench);
        failover::end_command(&lab.right)?;
        outcome
    });

    for receiver in [Stack::Sctpx, Stack::Usrsctp, Stack::Linux] {
        let own = results.iter().filter(|(case, _)| case.receiver == receiver);
        let worst: Option<f64> = own
            .map(|(_, runs)| runs.spread(|it| it.after).max)
            .reduce(f64::max);
        let what: String = format!(
            "Longest gap in ms at {}, either path silent",
            receiver.name()
        );
        section.target(&what, Target::Under(20.0), worst);
    }
    let rows = results.iter().map(|(case, runs)| {
        let (gap, noise): (Spread, Spread) =
            (runs.spread(|it| it.after), runs.spread(|it| it.before));
        format!("{case} | {gap} | {noise}")
    });
    section.table(
        "Sender, receiver and silent path | Longest gap, ms | Gap before the fault, ms",
        rows,
    );
    section.note(GAP_METHOD);
    Ok(())
}

fn measure_gap(lab: &Lab, case: Cut, bench: &Bench) -> Result<Stall> {
    let sender: (String, String) = if case.is_under_exec {
        let (program, options): (&str, String) = Stack::Linux.command(false);
        (format!("sctpx exec {REDUNDANT} -- {program}"), options)
    } else {
        ("sctpx".to_owned(), REDUNDANT.to_owned())
    };
    let ends: [(&str, String); 2] = [(&sender.0, sender.1), case.receiver.command(false)];
    let cut = || lab.router.cut(case.silent);
    let outcome: Result<Stall> = failover::measure(lab, ends, cut, failover::limit(bench));
    lab.router.heal()?;
    outcome
}

fn report_delays(bench: &Bench, section: &mut Section) {
    let cases = [0, 5].into_iter().flat_map(|delay_ms| {
        ["failover", "redundant"].map(|multipath| Lossy {
            delay_ms,
            multipath,
        })
    });
    let results: Results<Lossy, Delays> =
        bench.contest(cases, |case| measure_delays(case, LOSSY_TIMES * bench.time));
    let mut rows: Vec<String> = Vec::new();
    for (case, runs) in results.iter() {
        let p999: Spread = runs.spread(|it| it.p999_ms);
        let [count, p50, p99, max]: [Figure; 4] = [
            runs.median(|it| it.messages as f64),
            runs.median(|it| it.p50_ms),
            runs.median(|it| it.p99_ms),
            runs.median(|it| it.max_ms),
        ];
        rows.push(format!("{case} | {p999} | {p50} | {p99} | {max} | {count}"));
        let panel: &str = "99.9th percentile of the delay in ms, with 2% loss on each path";
        section.bar(panel, format!("sctpx/{case}"), p999);
    }
    section.table(
        "Links and `multipath` | 99.9th percentile, ms | Median, ms | 99th percentile, ms | Longest, ms | Messages in a run",
        rows,
    );
    section.note(DELAY_METHOD);
}

fn measure_delays(case: &Lossy, time: Duration) -> Result<Delays> {
    let lab: Lab = traffic::lab(Machine::Namespace, Wiring::Routed)?;
    let keys: String = format!("rate = '1Gbit'\ndelay = '{}ms'", case.delay_ms);
    let mut links: Vec<Link> = Vec::new();
    if case.delay_ms > 0 {
        for path in Path::BOTH {
            links.push(lab.router.model(path, &keys)?);
        }
    }
    let mut receiver: Process = (lab.right)
        .listen("sctpx bench time-steady 10.0.2.2:5000 10.1.2.2:5000 --set datapath=xdp")?;
    let mut sender: Process = lab.left.spawn(&format!(
        "sctpx bench send-steady 10.0.2.2:5000 --time {} --set datapath=xdp --set multipath={}",
        time.as_secs_f64(),
        case.multipath
    ))?;
    sender.expect("connected")?;
    for host in [&lab.left, &lab.right] {
        host.await_status("every path to be confirmed", |it| {
            let mut paths = it.paths.iter().filter(|it| it.remote.is_ipv4());
            paths.all(|it| it.state == "active")
        })?;
    }
    // A packet passes the router's rules twice where a link is modelled.
    let ports: &str = "iifname { left0, right0, left1, right1 }";
    (lab.router).add_rule(&format!("{ports} numgen random mod 100 < 2 drop"))?;
    sender.write("\n")?;
    sender.expect("delivered")?;
    lab.router.heal()?;
    sender.finish()?;
    traffic::report_of(&mut receiver)
}
