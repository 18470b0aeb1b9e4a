//! How sctpx shares a bottleneck with the kernel's TCP, and with itself.

use std::fmt::{self, Display};
use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use nix::sys::socket::{getsockopt, sockopt};
use sctpx_tests::{Lab, Machine, Path, Process, Wiring};

use super::contest::{Bench, Figure};
use super::page::{Section, Target};
use super::traffic::{self, Report, report_of};

const MEGABITS: u32 = 50;
const MESSAGE: u32 = 1400;
const TIMES: u32 = 8;
/// A round trip of 20 ms, and a queue of what that holds.
const LONG_LINK: &str = "rate = '50Mbit'\ndelay = '10ms'\nqueue = 84";

#[derive(Clone, Copy, PartialEq)]
enum Bottleneck {
    Shaper,
    LongLink,
}

#[derive(Clone, Copy, PartialEq)]
enum Rival {
    Cubic,
    Sctpx,
}

#[derive(PartialEq)]
struct Case(Bottleneck, Rival);

impl Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bottleneck = match self.0 {
            Bottleneck::Shaper => "shaper",
            Bottleneck::LongLink => "long-link",
        };
        let rival = match self.1 {
            Rival::Cubic => "cubic",
            Rival::Sctpx => "sctpx",
        };
        write!(f, "{bottleneck}/{rival}")
    }
}

/// Goodput in Mbit/s.
struct Shares {
    ours: f64,
    rival: f64,
}

impl Shares {
    fn ratio(&self) -> f64 {
        self.ours / self.rival
    }
}

impl Display for Shares {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (ours, rival) = (Figure(self.ours), Figure(self.rival));
        write!(f, "{ours} against {rival} Mbit/s")
    }
}

pub fn run(bench: &Bench) -> Result<Section> {
    let controllers =
        std::fs::read_to_string("/proc/sys/net/ipv4/tcp_available_congestion_control")?;
    let controllers: Vec<_> = controllers.split_whitespace().collect();
    ensure!(
        controllers.contains(&"cubic"),
        "this kernel's TCP has only {controllers:?}: run `modprobe tcp_cubic`"
    );
    let time = TIMES * bench.time;
    let cases = || {
        [Bottleneck::Shaper, Bottleneck::LongLink]
            .into_iter()
            .flat_map(|link| [Case(link, Rival::Cubic), Case(link, Rival::Sctpx)])
    };
    let results = bench.contest(cases(), |case| measure(case, time));

    let mut section = Section::default();
    for case in cases() {
        let target = match case.1 {
            Rival::Cubic => Target::Between(0.5, 2.0),
            Rival::Sctpx => Target::Between(0.8, 1.25),
        };
        let what = format!("{case}: sctpx's rate over its rival's");
        section.target(&what, target, results.median(&case, Shares::ratio));
    }
    let mut rows = Vec::new();
    for (case, runs) in results.iter() {
        let (ours, rival) = (runs.spread(|it| it.ours), runs.spread(|it| it.rival));
        let ratio = runs.spread(Shares::ratio);
        rows.push(format!("{case} | {ours} | {rival} | {ratio}"));
        let panel = format!("{case}: Mbit/s");
        section.chart.bar(&panel, "sctpx", ours);
        section.chart.bar(&panel, "its rival", rival);
    }
    let header = "Bottleneck and rival | sctpx, Mbit/s | Rival, Mbit/s | Ratio";
    section.table(header, rows);
    section.note(format_args!(
        "Two flows start together and share {MEGABITS} Mbit/s in a router for {time:?}. `shaper` is tbf with a\n\
         queue of 50 ms and no other delay; `long-link` is the simulator's link, with a round trip of\n\
         20 ms and as much queue. sctpx uses XDP, and a rival sctpx is another process, on raw sockets.\n\
         TCP is set to CUBIC; this kernel has {}.",
        controllers.join(", ")
    ));
    Ok(section)
}

fn measure(&Case(bottleneck, rival): &Case, time: Duration) -> Result<Shares> {
    // A new network, since TCP remembers what it has learned of a path.
    let lab = traffic::lab(Machine::Namespace, Wiring::Routed)?;
    let _link = match bottleneck {
        Bottleneck::Shaper => lab.router.limit_rate(MEGABITS).map(|()| None)?,
        Bottleneck::LongLink => Some(lab.router.model(Path::First, LONG_LINK)?),
    };
    let _server = lab
        .right
        .listen("sctpx listen --bind 10.0.2.2 --port 5000 --discard --datapath xdp")?;
    let flow = |datapath| -> Result<Process> {
        let mut client = lab.left.spawn(&format!(
            "sctpx perf 10.0.2.2 --port 5000 --json --size {MESSAGE} --time {}ms --datapath {datapath}",
            time.as_millis()
        ))?;
        client.expect("measuring")?;
        Ok(client)
    };
    let goodput = |mut client| -> Result<f64> {
        let report: Report = report_of(&mut client)?;
        Ok(report.messages_per_s * f64::from(8 * MESSAGE) / 1e6)
    };
    let ours = flow("xdp")?;
    let rival = match rival {
        Rival::Cubic => cubic(&lab, time)?,
        Rival::Sctpx => goodput(flow("raw")?)?,
    };
    let ours = goodput(ours)?;
    Ok(Shares { ours, rival })
}

/// The Mbit/s that a TCP connection delivers from left to right.
fn cubic(lab: &Lab, time: Duration) -> Result<f64> {
    let listener = lab.right.enter(|| Ok(TcpListener::bind("10.0.2.2:0")?))?;
    let address = listener.local_addr()?;
    // Set on the route, so that it holds from the first packet whatever the system's default.
    lab.left
        .run("ip route replace 10.0.2.0/24 via 10.0.1.1 dev eth0 congctl cubic")?;
    let mut sender = (lab.left).enter(|| Ok(TcpStream::connect_timeout(&address, time)?))?;
    let controller = getsockopt(&sender, sockopt::TcpCongestion)?;
    ensure!(
        controller.to_string_lossy().starts_with("cubic"),
        "TCP uses {controller:?}"
    );
    let (mut receiver, _) = listener.accept()?;
    sender.set_write_timeout(Some(time))?;
    receiver.set_read_timeout(Some(time))?;

    let start = Instant::now();
    thread::spawn(move || -> io::Result<()> {
        while start.elapsed() < 2 * time {
            sender.write_all(&[0; 1 << 16])?;
        }
        Ok(())
    });
    let (mut buffer, mut bytes) = (vec![0; 1 << 16], 0);
    while start.elapsed() < time {
        bytes += receiver.read(&mut buffer)?;
    }
    Ok(bytes as f64 * 8.0 / start.elapsed().as_secs_f64() / 1e6)
}
