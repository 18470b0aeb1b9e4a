//! The XDP datapath: AF_XDP rings on the interfaces that allow them, with the raw datapath behind
//! them for whatever they cannot carry.

mod accelerator;
#[cfg(any(test, feature = "cli"))]
mod attached;
mod attachment;
#[cfg(all(feature = "cli", feature = "internals"))]
pub mod bare;
mod coalescer;
mod depth;
mod diagnostics;
mod egress;
mod gate;
mod headers;
mod hooks;
mod ingress;
mod interface;
mod mapping;
pub(super) mod napi;
pub(super) mod obstacle;
mod overtaking;
mod owned;
mod paths;
pub(super) mod program;
mod queues;
mod receiver;
mod record;
mod ring;
pub(super) mod setup;
mod socket;
mod spinner;
mod supervisor;
mod table;
mod thin_flows;
mod transmitter;
mod trial;
mod tuning;
mod xsk;

use std::net::IpAddr;
use std::task::{Context, Poll};

#[cfg(any(test, feature = "cli"))]
pub use attached::read_attached;
#[cfg(feature = "cli")]
pub use attached::{AttachedPath, AttachedProgram};
#[cfg(any(feature = "cli", feature = "internals"))]
pub(super) use program::root_cause;
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

use super::handover::Handover;
use super::raw::RawDatapath;
use super::{
    Claim, Datapath, DatapathError, Deliver, HandoverStats, Host, InterfaceStats, WayOut, boxed,
};
use crate::config::{DatapathConfig, DatapathKind};
use crate::protocol::network::{Fragmentation, Input, Network, Route};
use crate::protocol::offload::Offload;
use crate::wire::{Ecn, Envelope, Marking};
use accelerator::Accelerator;
use egress::{Answering, Egress};
use gate::Lookout;
use hooks::News;
use ingress::Ingress;
use obstacle::Obstacle;
use paths::Paths;

/// Opens the `xdp` or the `auto` datapath for each worker.
pub fn open(config: &DatapathConfig) -> Result<Vec<Box<dyn Datapath>>, DatapathError> {
    let mut raws = RawDatapath::open_all(config)?;
    let (senders, news) = raws.iter().map(|_| unbounded_channel()).unzip();
    let mut explain = |reason: &str| {
        for raw in &mut raws {
            raw.reason = reason.to_owned();
        }
    };
    match Accelerator::load(config, senders).map_err(Obstacle::of_loading) {
        Ok((accelerator, paths)) => {
            explain("it holds no bound address, so XDP is not attached");
            Ok(boxed(XdpDatapath::above(
                raws,
                news,
                accelerator,
                &paths,
                config,
            )))
        }
        Err(obstacle) if config.kind == DatapathKind::Auto => {
            explain(&obstacle.reason());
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
    lookout: Lookout,
    news: UnboundedReceiver<News>,
    ingress: Ingress,
    egress: Egress,
}

impl XdpDatapath {
    fn above(
        raws: Vec<RawDatapath>,
        news: Vec<UnboundedReceiver<News>>,
        accelerator: Accelerator,
        paths: &Paths,
        config: &DatapathConfig,
    ) -> Vec<Self> {
        let build = |((raw, news), handover)| Self {
            raw,
            accelerator: None,
            lookout: Lookout::new(accelerator.gate.clone()),
            news,
            ingress: Ingress::new(accelerator.records.clone(), handover, config),
            egress: Egress::new(paths.sibling()),
        };
        let ends = Handover::between(config.workers);
        let mut all: Vec<_> = raws.into_iter().zip(news).zip(ends).map(build).collect();
        all[0].accelerator = Some(accelerator);
        all
    }

    fn hear(&mut self, news: News) {
        match news {
            News::Attached(link, rings, tuning) => {
                self.ingress.add(rings.queues);
                if let Some(transmitter) = rings.transmitter {
                    self.egress.add(link, transmitter, tuning);
                }
            }
            News::Tuned(link, tuning) => {
                self.ingress.tune(link, &tuning);
                self.egress.tune(link, tuning);
            }
            News::Reopened => {}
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

    /// Comes before the news: once the gate is open, the news behind its closing has been sent.
    fn obey_gate(&mut self) {
        // Only a worker with queues can have a transmitter. One that gets its first looks next turn.
        let paused: bool = !self.ingress.has_queues() || !self.lookout.is_open();
        self.ingress.pause(paused);
        self.egress.pause(paused);
    }

    /// `Ready` if there was any news, so that the gate is looked at again.
    fn poll_supervisor(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.obey_gate();
        let Poll::Ready(Some(news)) = self.news.poll_recv(cx) else {
            return Poll::Pending;
        };
        self.hear(news);
        self.hear_all();
        Poll::Ready(())
    }

    fn poll_slow_path(&mut self, cx: &mut Context<'_>, deliver: &mut Deliver<'_>) -> Poll<()> {
        let egress: &mut Egress = &mut self.egress;
        let outcome = self.raw.poll_inputs(cx, |input, raw| {
            match input {
                Input::Packet(envelope, packet) => egress.paths.count(&envelope, packet),
                Input::RoutesChanged => egress.forget_plan(),
                Input::Icmp(..) => {}
            }
            deliver(input, &mut Answering { egress, raw });
        });
        if outcome.is_ready() {
            // News of a neighbour is not delivered.
            egress.forget_plan();
        }
        outcome
    }
}

impl Datapath for XdpDatapath {
    fn claim(&mut self, addresses: &[IpAddr], port: u16) -> Result<Claim, DatapathError> {
        let claim = self.raw.claim(addresses, port)?;
        // A queue that is to get a new socket must have lost its old one.
        self.hear_all();
        if let Some(accelerator) = &mut self.accelerator {
            let outcome = accelerator.claim(&claim, &self.raw.network.host);
            self.hear_all();
            outcome.inspect_err(|_| self.release(&claim))?;
        }
        Ok(claim)
    }

    fn extend(&mut self, claim: &Claim, address: IpAddr) -> Result<(), DatapathError> {
        let added: Claim = self.raw.claim(&[address], claim.port)?;
        if let Some(accelerator) = &mut self.accelerator {
            accelerator.claim_soon(&added);
        }
        Ok(())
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

    fn catch_up(&mut self) {
        self.obey_gate();
        self.hear_all();
        self.raw.catch_up();
        self.egress.forget_plan();
    }

    fn poll_receive(&mut self, cx: &mut Context<'_>, deliver: &mut Deliver<'_>) -> Poll<()> {
        if let Some(accelerator) = &mut self.accelerator {
            accelerator.poll_log(cx);
        }
        let news = self.poll_supervisor(cx);
        let slow = self.poll_slow_path(cx, deliver);
        let (raw, egress) = (&mut self.raw, &mut self.egress);
        if self.ingress.receive(cx, raw, egress, deliver) || slow.is_ready() || news.is_ready() {
            return Poll::Ready(());
        }
        self.ingress.poll_ready(self.egress.take_sent(), cx)
    }

    fn wants_to_spin(&self) -> bool {
        self.ingress.wants_to_spin()
    }

    fn spin(&mut self) {
        self.ingress.spin();
    }

    fn network(&mut self) -> &mut dyn Network {
        self
    }

    fn host(&mut self) -> &mut Host {
        self.raw.host()
    }

    fn way_out(&mut self, local: IpAddr, remote: IpAddr) -> Option<WayOut> {
        let mut way: WayOut = self.raw.way_out(local, remote)?;
        let envelope = Envelope {
            local,
            remote,
            udp_port: 0,
            ecn: Ecn::NotCapable,
            marking: Marking::default(),
        };
        way.sent_by = match self.egress.transmitter_for(self.raw.host(), &envelope) {
            Some(ring) if ring.depth().zero_copy => "xdp-zero-copy",
            Some(_) => "xdp-copy",
            None => way.sent_by,
        };
        Some(way)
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
