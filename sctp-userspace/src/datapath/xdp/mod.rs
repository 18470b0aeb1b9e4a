//! The XDP datapath: AF_XDP rings on the interfaces that allow them, with the raw datapath behind
//! them for whatever they cannot carry.

mod attached;
#[cfg(all(feature = "cli", feature = "internals"))]
pub mod bare;
mod diagnostics;
mod egress;
mod headers;
mod ingress;
pub(super) mod interface;
mod mapping;
mod owned;
mod paths;
pub(super) mod program;
mod receiver;
mod record;
mod ring;
mod socket;
mod table;
mod transmitter;

use std::collections::BTreeMap;
use std::io;
use std::net::IpAddr;
use std::task::{Context, Poll};

pub use attached::{AttachedPath, AttachedProgram, read_attached};
use aya::Ebpf;
pub(super) use program::root_cause;
use sctp_common::maps::name;

use super::host::{Link, LinkIndex};
use super::raw::RawDatapath;
use super::{Claim, Datapath, DatapathError, Deliver, InterfaceStats};
use crate::config::{DatapathConfig, DatapathKind};
use crate::protocol::network::{Fragmentation, Input, Network, Route};
use crate::protocol::offload::Offload;
use crate::wire::Envelope;
use diagnostics::Diagnostics;
use egress::{Answering, Egress};
use ingress::Ingress;
use interface::{Attachment, Obstacle, fits_a_frame};
use owned::OwnedPorts;
use paths::Paths;
use table::{Table, take_map};

/// Opens the `xdp` or the `auto` datapath.
pub fn open(config: &DatapathConfig) -> Result<Box<dyn Datapath>, DatapathError> {
    let mut raw = RawDatapath::open(config)?;
    let may_fall_back = config.kind == DatapathKind::Auto;
    match Accelerator::load(config).map_err(Obstacle::of_loading) {
        Ok(xdp) => {
            raw.reason = "it holds no bound address, so XDP is not attached".to_owned();
            Ok(Box::new(XdpDatapath {
                raw,
                xdp,
                may_fall_back,
            }))
        }
        Err(obstacle) if may_fall_back => {
            raw.reason = format!("no XDP: {obstacle}");
            Ok(Box::new(raw))
        }
        Err(obstacle) => Err(DatapathError::XdpNotLoaded(obstacle.to_string())),
    }
}

/// One loaded program, which serves every interface so that they share its paths.
struct Accelerator {
    /// The interfaces that hold or held a claimed address. It comes first so that the program is
    /// detached before its sockets close.
    links: BTreeMap<LinkIndex, Result<Attachment, Obstacle>>,
    ebpf: Ebpf,
    owned: OwnedPorts,
    ingress: Ingress,
    egress: Egress,
    diagnostics: Option<Diagnostics>,
}

impl Accelerator {
    fn load(config: &DatapathConfig) -> io::Result<Self> {
        let mut ebpf = program::load(config)?;
        let ports = Table::take(&mut ebpf, name::ADDRESSES, name::PORTS)?;
        let queues = Table::take(&mut ebpf, name::QUEUE_INDEX, name::QUEUES)?;
        let paths = Table::take(&mut ebpf, name::PATH_INDEX, name::PATHS)?;
        let sockets = take_map(&mut ebpf, name::SOCKETS)?.try_into();
        let sockets = sockets.map_err(io::Error::other)?;
        let diagnostics = config.xdp_log.then(|| Diagnostics::new(&mut ebpf));
        Ok(Self {
            links: BTreeMap::new(),
            ebpf,
            owned: OwnedPorts::new(ports),
            ingress: Ingress::new(queues, sockets, config.accept_zero_checksum),
            egress: Egress::new(Paths::new(paths, config.absorb)),
            diagnostics: diagnostics.transpose()?,
        })
    }

    /// Attaches to `link` unless that has been tried.
    fn consider(&mut self, link: &Link, may_fall_back: bool) {
        self.links.entry(link.index).or_insert_with(|| {
            // Packets that take two ways by their size arrive out of order.
            if may_fall_back && link.mac.is_some() && !fits_a_frame(link) {
                return Err(Obstacle::LargeMtu(link.mtu));
            }
            Attachment::new(&mut self.ebpf, link, &mut self.ingress, &mut self.egress)
        });
    }
}

struct XdpDatapath {
    raw: RawDatapath,
    xdp: Accelerator,
    may_fall_back: bool,
}

impl XdpDatapath {
    /// Lets go of interfaces that are gone, and attaches to any that now holds a claimed address.
    fn follow_links(&mut self) {
        let (host, xdp) = (&self.raw.network.host, &mut self.xdp);
        for (link, _) in xdp
            .links
            .extract_if(.., |&link, _| host.link(link).is_none())
        {
            xdp.ingress.remove(link);
            xdp.egress.remove(link);
        }
        let holders = xdp
            .owned
            .addresses()
            .map(|address| host.link_holding(address));
        for link in holders.flatten().collect::<Vec<_>>() {
            xdp.consider(link, self.may_fall_back);
        }
    }

    /// Fails if one of the claim's interfaces has no XDP. Loopback is excused if others have it,
    /// since a wildcard includes it.
    fn insist_on_xdp(&mut self, claim: &Claim) -> Result<(), DatapathError> {
        let only_loopback = claim.addresses.iter().all(IpAddr::is_loopback);
        for &address in &claim.addresses {
            if (only_loopback || !address.is_loopback())
                && let Some(link) = self.raw.network.host.link_holding(address)
                && let Some(Err(obstacle)) = self.xdp.links.get(&link.index)
            {
                let error = DatapathError::XdpUnavailable {
                    interface: link.name.clone(),
                    reason: obstacle.to_string(),
                };
                // The next claim tries again.
                self.xdp.links.remove(&link.index);
                return Err(error);
            }
        }
        Ok(())
    }

    fn poll_slow_path(&mut self, cx: &mut Context<'_>, deliver: &mut Deliver<'_>) -> Poll<()> {
        let (egress, mut routes_changed) = (&mut self.xdp.egress, false);
        let outcome = self.raw.poll_inputs(cx, |input, raw| {
            match input {
                Input::Packet(envelope, packet) => egress.paths.count(&envelope, packet),
                Input::RoutesChanged => {
                    routes_changed = true;
                    egress.forget_plan();
                }
                Input::Icmp(..) => {}
            }
            deliver(input, &mut Answering { egress, raw });
        });
        if outcome.is_ready() {
            // News of a neighbour is not delivered.
            egress.forget_plan();
        }
        if routes_changed {
            self.follow_links();
        }
        outcome
    }
}

impl Datapath for XdpDatapath {
    fn claim(&mut self, addresses: &[IpAddr], port: u16) -> Result<Claim, DatapathError> {
        let claim = self.raw.claim(addresses, port)?;
        self.xdp.owned.add(&claim);
        self.follow_links();
        if !self.may_fall_back {
            let outcome = self.insist_on_xdp(&claim);
            outcome.inspect_err(|_| self.release(&claim))?;
        }
        Ok(claim)
    }

    fn release(&mut self, claim: &Claim) {
        self.xdp.owned.remove(claim);
        self.raw.release(claim);
    }

    fn poll_receive(&mut self, cx: &mut Context<'_>, deliver: &mut Deliver<'_>) -> Poll<()> {
        if let Some(diagnostics) = &mut self.xdp.diagnostics {
            diagnostics.poll(cx);
        }
        let slow = self.poll_slow_path(cx, deliver);
        let Accelerator {
            ingress, egress, ..
        } = &mut self.xdp;
        if ingress.receive(&mut self.raw, egress, deliver) || slow.is_ready() {
            return Poll::Ready(());
        }
        ingress.poll_ready(cx)
    }

    fn network(&mut self) -> &mut dyn Network {
        self
    }

    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        // What waits in raw sockets is the older: it was sent before a neighbour was known.
        match (self.raw.poll_flush(cx), self.xdp.egress.poll_flush(cx)) {
            (Poll::Ready(()), rings) => rings,
            _ => Poll::Pending,
        }
    }

    fn interfaces(&self) -> Vec<InterfaceStats> {
        let mut interfaces = self.raw.interfaces();
        for (&index, attachment) in &self.xdp.links {
            let Some(link) = self.raw.network.host.link(index) else {
                continue;
            };
            let Some(stats) = interfaces.iter_mut().find(|stats| stats.name == link.name) else {
                continue;
            };
            stats.reason = RawDatapath::with_caveat(match attachment {
                Ok(attachment) => {
                    stats.mode = attachment.mode().to_owned();
                    ingress::add_counters(self.xdp.ingress.records(), index, stats);
                    attachment.reason(link)
                }
                Err(obstacle) => format!("no XDP: {obstacle}"),
            });
        }
        interfaces
    }
}

impl Network for XdpDatapath {
    fn route(&mut self, remote: IpAddr, sources: &[IpAddr]) -> Option<Route> {
        self.raw.network.route(remote, sources)
    }

    fn reserve(
        &mut self,
        envelope: &Envelope,
        size: usize,
        fragmentation: Fragmentation,
    ) -> Option<&mut [u8]> {
        let raw = &mut self.raw.network;
        self.xdp.egress.reserve(raw, envelope, size, fragmentation)
    }

    fn commit(&mut self, len: usize) {
        self.xdp.egress.commit(&mut self.raw.network, len);
    }

    fn offload(&mut self) -> Option<&mut dyn Offload> {
        Some(&mut self.xdp.egress.paths)
    }
}
