//! `sctpx connect`

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use tokio::time::{sleep, timeout};

use super::input::{DEFAULT_MESSAGE_SIZE, Input, LAST_INPUT};
use super::options::{Transport, bytes, check_message_size, seconds};
use super::output::Output;
use super::peer::Peer;
use super::runtime::block_on;
use super::terminal::{announce_events, announce_interfaces, status, until_signal};
use super::{ppid, progress, table};
use crate::printable::several;
use crate::{Config, Message, Monitor, SendHalf, Stats};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    peer: Peer,
    /// Send this file, not standard input
    #[arg(long, value_name = "FILE")]
    input: Option<PathBuf>,
    /// Write what arrives to this file, not standard output
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The most bytes in one message
    #[arg(long, value_name = "N", default_value_t = DEFAULT_MESSAGE_SIZE, value_parser = bytes)]
    message_size: usize,
    /// Send on this many streams in turn; order holds only within each
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..))]
    streams: u16,
    /// The payload protocol identifier of every message: a number, or a name like ngap, s1ap, m3ua
    /// or diameter
    #[arg(long, value_name = "N|NAME", default_value_t = 0, value_parser = ppid::parse)]
    ppid: u32,
    /// Let messages overtake each other
    #[arg(long)]
    unordered: bool,
    /// Give up a message that is not through after this long
    #[arg(long, value_name = "TIME", value_parser = seconds)]
    lifetime: Option<Duration>,
    /// After the input ends, keep receiving until this long a silence
    #[arg(long, value_name = "TIME", value_parser = seconds)]
    wait: Option<Duration>,
    /// The local SCTP port [default: a free one]
    #[arg(long, value_name = "P")]
    local_port: Option<u16>,
    #[command(flatten)]
    transport: Transport,
}

pub fn run(args: Args, verbose: bool) -> Result<()> {
    let config = args.transport.config(verbose)?;
    block_on(
        config.datapath.workers.into(),
        until_signal(connect(args, config)),
    )
}

async fn connect(args: Args, mut config: Config) -> Result<()> {
    args.transport.metrics.serve_endpoints()?;
    config.outbound_streams = config.outbound_streams.max(args.streams);
    check_message_size(args.message_size, &config)?;
    let dialer = args.peer.dialer(&args.transport, config).await?;
    let mut input = Input::open(args.input.as_deref(), args.message_size)?;
    let endpoint = dialer.bind(args.local_port.unwrap_or(0)).await?;
    // First, since a rule that it names may be why the handshake fails.
    announce_interfaces(&endpoint.interfaces());
    let association = dialer.connect(&endpoint).await?;
    let monitor = association.monitor();
    status!(
        "association {}: connected to {}",
        monitor.number(),
        association.peer_addr()
    );
    tokio::spawn(announce_events(monitor.clone()));
    if args.lifetime.is_some() && !monitor.stats().extensions.partial_reliability {
        status!(
            "no partial reliability with this peer: `--lifetime` gives up only unsent messages"
        );
    }

    let started = Instant::now();
    let (receiver, sender) = association.into_split();
    let total = input.len;
    // Whoever types has nothing more to say once the peer has gone.
    let input_done = AtomicBool::new(input.is_terminal);
    let transfer = async {
        let output = Output::create(args.output.as_deref())?;
        let sending = async {
            send_input(&mut input, &sender, &monitor, &args).await?;
            input_done.store(true, Relaxed);
            finish(&sender, &monitor, args.wait).await
        };
        let receiving = output.copy_from(&receiver);
        tokio::pin!(sending, receiving);
        tokio::select! {
            sent = &mut sending => {
                // What arrived before a failure is still written.
                if sent.is_err() {
                    monitor.abort("the transfer failed");
                }
                sent.and(receiving.await)
            }
            received = &mut receiving => {
                received?;
                match timeout(LAST_INPUT, sending).await {
                    Ok(sent) => sent?,
                    Err(_) => ensure!(
                        input_done.load(Relaxed),
                        "the peer shut down before the input ended"
                    ),
                }
                Ok(sender.shutdown().await?)
            }
        }
    };
    let outcome = tokio::select! {
        outcome = transfer => outcome,
        never = progress::show(&monitor, total, |it| it.bytes_acked), if total.is_some() => never,
    };
    outcome.inspect_err(|_| monitor.abort("the transfer failed"))?;
    let stats: Stats = monitor.stats();
    let (sent, elapsed) = (stats.bytes_acked, started.elapsed());
    if total.is_some() {
        let rate = table::rate(sent as f64 * 8.0 / elapsed.as_secs_f64());
        status!("sent {} in {elapsed:.2?} ({rate})", several(sent, "byte"));
    }
    let returned: u64 = stats.returned_unsent + stats.returned_sent;
    if returned > 0 {
        let (unsent, all): (u64, u64) = (stats.returned_unsent, returned + stats.messages_acked);
        let all: String = several(all, "message");
        status!("gave up {returned} of {all}, {unsent} of them before sending");
        ensure!(
            args.lifetime.is_some(),
            "the peer restarted: data may be lost"
        );
    }
    Ok(())
}

async fn send_input(
    input: &mut Input,
    sender: &SendHalf,
    monitor: &Monitor,
    args: &Args,
) -> Result<()> {
    let granted = monitor.stats().outbound_streams;
    ensure!(
        args.streams <= granted,
        "the peer allows only {}: lower `--streams`",
        several(granted.into(), "stream")
    );
    let mut streams = (0..args.streams).cycle();
    loop {
        let labelled = input.next().await?.into_iter().zip(&mut streams);
        let mut messages: VecDeque<Message> = labelled
            .map(|(data, stream)| {
                let message: Message = Message::new(data)
                    .stream(stream)
                    .ppid(args.ppid)
                    .unordered(args.unordered);
                args.lifetime.into_iter().fold(message, Message::lifetime)
            })
            .collect();
        if messages.is_empty() {
            return Ok(());
        }
        sender.send_many(&mut messages).await?;
    }
}

async fn finish(sender: &SendHalf, monitor: &Monitor, wait: Option<Duration>) -> Result<()> {
    if let Some(silence) = wait {
        sender.flush().await?;
        wait_for_silence(monitor, silence).await;
    }
    Ok(sender.shutdown().await?)
}

async fn wait_for_silence(monitor: &Monitor, silence: Duration) {
    let activity = || {
        let stats = monitor.stats();
        (stats.bytes_received, stats.receive_buffered)
    };
    let (mut seen, mut since) = (activity(), Instant::now());
    while since.elapsed() < silence {
        sleep(silence / 10).await;
        let now = activity();
        if now != seen {
            (seen, since) = (now, Instant::now());
        }
    }
}
