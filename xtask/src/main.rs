//! `cargo xtask`: builds, runs and tests sctpx. Builds run as the user; sudo is for the rest.

mod bench;
// Shared as source, so that no task has to wait for the library to compile.
#[allow(dead_code, unused_imports, reason = "the command draws with the rest")]
#[path = "../../sctp-userspace/src/chart/mod.rs"]
mod chart;
mod command;
mod compare;
mod compatibility;
mod deb;
mod demo;
mod ebpf;
mod packages;
mod papers;
mod root;
mod run;
mod spread;
mod test;

use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;

/// Builds, runs and tests sctpx
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Build sctpx and run it, under sudo where that is needed
    Run(run::Options),
    /// Send a file between two test hosts, check it, and show the paths
    Demo(demo::Options),
    /// Install what the tests need, then run every check and test
    Test(test::Options),
    /// Build and run the release's API tests and examples against today's library
    Compatibility,
    /// Measure sctpx and its rivals, and write docs/performance.md
    Bench(bench::Options),
    /// Build a Debian package
    Deb(deb::Options),
    /// Rebuild the committed BPF objects
    BuildEbpf,
    /// Rerun the papers' experiments in the simulator, and write docs/papers
    Papers(papers::Options),
    /// Compare the default profile with every single algorithm, and write docs/default-profile.md
    Compare(compare::Options),
}

fn build_ebpf() -> Result<()> {
    packages::install(ebpf::PACKAGES)?;
    ebpf::ensure_linker()?;
    ebpf::build()
}

fn main() -> ExitCode {
    let outcome = match Task::parse() {
        Task::Run(options) => run::run(options),
        Task::Demo(options) => demo::run(options),
        Task::Test(options) => test::run(options),
        Task::Compatibility => test::run_compatibility(),
        Task::Bench(options) => bench::run(options),
        Task::Deb(options) => deb::run(options),
        Task::BuildEbpf => build_ebpf(),
        Task::Papers(options) => papers::run(options),
        Task::Compare(options) => compare::run(options),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("xtask: {error:#}");
            ExitCode::FAILURE
        }
    }
}
