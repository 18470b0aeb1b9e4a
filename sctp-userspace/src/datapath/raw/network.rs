//! The sending side of the raw datapath.

use std::net::IpAddr;
use std::task::{Context, Poll};

use super::fragments::Fragmenter;
use crate::datapath::host::Host;
use crate::datapath::sockets::Senders;
use crate::protocol::network::{Fragmentation, Network, Route};
use crate::wire::Envelope;

pub struct RawNetwork {
    pub host: Host,
    senders: Senders,
    fragmenter: Fragmenter,
    /// Whether the last reservation is the fragmenter's.
    fragmenting: bool,
}

impl RawNetwork {
    pub(super) fn new(host: Host, senders: Senders, fragmenter: Fragmenter) -> Self {
        Self {
            host,
            senders,
            fragmenter,
            fragmenting: false,
        }
    }

    pub(super) fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        // Fragments go first, since they carry the older data.
        match (self.fragmenter.poll_flush(cx), self.senders.poll_flush(cx)) {
            (Poll::Ready(()), others) => others,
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
        let envelope = Envelope {
            udp_port: 0,
            ..*envelope
        };
        match fragmentation {
            Fragmentation::To { mtu } if Fragmenter::is_needed(&envelope, size, mtu) => {
                self.fragmenting = true;
                self.fragmenter.reserve(&envelope, size, mtu)
            }
            _ => {
                self.fragmenting = false;
                self.senders.reserve(&envelope, size, fragmentation)
            }
        }
    }

    fn commit(&mut self, len: usize) {
        if self.fragmenting {
            self.fragmenter.commit(len);
        } else {
            self.senders.commit(len);
        }
    }
}
