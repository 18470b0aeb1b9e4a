//! What one packet's chunks add up to.

use bytemuck::{Pod, Zeroable};
use sctp_common::Tsn;
use sctp_common::observe::Counts;
use sctp_common::wire::{CHUNK_HEADER_LEN, SACK_HEADER_LEN};

/// No retransmission lies this far back. The TSNs have been reset (RFC 6525 section 5.2.4).
const MAX_TSN_LAG: u32 = 1 << 30;
/// The type of RE-CONFIG's response parameter, and its length if it names new TSNs
/// (RFC 6525 section 4.4).
const RESPONSE: u32 = 16;
const TSN_RESPONSE_LEN: u32 = 20;

/// The highest TSN that a sender has used.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C, align(8))]
pub struct HighestTsn {
    pub tsn: Tsn,
    /// Zero until there is one.
    pub known: u32,
}

impl HighestTsn {
    /// Whether the sender has already been at `tsn`.
    #[inline(always)]
    pub fn covers(self, tsn: Tsn) -> bool {
        self.known != 0 && self.tsn - tsn < MAX_TSN_LAG
    }
}

/// What one packet held.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct PacketContents {
    pub counts: Counts,
    pub highest: HighestTsn,
    /// Times that TSNs were skipped: abandoned, reset, lost before the observer, or sent where it
    /// cannot see.
    pub skips: u32,
    pub heartbeat_acks: u32,
    /// Of the last HEARTBEAT.
    pub heartbeat_digest: u32,
    /// Of the last HEARTBEAT ACK.
    pub heartbeat_ack_digest: u32,
    /// Of the last SACK.
    pub cumulative: Tsn,
    pub window: u32,
    /// Not zero after an ABORT or a SHUTDOWN COMPLETE.
    pub closes: u32,
    /// Not zero after an ASCONF or a request in RE-CONFIG.
    pub requests: u32,
    /// Not zero after the answer to one.
    pub responses: u32,
    /// Not zero after the answer to an SSN/TSN reset.
    pub resets_tsns: u32,
    /// The tag of the opposite direction, or zero.
    pub opposite_tag: u32,
    /// Where the next chunk starts in the SCTP packet.
    pub offset: u32,
    /// The start of the chunk at hand, in network byte order.
    pub words: [u32; 16],
}

impl PacketContents {
    /// Word by word: an assignment would become BPF's `memset`, which goes byte by byte.
    #[inline(always)]
    pub fn clear(&mut self) {
        for word in bytemuck::cast_mut::<_, [u64; size_of::<Self>() / 8]>(self) {
            // SAFETY: it is a reference.
            unsafe { core::ptr::write_volatile(word, 0) };
        }
    }

    #[inline(always)]
    pub fn field(&self, word: usize) -> u32 {
        u32::from_be(self.words[word])
    }

    #[inline(always)]
    pub fn add_data(&mut self, user_len: usize) {
        let tsn = Tsn(self.field(1));
        self.counts.data_chunks += 1;
        if self.highest.covers(tsn) {
            self.counts.retransmissions += 1;
            return;
        }
        self.skips += u32::from(self.highest.known != 0 && tsn != self.highest.tsn + 1);
        self.counts.bytes += user_len as u64;
        self.highest = HighestTsn { tsn, known: 1 };
    }

    /// RFC 3758 section 3.2
    #[inline(always)]
    pub fn add_forward_tsn(&mut self, len: usize) -> Option<()> {
        if len < CHUNK_HEADER_LEN + size_of::<Tsn>() {
            return None;
        }
        let tsn: Tsn = Tsn(self.field(1));
        self.counts.forward_tsns += 1;
        self.skips += 1;
        if !self.highest.covers(tsn) {
            self.highest = HighestTsn { tsn, known: 1 };
        }
        Some(())
    }

    /// A response comes first in its chunk (RFC 6525 section 3.1).
    #[inline(always)]
    pub fn add_reconfig(&mut self, len: usize) {
        let parameter: u32 = self.field(1);
        if len > CHUNK_HEADER_LEN && parameter >> 16 == RESPONSE {
            self.responses = 1;
            self.resets_tsns |= u32::from(parameter & 0xffff == TSN_RESPONSE_LEN);
        } else {
            self.requests = 1;
        }
    }

    /// Whether it calls for a SACK or a HEARTBEAT ACK.
    #[inline(always)]
    pub fn asks(&self) -> bool {
        self.counts.data_chunks | self.counts.forward_tsns | self.counts.heartbeats != 0
    }

    /// Whether it shows that the way to its sender works. That end's own questions go on arriving
    /// when only that way has failed.
    #[inline(always)]
    pub fn answers(&self) -> bool {
        let replies: bool = self.counts.sacks != 0 || self.heartbeat_acks | self.responses != 0;
        replies || !(self.asks() || self.requests != 0)
    }

    #[inline(always)]
    pub fn add_sack(&mut self, len: usize) -> Option<()> {
        let (gap_blocks, duplicates) = (self.field(3) >> 16, self.field(3) & 0xffff);
        if len < SACK_HEADER_LEN + 4 * (gap_blocks + duplicates) as usize {
            return None;
        }
        self.counts.sacks += 1;
        self.counts.gap_blocks += u64::from(gap_blocks);
        self.counts.duplicate_tsns += u64::from(duplicates);
        self.cumulative = Tsn(self.field(1));
        self.window = self.field(2);
        Some(())
    }

    /// The first 60 bytes of a heartbeat's information hold a time or a nonce in every known stack.
    #[inline(always)]
    pub fn digest(&self, len: usize) -> u32 {
        let value = self.words.iter().take(len / 4).skip(1);
        value.fold(0, |digest: u32, word| {
            (digest ^ word).wrapping_mul(0x9e37_79b1)
        })
    }
}
