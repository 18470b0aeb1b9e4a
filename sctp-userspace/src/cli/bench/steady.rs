//! The delay of a message every 10 ms. Many associations take turns, so that a few seconds give
//! enough messages for a 99.9th percentile.

use std::io::stdin;
use std::net::SocketAddr;
use std::thread::sleep;
use std::time::Duration;

use anyhow::Result;
use hdrhistogram::Histogram;
use serde_json::{Value, json};
use tokio::runtime::Handle;
use tokio::task::{JoinSet, spawn_blocking};

use super::clock::{delay_of, millis, stamped};
use crate::cli::terminal::status;
use crate::datapath::monotonic_now;
use crate::time::Timestamp;
use crate::{Association, Config, Listener};

const ASSOCIATIONS: u32 = 40;
const INTERVAL: Duration = Duration::from_millis(10);
const SIZE: usize = 200;

/// Waits for a line of input before it sends, and for another before it shuts down, so that a fault
/// can spare the handshakes.
pub async fn send(peer: SocketAddr, config: Config, time: Duration) -> Result<()> {
    let mut associations: Vec<Association> = Vec::new();
    for _ in 0..ASSOCIATIONS {
        associations.push(Association::connect_with(peer, config.clone()).await?);
    }
    spawn_blocking(move || pace(&associations, time)).await?
}

fn pace(associations: &[Association], time: Duration) -> Result<()> {
    let runtime: Handle = Handle::current();
    status!("connected");
    stdin().read_line(&mut String::new())?;
    let (start, step): (Timestamp, Duration) = (monotonic_now(), INTERVAL / ASSOCIATIONS);
    let count: u32 = time.div_duration_f64(step) as u32;
    for (turn, association) in (0..count).zip(associations.iter().cycle()) {
        let due: Timestamp = start + turn * step;
        sleep(due - monotonic_now());
        runtime.block_on(association.send(stamped(vec![0x55; SIZE], due)))?;
    }
    for association in associations {
        runtime.block_on(association.flush())?;
    }
    status!("delivered");
    stdin().read_line(&mut String::new())?;
    for association in associations {
        runtime.block_on(association.shutdown())?;
    }
    Ok(())
}

pub async fn receive(local: &[SocketAddr], config: Config) -> Result<Value> {
    let listener: Listener = Listener::bind_with(local, config).await?;
    status!("listening on {local:?}");
    let mut readers: JoinSet<Result<Vec<u64>>> = JoinSet::new();
    for _ in 0..ASSOCIATIONS {
        let (association, _): (Association, SocketAddr) = listener.accept().await?;
        readers.spawn(async move {
            let mut delays: Vec<u64> = Vec::new();
            while let Some(mut message) = association.recv().await? {
                delays.push(delay_of(&mut message)?);
            }
            Ok(delays)
        });
    }
    let mut delays: Histogram<u64> = Histogram::new(3)?;
    for read in readers.join_all().await {
        read?.into_iter().try_for_each(|it| delays.record(it))?;
    }
    Ok(json!({
        "messages": delays.len(),
        "p50_ms": millis(&delays, 0.5),
        "p99_ms": millis(&delays, 0.99),
        "p999_ms": millis(&delays, 0.999),
        "max_ms": millis(&delays, 1.0),
    }))
}
