//! sctpx's public API behind the commands and reports of `peer/puppet.c`.
//!
//! It has one more report, `returned ID sent|unsent`, and `restarted` for that event.

use std::future::ready;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex, OnceLock};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use sctpx::{
    AddressChange, Association, Config, Direction, Endpoint, Error, Event, Listener, Message,
    Monitor, PathState, RequestError, ReturnReason, StreamId,
};
use sctpx_tests::Host;
use tokio::sync::{mpsc, oneshot};

const TIMES: [&str; 5] = [
    "rto-min",
    "rto-initial",
    "rto-max",
    "sack-delay",
    "heartbeat-interval",
];

/// A runtime on a thread inside a host's namespace. Dropping it aborts its association.
pub struct Library {
    commands: mpsc::UnboundedSender<String>,
    shared: Arc<Shared>,
    running: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

#[derive(Default)]
struct Shared {
    reports: Mutex<Vec<String>>,
    monitor: OnceLock<Monitor>,
}

impl Library {
    pub fn start(host: &Host) -> Result<Self> {
        let (commands, queue) = mpsc::unbounded_channel();
        let (stop, stopped) = oneshot::channel();
        let shared = Arc::<Shared>::default();
        let puppet = Puppet {
            shared: shared.clone(),
            config: Config::default(),
            endpoint: None,
            listener: None,
            association: None,
        };
        let thread = host.enter(|| {
            let runtime = tokio::runtime::Builder::new_current_thread()
                .enable_all()
                .build()?;
            Ok(thread::spawn(move || {
                runtime.block_on(async {
                    tokio::select! {
                        () = puppet.obey_all(queue) => {}
                        _ = stopped => {}
                    }
                });
            }))
        })?;
        Ok(Self {
            commands,
            shared,
            running: Some((stop, thread)),
        })
    }

    pub fn write(&self, lines: String) -> Result<()> {
        Ok(self.commands.send(lines)?)
    }

    pub fn reports(&self) -> Vec<String> {
        self.shared.reports.lock().unwrap().clone()
    }

    pub fn monitor(&self) -> Option<&Monitor> {
        self.shared.monitor.get()
    }
}

impl Drop for Library {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            assert!(
                thread.join().is_ok() || thread::panicking(),
                "sctpx panicked"
            );
        }
    }
}

struct Puppet {
    shared: Arc<Shared>,
    config: Config,
    endpoint: Option<Endpoint>,
    listener: Option<Listener>,
    association: Option<Arc<Association>>,
}

impl Puppet {
    async fn obey_all(mut self, mut queue: mpsc::UnboundedReceiver<String>) {
        while let Some(lines) = queue.recv().await {
            for line in lines.lines() {
                let words: Vec<&str> = line.split(' ').collect();
                match self.obey(&words).await {
                    Ok(()) if words[0] == "send" => {}
                    Ok(()) => self.shared.report("done"),
                    Err(error) => self.shared.report(format!("failed: {line}: {error:#}")),
                }
            }
        }
    }

    async fn obey(&mut self, words: &[&str]) -> Result<()> {
        match *words {
            ["set", key, value] => match self.shared.monitor.get() {
                Some(monitor) => {
                    set(&mut self.config, key, value)?;
                    monitor.configure(|config| config.clone_from(&self.config))?;
                }
                None => set(&mut self.config, key, value)?,
            },
            ["bind", list, port] => {
                let local = list.split(',').map(|ip| socket_address(ip, port));
                let local: Vec<SocketAddr> = local.collect::<Result<_>>()?;
                self.endpoint = Some(Endpoint::bind(&local[..], self.config.clone()).await?);
            }
            ["listen"] => {
                let endpoint = self.endpoint.take().context("not bound")?;
                self.listener = Some(endpoint.listen().await?);
            }
            ["accept"] => {
                let listener = self.listener.as_ref().context("not listening")?;
                self.adopt(listener.accept().await?.0);
            }
            ["connect", ip, port] => {
                self.adopt(self.endpoint()?.connect(socket_address(ip, port)?).await?);
            }
            ["send", id, stream, size, order, policy, value] => {
                let id: u32 = id.parse()?;
                let message = Message::new(content(id, size.parse()?))
                    .ppid(id)
                    .stream(stream.parse::<u16>()?)
                    .unordered(order == "unordered");
                let message = match policy {
                    "lifetime" => message.lifetime(Duration::from_millis(value.parse()?)),
                    "retransmissions" => message.max_retransmissions(value.parse()?),
                    "priority" => message.priority(value.parse()?),
                    _ => message,
                };
                self.association()?.send(message).await?;
                // The message may leave, and those that it displaces are read.
                tokio::task::yield_now().await;
            }
            ["reset-streams", way, list] => {
                let streams = list.split(',').map(|it| Ok(StreamId(it.parse()?)));
                let (way, streams) = (direction(way), streams.collect::<Result<Vec<_>>>()?);
                self.request(|it| async move { it.reset_streams(way, &streams).await })
                    .await?;
            }
            ["add-streams", way, count] => {
                let (way, count) = (direction(way), count.parse()?);
                self.request(|it| async move { it.add_streams(way, count).await })
                    .await?;
            }
            ["reset-association"] => {
                self.request(|it| async move { it.reset_association().await })
                    .await?;
            }
            ["peer-primary", ip] => {
                let ip: IpAddr = ip.parse()?;
                self.request(|it| async move { it.set_peer_primary(ip).await })
                    .await?;
            }
            ["add-address", ip] => self.endpoint()?.add_address(ip.parse()?)?,
            ["remove-address", ip] => self.endpoint()?.remove_address(ip.parse()?).await?,
            ["shutdown"] => self.association()?.shutdown().await?,
            ["nothing"] => {}
            _ => bail!("unknown command"),
        }
        Ok(())
    }

    fn endpoint(&self) -> Result<&Endpoint> {
        let listening = self.listener.as_ref().map(Listener::endpoint);
        listening.or(self.endpoint.as_ref()).context("not bound")
    }

    fn association(&self) -> Result<&Association> {
        self.association.as_deref().context("not connected")
    }

    /// Makes the request now, and waits for its answer in the background.
    async fn request<F>(&self, ask: impl FnOnce(Monitor) -> F) -> Result<()>
    where
        F: Future<Output = Result<(), Error>> + Send + 'static,
    {
        let (answer, shared) = (ask(self.association()?.monitor()), self.shared.clone());
        let mut task = Box::pin(tokio::task::coop::unconstrained(async move {
            match answer.await {
                Ok(()) => {}
                Err(Error::Request(RequestError::Denied)) => shared.report("denied"),
                Err(error) => shared.report(format!("failed: request: {error}")),
            }
        }));
        tokio::select! {
            biased;
            () = &mut task => {}
            () = ready(()) => drop(tokio::spawn(task)),
        }
        Ok(())
    }

    fn adopt(&mut self, association: Association) {
        let association = Arc::new(association);
        let monitor = self.shared.monitor.get_or_init(|| association.monitor());
        self.shared.report("up");
        tokio::spawn(self.shared.clone().report_events(monitor.clone()));
        tokio::spawn(self.shared.clone().report_returns(monitor.clone()));
        let (shared, receiver) = (self.shared.clone(), association.clone());
        tokio::spawn(async move {
            match shared.report_messages(&receiver).await {
                Ok(()) => shared.report("closed"),
                Err(error) => shared.report(format!("failed: receive: {error}")),
            }
        });
        self.association = Some(association);
    }
}

impl Shared {
    fn report(&self, line: impl Into<String>) {
        self.reports.lock().unwrap().push(line.into());
    }

    /// Puts an event behind the `count`th message, as the other stacks do.
    async fn report_behind(&self, count: u64, line: String) {
        loop {
            {
                let mut reports = self.reports.lock().unwrap();
                let ends = (1..)
                    .zip(&*reports)
                    .filter(|it| it.1.starts_with("message"));
                let place = [0]
                    .into_iter()
                    .chain(ends.map(|it| it.0))
                    .nth(count as usize);
                if let Some(place) = place {
                    return reports.insert(place, line);
                }
            }
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
    }

    async fn report_messages(&self, association: &Association) -> Result<()> {
        while let Some(message) = association.recv().await? {
            let (id, stream, size) = (message.ppid, message.stream, message.data.len());
            ensure!(
                !message.more && !message.is_abandoned(),
                "only a part of message {id} came"
            );
            ensure!(message.data == content(id, size), "message {id} is changed");
            let order: &str = if message.unordered {
                "unordered"
            } else {
                "ordered"
            };
            self.report(format!("message {id} {stream} {size} {order}"));
        }
        Ok(association.closed().await?)
    }

    async fn report_returns(self: Arc<Self>, monitor: Monitor) {
        let mut told: Vec<&str> = Vec::new();
        while let Some(returned) = monitor.next_returned().await {
            let (id, data) = (returned.message.ppid, returned.message.data);
            if data != content(id, data.len()) {
                self.report(format!("failed: message {id} came back changed"));
            }
            let state: &str = if returned.was_sent { "sent" } else { "unsent" };
            self.report(format!("returned {id} {state}"));
            let policy: &str = match returned.reason {
                ReturnReason::Expired => "lifetime",
                ReturnReason::RetransmissionLimit => "retransmissions",
                ReturnReason::Displaced => "priority",
                _ => continue,
            };
            if returned.was_sent && !told.contains(&policy) {
                told.push(policy);
                self.report(format!("abandoned {policy}"));
            }
        }
    }

    async fn report_events(self: Arc<Self>, monitor: Monitor) {
        while let Some(event) = monitor.next_event().await {
            let line: String = match event {
                Event::StreamsReset {
                    direction,
                    streams,
                    received_before,
                    ..
                } => {
                    for stream in streams {
                        let line = format!("stream-reset {direction} {stream}");
                        self.report_behind(received_before, line).await;
                    }
                    continue;
                }
                Event::StreamsAdded { .. } => {
                    let stats = monitor.stats();
                    format!(
                        "streams {} {}",
                        stats.outbound_streams, stats.inbound_streams
                    )
                }
                Event::AssociationReset { .. } => "association-reset".to_owned(),
                Event::Restarted { .. } => "restarted".to_owned(),
                Event::PeerKey { id, .. } => format!("peer-key {id}"),
                Event::Adaptation { indication, .. } => format!("adaptation {indication}"),
                Event::Primary { remote, .. } => format!("primary {remote}"),
                Event::Path {
                    remote,
                    state: PathState::Active,
                    ..
                } => format!("reachable {remote}"),
                Event::PeerAddress {
                    remote,
                    change: AddressChange::Added,
                    ..
                } => format!("added {remote}"),
                Event::PeerAddress {
                    remote,
                    change: AddressChange::Removed,
                    ..
                } => format!("removed {remote}"),
                Event::LocalAddress {
                    change: AddressChange::Refused { .. },
                    ..
                }
                | Event::PeerError { .. } => format!("failed: {event}"),
                _ => event.to_string(),
            };
            self.report(line);
        }
    }
}

/// As with the other stacks, keys are added to those that there are.
fn set(config: &mut Config, key: &str, value: &str) -> Result<()> {
    if key == "auth-keys" {
        for item in value.split(',') {
            let (id, secret) = item.split_once(':').context("a key is ID:TEXT")?;
            config.auth_keys.insert(id.parse()?, secret);
        }
        return Ok(());
    }
    let unit: &str = if TIMES.contains(&key) { "ms" } else { "" };
    Ok(config.set(key, &format!("{value}{unit}"))?)
}

fn socket_address(ip: &str, port: &str) -> Result<SocketAddr> {
    Ok(SocketAddr::new(ip.parse()?, port.parse()?))
}

fn direction(word: &str) -> Direction {
    match word {
        "outgoing" => Direction::Outgoing,
        _ => Direction::Incoming,
    }
}

/// `byte_of` in `peer/puppet.c`.
fn content(id: u32, size: usize) -> Vec<u8> {
    let bytes = (0..size).map(|offset| id as usize * 31 + offset + offset / 251);
    bytes.map(|it| it as u8).collect()
}
