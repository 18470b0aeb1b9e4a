//! The XDP datapath: AF_XDP rings on the interfaces that allow them, with the raw datapath behind
//! them for whatever they cannot carry.

mod accelerator;
#[cfg(any(test, feature = "cli"))]
mod attached;
#[cfg(all(feature = "cli", feature = "internals"))]
pub mod bare;
mod coalescer;
mod diagnostics;
mod egress;
mod headers;
mod ingress;
pub(super) mod interface;
mod mapping;
mod owned;
mod paths;
pub(super) mod program;
mod queues;
mod receiver;
mod record;
mod ring;
mod socket;
mod table;
mod transmitter;

use std::net::IpAddr;
use std::task::{Context, Poll};

#[cfg(any(test, feature = "cli"))]
pub use attached::read_attached;
#[cfg(feature = "cli")]
pub use attached::{AttachedPath, AttachedProgram};
#[cfg(any(feature = "cli", feature = "internals"))]
pub(super) use program::root_cause;
use tokio::sync::mpsc::UnboundedReceiver;

use super::handover::Handover;
use super::raw::RawDatapath;
use super::{Claim, Datapath, DatapathError, Deliver, HandoverStats, InterfaceStats, boxed};
use crate::config::{DatapathConfig, DatapathKind};
use crate::protocol::network::{Fragmentation, Input, Network, Route};
use crate::protocol::offload::Offload;
use crate::wire::Envelope;
use accelerator::{Accelerator, News};
use egress::{Answering, Egress};
use ingress::Ingress;
use interface::Obstacle;
use paths::Paths;

/// Opens the `xdp` or the `auto` datapath for each worker.
pub fn open(config: &DatapathConfig) -> Result<Vec<Box<dyn Datapath>>, DatapathError> {
    let mut raws = RawDatapath::open_all(config)?;
    let mut explain = |reason: &str| {
        for raw in &mut raws {
            raw.reason = reason.to_owned();
        }
    };
    match Accelerator::load(config).map_err(Obstacle::of_loading) {
        Ok((accelerator, paths)) => {
            explain("it holds no bound address, so XDP is not attached");
            Ok(boxed(XdpDatapath::above(raws, accelerator, &paths, config)))
        }
        Err(obstacle) if config.kind == DatapathKind::Auto => {
            explain(&format!("no XDP: {obstacle}"));
            Ok(boxed(raws))
        }
        Err(obstacle) => Err(DatapathError::XdpNotLoaded(obstacle.to_string())),
    }
}

struct XdpDatapath {
    raw: RawDatapath,
    /// The first worker has it. It comes before the rings, so that the program is detached before
    /// its sockets close.
    accelerator: Option<Accelerator>,
    news: UnboundedReceiver<News>,
    ingress: Ingress,
    egress: Egress,
}

impl XdpDatapath {
    fn above(
        raws: Vec<RawDatapath>,
        mut accelerator: Accelerator,
        paths: &Paths,
        config: &DatapathConfig,
    ) -> Vec<Self> {
        let records = accelerator.queues.records().clone();
        let build = |(raw, handover)| Self {
            raw,
            accelerator: None,
            news: accelerator.add_worker(),
            ingress: Ingress::new(records.clone(), handover, config),
            egress: Egress::new(paths.sibling()),
        };
        let ends = Handover::between(config.workers);
        let mut all: Vec<_> = raws.into_iter().zip(ends).map(build).collect();
        all[0].accelerator = Some(accelerator);
        all
    }

    fn hear(&mut self, news: News) {
        match news {
            News::Attached(link, rings) => {
                self.ingress.add(rings.queues);
                if let Some(transmitter) = rings.transmitter {
                    self.egress.add(link, transmitter);
                }
            }
            News::Removed(link) => {
                self.ingress.remove(link);
                self.egress.remove(link);
            }
        }
    }

    fn hear_all(&mut self) {
        while let Ok(news) = self.news.try_recv() {
            self.hear(news);
        }
    }

    fn poll_slow_path(&mut self, cx: &mut Context<'_>, deliver: &mut Deliver<'_>) -> Poll<()> {
        let (egress, mut routes_changed) = (&mut self.egress, false);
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
        if routes_changed && let Some(accelerator) = &mut self.accelerator {
            accelerator.follow_links(&self.raw.network.host);
            self.hear_all();
        }
        outcome
    }
}

impl Datapath for XdpDatapath {
    fn claim(&mut self, addresses: &[IpAddr], port: u16) -> Result<Claim, DatapathError> {
        let claim = self.raw.claim(addresses, port)?;
        if let Some(accelerator) = &mut self.accelerator {
            let outcome = accelerator.claim(&claim, &self.raw.network.host);
            self.hear_all();
            outcome.inspect_err(|_| self.release(&claim))?;
        }
        Ok(claim)
    }

    fn release(&mut self, claim: &Claim) {
        if let Some(accelerator) = &mut self.accelerator {
            accelerator.release(claim);
        }
        self.raw.release(claim);
    }

    fn follow_claims(&mut self) -> Result<(), DatapathError> {
        self.hear_all();
        self.raw.follow_claims()
    }

    fn poll_receive(&mut self, cx: &mut Context<'_>, deliver: &mut Deliver<'_>) -> Poll<()> {
        if let Some(accelerator) = &mut self.accelerator {
            accelerator.poll_log(cx);
        } else {
            while let Poll::Ready(Some(news)) = self.news.poll_recv(cx) {
                self.hear(news);
            }
        }
        let slow = self.poll_slow_path(cx, deliver);
        let (raw, egress) = (&mut self.raw, &mut self.egress);
        if self.ingress.receive(cx, raw, egress, deliver) || slow.is_ready() {
            return Poll::Ready(());
        }
        self.ingress.poll_ready(self.egress.take_sent(), cx)
    }

    fn network(&mut self) -> &mut dyn Network {
        self
    }

    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        // What waits in raw sockets is the older: it was sent before a neighbour was known.
        match (self.raw.poll_flush(cx), self.egress.poll_flush(cx)) {
            (Poll::Ready(()), rings) => rings,
            _ => Poll::Pending,
        }
    }

    fn handover_stats(&self) -> HandoverStats {
        self.ingress.handover.stats()
    }

    fn interfaces(&self) -> Vec<InterfaceStats> {
        let mut interfaces = self.raw.interfaces();
        if let Some(accelerator) = &self.accelerator {
            accelerator.describe(&mut interfaces, &self.raw.network.host);
        }
        interfaces
    }
}

impl Network for XdpDatapath {
    fn route(&mut self, remote: IpAddr, sources: &[IpAddr]) -> Option<Route> {
        self.raw.network.route(remote, sources)
    }

    fn is_local(&self, address: IpAddr) -> bool {
        self.raw.network.is_local(address)
    }

    fn reserve(
        &mut self,
        envelope: &Envelope,
        size: usize,
        fragmentation: Fragmentation,
    ) -> Option<&mut [u8]> {
        let raw = &mut self.raw.network;
        self.egress.reserve(raw, envelope, size, fragmentation)
    }

    fn commit(&mut self, len: usize) {
        self.egress.commit(&mut self.raw.network, len);
    }

    fn offload(&mut self) -> Option<&mut dyn Offload> {
        Some(&mut self.egress.paths)
    }
}
