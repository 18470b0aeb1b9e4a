//! Building a packet in place.

use sctp_common::Tsn;
use sctp_common::wire::{CHUNK_HEADER_LEN, COMMON_HEADER_LEN, SACK_HEADER_LEN, chunk};

use super::auth::Signer;
use super::sack::INCREMENTAL;
use super::{Data, GapBlock, Header, Increment, checksum, padded};

/// Appends chunks to a borrowed buffer. A chunk that does not fit is refused with `false`.
pub struct PacketBuilder<'a> {
    buffer: &'a mut [u8],
    len: usize,
    signer: Option<&'a Signer>,
    /// Where the AUTH chunk is, once there is one.
    auth_at: Option<usize>,
}

impl<'a> PacketBuilder<'a> {
    /// `buffer` holds at least the common header.
    pub fn new(buffer: &'a mut [u8], header: Header) -> Self {
        buffer[0..2].copy_from_slice(&header.source_port.to_be_bytes());
        buffer[2..4].copy_from_slice(&header.destination_port.to_be_bytes());
        buffer[4..8].copy_from_slice(&header.tag.to_be_bytes());
        Self {
            buffer,
            len: COMMON_HEADER_LEN,
            signer: None,
            auth_at: None,
        }
    }

    /// Has [`chunk`](Self::chunk) put an AUTH chunk in front of the first chunk that needs one.
    pub fn signed_by(mut self, signer: Option<&'a Signer>) -> Self {
        self.signer = signer;
        self
    }

    /// Has all that follows authenticated, if there is a signer. Returns whether there was room.
    pub fn authenticate(&mut self) -> bool {
        let (Some(signer), None) = (self.signer, self.auth_at) else {
            return true;
        };
        let at: usize = self.len;
        if let Some(value) = self.open(chunk::AUTH, 0, signer.chunk_len() - CHUNK_HEADER_LEN) {
            signer.write_unsigned(value);
            self.auth_at = Some(at);
        }
        self.auth_at.is_some()
    }

    /// The size of a packet that holds one chunk with a value of `value_len` bytes.
    pub const fn size_for(value_len: usize) -> usize {
        COMMON_HEADER_LEN + CHUNK_HEADER_LEN + padded(value_len)
    }

    /// The largest padded chunk that still fits.
    pub fn room(&self) -> usize {
        (self.buffer.len() - self.len) & !3
    }

    /// The packet's length so far.
    pub fn len(&self) -> usize {
        self.len
    }

    /// The packet so far.
    pub fn written(&self) -> &[u8] {
        &self.buffer[..self.len]
    }

    pub fn is_empty(&self) -> bool {
        self.len == COMMON_HEADER_LEN
    }

    pub fn chunk(&mut self, kind: u8, flags: u8, value: &[u8]) -> bool {
        if self.signer.is_some_and(|it| it.required.contains(kind)) && !self.authenticate() {
            return false;
        }
        self.open(kind, flags, value.len())
            .map(|space| space.copy_from_slice(value))
            .is_some()
    }

    #[inline]
    pub fn data(&mut self, data: Data<'_>) -> bool {
        let Data { header, payload } = data;
        let fields_len: usize = header.format.header_len() - CHUNK_HEADER_LEN;
        let len: usize = fields_len + payload.len();
        let Some(space) = self.open(header.format.data_kind(), header.flags.0, len) else {
            return false;
        };
        let (fields, place) = space.split_at_mut(fields_len);
        header.write(fields);
        place.copy_from_slice(payload);
        true
    }

    /// How many gap blocks and duplicates a SACK has room for.
    pub fn sack_entries(&self) -> usize {
        self.room().saturating_sub(SACK_HEADER_LEN) / 4
    }

    /// Adds a SACK with as many of the lowest gap blocks, then duplicates, as fit (RFC 9260
    /// section 6.7).
    pub fn sack(
        &mut self,
        cumulative: Tsn,
        window: u32,
        gaps: impl ExactSizeIterator<Item = GapBlock>,
        duplicates: &[Tsn],
    ) -> bool {
        let gaps = gaps.take(self.sack_entries());
        self.sack_with_trailer(cumulative, window, gaps, duplicates, &[])
    }

    /// Adds a SACK with the whole `increment`, and as many duplicates as fit.
    pub fn incremental_sack(
        &mut self,
        cumulative: Tsn,
        window: u32,
        increment: &Increment,
        duplicates: &[Tsn],
    ) -> bool {
        let counts: u32 = u32::from(increment.held) << 16 | increment.reneged.len() as u32;
        let reneged = increment.reneged.iter().map(|it| it.to_word());
        let trailer: Vec<u32> = [counts].into_iter().chain(reneged).collect();
        let gaps = increment.gaps.iter().copied();
        self.sack_with_trailer(cumulative, window, gaps, duplicates, &trailer)
    }

    /// Fills the rest of the buffer with a PAD chunk (RFC 4820).
    pub fn pad(&mut self) {
        if self
            .signer
            .is_some_and(|it| it.required.contains(chunk::PAD))
        {
            self.authenticate();
        }
        let len = self.room().saturating_sub(CHUNK_HEADER_LEN);
        if let Some(space) = self.open(chunk::PAD, 0, len) {
            space.fill(0);
        }
    }

    /// Writes the HMAC and the checksum, and returns the packet's length.
    pub fn finish(self) -> usize {
        if let (Some(signer), Some(at)) = (self.signer, self.auth_at) {
            signer.key.sign(&mut self.buffer[at..self.len]);
        }
        checksum::seal(&mut self.buffer[..self.len]);
        self.len
    }

    #[inline]
    fn sack_with_trailer(
        &mut self,
        cumulative: Tsn,
        window: u32,
        gaps: impl ExactSizeIterator<Item = GapBlock>,
        duplicates: &[Tsn],
        trailer: &[u32],
    ) -> bool {
        let required: usize = gaps.len() + trailer.len();
        let spare: usize = self.sack_entries().saturating_sub(required);
        let duplicates: &[Tsn] = &duplicates[..duplicates.len().min(spare)];
        let len: usize = SACK_HEADER_LEN - CHUNK_HEADER_LEN + 4 * (required + duplicates.len());
        let flags: u8 = if trailer.is_empty() { 0 } else { INCREMENTAL };
        let Some(space) = self.open(chunk::SACK, flags, len) else {
            return false;
        };
        let counts: u32 = (gaps.len() << 16 | duplicates.len()) as u32;
        let words = [cumulative.0, window, counts]
            .into_iter()
            .chain(gaps.map(GapBlock::to_word))
            .chain(duplicates.iter().map(|tsn| tsn.0))
            .chain(trailer.iter().copied());
        for (place, word) in space.as_chunks_mut().0.iter_mut().zip(words) {
            *place = word.to_be_bytes();
        }
        true
    }

    /// Writes a chunk's header and padding, and lends the place of its value.
    #[inline]
    fn open(&mut self, kind: u8, flags: u8, value_len: usize) -> Option<&mut [u8]> {
        let len = CHUNK_HEADER_LEN + value_len;
        let [len_high, len_low] = u16::try_from(len).ok()?.to_be_bytes();
        let space = self.buffer.get_mut(self.len..self.len + padded(len))?;
        self.len += space.len();
        *space.last_chunk_mut()? = [0; 4];
        *space.first_chunk_mut()? = [kind, flags, len_high, len_low];
        Some(&mut space[CHUNK_HEADER_LEN..len])
    }
}
