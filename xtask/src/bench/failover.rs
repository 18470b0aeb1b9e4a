//! How long a steady flow stalls when its primary path fails.

use std::fmt::{self, Display};
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use sctpx_tests::{Host, Lab, Machine, Path, Process, Wiring, wait_for};

use super::contest::{Bench, Figure};
use super::page::{Section, Target};
use super::traffic;

const INTERVAL: Duration = Duration::from_millis(10);
const BEFORE_FAULT: Duration = Duration::from_millis(500);
/// A flow has recovered once it has had no gap of `HICCUP` for `CALM`.
const HICCUP: Duration = Duration::from_millis(100);
const CALM: Duration = Duration::from_secs(1);
const LIMIT_IN_TIMES: u32 = 4;

const TUNED: [(&str, u32); 5] = [
    ("rto-min", 20),
    ("rto-initial", 100),
    ("rto-max", 200),
    ("sack-delay", 10),
    ("heartbeat-interval", 500),
];

const METHOD: &str = "\
Two hosts have two paths through a router, both confirmed, and one sends the other a message every
10 ms; sctpx uses XDP. Then the router drops all packets of the primary path (`silent`), or the
sender's interface goes down (`link-down`). The stall is the longest gap between messages in the
receiver's output, so 10 ms is none; the gap before the fault shows the noise. Linux runs in two
emulated guests. Tuned timers, at both ends: RTO from 20 to 200 ms and 100 ms at first, SACK delay
10 ms, heartbeats every 500 ms, and a path is left at its first timeout (RFC 7829).";

#[derive(Clone, Copy, PartialEq)]
pub enum Stack {
    Sctpx,
    Usrsctp,
    Linux,
}

#[derive(Clone, Copy, PartialEq)]
enum Fault {
    Silent,
    LinkDown,
}

#[derive(Clone, Copy, PartialEq)]
struct Case {
    stack: Stack,
    tuned: bool,
    fault: Fault,
}

impl Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let stack = self.stack.name();
        let timers = if self.tuned { "tuned" } else { "default" };
        let fault = match self.fault {
            Fault::Silent => "silent",
            Fault::LinkDown => "link-down",
        };
        write!(f, "{stack}/{timers}/{fault}")
    }
}

impl Case {
    fn all() -> Vec<Self> {
        let mut cases = Vec::new();
        for fault in [Fault::Silent, Fault::LinkDown] {
            for stack in [Stack::Sctpx, Stack::Usrsctp, Stack::Linux] {
                cases.extend([false, true].map(|tuned| Self {
                    stack,
                    tuned,
                    fault,
                }));
            }
        }
        cases
    }
}

impl Stack {
    pub fn name(self) -> &'static str {
        match self {
            Self::Sctpx => "sctpx",
            Self::Usrsctp => "usrsctp",
            Self::Linux => "linux",
        }
    }

    /// The program, and the options of either end. Each sends a message for a line of input, and
    /// prints what it receives.
    pub fn command(self, tuned: bool) -> (&'static str, String) {
        let timers = if tuned { TUNED.iter() } else { [].iter() };
        if self == Stack::Sctpx {
            let timers = timers.map(|(key, ms)| format!(" --set {key}={ms}ms"));
            return (
                "sctpx",
                format!("--datapath xdp{}", String::from_iter(timers)),
            );
        }
        let mut options = "--print --size 2".to_owned();
        options.extend(timers.map(|(key, ms)| format!(" --{key} {ms}")));
        options.extend(tuned.then_some(" --potentially-failed"));
        match self {
            Stack::Linux => ("linux-peer", options),
            _ => ("usrsctp-peer", options),
        }
    }
}

/// The longest gaps, in milliseconds.
pub struct Stall {
    pub before: f64,
    pub after: f64,
    recovered: bool,
}

impl Display for Stall {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (before, after) = (Figure(self.before), Figure(self.after));
        let more = if self.recovered { "" } else { " or more" };
        write!(f, "{after} ms{more} ({before} ms before the fault)")
    }
}

pub fn run(bench: &Bench) -> Result<Section> {
    let namespaces = traffic::lab(Machine::Namespace, Wiring::Routed)?;
    let needs_guests = |case: &Case| case.stack == Stack::Linux && bench.wants(case);
    let guests = (Case::all().iter().any(needs_guests))
        .then(|| traffic::lab(Machine::Guest, Wiring::Routed))
        .transpose()?;
    let limit = limit(bench);
    let results = bench.contest(Case::all(), |&case| {
        let guests = if case.stack == Stack::Linux {
            guests.as_ref()
        } else {
            None
        };
        let lab = guests.unwrap_or(&namespaces);
        let fault = || match case.fault {
            Fault::Silent => lab.router.cut(Path::First),
            Fault::LinkDown => lab.link_down(&lab.left, Path::First),
        };
        let ends = [(); 2].map(|()| case.stack.command(case.tuned));
        let outcome = measure(lab, ends, fault, limit);
        lab.router.heal()?;
        lab.link_up(&lab.left, Path::First)?;
        if guests.is_some() {
            end_command(&lab.left)?;
            end_command(&lab.right)?;
        }
        outcome
    });

    let mut section = Section::default();
    for (fault, name, most) in [
        (Fault::Silent, "the path goes silent", 300.0),
        (Fault::LinkDown, "the link goes down", 50.0),
    ] {
        let ours = Case {
            stack: Stack::Sctpx,
            tuned: false,
            fault,
        };
        let what = format!("Longest stall in ms when {name}");
        let stall = results.median(&ours, |it| it.after);
        section.target(&what, Target::Under(most), stall);
        for (case, runs) in results.iter().filter(|(case, _)| case.fault == fault) {
            section.bar(&what, case, runs.spread(|it| it.after));
        }
    }
    let rows = results.iter().map(|(case, runs)| {
        let (stall, noise) = (runs.spread(|it| it.after), runs.median(|it| it.before));
        let recovered = if runs.any(|it| !it.recovered) {
            "no"
        } else {
            "yes"
        };
        format!("{case} | {stall} | {recovered} | {noise}")
    });
    let columns = "Longest stall, ms | Steady again | Gap before the fault, ms";
    section.table(&format!("Stack, timers and fault | {columns}"), rows);
    section.note(METHOD);
    section.note(format_args!(
        "A run ends after a steady second, or {limit:?} after the fault. Where a flow is not steady\n\
         by then, its stall is a lower bound."
    ));
    Ok(section)
}

/// How long after the fault a run ends at the latest.
pub fn limit(bench: &Bench) -> Duration {
    (LIMIT_IN_TIMES * bench.time).max(2 * CALM)
}

/// Ending the connection to a guest's command leaves the command running.
pub fn end_command(guest: &Host) -> Result<()> {
    guest.run("kill $(cat pid) || true").map(drop)
}

/// Takes the program and the options of the sender, and those of the receiver.
pub fn measure(
    lab: &Lab,
    [sending, receiving]: [(&str, String); 2],
    fault: impl FnOnce() -> Result<()> + Send,
    limit: Duration,
) -> Result<Stall> {
    // The first chunk's type is the thirteenth byte, and 5 is HEARTBEAT ACK.
    for port in ["left1", "right1"] {
        let rule = format!("iifname {port} meta l4proto sctp @th,96,8 5 counter");
        lab.router.add_rule(&rule)?;
    }
    let line = |(program, options), role| {
        format!("sh -c 'echo $$ >pid; exec {program} {role} --port 5000 {options}'")
    };
    let receiver = lab
        .right
        .listen(&line(receiving, "listen --bind 10.0.2.2,10.1.2.2"))?;
    let mut sender = lab
        .left
        .spawn(&line(sending, "connect 10.0.2.2 --bind 10.0.1.2,10.1.1.2"))?;
    sender.wait_until("both ends to confirm the second path", |_| {
        Ok(!lab.router.run("nft list ruleset")?.contains("packets 0 "))
    })?;

    let mut flow = Flow::start(&sender, &receiver)?;
    let before = flow.watch(BEFORE_FAULT)?.0;
    thread::scope(|scope| {
        let fault = scope.spawn(fault);
        let mut during = Duration::ZERO;
        while !fault.is_finished() {
            during = during.max(flow.watch(INTERVAL)?.0);
        }
        fault.join().map_err(|_| anyhow!("the fault panicked"))??;
        let (after, recovered) = flow.watch(limit)?;
        Ok(Stall {
            before: before.as_secs_f64() * 1e3,
            after: after.max(during).as_secs_f64() * 1e3,
            recovered,
        })
    })
}

/// Feeds the sender, and sees the receiver's output grow.
struct Flow<'a> {
    sender: &'a Process,
    receiver: &'a Process,
    next_message: Instant,
    last_arrival: Instant,
    received: usize,
}

impl<'a> Flow<'a> {
    fn start(sender: &'a Process, receiver: &'a Process) -> Result<Self> {
        let received = receiver.output().len();
        sender.write(".\n")?;
        wait_for("the first message", || {
            Ok((receiver.output().len() > received).then_some(()))
        })?;
        Ok(Self {
            sender,
            receiver,
            next_message: Instant::now(),
            last_arrival: Instant::now(),
            received,
        })
    }

    /// The longest gap within `limit`, and whether the flow became steady before that.
    fn watch(&mut self, limit: Duration) -> Result<(Duration, bool)> {
        let start = Instant::now();
        let (mut longest, mut calm_since) = (Duration::ZERO, start);
        while start.elapsed() < limit {
            let now = Instant::now();
            if now >= self.next_message {
                self.sender.write(".\n")?;
                self.next_message += INTERVAL;
            }
            let gap = now - self.last_arrival;
            longest = longest.max(gap);
            if gap >= HICCUP {
                calm_since = now;
            } else if now - calm_since >= CALM {
                return Ok((longest, true));
            }
            let received = self.receiver.output().len();
            if received > self.received {
                (self.received, self.last_arrival) = (received, now);
            }
            sleep(Duration::from_micros(500));
        }
        Ok((longest, false))
    }
}
