//! Programs under `sctpx exec`: their throughput, and what a call costs.

use std::fmt::{self, Display};
use std::time::Duration;

use anyhow::{Context, Result};
use sctpx_tests::{Lab, Machine, programs};
use serde::Deserialize;
use serde_json::Value;

use super::contest::{Bench, Figure, Results};
use super::page::{Section, Target};
use super::traffic::{self, DIRECT, Pair, SERVER, Work, report_of};
use super::usage;
use crate::spread::Spread;

const EXEC: &str = "sctpx exec --datapath xdp --";
const EXEC_UNLOADED: &str = "sctpx exec --datapath xdp --no-preload --";

const METHOD: &str = "\
The network is that of the first section, and `exec` uses XDP at both ends unless a name has `udp`.
`pinned` keeps each end, the program with its supervisor, on a core of its own. iperf3 is Debian's,
and counts what its receiver reads. `peer` is one C program, built for Linux's sockets and for
usrsctp, which makes one call for each message. `no-preload` is what a static or Go program gets.
Each ratio is between the best variants. A call's cost is the mean of a loop that runs for 0.2 s on
one core. `find` does little but system calls, and is timed from inside the wrapper, with warm caches.";

#[derive(Clone, Copy, PartialEq)]
enum Program {
    Perf,
    Iperf3,
    Peer,
    PeerWithoutLibrary,
    PeerOverUdp,
    UsrsctpOverUdp,
    Usrsctp { nagle: bool },
}

#[derive(Clone, Copy, PartialEq)]
struct Case {
    work: Work,
    program: Program,
    is_pinned: bool,
}

impl Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let program: &str = match self.program {
            Program::Perf => "sctpx/perf",
            Program::Iperf3 => "sctpx/exec/iperf3",
            Program::Peer => "sctpx/exec/peer",
            Program::PeerWithoutLibrary => "sctpx/exec/peer/no-preload",
            Program::PeerOverUdp => "sctpx/exec/peer/udp",
            Program::UsrsctpOverUdp => "usrsctp/peer/udp",
            Program::Usrsctp { nagle: false } => "usrsctp/peer",
            Program::Usrsctp { nagle: true } => "usrsctp/peer/nagle",
        };
        let place: &str = if self.is_pinned { "pinned" } else { "unpinned" };
        write!(f, "{}/{program}/{place}", self.work)
    }
}

impl Case {
    /// Messages, or round trips, a second.
    fn run(self, lab: &Lab, time: Duration) -> Result<Figure> {
        let pair: Pair = match self.program {
            Program::Iperf3 => return self.iperf3(lab, time),
            Program::Perf => Pair::sctpx(self.work, time, "--datapath xdp"),
            Program::Peer => Pair::peer(&format!("{EXEC} linux-peer"), self.work, time, ""),
            Program::PeerWithoutLibrary => {
                Pair::peer(&format!("{EXEC_UNLOADED} linux-peer"), self.work, time, "")
            }
            Program::PeerOverUdp => Pair::peer(
                "sctpx exec --datapath udp -- linux-peer",
                self.work,
                time,
                "",
            ),
            Program::UsrsctpOverUdp => Pair::peer(
                "usrsctp-peer",
                self.work,
                time,
                "--udp-port 9899 --local-udp-port 9899",
            ),
            Program::Usrsctp { nagle } => {
                let options: &str = if nagle { "--nagle" } else { "" };
                Pair::peer("usrsctp-peer", self.work, time, options)
            }
        };
        let pair: Pair = if self.is_pinned { pair.pinned()? } else { pair };
        Ok(Figure(pair.run(lab, time)?.rate()))
    }

    fn iperf3(self, lab: &Lab, time: Duration) -> Result<Figure> {
        let (Work::Bulk(size) | Work::Ping(size)) = self.work;
        let [first, second]: [String; 2] = if self.is_pinned {
            usage::pins()?
        } else {
            Default::default()
        };
        let mut server = (lab.right).spawn(&format!("{second}{EXEC} iperf3 -s -1 --forceflush"))?;
        server.expect("listening")?;
        let seconds: f64 = time.as_secs_f64().ceil();
        let options: String = format!("--sctp --json --length {size} --time {seconds}");
        let report: String = lab
            .left
            .run(&format!("{first}{EXEC} iperf3 -c {SERVER} {options}"))?;
        server.finish()?;
        let bits: Option<f64> =
            serde_json::from_str::<Value>(&report)?["end"]["sum_received"]["bits_per_second"]
                .as_f64();
        Ok(Figure(bits.context(report)? / 8.0 / f64::from(size)))
    }
}

pub fn run(bench: &Bench) -> Result<Section> {
    use Program::{Iperf3, Peer, Perf, Usrsctp};
    let lab: Lab = traffic::lab(Machine::Namespace, DIRECT)?;
    lab.left.install(&programs::linux_peer()?)?;
    lab.left.install(&programs::cost()?)?;
    let (plain, nagle) = (Usrsctp { nagle: false }, Usrsctp { nagle: true });
    let duel = |work: Work, programs: &[Program]| Duel::hold(bench, &lab, work, programs);
    let large: Option<Duel> = duel(Work::LARGE, &[Iperf3, Perf]);
    let full: Option<Duel> = duel(Work::FULL, &[Peer, plain, nagle]);
    let mut section: Section = Section::default();
    for (what, least, duel) in [
        ("iperf3 over `sctpx perf`", 0.5, large),
        ("`peer` over usrsctp", 1.0, full),
    ] {
        duel.inspect(|it| it.judge(what, Target::AtLeast(least), &mut section));
    }
    let small: Option<Duel> = duel(Work::SMALL, &[Peer, plain, nagle]);
    let all = [
        large,
        full,
        duel(Work::FULL, &[Program::PeerWithoutLibrary, plain, nagle]),
        duel(Work::FULL, &[Program::PeerOverUdp, Program::UsrsctpOverUdp]),
        small,
        duel(Work::PING, &[Peer, plain]),
    ];
    let header: &str = "Under `exec` | A second | Against | A second | Ratio";
    section.table(header, all.into_iter().flatten().map(Duel::row));
    report_calls(bench, &lab, &mut section)?;
    report_others(bench, &lab, &mut section)?;
    section.note(METHOD);
    Ok(section)
}

/// The best variant of a program under `exec`, and the best of its rivals.
#[derive(Clone, Copy)]
struct Duel([(Case, Spread); 2]);

impl Duel {
    /// The first of `programs` is ours.
    fn hold(bench: &Bench, lab: &Lab, work: Work, programs: &[Program]) -> Option<Self> {
        let cases = programs.iter().flat_map(|&program| {
            [true, false].map(|is_pinned| Case {
                work,
                program,
                is_pinned,
            })
        });
        let results: Results<Case, Figure> = bench.contest(cases, |it| it.run(lab, bench.time));
        let best = |is_ours: bool| {
            let side = results
                .iter()
                .filter(|it| (it.0.program == programs[0]) == is_ours);
            let spreads = side.map(|(case, runs)| (*case, runs.spread(|it| it.0)));
            spreads.max_by(|a, b| a.1.median.total_cmp(&b.1.median))
        };
        Some(Self([best(true)?, best(false)?]))
    }

    fn ratio(self) -> f64 {
        self.0[0].1.median / self.0[1].1.median
    }

    fn judge(self, what: &str, target: Target, section: &mut Section) {
        let title: String = self.0[0].0.work.title();
        section.target(&format!("{title}: {what}"), target, Some(self.ratio()));
        for (case, spread) in self.0 {
            section.bar(&format!("{title} a second"), case, spread);
        }
    }

    fn row(self) -> String {
        let [(ours, our_rate), (rival, its_rate)] = self.0;
        format!(
            "{ours} | {our_rate} | {rival} | {its_rate} | {}",
            Figure(self.ratio())
        )
    }
}

/// What it is, the wrapper, and what that runs.
struct Trial(&'static str, &'static str, &'static str);

impl Display for Trial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}

#[derive(Deserialize)]
struct Cost {
    ns: f64,
}

fn report_calls(bench: &Bench, lab: &Lab, section: &mut Section) -> Result<()> {
    let [pin, _]: [String; 2] = usage::pins()?;
    let trials: [Trial; 4] = [
        Trial("`getsockopt` on an SCTP socket", EXEC, "sctp"),
        Trial("`read` of /dev/zero, without `exec`", "", "low"),
        Trial("The same under `exec`", EXEC, "low"),
        Trial("The same under `exec`, on descriptor 700", EXEC, "high"),
    ];
    let results: Results<Trial, Figure> = bench.contest(trials, |Trial(_, wrapper, kind)| {
        let cost: Cost = report_of(&mut lab.left.spawn(&format!("{pin}{wrapper} cost {kind}"))?)?;
        Ok(Figure(cost.ns))
    });
    section.table("Call | Nanoseconds", rows(&results));
    Ok(())
}

/// What a program without SCTP loses.
fn report_others(bench: &Bench, lab: &Lab, section: &mut Section) -> Result<()> {
    const FIND: &str = "find /usr/share /usr/include -size +1 >/dev/null 2>&1";
    let [pin, _]: [String; 2] = usage::pins()?;
    let trials: [Trial; 3] = [
        Trial("`find`, without `exec`", "", FIND),
        Trial("`find`, under `exec`", EXEC, FIND),
        Trial("Starting and ending `exec`", "", "sctpx exec -- true"),
    ];
    let results: Results<Trial, Figure> = bench.contest(trials, |Trial(_, wrapper, line)| {
        let timed: String =
            format!("{line}; start=$(date +%s%N); {line}; echo $(($(date +%s%N) - start))");
        let nanos: String = lab.left.run(&format!("{pin}{wrapper} sh -c '{timed}'"))?;
        Ok(Figure(nanos.trim().parse::<f64>()? / 1e6))
    });
    section.table("Without SCTP | Milliseconds", rows(&results));
    Ok(())
}

fn rows(results: &Results<Trial, Figure>) -> impl Iterator<Item = String> {
    results
        .iter()
        .map(|(name, runs)| format!("{name} | {}", runs.spread(|it| it.0)))
}
