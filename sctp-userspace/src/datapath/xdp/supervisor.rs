//! Keeps XDP on exactly the interfaces where it is allowed, as the host changes.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};

use super::gate::Gate;
use super::hooks::{Hooks, News};
use super::interface::{Interface, Report};
use super::obstacle::Obstacle;
use super::owned::OwnedPorts;
use super::setup::{Setup, Subject};
use crate::config::{DatapathConfig, DatapathKind};
use crate::datapath::host::{Link, LinkIndex};
use crate::datapath::rules::{Rule, Watch};
use crate::mutex::lock;

const MAX_WARNINGS: usize = 64;

/// What the supervisor shares with the first worker. Neither lock is held while the kernel works.
pub struct Board {
    pub owned: Mutex<OwnedPorts>,
    pub reports: Mutex<BTreeMap<LinkIndex, Report>>,
}

/// Why the supervisor looks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Occasion {
    Routine,
    /// The gate's bell.
    Request,
    /// The caller waits for the outcome, and reports it.
    Claim,
}

pub struct Supervisor {
    config: DatapathConfig,
    watch: Watch,
    gate: Arc<Gate>,
    board: Arc<Board>,
    /// Those that hold a claimed address, or did when the program was attached.
    interfaces: BTreeMap<LinkIndex, Interface>,
    hooks: Hooks,
    /// The rules that the user has been told forced XDP goes past.
    warned: Vec<Rule>,
}

impl Supervisor {
    pub fn new(
        config: &DatapathConfig,
        watch: Watch,
        gate: Arc<Gate>,
        board: Arc<Board>,
        hooks: Hooks,
    ) -> Self {
        Self {
            config: config.clone(),
            watch,
            gate,
            board,
            interfaces: BTreeMap::new(),
            hooks,
            warned: Vec::new(),
        }
    }

    pub fn look(&mut self, occasion: Occasion) {
        let has_news: bool = self.watch.announcements.have_news();
        let closings: u64 = self.gate.close_if(has_news);
        let polled: bool = self.watch.is_poll_due();
        let changed: bool = self.watch.follow(has_news);
        let mut allowed: Vec<(Link, Setup)> = Vec::new();
        if changed
            || occasion != Occasion::Routine
            || self.interfaces.values().any(Interface::is_due)
        {
            allowed = self.judge_all(occasion);
        } else if polled {
            self.tune_all();
        }
        // Attaching can take seconds, for which the other interfaces need not wait.
        if self.gate.reopen(closings) {
            self.hooks.tell(|| News::Reopened);
        }
        for (link, setup) in allowed {
            if let Some(interface) = self.interfaces.get_mut(&link.index) {
                interface.attach(&link, setup, &mut self.hooks);
                publish(&self.board, &link, interface, occasion);
            }
        }
    }

    /// Takes the program off wherever it must go, and returns where to put it on.
    fn judge_all(&mut self, occasion: Occasion) -> Vec<(Link, Setup)> {
        let claimed: Vec<IpAddr> = lock(&self.board.owned).addresses().collect();
        let mut held: BTreeMap<LinkIndex, Vec<IpAddr>> = BTreeMap::new();
        let mut served: Vec<(IpAddr, Option<LinkIndex>)> = Vec::new();
        let host = self.watch.rules.interfaces();
        for address in claimed {
            let holder: Option<LinkIndex> = host.link_holding(address).map(|it| it.index);
            let is_served: bool = host.is_ready(address)
                && (host.link_holding(address)).is_some_and(|it| host.admits(it));
            served.push((address, if is_served { holder } else { None }));
            if let Some(index) = holder {
                held.entry(index).or_default().push(address);
                (self.interfaces.entry(index)).or_insert_with(|| Interface::new(index));
            }
        }
        let mut allowed: Vec<(Link, Setup)> = Vec::new();
        for (index, mut interface) in std::mem::take(&mut self.interfaces) {
            let addresses: &[IpAddr] = held.get(&index).map_or(&[], Vec::as_slice);
            let link: Option<Link> = self.watch.rules.current_link(index);
            let is_needed: bool = !addresses.is_empty() || interface.is_attached();
            let (Some(mut link), true) = (link, is_needed) else {
                interface.detach(&mut self.hooks);
                lock(&self.board.reports).remove(&index);
                continue;
            };
            let was_attached: bool = interface.is_attached();
            let mut setup: Option<Setup> = self.enforce(&link, addresses, &mut interface, occasion);
            if was_attached && setup.is_some() {
                // Without the program, the device may have other queues.
                link.xdp = None;
                setup = self.enforce(&link, addresses, &mut interface, occasion);
            }
            match setup {
                Some(setup) => allowed.push((link, setup)),
                None => publish(&self.board, &link, &interface, occasion),
            }
            self.interfaces.insert(index, interface);
        }
        lock(&self.board.owned).serve(&served);
        allowed
    }

    /// As [`Interface::obey`], with a fresh verdict.
    fn enforce(
        &mut self,
        link: &Link,
        addresses: &[IpAddr],
        interface: &mut Interface,
        occasion: Occasion,
    ) -> Option<Setup> {
        let mut subject = Subject::read(link.clone(), self.watch.rules.interfaces());
        interface.discount_queues(&mut subject.device);
        let verdict: Result<Setup, Obstacle> = self.judge(&subject, addresses, interface);
        let for_claim: bool = occasion == Occasion::Claim;
        interface.obey(link, addresses, verdict, for_claim, &mut self.hooks)
    }

    /// The kernel announces no change of its hop limits.
    fn tune_all(&mut self) {
        for (&index, interface) in &mut self.interfaces {
            if let Some(link) = self.watch.rules.interfaces().link(index) {
                interface.tune(link, &mut self.hooks);
            }
        }
    }

    fn judge(
        &mut self,
        subject: &Subject,
        addresses: &[IpAddr],
        interface: &mut Interface,
    ) -> Result<Setup, Obstacle> {
        let link: &Link = &subject.link;
        if let Some(device) = &self.config.device
            && !self.watch.rules.interfaces().admits(link)
        {
            return Err(Obstacle::OutsideDevice(device.clone()));
        }
        link.mac.ok_or(Obstacle::NotEthernet)?;
        let rules: Vec<Rule> = self.watch.rules.on(link, addresses);
        let forced: bool = self.config.kind == DatapathKind::Xdp;
        if !forced && let Some(rule) = rules.first() {
            return Err(Obstacle::Rule(rule.clone()));
        }
        let setup: Setup = Setup::choose(&self.config, subject)?;
        if link.xdp.is_some() && !interface.is_attached() {
            return Err(Obstacle::HookTaken);
        }
        interface.bypasses = !rules.is_empty();
        for rule in rules {
            if !self.warned.contains(&rule) && self.warned.len() < MAX_WARNINGS {
                let (name, outcome): (&str, &str) = (&link.name, rule.under_xdp());
                tracing::warn!("{name}: {rule}; under `--datapath xdp`, {outcome}");
                self.warned.push(rule);
            }
        }
        Ok(setup)
    }
}

/// A change between XDP and raw sockets is worth a line, unless the caller reports it.
fn publish(board: &Board, link: &Link, interface: &Interface, occasion: Occasion) {
    let report: Report = interface.report();
    let before: Option<Report> = lock(&board.reports).insert(link.index, report.clone());
    let (name, now) = (&link.name, report.stats);
    if before.is_some_and(|it| it.stats.mode != now.mode) && occasion != Occasion::Claim {
        tracing::warn!("{name}: now {} ({})", now.mode, now.reason);
    }
}
