//! `sctpx exec`

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::Result;

use super::options::Transport;
use super::runtime::block_on;
use super::terminal::status;
use crate::Config;
use crate::exec::{self, Program, Setup, Wishes};

/// Where programs count on Linux's defaults, and ours differ.
const AS_IN_LINUX: &[(&str, &str)] = &[
    ("outbound-streams", "10"),
    ("stream-reconfiguration", "false"),
    ("accept-stream-reset", "false"),
];

#[derive(clap::Args)]
pub struct Args {
    /// Run the program as this user, without privileges
    #[arg(long, value_name = "NAME")]
    user: Option<String>,
    /// Let the program use io_uring, which cannot carry its SCTP sockets
    #[arg(long)]
    allow_io_uring: bool,
    /// Load no library into the program. Each of its calls then waits for sctpx
    #[arg(long)]
    no_preload: bool,
    /// The program, and its arguments
    #[arg(value_name = "PROGRAM", required = true, trailing_var_arg = true)]
    command: Vec<OsString>,
    #[command(flatten)]
    transport: Transport,
}

pub fn run(args: Args, verbose: bool) -> ExitCode {
    launch(args, verbose).unwrap_or_else(|error| {
        status!("sctpx: {error:#}");
        ExitCode::from(exec::OWN_FAILURE)
    })
}

fn launch(args: Args, verbose: bool) -> Result<ExitCode> {
    let mut config: Config = args.transport.config_over(AS_IN_LINUX, verbose)?;
    config.datapath.serves_loopback = true;
    let wishes = Wishes {
        user: args.user.as_deref(),
        allows_io_uring: args.allow_io_uring,
        // The stack stands still during a batch, which other workers would not.
        preloads: !args.no_preload && config.datapath.workers == 1,
    };
    let program = Program::new(args.command, wishes)?;
    let setup = Setup {
        config,
        wildcard: args.transport.bind.clone(),
    };
    exec::run(program, |child| {
        block_on(setup.config.datapath.workers.into(), async move {
            args.transport.metrics.serve_endpoints()?;
            exec::supervise(child, setup).await
        })
    })
}
