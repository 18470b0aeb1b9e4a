//! The common header and the chunks behind it (RFC 9260 sections 3.1 and 3.2).

use bytes::Buf;
use sctp_common::wire::{CHUNK_HEADER_LEN, COMMON_HEADER_LEN, chunk};

use super::auth::Auth;
use super::tlv;

/// The common header without its checksum.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    pub source_port: u16,
    pub destination_port: u16,
    pub tag: u32,
}

impl Header {
    /// Reads the first eight bytes, which are all that an ICMP error has to quote.
    pub fn parse(mut bytes: &[u8]) -> Option<Self> {
        Some(Self {
            source_port: bytes.try_get_u16().ok()?,
            destination_port: bytes.try_get_u16().ok()?,
            tag: bytes.try_get_u32().ok()?,
        })
    }

    /// The header of an answer that carries `tag`.
    pub fn reply(self, tag: u32) -> Self {
        Self {
            source_port: self.destination_port,
            destination_port: self.source_port,
            tag,
        }
    }
}

/// A view of one SCTP packet.
#[derive(Clone, Copy, Debug)]
pub struct Packet<'a> {
    pub header: Header,
    body: &'a [u8],
}

impl<'a> Packet<'a> {
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        Some(Self {
            header: Header::parse(bytes)?,
            body: bytes.get(COMMON_HEADER_LEN..)?,
        })
    }

    /// The chunks up to the first one that is cut short, which RFC 9260 section 6.10 drops.
    pub fn chunks(&self) -> impl Iterator<Item = RawChunk<'a>> + Clone + use<'a> {
        tlv::parse(self.body).map(|tlv| {
            let [kind, flags] = tlv.kind.to_be_bytes();
            RawChunk {
                kind,
                flags,
                whole: tlv.whole,
            }
        })
    }

    /// The length of the chunks.
    pub fn body_len(&self) -> usize {
        self.body.len()
    }

    /// The last `len` bytes of the chunks.
    pub fn last_bytes(&self, len: usize) -> &'a [u8] {
        &self.body[self.body.len().saturating_sub(len)..]
    }

    /// The first chunk, if that is an AUTH chunk.
    pub fn leading_auth(&self) -> Option<Auth> {
        let first: RawChunk<'a> = self.chunks().next()?;
        (first.kind == chunk::AUTH).then(|| Auth::parse(first.value()))?
    }

    pub fn contains(&self, kind: u8) -> bool {
        self.chunks().any(|chunk| chunk.kind == kind)
    }
}

/// A chunk whose length fits the packet, and nothing more is known of.
#[derive(Clone, Copy, Debug)]
pub struct RawChunk<'a> {
    pub kind: u8,
    pub flags: u8,
    /// Header and value, without padding.
    pub whole: &'a [u8],
}

impl<'a> RawChunk<'a> {
    pub fn value(&self) -> &'a [u8] {
        &self.whole[CHUNK_HEADER_LEN..]
    }
}

/// What the top two bits of an unknown chunk or parameter type ask for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unrecognized {
    /// Carry on with what follows.
    pub skip: bool,
    pub report: bool,
}

impl Unrecognized {
    pub fn from_first_byte(byte: u8) -> Self {
        Self {
            skip: byte & 0x80 != 0,
            report: byte & 0x40 != 0,
        }
    }
}
