//! One timed run between a client and a server, whichever stack they use.

use std::fmt::{self, Display};
use std::time::Duration;

use anyhow::{Context, Result};
use sctpx_tests::{Lab, Machine, Process, Scratch, Wiring, programs};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::contest::Figure;
use super::usage::{self, Usage};
use crate::compatibility::Release;

/// The ends of the first path in a lab that is wired directly.
pub const CLIENT: &str = "10.0.1.2";
pub const SERVER: &str = "10.0.1.3";
pub const DIRECT: Wiring = Wiring::Direct { queues: 1 };

/// The command as it was released.
pub const RELEASE: &str = "sctpx-release";

pub const CPU_NOTE: &str = "\
CPU time is what all the machine's cores spend outside their idle loops in the middle of a run. So it
has both ends and the kernel's threads, and needs a machine that does nothing else.";

/// Two hosts of one kind.
pub fn lab(machine: Machine, wiring: Wiring) -> Result<Lab> {
    let mut lab = Lab::new(machine, wiring, machine)?;
    lab.quiet = true;
    lab.install_usrsctp()?;
    Ok(lab)
}

/// A lab of namespaces that also has `sctpx-release` and `usrsctp-crowd`.
pub fn lab_with_rivals(wiring: Wiring) -> Result<Lab> {
    let lab: Lab = lab(Machine::Namespace, wiring)?;
    lab.scratch.install(&Release::binary()?, RELEASE)?;
    (lab.scratch).install(&programs::usrsctp_crowd()?, "usrsctp-crowd")?;
    Ok(lab)
}

/// For commands that need no network.
pub fn scratch_with_sctpx() -> Result<Scratch> {
    let scratch = Scratch::new()?;
    scratch.install(&programs::sctpx()?, "sctpx")?;
    Ok(scratch)
}

#[derive(Clone, Copy, PartialEq)]
pub enum Work {
    /// Messages of this size, one way, as fast as they go.
    Bulk(u32),
    /// A message of this size and its echo, one at a time.
    Ping(u32),
}

impl Work {
    pub const SMALL: Self = Self::Bulk(64);
    pub const FULL: Self = Self::Bulk(1400);
    pub const LARGE: Self = Self::Bulk(65_536);
    pub const PING: Self = Self::Ping(200);
    pub const ALL: [Self; 4] = [Self::SMALL, Self::FULL, Self::LARGE, Self::PING];

    pub fn title(self) -> String {
        match self {
            Self::Bulk(size) => format!("{size}-byte messages"),
            Self::Ping(size) => format!("{size}-byte request and reply"),
        }
    }
}

impl Display for Work {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bulk(size) => write!(f, "{size}"),
            Self::Ping(_) => write!(f, "ping"),
        }
    }
}

/// The two command lines of a run. The client says `measuring` when it starts, and one of them
/// prints a [`Report`].
pub struct Pair {
    pub server: String,
    pub client: String,
    pub server_reports: bool,
}

impl Pair {
    pub fn sctpx(work: Work, time: Duration, options: &str) -> Self {
        let (service, load) = match work {
            Work::Bulk(size) => ("--discard", format!("--size {size}")),
            Work::Ping(size) => ("--echo", format!("--size {size} --ping")),
        };
        let time = time.as_millis();
        Self {
            server: format!("sctpx listen --bind {SERVER} --port 5000 {service} {options}"),
            client: format!(
                "sctpx perf {SERVER} --bind {CLIENT} --port 5000 --json --time {time}ms {load} {options}"
            ),
            server_reports: false,
        }
    }

    /// `program` is one of the builds of `tests/peer`.
    pub fn peer(program: &str, work: Work, time: Duration, options: &str) -> Self {
        let time = format!("--time {}", time.as_millis());
        let (service, load) = match work {
            Work::Bulk(size) => (&*time, format!("--size {size}")),
            Work::Ping(size) => ("--echo", format!("--size {size} --echo")),
        };
        Self {
            server: format!("{program} listen --bind {SERVER} --port 5000 {service} {options}"),
            client: format!(
                "{program} connect {SERVER} --bind {CLIENT} --port 5000 {time} {load} {options}"
            ),
            server_reports: matches!(work, Work::Bulk(_)),
        }
    }

    /// `count` associations on usrsctp, with requests of `size` bytes unless that is zero.
    pub fn crowd(count: u32, size: u32, time: Duration) -> Self {
        let time: u128 = time.as_millis();
        Self {
            server: format!("usrsctp-crowd listen {SERVER} 5000"),
            client: format!("usrsctp-crowd connect {SERVER} 5000 {CLIENT} {count} {size} {time}"),
            server_reports: false,
        }
    }

    /// With the release in the place of today's `sctpx`.
    pub fn released(mut self) -> Self {
        for line in [&mut self.client, &mut self.server] {
            *line = line.replacen("sctpx", RELEASE, 1);
        }
        self
    }

    pub fn with_client(mut self, options: &str) -> Self {
        self.client += &format!(" {options}");
        self
    }

    pub fn pinned(mut self) -> Result<Self> {
        let [first, second] = usage::pins()?;
        self.client.insert_str(0, &first);
        self.server.insert_str(0, &second);
        Ok(self)
    }

    /// Runs the client on the left and the server on the right, and ends both.
    pub fn run(&self, lab: &Lab, time: Duration) -> Result<Sample> {
        let mut server = lab.right.listen(&self.server)?;
        let mut client = lab.left.spawn(&self.client)?;
        client.expect("measuring")?;
        // The wait above may have overslept, and the window has to end before the run does.
        let usage: Usage = Usage::over(&client, time.mul_f64(0.7))?;
        let report = report_of(if self.server_reports {
            &mut server
        } else {
            &mut client
        })?;
        Ok(Sample { report, usage })
    }
}

/// Waits for the JSON object in a process's output.
pub fn report_of<T: DeserializeOwned>(process: &mut Process) -> Result<T> {
    let parse = |output: String| {
        let json = &output[output.find('{')?..];
        let mut objects = serde_json::Deserializer::from_str(json).into_iter();
        objects.next()?.ok()
    };
    process.wait_until("its report", |it| Ok(parse(it.output()).is_some()))?;
    parse(process.output()).context("the report has gone")
}

/// Counts only messages that the receiver has delivered or acknowledged.
#[derive(Deserialize)]
pub struct Report {
    pub messages_per_s: f64,
    latency_us: Option<Latency>,
    #[serde(default)]
    retransmissions: u64,
    #[serde(default)]
    sacks: u64,
    #[serde(default)]
    sacks_absorbed: u64,
    #[serde(default)]
    pub connect_seconds: f64,
    pub bulk_goodput_bps: Option<f64>,
}

#[derive(Clone, Copy, Deserialize)]
struct Latency {
    p50: f64,
    p99: f64,
}

impl Report {
    pub fn p50(&self) -> f64 {
        self.latency_us.map_or(f64::NAN, |latency| latency.p50)
    }

    pub fn p99(&self) -> f64 {
        self.latency_us.map_or(f64::NAN, |latency| latency.p99)
    }

    pub fn absorbed_percent(&self) -> f64 {
        100.0 * self.sacks_absorbed as f64 / self.sacks.max(1) as f64
    }
}

impl Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:>7}/s", Figure(self.messages_per_s))?;
        if let Some(Latency { p50, p99 }) = self.latency_us {
            write!(f, ", median {} us, 99% {} us", Figure(p50), Figure(p99))?;
        }
        if self.sacks > 0 {
            let (absorbed, resent) = (self.absorbed_percent(), self.retransmissions);
            write!(f, ", {absorbed:.0}% of SACKs absorbed, {resent} resent")?;
        }
        Ok(())
    }
}

pub struct Sample {
    pub report: Report,
    pub usage: Usage,
}

impl Sample {
    pub fn rate(&self) -> f64 {
        self.report.messages_per_s
    }

    /// For each message, at both ends together.
    pub fn cpu_ns(&self) -> f64 {
        self.usage.cores * 1e9 / self.rate()
    }
}

impl Display for Sample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (cores, cpu) = (self.usage.cores, self.cpu_ns());
        let report = &self.report;
        write!(f, "{report}, {cores:.2} cores, {cpu:.0} ns each")
    }
}
