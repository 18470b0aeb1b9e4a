//! Sending one packet.

use super::{Path, Paths};
use crate::congestion::PathId;
use crate::protocol::network::{Fragmentation, Network, Route};
use crate::wire::{Envelope, Header, PacketBuilder};

/// What the length field of IP leaves, less the longest headers.
pub const LARGEST_PACKET: usize = 65_484;

/// What passes any path, with the longest headers.
const SMALLEST_PACKET: usize = 512;

/// The datapath's queue is full.
#[derive(Clone, Copy, Debug)]
pub struct Blocked;

/// Where a packet goes, and how large it may be.
#[derive(Clone, Copy, Debug)]
pub struct Outlet {
    /// `None` without a route: the packet is built, and lost like any other.
    pub envelope: Option<Envelope>,
    pub size: usize,
    pub fragmentation: Fragmentation,
}

/// Where a control chunk goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Recipient {
    Path(PathId),
    /// A pair of addresses for which no path is kept.
    Pair(Envelope, Route),
}

impl Recipient {
    /// For a packet of at least `least` bytes.
    pub fn outlet(self, least: usize, paths: &Paths) -> Outlet {
        match self {
            Self::Path(id) => paths[id].outlet(least),
            Self::Pair(envelope, Route { mtu, overhead, .. }) => Outlet {
                envelope: Some(envelope),
                size: least.max(SMALLEST_PACKET),
                fragmentation: if least + overhead as usize <= mtu as usize {
                    Fragmentation::Forbidden
                } else {
                    Fragmentation::To { mtu }
                },
            },
        }
    }
}

impl Path {
    /// For a packet of at least `least` bytes, which IP fragments if the path carries less.
    pub fn outlet(&self, least: usize) -> Outlet {
        let mtu = self.mtu.size();
        let (size, fragmentation) = match self.largest_packet() {
            size if size >= least => (size, Fragmentation::Forbidden),
            _ => (least, Fragmentation::To { mtu }),
        };
        Outlet {
            envelope: self.envelope(),
            size,
            fragmentation,
        }
    }
}

impl Outlet {
    #[inline]
    pub fn send(
        &self,
        network: &mut dyn Network,
        header: Header,
        fill: impl FnOnce(&mut PacketBuilder<'_>),
    ) -> Result<(), Blocked> {
        let size = self.size.min(LARGEST_PACKET);
        let Some(envelope) = &self.envelope else {
            fill(&mut PacketBuilder::new(&mut vec![0; size], header));
            return Ok(());
        };
        let buffer = network.reserve(envelope, size, self.fragmentation);
        let mut builder = PacketBuilder::new(buffer.ok_or(Blocked)?, header);
        fill(&mut builder);
        if !builder.is_empty() {
            let len = builder.finish();
            network.commit(len);
        }
        Ok(())
    }
}
