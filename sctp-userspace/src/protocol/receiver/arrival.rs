//! One packet's DATA, while it is being read.

use bytes::{Bytes, BytesMut};
use sctp_common::Tsn;

use crate::protocol::message::charge;
use crate::wire::{Data, StreamId};

/// What the DATA chunks of one packet have shown so far.
#[derive(Debug, Default)]
pub struct Arrival {
    /// One allocation serves all the messages of a packet.
    store: BytesMut,
    /// The bytes of the packet from the present chunk on.
    pub remaining: usize,
    /// The packet came marked Congestion Experienced.
    pub marked: bool,
    pub(super) has_data: bool,
    /// There is a gap, and `changes_gaps` if this packet opened or filled one.
    pub(super) out_of_order: bool,
    pub(super) changes_gaps: bool,
    pub(super) sack_at_once: bool,
    /// The first TSN in it, if that had arrived before.
    pub(super) duplicate: Option<Tsn>,
    /// A stream that the peer may not use (RFC 9260 section 6.5).
    pub invalid_stream: Option<StreamId>,
}

impl Arrival {
    pub fn has_data(&self) -> bool {
        self.has_data
    }

    pub fn has_duplicate(&self) -> bool {
        self.duplicate.is_some()
    }

    /// The packet has a chunk that calls for a SACK at once, and brings no data.
    pub fn demand_sack(&mut self) {
        (self.has_data, self.sack_at_once) = (true, true);
    }

    #[inline]
    pub(super) fn copy(&mut self, Data { header, payload }: Data<'_>) -> Bytes {
        if self.store.capacity() < payload.len() {
            // Sharing would pin a whole packet for one message if nothing more were in it.
            if !self.has_data || self.remaining == header.format.wire_len(payload.len()) {
                return Bytes::copy_from_slice(payload);
            }
            self.store = BytesMut::with_capacity(self.remaining.min(32 * charge(payload.len())));
        }
        self.store.extend_from_slice(payload);
        self.store.split().freeze()
    }
}
