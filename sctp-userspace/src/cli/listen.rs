//! `sctpx listen`

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use tokio::sync::Mutex;
use tokio::task::JoinSet;

use super::input::{DEFAULT_MESSAGE_SIZE, Input, LAST_INPUT};
use super::options::{Transport, list};
use super::output::{BATCH, Output, WriteFailed};
use super::peer::resolve;
use super::progress;
use super::runtime::block_on;
use super::target::{Target, misuse};
use super::terminal::{announce_events, announce_interfaces, interruption, status};
use crate::datapath::Binding;
use crate::printable::several;
use crate::{Association, Config, Error, Listener, Message, Monitor, RecvHalf, Refusal, SendHalf};

/// Long enough for the echo of a full receive buffer to start moving.
const ECHO_GRACE: Duration = Duration::from_secs(10);
/// How long to wait for SHUTDOWN COMPLETE, which nothing retransmits.
const LAST_CHUNK: Duration = Duration::from_secs(3);

/// How long an interrupted listener waits for a slow output.
const LAST_WRITES: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
pub struct Args {
    /// Where to listen: PORT, HOST:PORT or HOST PORT, in place of --port and --bind
    #[arg(
        value_name = "[HOST:]PORT",
        num_args = 1,
        required_unless_present = "port"
    )]
    place: Vec<String>,
    /// The SCTP port to listen on
    #[arg(short, long, value_name = "P")]
    port: Option<u16>,
    /// Listen on the addresses of this interface
    #[arg(long, value_name = "NAME", conflicts_with = "bind")]
    iface: Option<String>,
    /// Return each message on its stream, with its PPID
    #[arg(long, group = "service")]
    echo: bool,
    /// Drop each message
    #[arg(long, group = "service")]
    discard: bool,
    /// Write what arrives to this file, not standard output
    #[arg(long, value_name = "FILE", group = "service")]
    output: Option<PathBuf>,
    /// Exit after one association, with 0 only if it ended gracefully
    #[arg(long)]
    once: bool,
    #[command(flatten)]
    transport: Transport,
}

impl Args {
    fn hosts_and_port(&self) -> Result<(Vec<String>, u16), String> {
        let target: Target = Target::parse_local(&self.place, self.port)?;
        if !target.hosts.is_empty() && (self.iface.is_some() || !self.transport.bind.is_empty()) {
            return Err(format!(
                "`{}` already says where to listen: leave out that host, or `--bind` and `--iface`",
                self.place.join(" ").escape_debug()
            ));
        }
        let cure: &str = "there is no port to listen on: write HOST:PORT, or add `--port PORT`";
        Ok((target.hosts, target.port.ok_or(cure)?))
    }
}

#[derive(Clone)]
enum Service {
    Echo,
    Discard,
    File(Output),
    /// Standard input goes to the oldest association.
    Terminal(Output, Arc<Mutex<Input>>),
}

pub fn run(args: Args, verbose: bool) -> Result<()> {
    let config = args.transport.config(verbose)?;
    block_on(config.datapath.workers.into(), listen(args, config))
}

async fn listen(args: Args, mut config: Config) -> Result<()> {
    args.transport.metrics.serve_endpoints()?;
    if args.echo && config.shutdown_grace.is_zero() {
        config.shutdown_grace = ECHO_GRACE;
    }
    let message_size = DEFAULT_MESSAGE_SIZE.min(config.max_message_size as usize);
    let (hosts, port): (Vec<String>, u16) = args.hosts_and_port().map_err(misuse)?;
    let mut addresses: Vec<IpAddr> = args.transport.bind.clone();
    addresses.extend(resolve(&hosts, port).await?.iter().map(SocketAddr::ip));
    let binding: Binding = match &args.iface {
        Some(name) => Binding::of_interface(name),
        None => Binding::new(&addresses, config.nonlocal_bind),
    };
    let listener = Listener::open(&binding, port, config)?;
    let service = match &args.output {
        _ if args.echo => Service::Echo,
        _ if args.discard => Service::Discard,
        Some(path) => Service::File(Output::create(Some(path))?),
        None => {
            let input = Mutex::new(Input::open(None, message_size)?);
            Service::Terminal(Output::create(None)?, Arc::new(input))
        }
    };
    let interruption = interruption()?;
    announce_interfaces(&listener.endpoint().interfaces());
    status!("listening on {}", list(&listener.local_addrs()));

    let mut sessions = JoinSet::new();
    let outcome = tokio::select! {
        outcome = accept(listener, service, args.once, &mut sessions) => Some(outcome),
        () = interruption => None,
    };
    // What has been acknowledged stays readable, and is still to be written.
    crate::socket::stop_all();
    let finished = tokio::time::timeout(LAST_WRITES, finish(sessions, args.once)).await;
    let finished = finished.context("interrupted before all that had arrived was written");
    outcome.unwrap_or(finished.flatten())
}

/// Waits for the sessions of an interrupted listener. With `once`, one must have ended well.
async fn finish(mut sessions: JoinSet<Result<()>>, once: bool) -> Result<()> {
    let mut served = false;
    while let Some(ended) = sessions.join_next().await {
        match ended? {
            Err(error) if error.is::<WriteFailed>() => bail!(error),
            outcome => served |= outcome.is_ok(),
        }
    }
    ensure!(served || !once, "interrupted");
    Ok(())
}

async fn accept(
    listener: Listener,
    service: Service,
    once: bool,
    sessions: &mut JoinSet<Result<()>>,
) -> Result<()> {
    loop {
        tokio::select! {
            accepted = listener.accept() => {
                sessions.spawn(session(accepted?.0, service.clone(), once));
                if once {
                    drop(listener);
                    return sessions.join_next().await.context("the association vanished")??;
                }
            }
            Some(ended) = sessions.join_next() => match ended? {
                Err(error) if error.is::<WriteFailed>() => bail!(error),
                Err(error) => status!("{error:#}"),
                Ok(()) => {}
            },
        }
    }
}

async fn session(association: Association, service: Service, alone: bool) -> Result<()> {
    let (monitor, peer) = (association.monitor(), association.peer_addr());
    let number = monitor.number();
    status!("association {number}: accepted from {peer}");
    let (receiver, sender) = association.into_split();
    // What only some sessions need, or need only at their end, is boxed: there may be 100,000.
    let serving = async {
        service.serve(&receiver, &sender).await?;
        Box::pin(close(&sender)).await
    };
    let watching = async {
        if alone && matches!(service, Service::File(_)) {
            Box::pin(watch_with_progress(&monitor)).await
        } else {
            announce_events(monitor.clone()).await
        }
        std::future::pending().await
    };
    let outcome = tokio::select! {
        outcome = serving => outcome,
        never = watching => never,
    };
    outcome
        .inspect_err(|_| monitor.abort("the listener failed"))
        .with_context(|| format!("association {number}"))?;
    status!(
        "association {number}: closed after {}",
        several(monitor.stats().bytes_received, "byte")
    );
    Ok(())
}

async fn close(sender: &SendHalf) -> Result<()> {
    sender.flush().await?;
    let closing = tokio::time::timeout(LAST_CHUNK, sender.shutdown());
    Ok(closing.await.unwrap_or(Ok(()))?)
}

async fn watch_with_progress(monitor: &Monitor) {
    let progress = progress::show::<()>(monitor, None, |it| it.bytes_received);
    tokio::join!(announce_events(monitor.clone()), progress);
}

impl Service {
    /// Returns when the peer has finished.
    async fn serve(&self, receiver: &RecvHalf, sender: &SendHalf) -> Result<()> {
        match self {
            Self::Discard => discard(receiver).await,
            Self::Echo => Box::pin(echo(receiver, sender)).await,
            Self::File(output) => Box::pin(output.copy_from(receiver)).await,
            Self::Terminal(output, input) => {
                Box::pin(converse(input, output, receiver, sender)).await
            }
        }
    }
}

async fn discard(receiver: &RecvHalf) -> Result<()> {
    let mut messages = Vec::new();
    while receiver.recv_many(&mut messages, BATCH).await? > 0 {
        messages.clear();
    }
    Ok(())
}

async fn echo(receiver: &RecvHalf, sender: &SendHalf) -> Result<()> {
    let mut messages = Vec::new();
    while receiver.recv_many(&mut messages, BATCH).await? > 0 {
        let mut replies = VecDeque::from(messages);
        sender.send_many(&mut replies).await?;
        messages = replies.into();
    }
    Ok(())
}

async fn converse(
    input: &Mutex<Input>,
    output: &Output,
    receiver: &RecvHalf,
    sender: &SendHalf,
) -> Result<()> {
    let (receiving, sending) = (output.copy_from(receiver), forward(input, sender));
    tokio::pin!(receiving, sending);
    let sent = tokio::select! {
        sent = &mut sending => match sent {
            Err(error) if !error.is::<Refusal>() => return Err(error),
            sent => receiving.await.and(Ok(sent))?,
        },
        received = &mut receiving => {
            received?;
            // An idle input is kept for the next association.
            tokio::time::timeout(LAST_INPUT, sending).await.unwrap_or(Ok(()))
        }
    };
    sender.flush().await?;
    sent
}

/// Sends the input until it or the association ends. Only the input's own errors are returned:
/// the receiving side reports the association's, after what it has still to write.
async fn forward(input: &Mutex<Input>, sender: &SendHalf) -> Result<()> {
    let mut input = input.lock().await;
    loop {
        let mut messages: VecDeque<Message> =
            input.next().await?.into_iter().map(Message::new).collect();
        if messages.is_empty() {
            return Ok(());
        }
        match sender.send_many(&mut messages).await {
            Ok(()) => {}
            Err(Error::NotSent(refusal)) => {
                return Err(refusal).context("not all of standard input was sent");
            }
            Err(_) => return Ok(()),
        }
    }
}
