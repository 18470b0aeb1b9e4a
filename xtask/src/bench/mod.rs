//! `cargo xtask bench`: one file for each suite, and what they share.

mod absorption;
mod analyze;
mod beside;
mod contest;
mod exec;
mod failover;
mod fairness;
mod guest;
mod interleaving;
mod loss;
mod observe;
mod page;
mod redundant;
mod scale;
mod speed;
mod traffic;
mod usage;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use sctpx_tests::programs;

use self::contest::Bench;
use self::page::Section;
use crate::command::{cargo, execute};
use crate::compatibility::{NO_HISTORY, Release};
use crate::packages;
use crate::root::Root;

#[derive(clap::Args)]
pub struct Options {
    /// The suites to run [default: all]
    suites: Vec<Suite>,
    /// How many times each contender runs
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
    /// The seconds in a run of `speed`; other suites take multiples
    #[arg(long, value_name = "S", default_value = "1", value_parser = seconds)]
    time: Duration,
    /// Run only contenders whose names contain one of these, and leave the docs alone
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    only: Vec<String>,
    /// The part that runs as root, after the build
    #[arg(long, hide = true)]
    as_root: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Suite {
    /// Throughput and latency against the release, usrsctp and bare AF_XDP
    Speed,
    /// The delay of requests beside a bulk flow
    Beside,
    /// What absorbing SACKs saves a sender
    Absorption,
    /// Programs under `sctpx exec`, and the cost of a call
    Exec,
    /// Many associations: busy, idle and connecting
    Scale,
    /// The cost of a packet in a large window with loss
    Loss,
    /// Against Linux SCTP, in an emulated machine
    Guest,
    /// The stall when the primary path fails
    Failover,
    /// Each message on two paths: the gap when one goes silent, and the delay under loss
    Redundant,
    /// Sharing a bottleneck with TCP and with itself
    Fairness,
    /// The delay of small messages behind a large one, with I-DATA and without
    Interleaving,
    /// `analyze` against tshark, and the cost of `observe`
    Tools,
}

impl Suite {
    fn run(self, bench: &Bench) -> Result<Section> {
        match self {
            Self::Speed => speed::run(bench),
            Self::Beside => beside::run(bench),
            Self::Absorption => absorption::run(bench),
            Self::Exec => exec::run(bench),
            Self::Scale => scale::run(bench),
            Self::Loss => loss::run(bench),
            Self::Guest => guest::run(bench),
            Self::Failover => failover::run(bench),
            Self::Redundant => redundant::run(bench),
            Self::Fairness => fairness::run(bench),
            Self::Interleaving => interleaving::run(bench),
            Self::Tools => {
                let mut section = Section::default();
                analyze::run(bench, &mut section)?;
                observe::run(bench, &mut section)?;
                Ok(section)
            }
        }
    }
}

pub fn run(mut options: Options) -> Result<()> {
    if options.suites.is_empty() {
        options.suites = Suite::value_variants().to_vec();
    }
    if options.as_root {
        return measure(options);
    }
    let root = Root::find_for_namespaces().context("the benchmark needs root or sudo")?;
    packages::install(&[programs::LAB_PACKAGES, programs::TEST_PACKAGES].concat())?;
    // Made here as the user, so that no file of root's is left under `target/`.
    programs::usrsctp_peer()?;
    programs::usrsctp_crowd()?;
    programs::linux_peer()?;
    programs::cost()?;
    let with_guest: [Suite; 4] = [
        Suite::Absorption,
        Suite::Guest,
        Suite::Failover,
        Suite::Redundant,
    ];
    if with_guest.iter().any(|it| options.suites.contains(it)) {
        programs::guest_kernel()?;
    }
    if options.suites.contains(&Suite::Speed) || options.suites.contains(&Suite::Scale) {
        Release::find()?.context(NO_HISTORY)?.build()?;
    }
    let sctpx = build()?;
    execute(
        root.command("env")
            .arg(format!("{}={}", programs::SCTPX_VARIABLE, sctpx.display()))
            .arg(std::env::current_exe()?)
            .args(std::env::args_os().skip(1))
            .arg("--as-root"),
    )
}

fn build() -> Result<PathBuf> {
    if std::env::var_os(programs::SCTPX_VARIABLE).is_some() {
        return programs::sctpx();
    }
    execute(&mut cargo(
        "build --release --bin sctpx --features internals",
    ))?;
    Ok(programs::target_directory()?.join("release/sctpx"))
}

fn measure(options: Options) -> Result<()> {
    let mut failed = Vec::new();
    for suite in options.suites {
        let value = suite.to_possible_value().context("a suite has no name")?;
        let (name, start) = (value.get_name(), Instant::now());
        println!("== {name}");
        let bench = Bench::new(options.runs, options.time, &options.only);
        let outcome = suite.run(&bench).and_then(|section| {
            println!("\n{}", section.text());
            if options.only.is_empty() {
                section.publish(name, &bench)
            } else {
                Ok(())
            }
        });
        if let Err(error) = &outcome {
            eprintln!("xtask: {name}: {error:#}");
        }
        if outcome.is_err() || !bench.failures().is_empty() {
            failed.push(name.to_owned());
        }
        println!("== {name} took {} s\n", start.elapsed().as_secs());
    }
    ensure!(failed.is_empty(), "runs failed in: {}", failed.join(", "));
    Ok(())
}

/// The longest multiple that a suite takes has to end within the harness's patience.
fn seconds(text: &str) -> Result<Duration, &'static str> {
    match text.parse() {
        Ok(seconds @ 0.1..=6.0) => Ok(Duration::from_secs_f64(seconds)),
        _ => Err("give from 0.1 to 6 seconds"),
    }
}
