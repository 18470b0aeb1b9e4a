//! Sending: through an interface's ring where that can be done, or else through raw sockets.

use std::net::IpAddr;
use std::task::{Context, Poll};

use super::headers::{ETHERNET_LEN, Headers};
use super::paths::Paths;
use super::transmitter::Transmitter;
use super::tuning::Tuning;
use crate::datapath::host::{Host, LinkIndex};
use crate::datapath::raw::RawNetwork;
use crate::protocol::network::{Fragmentation, Network, Route};
use crate::protocol::offload::Offload;
use crate::wire::Envelope;

/// How the packets of one envelope leave through a ring.
struct Plan {
    envelope: Envelope,
    /// An index into [`Egress::rings`].
    ring: usize,
    headers: Headers,
    max_sctp_len: usize,
}

struct Ring {
    link: LinkIndex,
    transmitter: Transmitter,
    tuning: Tuning,
}

pub struct Egress {
    pub paths: Paths,
    rings: Vec<Ring>,
    /// Raw sockets send everything while the gate is closed.
    paused: bool,
    /// The last envelope's, since packets come in trains.
    plan: Option<Plan>,
    /// Whether the last reservation is a ring's frame.
    lent_frame: bool,
    /// Frames queued since [`take_sent`](Self::take_sent).
    sent: u32,
}

impl Egress {
    pub fn new(paths: Paths) -> Self {
        Self {
            paths,
            rings: Vec::new(),
            paused: false,
            plan: None,
            lent_frame: false,
            sent: 0,
        }
    }

    pub fn add(&mut self, link: LinkIndex, transmitter: Transmitter, tuning: Tuning) {
        self.rings.push(Ring {
            link,
            transmitter,
            tuning,
        });
    }

    pub fn tune(&mut self, link: LinkIndex, tuning: Tuning) {
        if let Some(ring) = self.rings.iter_mut().find(|it| it.link == link) {
            ring.tuning = tuning;
        }
        self.forget_plan();
    }

    pub fn remove(&mut self, link: LinkIndex) {
        self.rings.retain(|ring| ring.link != link);
        self.forget_plan();
    }

    pub fn pause(&mut self, paused: bool) {
        self.paused = paused;
        if paused {
            self.forget_plan();
        }
    }

    /// The transmitter that takes an envelope's packets, unless raw sockets do.
    pub fn transmitter_for(&self, host: &mut Host, envelope: &Envelope) -> Option<&Transmitter> {
        let plan: Plan = self.make_plan(host, envelope)?;
        Some(&self.rings[plan.ring].transmitter).filter(|it| !it.is_stuck())
    }

    /// For when a route or a neighbour may have changed.
    pub fn forget_plan(&mut self) {
        self.plan = None;
    }

    pub fn reserve<'a>(
        &'a mut self,
        raw: &'a mut RawNetwork,
        envelope: &Envelope,
        size: usize,
        fragmentation: Fragmentation,
    ) -> Option<&'a mut [u8]> {
        if !self.paused && (self.plan.as_ref()).is_none_or(|plan| plan.envelope != *envelope) {
            self.plan = self.make_plan(&mut raw.host, envelope);
        }
        let plan = self.plan.as_ref().filter(|plan| {
            fragmentation == Fragmentation::Forbidden
                && size <= plan.max_sctp_len
                && !self.rings[plan.ring].transmitter.is_stuck()
        });
        self.lent_frame = plan.is_some();
        match plan {
            Some(plan) => {
                Some(&mut self.rings[plan.ring].transmitter.frame()?[plan.headers.end()..][..size])
            }
            None => raw.reserve(envelope, size, fragmentation),
        }
    }

    pub fn commit(&mut self, raw: &mut RawNetwork, len: usize) {
        if !self.lent_frame {
            return raw.commit(len);
        }
        let Some(plan) = &self.plan else { return };
        let ring: &mut Transmitter = &mut self.rings[plan.ring].transmitter;
        if let Some(frame) = ring.frame() {
            let frame_len = plan.headers.complete(frame, len);
            ring.queue(frame_len);
            self.sent = self.sent.saturating_add(1);
        }
    }

    pub fn take_sent(&mut self) -> u32 {
        std::mem::take(&mut self.sent)
    }

    pub fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let mut outcome = Poll::Ready(());
        for ring in &mut self.rings {
            if ring.transmitter.poll_flush(cx).is_pending() {
                outcome = Poll::Pending;
            }
        }
        outcome
    }

    fn make_plan(&self, host: &mut Host, envelope: &Envelope) -> Option<Plan> {
        if self.rings.is_empty() {
            return None;
        }
        let hop = host.next_hop(envelope.local, envelope.remote, envelope.marking)?;
        let ring = self.rings.iter().position(|ring| ring.link == hop.link)?;
        let tuning: &Tuning = &self.rings[ring].tuning;
        // If large packets must take the kernel's way, small ones do too, and stay in order.
        let max_mtu: u32 = self.rings[ring].transmitter.depth().max_mtu();
        let link = host.link(hop.link).filter(|link| link.mtu <= max_mtu)?;
        if !tuning.addresses.contains(&envelope.local) {
            return None;
        }
        let usual_hops: u8 = tuning.hop_limit(envelope.remote);
        let hop_limit: u8 = hop.hop_limit.unwrap_or(usual_hops);
        let headers = Headers::new(link.mac?, hop.mac?, envelope, hop_limit)?;
        Some(Plan {
            envelope: *envelope,
            ring,
            max_sctp_len: (ETHERNET_LEN + link.mtu as usize).checked_sub(headers.end())?,
            headers,
        })
    }
}

/// The sending side, while the rest of the datapath is busy receiving.
pub struct Answering<'a> {
    pub egress: &'a mut Egress,
    pub raw: &'a mut RawNetwork,
}

impl Network for Answering<'_> {
    fn route(&mut self, remote: IpAddr, sources: &[IpAddr]) -> Option<Route> {
        self.raw.route(remote, sources)
    }

    fn is_local(&self, address: IpAddr) -> bool {
        self.raw.is_local(address)
    }

    fn reserve(
        &mut self,
        envelope: &Envelope,
        size: usize,
        fragmentation: Fragmentation,
    ) -> Option<&mut [u8]> {
        // One batch of arrivals can call for more answers than a ring holds.
        (self.egress.rings.iter_mut()).for_each(|it| it.transmitter.make_room());
        self.egress.reserve(self.raw, envelope, size, fragmentation)
    }

    fn commit(&mut self, len: usize) {
        self.egress.commit(self.raw, len);
    }

    fn offload(&mut self) -> Option<&mut dyn Offload> {
        Some(&mut self.egress.paths)
    }
}
