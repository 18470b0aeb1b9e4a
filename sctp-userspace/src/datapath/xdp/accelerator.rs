//! One loaded program, which serves every interface and worker so that they share its paths.

use std::io;
use std::net::IpAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::task::Context;
use std::thread::{self, JoinHandle};

use sctp_common::maps::{QueueRecord, name};
use tokio::sync::mpsc::UnboundedSender;

use super::diagnostics::Diagnostics;
use super::gate::Gate;
use super::hooks::{Hooks, News};
use super::mapping::MappedArray;
use super::owned::OwnedPorts;
use super::paths::Paths;
use super::program;
use super::queues::{Queues, add_counters};
use super::supervisor::{Board, Occasion, Supervisor};
use super::table::{Table, take_array, take_map};
use crate::config::{DatapathConfig, DatapathKind};
use crate::datapath::host::{Host, LinkIndex};
use crate::datapath::raw::RawDatapath;
use crate::datapath::rules::Watch;
use crate::datapath::{Claim, DatapathError, InterfaceStats};
use crate::mutex::lock;

pub struct Accelerator {
    /// It runs on a thread of its own, since asking about the host and attaching can both block.
    supervisor: Arc<Mutex<Supervisor>>,
    thread: Option<JoinHandle<()>>,
    stopping: Arc<AtomicBool>,
    board: Arc<Board>,
    pub gate: Arc<Gate>,
    pub records: Arc<MappedArray<QueueRecord>>,
    diagnostics: Option<Diagnostics>,
    may_fall_back: bool,
    serves_loopback: bool,
}

impl Accelerator {
    /// Each of `workers` hears of its share of the interfaces.
    pub fn load(
        config: &DatapathConfig,
        workers: Vec<UnboundedSender<News>>,
    ) -> io::Result<(Self, Paths)> {
        let may_fall_back: bool = config.kind == DatapathKind::Auto;
        let mut ebpf = program::load(config)?;
        let ports = Table::take(&mut ebpf, name::ADDRESSES, name::PORTS)?;
        let queues = Table::take(&mut ebpf, name::QUEUE_INDEX, name::QUEUES)?;
        let paths = Table::take(&mut ebpf, name::PATH_INDEX, name::PATHS)?;
        let sockets = take_map(&mut ebpf, name::SOCKETS)?.try_into();
        let pause: MappedArray<u64> = take_array(&mut ebpf, name::PAUSE)?;
        let diagnostics = config.xdp_log.then(|| Diagnostics::new(&mut ebpf));
        let records: Arc<MappedArray<QueueRecord>> = queues.records.clone();
        let hooks = Hooks {
            ebpf,
            queues: Queues::new(queues, sockets.map_err(io::Error::other)?, may_fall_back),
            workers,
        };
        let board = Arc::new(Board {
            owned: Mutex::new(OwnedPorts::new(ports)),
            reports: Mutex::default(),
        });
        let mut watch: Watch = Watch::start()?;
        watch.rules.confine(config.device.as_deref());
        let gate = Arc::new(Gate::new(
            pause,
            watch.announcements.clone(),
            may_fall_back,
        )?);
        let supervisor = Supervisor::new(config, watch, gate.clone(), board.clone(), hooks);
        let mut accelerator = Self {
            supervisor: Arc::new(Mutex::new(supervisor)),
            thread: None,
            stopping: Arc::default(),
            board,
            gate,
            records,
            diagnostics: diagnostics.transpose()?,
            may_fall_back,
            serves_loopback: config.serves_loopback,
        };
        accelerator.thread = Some(accelerator.supervise()?);
        Ok((accelerator, Paths::new(paths, config.absorb)))
    }

    /// Returns once the claim's interfaces have been judged. After an error,
    /// [`release`](Self::release) it.
    pub fn claim(&mut self, claim: &Claim, host: &Host) -> Result<(), DatapathError> {
        let has_new_address: bool = lock(&self.board.owned).add(claim);
        if has_new_address || self.insist_on_xdp(claim, host).is_err() {
            lock(&self.supervisor).look(Occasion::Claim);
        }
        self.insist_on_xdp(claim, host)
    }

    /// As [`claim`](Self::claim), without waiting. Raw sockets serve it meanwhile.
    pub fn claim_soon(&mut self, claim: &Claim) {
        if lock(&self.board.owned).add(claim) {
            self.gate.ring();
        }
    }

    pub fn release(&mut self, claim: &Claim) {
        lock(&self.board.owned).remove(claim);
    }

    pub fn poll_log(&mut self, cx: &mut Context<'_>) {
        if let Some(diagnostics) = &mut self.diagnostics {
            diagnostics.poll(cx);
        }
    }

    /// Adds the program's part to what the raw datapath says of its interfaces.
    pub fn describe(&self, interfaces: &mut [InterfaceStats], host: &Host) {
        for (&index, report) in lock(&self.board.reports).iter() {
            let name: Option<&String> = host.link(index).map(|link| &link.name);
            let Some(stats) = interfaces.iter_mut().find(|it| Some(&it.name) == name) else {
                continue;
            };
            stats.add(&report.stats);
            add_counters(&self.records, index, stats);
            stats.mode = report.stats.mode.clone();
            stats.reason = RawDatapath::with_caveat(report.stats.reason.clone());
        }
    }

    /// The thread starts in the caller's network namespace.
    fn supervise(&self) -> io::Result<JoinHandle<()>> {
        let (supervisor, gate) = (self.supervisor.clone(), self.gate.clone());
        let stopping: Arc<AtomicBool> = self.stopping.clone();
        let thread = thread::Builder::new().name("sctpx-rules".to_owned());
        thread.spawn(move || {
            loop {
                let occasion: Occasion = if gate.wait() {
                    Occasion::Request
                } else {
                    Occasion::Routine
                };
                if stopping.load(Ordering::SeqCst) {
                    return;
                }
                lock(&supervisor).look(occasion);
            }
        })
    }

    /// With XDP forced, fails if one of the claim's interfaces has none. Loopback is excused if
    /// others have it, since a wildcard includes it.
    fn insist_on_xdp(&self, claim: &Claim, host: &Host) -> Result<(), DatapathError> {
        if self.may_fall_back {
            return Ok(());
        }
        let judges_loopback: bool =
            !self.serves_loopback && claim.addresses.iter().all(IpAddr::is_loopback);
        let reports = lock(&self.board.reports);
        for &address in &claim.addresses {
            if (judges_loopback || !address.is_loopback())
                && let Some(link) = host.link_holding(address)
                && !(self.serves_loopback && link.index == LinkIndex::LOOPBACK)
                && let Some(reason) = reports.get(&link.index).and_then(|it| it.obstacle.clone())
            {
                let interface: String = link.name.clone();
                return Err(DatapathError::XdpUnavailable { interface, reason });
            }
        }
        Ok(())
    }
}

impl Drop for Accelerator {
    /// The program is detached when this returns.
    fn drop(&mut self) {
        self.stopping.store(true, Ordering::SeqCst);
        self.gate.ring();
        if let Some(Err(_)) = self.thread.take().map(JoinHandle::join) {
            tracing::warn!("the thread that follows the host's rules had failed");
        }
    }
}
