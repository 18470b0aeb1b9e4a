//! `sctpx perf`

mod loads;

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use hdrhistogram::Histogram;
use serde::Serialize;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use self::loads::{Latencies, Pace, connect_all, flood, hold, message_of, ping};
use super::options::{Transport, bytes, check_message_size, seconds};
use super::peer::Peer;
use super::runtime::block_on;
use super::table;
use super::terminal::{announce_interfaces, print, status, until_signal};
use crate::mutex::lock;
use crate::{Association, Config, Message, Monitor};

/// What all the associations may queue together, so that the end of a run is quick.
const TOTAL_SEND_BUFFER: u32 = 256 << 20;
const BULK_SIZE: usize = 1400;
const CLOSING_TIME: Duration = Duration::from_secs(10);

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

/// Counts only what the peer has acknowledged.
#[derive(Serialize)]
struct Report {
    messages_per_s: f64,
    goodput_bps: f64,
    latency_us: Option<Latency>,
    messages: u64,
    seconds: f64,
    size: usize,
    associations: u16,
    retransmissions: u64,
    sacks: u64,
    sacks_absorbed: u64,
    /// From the first INIT to the last association's being up.
    connect_seconds: f64,
    /// Of the association that `--beside-bulk` adds.
    bulk_goodput_bps: Option<f64>,
}

#[derive(Serialize)]
struct Latency {
    p50: f64,
    p99: f64,
    max: f64,
}

pub fn run(args: Args, verbose: bool) -> Result<()> {
    let config = args.transport.config(verbose)?;
    block_on(
        config.datapath.workers.into(),
        until_signal(perf(args, config)),
    )
}

async fn perf(args: Args, mut config: Config) -> Result<()> {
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
    let dialer = args.peer.dialer(&args.transport, config).await?;
    let (associations, connecting) =
        connect_all(&dialer, args.associations, args.handshakes).await?;
    let monitors: Vec<Monitor> = associations.iter().map(Association::monitor).collect();
    announce_interfaces(&monitors[0].interfaces());

    let message: Message = message_of(args.size);
    let latencies: Latencies = Arc::new(Mutex::new(Histogram::new(3)?));
    let mut loads = JoinSet::new();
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
    status!("measuring for {:?}", args.time);
    let started = Instant::now();
    tokio::select! {
        () = sleep(args.time) => {}
        Some(failed) = loads.join_next() => failed??,
    }
    let report: Report = measure(
        &args,
        &monitors,
        bulk.as_ref(),
        &latencies,
        connecting,
        started,
    )?;
    loads.shutdown().await;
    let closing = async {
        for monitor in monitors.iter().chain(&bulk) {
            let _ = monitor.closed().await;
        }
    };
    let _ = timeout(CLOSING_TIME, closing).await;
    if args.json {
        print(&(serde_json::to_string_pretty(&report)? + "\n"))?
    } else {
        print(&report.text())?
    };
    Ok(())
}

fn measure(
    args: &Args,
    monitors: &[Monitor],
    bulk: Option<&Monitor>,
    latencies: &Latencies,
    connecting: Duration,
    started: Instant,
) -> Result<Report> {
    let seconds = started.elapsed().as_secs_f64();
    let stats: Vec<_> = monitors.iter().map(Monitor::stats).collect();
    let messages: u64 = stats.iter().map(|it| it.messages_acked).sum();
    let bytes: u64 = stats.iter().map(|it| it.bytes_acked).sum();
    let paths = || {
        stats
            .iter()
            .flat_map(|it| &it.paths)
            .map(|path| &path.counters)
    };
    let latencies = lock(latencies);
    if args.ping && latencies.is_empty() {
        bail!("no message came back: `--ping` needs an echo server");
    }
    let micros = |quantile: f64| latencies.value_at_quantile(quantile) as f64 / 1e3;
    let goodput = |bytes: u64| bytes as f64 * 8.0 / seconds;
    Ok(Report {
        messages_per_s: messages as f64 / seconds,
        goodput_bps: goodput(bytes),
        latency_us: args.ping.then(|| Latency {
            p50: micros(0.5),
            p99: micros(0.99),
            max: micros(1.0),
        }),
        messages,
        seconds,
        size: args.size,
        associations: args.associations,
        retransmissions: paths().map(|it| it.retransmissions).sum(),
        sacks: paths().map(|it| it.sacks).sum(),
        sacks_absorbed: paths().map(|it| it.sacks_absorbed).sum(),
        connect_seconds: connecting.as_secs_f64(),
        bulk_goodput_bps: bulk.map(|it| goodput(it.stats().bytes_acked)),
    })
}

impl Report {
    fn text(&self) -> String {
        let mut text = format!(
            "{:.0} messages/s, {} ({} messages of {} bytes in {:.2} s, {} chunks retransmitted)\n",
            self.messages_per_s,
            table::rate(self.goodput_bps),
            self.messages,
            self.size,
            self.seconds,
            self.retransmissions,
        );
        if let Some(Latency { p50, p99, max }) = self.latency_us {
            text +=
                &format!("round trip: median {p50:.1} us, 99% {p99:.1} us, longest {max:.1} us\n");
        }
        if let Some(goodput) = self.bulk_goodput_bps {
            text += &format!("beside {} in bulk\n", table::rate(goodput));
        }
        if self.associations > 1 {
            let (count, seconds) = (self.associations, self.connect_seconds);
            text += &format!("{count} associations connected in {seconds:.3} s\n");
        }
        text
    }
}
