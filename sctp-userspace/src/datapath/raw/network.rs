//! The sending side of the raw datapath.

use std::io;
use std::net::IpAddr;
use std::task::{Context, Poll};

use super::fragments::Fragmenter;
use super::ipsec::IpsecSenders;
use crate::datapath::host::{Confinement, Host, LinkIndex};
use crate::datapath::sockets::{Departure, Senders};
use crate::protocol::network::{Fragmentation, Network, Route};
use crate::wire::Envelope;

/// Who has lent the last reservation.
#[derive(Clone, Copy)]
enum Lender {
    Senders,
    Fragmenter,
    Ipsec,
}

pub struct RawNetwork {
    pub host: Host,
    senders: Senders,
    fragmenter: Fragmenter,
    pub(super) ipsec: IpsecSenders,
    lender: Lender,
    /// What the sockets are bound to.
    device: Option<LinkIndex>,
}

impl RawNetwork {
    pub(super) fn new(host: Host, senders: Senders, fragmenter: Fragmenter) -> Self {
        Self {
            host,
            senders,
            fragmenter,
            ipsec: IpsecSenders::new(),
            lender: Lender::Senders,
            device: None,
        }
    }

    /// Binds the sockets to the host's confining device, unless they are already.
    pub(super) fn follow_device(&mut self) -> io::Result<()> {
        let wanted: Option<LinkIndex> = self.host.confinement().map(Confinement::index);
        if let Some(device) = wanted
            && wanted != self.device
        {
            self.ipsec.bind_to_device(device);
            self.fragmenter.bind_to_device(device)?;
            self.senders.bind_to_device(device)?;
            self.device = wanted;
        }
        Ok(())
    }

    pub(super) fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        // Fragments go first, since they carry the older data.
        let fragments: Poll<()> = self.fragmenter.poll_flush(cx);
        match (
            fragments,
            self.ipsec.poll_flush(cx),
            self.senders.poll_flush(cx),
        ) {
            (Poll::Ready(()), Poll::Ready(()), others) => others,
            _ => Poll::Pending,
        }
    }
}

impl Network for RawNetwork {
    fn route(&mut self, remote: IpAddr, sources: &[IpAddr]) -> Option<Route> {
        self.host.route(remote, sources)
    }

    fn is_local(&self, address: IpAddr) -> bool {
        self.host.has_address(address)
    }

    fn reserve(
        &mut self,
        envelope: &Envelope,
        size: usize,
        fragmentation: Fragmentation,
    ) -> Option<&mut [u8]> {
        let departure = Departure {
            envelope: Envelope {
                udp_port: 0,
                ..*envelope
            },
            fragmentation,
            device: self.host.device_for(envelope.local),
        };
        if self.ipsec.must_see(envelope) {
            self.lender = Lender::Ipsec;
            return self.ipsec.reserve(departure, size, &mut self.senders);
        }
        // IPsec protects whole packets, so under it the kernel makes the fragments.
        if Fragmenter::is_needed(&departure, size) && !self.ipsec.covers(envelope) {
            self.lender = Lender::Fragmenter;
            return self.fragmenter.reserve(departure, size);
        }
        self.lender = Lender::Senders;
        self.senders.reserve(departure, size)
    }

    fn commit(&mut self, len: usize) {
        match self.lender {
            Lender::Senders => self.senders.commit(len),
            Lender::Fragmenter => self.fragmenter.commit(len),
            Lender::Ipsec => {
                self.ipsec.commit(len, &mut self.senders);
            }
        }
    }
}
