//! Sending: through an interface's ring where that can be done, or else through raw sockets.

use std::net::IpAddr;
use std::task::{Context, Poll};

use super::headers::{ETHERNET_LEN, Headers};
use super::interface::fits_a_frame;
use super::paths::Paths;
use super::transmitter::Transmitter;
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

pub struct Egress {
    pub paths: Paths,
    rings: Vec<(LinkIndex, Transmitter)>,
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
            plan: None,
            lent_frame: false,
            sent: 0,
        }
    }

    pub fn add(&mut self, link: LinkIndex, transmitter: Transmitter) {
        self.rings.push((link, transmitter));
    }

    pub fn remove(&mut self, link: LinkIndex) {
        self.rings.retain(|&(index, _)| index != link);
        self.forget_plan();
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
        if (self.plan.as_ref()).is_none_or(|plan| plan.envelope != *envelope) {
            self.plan = self.make_plan(&mut raw.host, envelope);
        }
        let plan = self.plan.as_ref().filter(|plan| {
            fragmentation == Fragmentation::Forbidden
                && size <= plan.max_sctp_len
                && !self.rings[plan.ring].1.is_stuck()
        });
        self.lent_frame = plan.is_some();
        match plan {
            Some(plan) => Some(&mut self.rings[plan.ring].1.frame()?[plan.headers.end()..][..size]),
            None => raw.reserve(envelope, size, fragmentation),
        }
    }

    pub fn commit(&mut self, raw: &mut RawNetwork, len: usize) {
        if !self.lent_frame {
            return raw.commit(len);
        }
        let Some(plan) = &self.plan else { return };
        let (_, ring) = &mut self.rings[plan.ring];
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
        for (_, ring) in &mut self.rings {
            if ring.poll_flush(cx).is_pending() {
                outcome = Poll::Pending;
            }
        }
        outcome
    }

    fn make_plan(&self, host: &mut Host, envelope: &Envelope) -> Option<Plan> {
        if self.rings.is_empty() {
            return None;
        }
        let hop = host.next_hop(envelope.local, envelope.remote)?;
        let ring = self.rings.iter().position(|&(link, _)| link == hop.link)?;
        // If large packets must take the kernel's way, small ones do too, and stay in order.
        let link = host.link(hop.link).filter(|link| fits_a_frame(link))?;
        let headers = Headers::new(link.mac?, hop.mac?, envelope)?;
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
        self.egress.reserve(self.raw, envelope, size, fragmentation)
    }

    fn commit(&mut self, len: usize) {
        self.egress.commit(self.raw, len);
    }

    fn offload(&mut self) -> Option<&mut dyn Offload> {
        Some(&mut self.egress.paths)
    }
}
