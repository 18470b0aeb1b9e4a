//! `sctpx perf`

mod intervals;
mod loads;
mod report;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use hdrhistogram::Histogram;
use tokio::task::JoinSet;
use tokio::time::timeout;

use self::intervals::{Intervals, Subjects};
use self::loads::{Latencies, Pace, connect_all, flood, hold, message_of, ping};
use self::report::{Latency, Report, Totals};
use super::options::{Transport, bytes, check_message_size, seconds};
use super::peer::{Dialer, Peer};
use super::runtime::block_on;
use super::terminal::{announce_interfaces, interruption, print, status};
use crate::socket::stop_all;
use crate::{Association, Config, Message, Monitor};

/// What all the associations may queue together, so that the end of a run is quick.
const TOTAL_SEND_BUFFER: u32 = 256 << 20;
const BULK_SIZE: usize = 1400;
const CLOSING_TIME: Duration = Duration::from_secs(10);

type Loads = JoinSet<Result<()>>;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    peer: Peer,
    /// The bytes in each message
    #[arg(long, value_name = "N", default_value_t = 1400, value_parser = bytes)]
    size: usize,
    /// How long to measure
    #[arg(long, value_name = "SECONDS", default_value = "5", value_parser = seconds)]
    time: Duration,
    /// Send each message when the last has come back; needs an echo server
    #[arg(long)]
    ping: bool,
    /// Send nothing: only hold the associations open
    #[arg(long, conflicts_with = "ping")]
    idle: bool,
    /// How many associations to run at once
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..))]
    associations: u16,
    /// How many of their handshakes may be under way at once
    #[arg(long, value_name = "N", default_value_t = 128, value_parser = clap::value_parser!(u16).range(1..))]
    handshakes: u16,
    /// Send at most this many messages a second on each association
    #[arg(long, value_name = "N", conflicts_with = "idle", value_parser = clap::value_parser!(u32).range(1..))]
    rate: Option<u32>,
    /// With --ping: keep one more association sending as fast as it can
    #[arg(long, requires = "ping")]
    beside_bulk: bool,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    transport: Transport,
}

pub fn run(args: Args, verbose: bool) -> Result<()> {
    let config = args.transport.config(verbose)?;
    block_on(config.datapath.workers.into(), perf(args, config))
}

/// A signal aborts the associations. That comes before their tasks are dropped, which would be a
/// graceful shutdown.
async fn perf(args: Args, config: Config) -> Result<()> {
    let interruption = interruption()?;
    let starting = start(&args, config);
    tokio::pin!(interruption, starting);
    let (subjects, mut loads, connecting): (Subjects, Loads, Duration) = tokio::select! {
        started = &mut starting => started?,
        () = &mut interruption => {
            stop_all();
            bail!("interrupted before anything was measured")
        }
    };

    status!("measuring for {:?}", args.time);
    let mut intervals: Intervals<'_> = Intervals::start(&subjects)?;
    let mut interrupted: bool = false;
    tokio::select! {
        ended = intervals.print_for(args.time) => ended?,
        Some(failed) = loads.join_next() => failed??,
        () = &mut interruption => interrupted = true,
    }
    let (totals, latency): (Totals, Option<Latency>) = intervals.finish()?;
    ensure!(
        interrupted || !args.ping || latency.is_some(),
        "no message came back: `--ping` needs an echo server"
    );
    let report: Report = Report::new(&args, &totals, latency, connecting, interrupted);

    if !interrupted {
        tokio::select! {
            _ = timeout(CLOSING_TIME, close(&mut loads, &subjects)) => {}
            () = &mut interruption => interrupted = true,
        }
    }
    if interrupted {
        stop_all();
    }
    if args.json {
        print(&(serde_json::to_string_pretty(&report)? + "\n"))?
    } else {
        print(&report.text())?
    };
    ensure!(!interrupted, "interrupted");
    Ok(())
}

/// Connects, and sets the loads going. Also returns how long the handshakes took.
async fn start(args: &Args, mut config: Config) -> Result<(Subjects, Loads, Duration)> {
    args.transport.metrics.serve_endpoints()?;
    check_message_size(args.size, &config)?;
    ensure!(
        !args.time.is_zero(),
        "`--time` is zero: give how long to measure"
    );
    if args.associations > 1 {
        let share = TOTAL_SEND_BUFFER / u32::from(args.associations);
        config.send_buffer = config.send_buffer.min(share.max(1500));
    }
    if args.beside_bulk {
        check_message_size(BULK_SIZE, &config)?;
    }
    let dialer: Dialer = args.peer.dialer(&args.transport, config).await?;
    let (associations, connecting) =
        connect_all(&dialer, args.associations, args.handshakes).await?;
    let monitors: Vec<Monitor> = associations.iter().map(Association::monitor).collect();
    announce_interfaces(&monitors[0].interfaces());

    let message: Message = message_of(args.size);
    let latencies: Latencies = Arc::new(Mutex::new(Histogram::new(3)?));
    let mut loads: Loads = JoinSet::new();
    let mut bulk: Option<Monitor> = None;
    if args.beside_bulk {
        let association: Association = dialer.connect(&dialer.bind(0).await?).await?;
        bulk = Some(association.monitor());
        loads.spawn(flood(association, message_of(BULK_SIZE), None));
    }
    for association in associations {
        let pace: Option<Pace> = args.rate.map(Pace::new);
        if args.idle {
            loads.spawn(hold(association));
        } else if args.ping {
            loads.spawn(ping(association, message.clone(), pace, latencies.clone()));
        } else {
            loads.spawn(flood(association, message.clone(), pace));
        }
    }
    let subjects: Subjects = Subjects {
        monitors,
        bulk,
        latencies: args.ping.then_some(latencies),
        is_idle: args.idle,
    };
    Ok((subjects, loads, connecting))
}

async fn close(loads: &mut Loads, subjects: &Subjects) {
    loads.shutdown().await;
    for monitor in subjects.monitors.iter().chain(&subjects.bulk) {
        let _ = monitor.closed().await;
    }
}
