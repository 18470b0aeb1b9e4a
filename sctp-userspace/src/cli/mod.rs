//! The `sctpx` command: one file for each subcommand, and what they share.

mod analyze;
#[cfg(feature = "internals")]
mod bench;
mod connect;
mod doctor;
mod exec;
mod input;
mod listen;
mod manual;
mod metrics;
mod observe;
mod options;
mod output;
mod paths;
mod peer;
mod perf;
mod ppid;
mod primary;
mod progress;
mod relay;
mod runtime;
mod sim;
mod table;
mod target;
mod terminal;
mod wrap;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use self::runtime::block_on;
use self::terminal::status;

/// An SCTP stack for Linux with an XDP datapath.
#[derive(Parser)]
#[command(name = "sctpx", version)]
struct Cli {
    /// Show diagnostics, those of the XDP program too
    #[arg(short, long, global = true)]
    verbose: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a program that uses the kernel's SCTP sockets, unchanged, on sctpx
    Exec(exec::Args),
    /// Accept associations, and print, store, echo or discard what they send
    Listen(listen::Args),
    /// Send standard input or a file to a peer, and print what it sends back
    Connect(connect::Args),
    /// Measure throughput to a discard server, or latency to an echo server
    Perf(perf::Args),
    /// Report on the SCTP traffic in a capture
    Analyze(analyze::Args),
    /// Check this host, and give the cure for each problem
    Doctor(doctor::Args),
    /// Show every listener and path in this network namespace
    Paths(paths::Args),
    /// Change the primary path of a running association
    Primary(primary::Args),
    /// Watch the SCTP traffic of any stack, for `paths` and metrics
    Observe(observe::Args),
    /// Run a scenario on simulated links
    Sim(sim::Args),
    /// Print completions for a shell
    Completions { shell: clap_complete::Shell },
    /// Print the manual page, for man(1)
    Manual,
    /// Be a link between the tun devices on standard input and output
    #[command(hide = true)]
    Relay(relay::Args),
    /// Run a load of the benchmark
    #[cfg(feature = "internals")]
    #[command(hide = true)]
    Bench(bench::Args),
}

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    // The crates beneath us say much that is of use only to their own authors.
    let own_level: Level = if cli.verbose {
        Level::TRACE
    } else {
        Level::WARN
    };
    let shown = Targets::new()
        .with_default(Level::WARN)
        .with_target("sctpx", own_level);
    tracing_subscriber::fmt()
        .with_max_level(own_level)
        .with_writer(std::io::stderr)
        .with_ansi(false)
        .without_time()
        .with_target(cli.verbose)
        .log_internal_errors(false)
        .finish()
        .with(shown)
        .init();
    let outcome = match cli.command {
        Command::Exec(args) => return exec::run(args, cli.verbose),
        Command::Listen(args) => listen::run(args, cli.verbose),
        Command::Connect(args) => connect::run(args, cli.verbose),
        Command::Perf(args) => perf::run(args, cli.verbose),
        Command::Analyze(args) => analyze::run(&args),
        Command::Doctor(args) => doctor::run(&args),
        Command::Observe(args) => block_on(1, observe::run(args)),
        Command::Paths(args) => paths::run(&args),
        Command::Primary(args) => primary::run(&args),
        Command::Sim(args) => sim::run(&args),
        Command::Completions { shell } => manual::completions(shell, Cli::command()),
        Command::Manual => manual::page(Cli::command()),
        Command::Relay(args) => relay::run(&args),
        #[cfg(feature = "internals")]
        Command::Bench(args) => block_on(1, bench::run(args)),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            if let Some(misuse) = error.downcast_ref::<clap::Error>() {
                misuse.exit();
            }
            status!("sctpx: {error:#}");
            ExitCode::FAILURE
        }
    }
}
