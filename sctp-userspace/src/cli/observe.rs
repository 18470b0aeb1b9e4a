//! `sctpx observe`

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use anyhow::{Context, Result};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader, BufWriter};
use tokio::net::UnixStream;
use tokio::signal::unix::{SignalKind, signal};

use super::metrics::Metrics;
use super::terminal::{announce_interfaces, interruption, printable, status};
use crate::InterfaceStats;
use crate::clients::Clients;
use crate::control::listener::{self, Listener};
use crate::control::{Reply, Request};
use crate::datapath::observe::{Ingress, LinkChanges, ObserveError, Observer};
use crate::mutex::lock;
use crate::observer::Observation;
use crate::snapshot::Snapshot;

const TIDY_EVERY: Duration = Duration::from_secs(5);
/// Interfaces change in bursts, and each look lists them all.
const PAUSE_AFTER_CHANGE: Duration = Duration::from_millis(100);
const MAX_CLIENTS: usize = 8;
const MAX_REQUEST: u64 = 1024;

#[derive(clap::Args)]
pub struct Args {
    /// The interfaces to watch; name all that an association's paths use, or `any`
    #[arg(long, value_name = "NAME", value_delimiter = ',', required = true)]
    iface: Vec<String>,
    /// Where arriving packets are read
    #[arg(long, value_enum, default_value = "auto")]
    ingress: Ingress,
    /// The paths to keep; beyond about this many, the least recently seen make room
    #[arg(long, value_name = "N", default_value_t = 16_384)]
    #[arg(value_parser = clap::value_parser!(u32).range(256..=1 << 17))]
    max_paths: u32,
    #[command(flatten)]
    metrics: Metrics,
}

/// The observation, until it ends. The thread that serves metrics lives on, and must not keep the
/// programs attached.
#[derive(Clone)]
struct Shared(Arc<Mutex<Option<Observation>>>);

impl Shared {
    fn lock(&self) -> MutexGuard<'_, Option<Observation>> {
        lock(&self.0)
    }

    fn check_interfaces(&self, announced: &mut Announced) -> Result<(), ObserveError> {
        if let Some(observer) = self.lock().as_mut().map(Observation::observer) {
            observer.check_interfaces()?;
            announced.update(observer)?;
        }
        Ok(())
    }

    fn snapshot(&self) -> io::Result<Snapshot> {
        match self.lock().as_mut() {
            Some(observation) => observation.snapshot().map_err(io::Error::other),
            None => Err(io::Error::other("nothing is being observed")),
        }
    }
}

/// The interfaces that the user has been told of.
#[derive(Default)]
struct Announced {
    watched: BTreeSet<String>,
    left_out: BTreeSet<String>,
}

impl Announced {
    fn update(&mut self, observer: &Observer) -> Result<(), ObserveError> {
        let mut interfaces: Vec<InterfaceStats> = observer.interfaces()?;
        let watched: BTreeSet<String> = interfaces.iter().map(|it| it.name.clone()).collect();
        for name in self.watched.difference(&watched) {
            status!("{}: gone", printable(name));
        }
        interfaces.retain(|it| !self.watched.contains(&it.name));
        announce_interfaces(&interfaces);
        for (name, reason) in observer.left_out() {
            if !self.left_out.contains(name) {
                status!("{}", printable(&format!("{name}: left out ({reason})")));
            }
        }
        self.watched = watched;
        self.left_out = observer.left_out().keys().cloned().collect();
        Ok(())
    }
}

pub async fn run(args: Args) -> Result<()> {
    // Caught before anything is attached: on older kernels only an orderly end detaches it all.
    let (interruption, mut hangup) = (interruption()?, signal(SignalKind::hangup())?);
    let listener: Listener =
        Listener::bind().context("cannot open the socket for `sctpx paths`")?;

    let changes: LinkChanges = LinkChanges::subscribe()?;
    let observer = Observer::attach(&args.iface, args.ingress, args.max_paths)?;
    let shared = Shared(Arc::new(Mutex::new(Some(Observation::new(observer)))));
    let source = shared.clone();
    args.metrics.serve(move || source.snapshot())?;
    let mut announced: Announced = Announced::default();
    shared.check_interfaces(&mut announced)?;
    status!("observing; `sctpx paths --watch` shows what is seen");
    let outcome = tokio::select! {
        never = answer_clients(listener, &shared) => match never {},
        failure = keep_tidy(&shared) => failure,
        failure = follow_interfaces(&shared, changes, announced) => failure,
        () = interruption => Ok(()),
        _ = hangup.recv() => Ok(()),
    };
    *shared.lock() = None;
    outcome
}

async fn keep_tidy(shared: &Shared) -> Result<()> {
    loop {
        tokio::time::sleep(TIDY_EVERY).await;
        shared.lock().as_mut().map(Observation::tidy).transpose()?;
    }
}

async fn follow_interfaces(
    shared: &Shared,
    changes: LinkChanges,
    mut announced: Announced,
) -> Result<()> {
    loop {
        // Nothing announces that another observer has let go of an interface.
        let _ = tokio::time::timeout(TIDY_EVERY, changes.next()).await;
        shared.check_interfaces(&mut announced)?;
        tokio::time::sleep(PAUSE_AFTER_CHANGE).await;
    }
}

async fn answer_clients(mut listener: Listener, shared: &Shared) -> Infallible {
    // Strangers have places of their own, so that they cannot push root's client out.
    let mut clients: [Clients; 2] = [MAX_CLIENTS; 2].map(Clients::at_most);
    loop {
        let accepted: io::Result<UnixStream> = listener.accept().await;
        let trusted: bool = accepted.as_ref().is_ok_and(listener::is_root_or_owner);
        let exchange = accepted.map(|client| answer(client, shared.clone()));
        clients[usize::from(trusted)].admit(exchange).await;
    }
}

async fn answer(mut client: UnixStream, shared: Shared) -> io::Result<()> {
    let mut line = String::new();
    BufReader::new((&mut client).take(MAX_REQUEST))
        .read_line(&mut line)
        .await?;
    let replies = match serde_json::from_str(&line)? {
        Request::Paths => shared.snapshot()?.into_replies(),
        Request::Primary { .. } => vec![Reply::NoSuchAssociation],
    };
    let mut client = BufWriter::new(client);
    for reply in replies {
        client.write_all(&serde_json::to_vec(&reply)?).await?;
        client.write_u8(b'\n').await?;
    }
    client.flush().await
}
