//! The chunks of a captured packet. Unlike an endpoint, an observer wants the one that is cut too.

use std::hash::BuildHasher;

use bytes::Buf;
use foldhash::fast::FixedState;
use sctp_common::Tsn;
use sctp_common::wire::{CHUNK_HEADER_LEN, COMMON_HEADER_LEN, chunk as kind};

use crate::wire::{Chunk, DataFlags, DataHeader, RawChunk, Sack, Ssn, StreamId, padded};

/// draft-tuexen-tsvwg-sctp-multipath; it begins as a SACK does.
const NR_SACK: u8 = 16;

#[derive(Clone, Copy)]
pub struct Captured<'a> {
    /// As much of it as there is.
    pub raw: RawChunk<'a>,
    declared_len: usize,
    /// Its padding is there too.
    pub complete: bool,
}

/// What DATA and I-DATA have in common.
pub struct UserData {
    pub tsn: Tsn,
    pub len: u16,
    pub message: MessageId,
    /// Only where a message begins.
    pub ppid: Option<u32>,
    pub immediate: bool,
}

/// A digest of what a message's chunks share, and a FORWARD TSN names it by.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct MessageId(u32);

impl MessageId {
    pub fn new(stream: StreamId, unordered: bool, ssn: Ssn) -> Self {
        Self(FixedState::default().hash_one((stream, unordered, ssn.0)) as u32)
    }
}

/// The chunks of a whole SCTP packet. One that claims no length ends them.
pub fn chunks(packet: &[u8]) -> impl Iterator<Item = Captured<'_>> {
    let mut rest = packet.get(COMMON_HEADER_LEN..).unwrap_or_default();
    std::iter::from_fn(move || {
        let &[kind, flags, len_high, len_low] = rest.first_chunk()?;
        let declared_len = usize::from(u16::from_be_bytes([len_high, len_low]));
        let whole = &rest[..declared_len.clamp(CHUNK_HEADER_LEN, rest.len())];
        let next: Option<&[u8]> = match declared_len {
            0 => None,
            len => rest.get(padded(len)..),
        };
        rest = next.unwrap_or_default();
        let raw = RawChunk { kind, flags, whole };
        (declared_len > 0).then_some(Captured {
            raw,
            declared_len,
            complete: next.is_some(),
        })
    })
}

/// Whether one of a packet's first chunks is `wanted`. Each chunk may ask, so not all are searched.
pub fn leads_with(packet: &[u8], wanted: impl FnMut(Captured<'_>) -> bool) -> bool {
    chunks(packet).take(4).any(wanted)
}

impl<'a> Captured<'a> {
    /// The room that it takes, if its length is true.
    pub fn extent(&self) -> Option<usize> {
        (self.raw.whole.len() == self.declared_len).then(|| padded(self.declared_len))
    }

    /// A SACK whose lists are missing still gives its cumulative TSN and window.
    #[inline]
    pub fn parse(&self) -> Option<Chunk<'a>> {
        match (self.raw.kind, Chunk::parse(self.raw)) {
            (kind::SACK, None) | (NR_SACK, _) => {
                let mut fields = self.raw.value().get(..8)?;
                Some(Chunk::Sack(Sack::plain(
                    Tsn(fields.get_u32()),
                    fields.get_u32(),
                )))
            }
            (_, chunk) => chunk,
        }
    }

    pub fn is_data(&self) -> bool {
        matches!(self.raw.kind, kind::DATA | kind::I_DATA)
    }

    pub fn user_data(&self) -> Option<UserData> {
        if !self.is_data() {
            return None;
        }
        let Chunk::Data(data) = Chunk::parse(self.raw)? else {
            return None;
        };
        let header: DataHeader = data.header;
        let unordered: bool = header.flags.has(DataFlags::UNORDERED);
        Some(UserData {
            tsn: header.tsn,
            len: self.declared_len.saturating_sub(header.format.header_len()) as u16,
            message: MessageId::new(header.stream, unordered, header.ssn),
            ppid: header.flags.has(DataFlags::BEGIN).then_some(header.ppid),
            immediate: header.flags.has(DataFlags::IMMEDIATE),
        })
    }
}
