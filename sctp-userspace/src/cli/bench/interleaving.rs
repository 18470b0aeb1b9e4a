//! The delay of small messages behind a large one on another stream.

use std::net::SocketAddr;
use std::thread::sleep;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use hdrhistogram::Histogram;
use serde_json::{Value, json};
use tokio::runtime::Handle;
use tokio::task::spawn_blocking;

use super::clock::{delay_of, millis, stamped};
use crate::cli::terminal::status;
use crate::datapath::monotonic_now;
use crate::time::Timestamp;
use crate::{Association, Config, Error, Listener, Message, StreamId};

const LARGE: (StreamId, usize) = (StreamId(0), 10_000_000);
const SMALL: (StreamId, usize) = (StreamId(1), 100);
const SMALL_INTERVAL: Duration = Duration::from_millis(1);

/// Sends large messages one at a time, for at least `time`, and small ones while each is on its way.
pub async fn send(peer: SocketAddr, config: Config, time: Duration) -> Result<()> {
    let association: Association = Association::connect_with(peer, config).await?;
    // On a thread of its own: a runtime that is busy sending looks at its timers too seldom.
    spawn_blocking(move || pace(&association, time)).await?
}

fn pace(association: &Association, time: Duration) -> Result<()> {
    let runtime: Handle = Handle::current();
    let end: Timestamp = monotonic_now() + time;
    while monotonic_now() < end {
        let large: Vec<u8> = vec![0x55; LARGE.1];
        let mut due: Timestamp = monotonic_now();
        runtime.block_on(association.send(stamped(large, due).stream(LARGE.0)))?;
        // Small messages that are overdue still go, so that a wait for room in the buffer counts.
        while due <= monotonic_now() || !has_receipt(association)? {
            sleep(due - monotonic_now());
            let small: Message = stamped(vec![0x55; SMALL.1], due).stream(SMALL.0);
            runtime.block_on(association.send(small))?;
            due = due + SMALL_INTERVAL;
        }
        runtime.block_on(association.flush())?;
    }
    Ok(runtime.block_on(association.shutdown())?)
}

fn has_receipt(association: &Association) -> Result<bool> {
    match association.try_recv() {
        Err(Error::NoMessage) => Ok(false),
        receipt => receipt?.map(|_| true).context("the peer shut down"),
    }
}

/// Times the messages of one association, and answers each large one.
pub async fn receive(local: SocketAddr, config: Config) -> Result<Value> {
    let listener: Listener = Listener::bind_with(local, config).await?;
    status!("listening on {local}");
    let (association, _): (Association, SocketAddr) = listener.accept().await?;
    let [mut small, mut large]: [Histogram<u64>; 2] = [Histogram::new(3)?, Histogram::new(3)?];
    while let Some(mut message) = association.recv().await? {
        let delay: u64 = delay_of(&mut message)?;
        if message.stream == LARGE.0 {
            large.record(delay)?;
            association.send("received").await?;
        } else {
            small.record(delay)?;
        }
    }
    ensure!(
        !small.is_empty() && !large.is_empty(),
        "too few messages arrived"
    );
    Ok(json!({
        "interleaved": association.stats().extensions.interleaving,
        "small_messages": small.len(),
        "small_p50_ms": millis(&small, 0.5),
        "small_p99_ms": millis(&small, 0.99),
        "small_max_ms": millis(&small, 1.0),
        "large_p50_ms": millis(&large, 0.5),
    }))
}
