//! The `sctpx` command: one file for each subcommand, and what they share.

mod analyze;
#[cfg(feature = "internals")]
mod bench;
mod connect;
mod doctor;
mod input;
mod listen;
mod manual;
mod metrics;
mod observe;
mod options;
mod output;
mod paths;
mod perf;
mod primary;
mod progress;
mod relay;
mod sim;
mod table;
mod terminal;
mod wrap;

use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser, Subcommand};
use tokio::runtime::Builder;
use tracing::Level;

use self::options::Settings;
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
    /// Show every path in this network namespace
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
    let matches = Cli::command().get_matches();
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    tracing_subscriber::fmt()
        .with_max_level(if cli.verbose {
            Level::TRACE
        } else {
            Level::WARN
        })
        .with_writer(std::io::stderr)
        .with_ansi(false)
        .without_time()
        .with_target(cli.verbose)
        .log_internal_errors(false)
        .init();
    let threads = threads(&matches).unwrap_or(1);
    let outcome = match cli.command {
        Command::Listen(args) => block_on(threads, listen::run(args, cli.verbose)),
        Command::Connect(args) => block_on(
            threads,
            terminal::until_signal(connect::run(args, cli.verbose)),
        ),
        Command::Perf(args) => block_on(
            threads,
            terminal::until_signal(perf::run(args, cli.verbose)),
        ),
        Command::Analyze(args) => analyze::run(&args),
        Command::Doctor(args) => doctor::run(&args),
        Command::Observe(args) => block_on(threads, observe::run(args)),
        Command::Paths(args) => paths::run(&args),
        Command::Primary(args) => primary::run(&args),
        Command::Sim(args) => sim::run(&args),
        Command::Completions { shell } => manual::completions(shell, Cli::command()),
        Command::Manual => manual::page(Cli::command()),
        Command::Relay(args) => relay::run(&args),
        #[cfg(feature = "internals")]
        Command::Bench(args) => block_on(threads, bench::run(args)),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            status!("sctpx: {error:#}");
            ExitCode::FAILURE
        }
    }
}

/// The `workers` setting of a command that has one. The command itself reports bad settings.
fn threads(matches: &ArgMatches) -> Option<usize> {
    let ("listen" | "connect" | "perf", matches) = matches.subcommand()? else {
        return None;
    };
    let settings = Settings::from_arg_matches(matches).ok()?;
    // A pipe could not be read again.
    settings.file().is_none_or(Path::is_file).then_some(())?;
    let config = settings.config().ok().filter(|it| it.validate().is_ok())?;
    Some(config.datapath.workers.into())
}

/// A lone thread runs both the command and the protocol, so nothing is handed between cores.
fn block_on(
    threads: usize,
    command: impl Future<Output = Result<()>> + Send + 'static,
) -> Result<()> {
    let mut builder = match threads {
        1 => Builder::new_current_thread(),
        _ => Builder::new_multi_thread(),
    };
    let runtime = builder
        .worker_threads(threads)
        .enable_all()
        .build()
        .context("cannot start the runtime")?;
    // As a task it takes turns with the protocol's; `block_on` would poll it only now and then.
    let outcome = runtime.block_on(runtime.spawn(command));
    // Left to the runtime, tasks would be dropped in any order, and a dropped association shuts
    // down gracefully.
    runtime.block_on(async { crate::socket::stop_all() });
    runtime.shutdown_background();
    outcome?
}
