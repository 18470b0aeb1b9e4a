//! One loaded program, which serves every interface and worker so that they share its paths.

use std::collections::BTreeMap;
use std::io;
use std::net::IpAddr;
use std::task::Context;

use aya::Ebpf;
use sctp_common::maps::name;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use super::diagnostics::Diagnostics;
use super::interface::{Attachment, Obstacle, Rings, fits_a_frame};
use super::owned::OwnedPorts;
use super::paths::Paths;
use super::program;
use super::queues::{Queues, add_counters};
use super::table::{Table, take_map};
use crate::config::{DatapathConfig, DatapathKind};
use crate::datapath::host::{Host, Link, LinkIndex};
use crate::datapath::raw::RawDatapath;
use crate::datapath::{Claim, DatapathError, InterfaceStats};

/// What a worker is told of an interface.
pub enum News {
    Attached(LinkIndex, Rings),
    Removed(LinkIndex),
}

pub struct Accelerator {
    /// The interfaces that hold or held a claimed address.
    links: BTreeMap<LinkIndex, Result<Attachment, Obstacle>>,
    ebpf: Ebpf,
    owned: OwnedPorts,
    pub queues: Queues,
    workers: Vec<UnboundedSender<News>>,
    diagnostics: Option<Diagnostics>,
    may_fall_back: bool,
}

impl Accelerator {
    pub fn load(config: &DatapathConfig) -> io::Result<(Self, Paths)> {
        let mut ebpf = program::load(config)?;
        let ports = Table::take(&mut ebpf, name::ADDRESSES, name::PORTS)?;
        let queues = Table::take(&mut ebpf, name::QUEUE_INDEX, name::QUEUES)?;
        let paths = Table::take(&mut ebpf, name::PATH_INDEX, name::PATHS)?;
        let sockets = take_map(&mut ebpf, name::SOCKETS)?.try_into();
        let diagnostics = config.xdp_log.then(|| Diagnostics::new(&mut ebpf));
        let accelerator = Self {
            links: BTreeMap::new(),
            ebpf,
            owned: OwnedPorts::new(ports),
            queues: Queues::new(queues, sockets.map_err(io::Error::other)?),
            workers: Vec::new(),
            diagnostics: diagnostics.transpose()?,
            may_fall_back: config.kind == DatapathKind::Auto,
        };
        Ok((accelerator, Paths::new(paths, config.absorb)))
    }

    /// Interfaces attached from now on are divided among one more worker.
    pub fn add_worker(&mut self) -> UnboundedReceiver<News> {
        let (sender, receiver) = unbounded_channel();
        self.workers.push(sender);
        receiver
    }

    /// After an error, [`release`](Self::release) the claim.
    pub fn claim(&mut self, claim: &Claim, host: &Host) -> Result<(), DatapathError> {
        self.owned.add(claim);
        self.follow_links(host);
        match self.may_fall_back {
            true => Ok(()),
            false => self.insist_on_xdp(claim, host),
        }
    }

    pub fn release(&mut self, claim: &Claim) {
        self.owned.remove(claim);
    }

    /// Lets go of interfaces that are gone, and attaches to any that now holds a claimed address.
    pub fn follow_links(&mut self, host: &Host) {
        let is_gone = |&link: &LinkIndex, _: &mut _| host.link(link).is_none();
        for (link, _) in self.links.extract_if(.., is_gone) {
            self.queues.remove(link);
            for worker in &self.workers {
                worker.send(News::Removed(link)).ok();
            }
        }
        let addresses = self.owned.addresses();
        let holders: Vec<_> = addresses.filter_map(|it| host.link_holding(it)).collect();
        for link in holders {
            if !self.links.contains_key(&link.index) {
                let outcome = self.attach(link);
                self.links.insert(link.index, outcome);
            }
        }
    }

    pub fn poll_log(&mut self, cx: &mut Context<'_>) {
        if let Some(diagnostics) = &mut self.diagnostics {
            diagnostics.poll(cx);
        }
    }

    /// Adds the program's part to what the raw datapath says of its interfaces.
    pub fn describe(&self, interfaces: &mut [InterfaceStats], host: &Host) {
        for (&index, attachment) in &self.links {
            let Some(link) = host.link(index) else {
                continue;
            };
            let Some(stats) = interfaces.iter_mut().find(|stats| stats.name == link.name) else {
                continue;
            };
            stats.reason = RawDatapath::with_caveat(match attachment {
                Ok(attachment) => {
                    stats.mode = attachment.mode().to_owned();
                    add_counters(self.queues.records(), index, stats);
                    attachment.reason(link)
                }
                Err(obstacle) => format!("no XDP: {obstacle}"),
            });
        }
    }

    fn attach(&mut self, link: &Link) -> Result<Attachment, Obstacle> {
        // Packets that take two ways by their size arrive out of order.
        if self.may_fall_back && link.mac.is_some() && !fits_a_frame(link) {
            return Err(Obstacle::LargeMtu(link.mtu));
        }
        let mut shares: Vec<_> = self.workers.iter().map(|_| Rings::default()).collect();
        let attachment = Attachment::new(&mut self.ebpf, link, &mut self.queues, &mut shares)?;
        for (worker, rings) in self.workers.iter().zip(shares) {
            worker.send(News::Attached(link.index, rings)).ok();
        }
        Ok(attachment)
    }

    /// Fails if one of the claim's interfaces has no XDP. Loopback is excused if others have it,
    /// since a wildcard includes it.
    fn insist_on_xdp(&mut self, claim: &Claim, host: &Host) -> Result<(), DatapathError> {
        let only_loopback = claim.addresses.iter().all(IpAddr::is_loopback);
        for &address in &claim.addresses {
            if (only_loopback || !address.is_loopback())
                && let Some(link) = host.link_holding(address)
                && let Some(Err(obstacle)) = self.links.get(&link.index)
            {
                let error = DatapathError::XdpUnavailable {
                    interface: link.name.clone(),
                    reason: obstacle.to_string(),
                };
                // The next claim tries again.
                self.links.remove(&link.index);
                return Err(error);
            }
        }
        Ok(())
    }
}
