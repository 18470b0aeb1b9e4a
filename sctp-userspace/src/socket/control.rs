//! The server behind `sctpx paths` and `sctpx primary`. Anyone may look; only root and the
//! process's owner may change anything.

use std::collections::HashMap;
use std::io;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::UnixStream;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::stack::Stack;
use super::worker::Worker;
use crate::control::listener::{self, Listener};
use crate::control::{Reply, Request};
use crate::datapath::{HandoverStats, WayOut, monotonic_now};
use crate::protocol::{EndpointId, PathStats};

/// Clients served at once. Strangers have as many again, so they cannot lock the owner out.
const MAX_CLIENTS: usize = 8;
const MAX_REQUEST: u64 = 1024;
const PATIENCE: Duration = Duration::from_secs(2);
/// Associations read under one hold of the locks.
const PAGE: usize = 128;

#[derive(Serialize)]
struct Path {
    association: u64,
    worker: usize,
    worker_handover: HandoverStats,
    #[serde(flatten)]
    way_out: Option<WayOut>,
    #[serde(flatten)]
    stats: PathStats,
}

pub fn serve(stack: Arc<Stack>) -> impl Future<Output = ()> {
    // Bound here, in the namespace of the thread that opened the datapath.
    let listener: io::Result<Listener> = Listener::bind();
    async move {
        match listener {
            Ok(listener) => accept_clients(listener, &stack).await,
            Err(error) => tracing::warn!("`sctpx paths` will not see this process: {error}"),
        }
    }
}

async fn accept_clients(mut listener: Listener, stack: &Arc<Stack>) {
    let mut clients = [JoinSet::new(), JoinSet::new()];
    loop {
        let Ok(client) = listener.accept().await else {
            sleep(PATIENCE / 20).await;
            continue;
        };
        let trusted: bool = listener::is_root_or_owner(&client);
        let clients = &mut clients[usize::from(trusted)];
        while clients.try_join_next().is_some() {}
        if trusted && clients.len() == MAX_CLIENTS {
            clients.join_next().await;
        }
        if clients.len() < MAX_CLIENTS {
            clients.spawn(answer(client, trusted, stack.clone()));
        }
    }
}

async fn answer(mut client: UnixStream, trusted: bool, stack: Arc<Stack>) -> io::Result<()> {
    let mut line = String::new();
    let mut reader = BufReader::new((&mut client).take(MAX_REQUEST));
    timeout(PATIENCE, reader.read_line(&mut line)).await??;
    let last = match serde_json::from_str(&line)? {
        Request::Paths => {
            let interfaces = stack.interfaces().into_iter().map(Reply::Interface);
            write(&mut client, interfaces).await?;
            let mut open: HashMap<EndpointId, u64> = HashMap::new();
            for worker in stack.workers.iter().enumerate() {
                let mut next = Some(0);
                while let Some(from) = next {
                    let mut paths = Vec::new();
                    next = read_page(worker, from, &mut paths, &mut open);
                    write(&mut client, paths.into_iter().map(Reply::Path)).await?;
                    tokio::task::yield_now().await;
                }
            }
            let listeners = stack.listeners(&open).into_iter().map(Reply::Listener);
            write(&mut client, [Reply::Done].into_iter().chain(listeners)).await?;
            Reply::Done
        }
        Request::Primary {
            association,
            remote,
        } => (stack.workers.iter())
            .find_map(|worker| set_primary(worker, association, remote, trusted))
            .unwrap_or(Reply::NoSuchAssociation),
    };
    write(&mut client, [last]).await
}

async fn write(
    client: &mut UnixStream,
    replies: impl IntoIterator<Item = Reply<Path>>,
) -> io::Result<()> {
    let mut lines = Vec::new();
    for reply in replies {
        serde_json::to_writer(&mut lines, &reply)?;
        lines.push(b'\n');
    }
    timeout(PATIENCE, client.write_all(&lines)).await?
}

/// Returns where the next page starts. `open` counts the associations of each endpoint.
fn read_page(
    (index, worker): (usize, &Arc<Worker>),
    mut from: usize,
    paths: &mut Vec<Path>,
    open: &mut HashMap<EndpointId, u64>,
) -> Option<usize> {
    let page = worker.with_datapath(|core, datapath| {
        let worker_handover = datapath.handover_stats();
        for _ in 0..PAGE {
            let id = core.host.association_from(from)?;
            from = id.index() + 1;
            core.host.refresh(id, datapath.network(), monotonic_now());
            let association = core.host.association(id)?;
            if !association.is_closed() && !association.is_connecting() {
                *open.entry(core.host.endpoint_of(id)?).or_default() += 1;
                paths.extend(association.stats().paths.into_iter().map(|stats| {
                    Path {
                        association: association.number(),
                        worker: index,
                        worker_handover,
                        way_out: (stats.local)
                            .and_then(|local| datapath.way_out(local.ip(), stats.remote.ip())),
                        stats,
                    }
                }));
            }
        }
        Some(from)
    });
    page.ok()?
}

/// `None` unless the association is this worker's.
fn set_primary(worker: &Worker, number: u64, remote: IpAddr, trusted: bool) -> Option<Reply<Path>> {
    let mut core = worker.core();
    let (id, _) = core
        .host
        .associations()
        .find(|(_, it)| it.number() == number && !it.is_closed())?;
    let reply = core.host.with(id, |association| {
        if !trusted {
            Reply::NotPermitted
        } else if association.set_primary(remote) {
            Reply::Done
        } else {
            let known = association.remote_addresses().collect();
            Reply::NoSuchPath { known }
        }
    });
    core.wake_driver_for_work();
    Some(reply)
}
