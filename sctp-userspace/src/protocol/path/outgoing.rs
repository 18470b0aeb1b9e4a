//! Sending one packet.

use crate::protocol::network::{Fragmentation, Network};
use crate::wire::auth::Signer;
use crate::wire::{Envelope, Header, PacketBuilder};

/// What the length field of IP leaves, less the longest headers.
pub const LARGEST_PACKET: usize = 65_484;

/// The datapath's queue is full.
#[derive(Clone, Copy, Debug)]
pub struct Blocked;

/// Where a packet goes, and how large it may be.
#[derive(Clone, Copy, Debug)]
pub struct OutgoingPacket {
    /// `None` without a route: the packet is built, and lost like any other.
    pub envelope: Option<Envelope>,
    pub size: usize,
    pub fragmentation: Fragmentation,
}

impl OutgoingPacket {
    #[inline]
    pub fn send(
        &self,
        network: &mut dyn Network,
        header: Header,
        signer: Option<&Signer>,
        fill: impl FnOnce(&mut PacketBuilder<'_>),
    ) -> Result<(), Blocked> {
        let size = self.size.min(LARGEST_PACKET);
        let Some(envelope) = &self.envelope else {
            fill(&mut PacketBuilder::new(&mut vec![0; size], header).signed_by(signer));
            return Ok(());
        };
        let buffer = network.reserve(envelope, size, self.fragmentation);
        let mut builder = PacketBuilder::new(buffer.ok_or(Blocked)?, header).signed_by(signer);
        fill(&mut builder);
        if !builder.is_empty() {
            let len = builder.finish();
            network.commit(len);
        }
        Ok(())
    }
}
