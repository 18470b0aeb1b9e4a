//! What absorbing SACKs saves a sender whose peer SACKs every second packet.

use std::fmt::{self, Display};
use std::time::Duration;

use anyhow::Result;
use sctpx_tests::{Family, Lab, Machine, Path};

use super::contest::{Bench, Results};
use super::page::{Section, Target, ratio};
use super::traffic::{self, DIRECT, Pair, SERVER, Sample, Work};

const METHOD: &str = "\
`sctpx perf --rate` sends 1,400-byte messages over XDP, in a burst each millisecond. usrsctp receives
them at the other end of a veth pair, on the other core. Linux receives them in an emulated guest behind
a router, which limits its rate. CPU time and wake-ups are the sender's. On veth the sender's XDP program
runs on the core that sends the SACK, with absorption and without, so it counts in neither.";

#[derive(Clone, Copy, PartialEq)]
struct Case {
    receiver: &'static str,
    rate: u32,
    absorb: bool,
}

impl Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let absorb: &str = if self.absorb { "absorb" } else { "no-absorb" };
        write!(f, "sctpx/{}/{}/{absorb}", self.receiver, self.rate)
    }
}

pub fn run(bench: &Bench) -> Result<Section> {
    let (mut section, mut rows) = (Section::default(), Vec::new());
    let direct: Lab = traffic::lab(Machine::Namespace, DIRECT)?;
    let mut routed: Lab = Lab::with_guest()?;
    routed.quiet = true;
    for (lab, receiver, rates) in [
        (&direct, "usrsctp", &[1000, 10_000, 50_000][..]),
        (&routed, "linux", &[1000, 4000]),
    ] {
        for &rate in rates {
            let cases: [Case; 2] = [true, false].map(|absorb| Case {
                receiver,
                rate,
                absorb,
            });
            let results: Results<Case, Sample> =
                bench.contest(cases, |case| measure(lab, *case, 2 * bench.time));
            let [with, without] = cases.map(|case| results.median(&case, cpu_micros));
            section.target(
                &format!("To {receiver}, {rate} messages a second: the sender's CPU time with over without"),
                Target::AtMost(0.8),
                ratio(with, without),
            );
            for (case, runs) in results.iter() {
                let cpu = runs.spread(cpu_micros);
                let wake_ups = runs.median(|it| it.usage.wake_ups / it.rate());
                let absorbed = runs.median(|it| it.report.absorbed_percent());
                rows.push(format!("{case} | {cpu} | {wake_ups} | {absorbed}"));
                section.bar(
                    "The sender's CPU µs for a message, less is better",
                    case,
                    cpu,
                );
            }
        }
    }
    let header: &str =
        "Receiver and messages a second | CPU µs each | Wake-ups each | SACKs absorbed, %";
    section.table(header, rows);
    section.note(METHOD);
    Ok(section)
}

fn cpu_micros(sample: &Sample) -> f64 {
    sample.usage.own_cores * 1e6 / sample.rate()
}

fn measure(lab: &Lab, case: Case, time: Duration) -> Result<Sample> {
    let Case {
        receiver,
        rate,
        absorb,
    } = case;
    let options: String = format!("--datapath xdp --rate {rate} --set absorb={absorb}");
    let mut pair: Pair = Pair::sctpx(Work::FULL, time, &options).pinned()?;
    let server: String = lab.right.address(Family::V4, Path::First).to_string();
    pair.client = pair.client.replace(SERVER, &server);
    let listen: String =
        format!("{receiver}-peer listen --bind {server} --port 5000 --wide --once");
    pair.server = match receiver {
        "linux" => listen,
        _ => format!("{}{listen}", super::usage::pins()?[1]),
    };
    pair.run(lab, time)
}
