//! What `sctpx perf` has its associations do.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use bytes::Bytes;
use hdrhistogram::Histogram;
use tokio::task::JoinSet;
use tokio::time::sleep_until;

use crate::cli::peer::Dialer;
use crate::mutex::lock;
use crate::{Association, Message};

const BATCH_BYTES: usize = 64 << 10;

pub type Latencies = Arc<Mutex<Histogram<u64>>>;

/// So many messages a second. The runtime's timers tick each millisecond, so faster ones go in
/// bursts.
pub struct Pace {
    interval: Duration,
    next: Instant,
}

impl Pace {
    pub fn new(rate: u32) -> Self {
        Self {
            interval: Duration::from_secs(1) / rate,
            next: Instant::now(),
        }
    }

    /// Waits for a message to be due, and returns how many are, up to `most`.
    async fn due(&mut self, most: usize) -> usize {
        if Instant::now() < self.next {
            sleep_until(self.next.into()).await;
        }
        let overdue: f64 = self.next.elapsed().div_duration_f64(self.interval);
        let count: usize = (overdue as usize).saturating_add(1).min(most);
        self.next += self.interval * count as u32;
        count
    }
}

/// Static bytes are cloned without counting references.
pub fn message_of(size: usize) -> Message {
    Message::new(Bytes::from_static(vec![0x55; size].leak()))
}

/// Also returns how long the handshakes took. All ports are bound before the first begins.
pub async fn connect_all(
    dialer: &Dialer,
    count: u16,
    at_once: u16,
) -> Result<(Vec<Association>, Duration)> {
    let mut endpoints: Vec<_> = Vec::new();
    for _ in 0..count {
        endpoints.push(dialer.bind(0).await?);
    }
    let mut associations: Vec<Association> = Vec::new();
    let mut handshakes: JoinSet<Result<Association>> = JoinSet::new();
    let start: Instant = Instant::now();
    for (endpoint, started) in endpoints.into_iter().zip(1..=count) {
        let dialer: Dialer = dialer.clone();
        handshakes.spawn(async move { dialer.connect(&endpoint).await });
        while (handshakes.len() >= at_once.into() || started == count)
            && let Some(connected) = handshakes.join_next().await
        {
            associations.push(connected??);
        }
    }
    Ok((associations, start.elapsed()))
}

pub async fn hold(association: Association) -> Result<()> {
    while association.recv().await?.is_some() {}
    bail!("the peer shut down")
}

pub async fn flood(
    association: Association,
    message: Message,
    mut pace: Option<Pace>,
) -> Result<()> {
    let (_, sender) = association.into_split();
    let batch_len: usize = (BATCH_BYTES / message.data.len()).clamp(1, 256);
    let mut batch: VecDeque<Message> = VecDeque::new();
    loop {
        let count: usize = match &mut pace {
            Some(pace) => pace.due(batch_len).await,
            None => batch_len,
        };
        batch.extend((0..count).map(|_| Message::new(message.data.clone())));
        sender.send_many(&mut batch).await?;
    }
}

pub async fn ping(
    association: Association,
    message: Message,
    mut pace: Option<Pace>,
    latencies: Latencies,
) -> Result<()> {
    loop {
        if let Some(pace) = &mut pace {
            pace.due(1).await;
        }
        let sent: Instant = Instant::now();
        association.send(message.clone()).await?;
        let mut missing: usize = message.data.len();
        // Some echo servers return a large message in pieces.
        while missing > 0 {
            let reply: Message = association.recv().await?.context("the peer shut down")?;
            missing = missing.saturating_sub(reply.data.len());
        }
        lock(&latencies).record(sent.elapsed().as_nanos() as u64)?;
    }
}
