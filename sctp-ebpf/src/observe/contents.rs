//! What one packet's chunks add up to.

use bytemuck::{Pod, Zeroable};
use sctp_common::Tsn;
use sctp_common::observe::Counts;
use sctp_common::wire::{CHUNK_HEADER_LEN, SACK_HEADER_LEN};
use sctp_ebpf::frame::opaque;

use crate::packet::mix;

/// No retransmission lies this far back. The TSNs have been reset (RFC 6525 section 5.2.4).
const MAX_TSN_LAG: u32 = 1 << 30;
/// The type of RE-CONFIG's response parameter, and its length if it names new TSNs
/// (RFC 6525 section 4.4).
const RESPONSE: u32 = 16;
const TSN_RESPONSE_LEN: u32 = 20;
/// The I bit of DATA (RFC 9260 section 3.3.1).
const IMMEDIATE: u32 = 8;

/// The highest TSN that a sender has used.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C, align(8))]
pub struct HighestTsn {
    pub tsn: Tsn,
    /// Zero until there is one.
    pub known: u32,
}

impl HighestTsn {
    #[inline(always)]
    pub fn at(tsn: Tsn) -> Self {
        Self { tsn, known: 1 }
    }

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
    /// The highest that the packet's own path has carried.
    pub highest_of_flow: HighestTsn,
    /// The first duplicate TSN of the last SACK, if that has no gap blocks.
    pub first_duplicate: HighestTsn,
    /// Of its DATA and FORWARD TSN chunks.
    pub first_tsn: Tsn,
    pub last_tsn: Tsn,
    /// Those of its retransmissions that this path has not carried before.
    pub from_other_paths: u32,
    /// Not zero after DATA with the I bit.
    pub wants_sack_at_once: u32,
    /// Of the last SACK, without its window.
    pub sack_digest: u32,
    /// Not zero if that SACK shows that something has reached its sender.
    pub sack_has_news: u32,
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
    /// Not zero after an INIT, an ASCONF or a request in RE-CONFIG.
    pub requests: u32,
    /// Not zero after the answer to one.
    pub responses: u32,
    /// Not zero after the answer to an SSN/TSN reset.
    pub resets_tsns: u32,
    padding: u32,
    /// Where the next chunk starts in the SCTP packet.
    pub offset: u32,
    /// The start of the chunk at hand, in network byte order.
    pub words: [u32; 16],
}

impl PacketContents {
    #[inline(always)]
    pub fn field(&self, word: usize) -> u32 {
        u32::from_be(self.words[word])
    }

    #[inline(always)]
    pub fn add_data(&mut self, user_len: usize) {
        let tsn = Tsn(self.field(1));
        let is_new_here: bool = self.add_tsn(tsn);
        self.counts.data_chunks += 1;
        self.wants_sack_at_once |= self.field(0) >> 16 & IMMEDIATE;
        if self.highest.covers(tsn) {
            self.counts.retransmissions += 1;
            self.from_other_paths += u32::from(is_new_here);
            return;
        }
        self.skips += u32::from(self.highest.known != 0 && tsn != self.highest.tsn + 1);
        self.counts.bytes += user_len as u64;
        self.highest = HighestTsn::at(tsn);
    }

    /// Returns whether it is beyond what the path has carried.
    #[inline(always)]
    fn add_tsn(&mut self, tsn: Tsn) -> bool {
        if self.counts.data_chunks | self.counts.forward_tsns == 0 {
            self.first_tsn = tsn;
        }
        self.last_tsn = tsn;
        let is_new: bool = !self.highest_of_flow.covers(tsn);
        if is_new {
            self.highest_of_flow = HighestTsn::at(tsn);
        }
        is_new
    }

    /// RFC 3758 section 3.2
    #[inline(always)]
    pub fn add_forward_tsn(&mut self, len: usize) -> Option<()> {
        if len < CHUNK_HEADER_LEN + size_of::<Tsn>() {
            return None;
        }
        let tsn: Tsn = Tsn(self.field(1));
        self.add_tsn(tsn);
        self.counts.forward_tsns += 1;
        self.skips += 1;
        if !self.highest.covers(tsn) {
            self.highest = HighestTsn::at(tsn);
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

    /// Whether it shows by itself that the way to its sender works. That end's own questions go on
    /// arriving when only that way has failed, and a SACK may be about another path.
    #[inline(always)]
    pub fn answers(&self) -> bool {
        self.heartbeat_acks | self.responses != 0
            || !(self.asks() || self.requests != 0 || self.counts.sacks != 0)
    }

    #[inline(always)]
    pub fn is_for_opposite_sender(&self) -> bool {
        self.counts.sacks != 0 || self.heartbeat_acks | self.resets_tsns != 0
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
        self.first_duplicate = HighestTsn {
            tsn: Tsn(self.field(4)),
            known: u32::from(gap_blocks == 0 && duplicates != 0),
        };
        self.words[2] = 0;
        self.sack_digest = self.digest(len) | 1;
        Some(())
    }

    /// The first 60 bytes of a heartbeat's information hold a time or a nonce in every known stack.
    #[inline(always)]
    pub fn digest(&self, len: usize) -> u32 {
        // Masks, since the verifier would follow each way out of a loop.
        let word = |index: usize| {
            let is_inside: usize = opaque((4 * index + 3).wrapping_sub(len)) >> 32;
            self.words[index] & is_inside as u32
        };
        (1..self.words.len()).map(word).fold(1, mix)
    }
}
