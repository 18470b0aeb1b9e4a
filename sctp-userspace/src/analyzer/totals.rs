//! Counts over the whole capture.

use std::collections::BTreeMap;

use adler2::Adler32;
use sctp_common::wire::COMMON_HEADER_LEN;
use serde::Serialize;

use super::capture::{Carriage, Datagram};
use super::chunks::chunks;
use crate::wire::checksum::{self, Verdict};

#[derive(Default, Serialize)]
pub struct Totals {
    pub sctp_packets: u64,
    pub bad_checksum: u64,
    pub zero_checksum: u64,
    pub adler32_checksum: u64,
    /// Cut by the snap length, so their checksums are unknown.
    pub truncated: u64,
    /// Their last chunks, which `chunks` leaves out as tshark does.
    pub truncated_chunks: u64,
    /// Whole, in an IP packet whose length claims more.
    pub ip_length_too_long: u64,
    /// Cut before they were recorded.
    pub cut_before_capture: u64,
    pub malformed: u64,
    pub quoted_in_icmp: u64,
    pub reassembled: u64,
    pub chunks: ChunkCounts,
}

/// By chunk type.
#[derive(Clone, Serialize)]
#[serde(into = "BTreeMap<u8, u64>")]
pub struct ChunkCounts([u64; 256]);

impl Default for ChunkCounts {
    fn default() -> Self {
        Self([0; 256])
    }
}

impl ChunkCounts {
    pub fn seen(&self) -> impl Iterator<Item = (u8, u64)> {
        (0..=u8::MAX).zip(self.0).filter(|&(_, count)| count > 0)
    }
}

impl From<ChunkCounts> for BTreeMap<u8, u64> {
    fn from(counts: ChunkCounts) -> Self {
        counts.seen().collect()
    }
}

impl Totals {
    pub fn count(&mut self, datagram: &Datagram<'_>) {
        let packet = datagram.bytes;
        // ICMP may quote less.
        if packet.len() < COMMON_HEADER_LEN {
            return;
        }
        self.sctp_packets += 1;
        self.reassembled += u64::from(datagram.carriage == Carriage::Fragmented);
        let mut unexplained = packet.len().saturating_sub(COMMON_HEADER_LEN).max(1);
        for chunk in chunks(packet) {
            unexplained = unexplained.saturating_sub(chunk.extent().unwrap_or(0));
            if datagram.snapped && datagram.cut && !chunk.complete {
                self.truncated_chunks += 1
            } else {
                self.chunks.0[usize::from(chunk.raw.kind)] += 1
            }
        }
        if matches!(datagram.carriage, Carriage::Quoted(_)) {
            self.quoted_in_icmp += 1;
        } else if datagram.cut && (datagram.snapped || unexplained > 0) {
            self.truncated += u64::from(datagram.snapped);
            self.cut_before_capture += u64::from(!datagram.snapped);
            self.zero_checksum += u64::from(stored_checksum(packet) == Some(0));
        } else if datagram.cut {
            // It ends with a chunk, so only the checksum can show that others are missing.
            let verdict: Verdict = checksum::verify(packet);
            let is_whole: bool = verdict != Verdict::Bad || has_adler32(packet);
            self.ip_length_too_long += u64::from(is_whole);
            self.cut_before_capture += u64::from(!is_whole);
            self.zero_checksum += u64::from(verdict == Verdict::Zero);
        } else {
            self.malformed += u64::from(unexplained > 0);
            match checksum::verify(packet) {
                Verdict::Good | Verdict::Truncated => {}
                Verdict::Zero => self.zero_checksum += 1,
                Verdict::Bad if has_adler32(packet) => self.adler32_checksum += 1,
                Verdict::Bad => self.bad_checksum += 1,
            }
        }
    }
}

fn stored_checksum(packet: &[u8]) -> Option<u32> {
    Some(u32::from_be_bytes(
        *packet.get(..COMMON_HEADER_LEN)?.last_chunk()?,
    ))
}

/// RFC 2960 section 6.8. `packet` holds at least the common header.
fn has_adler32(packet: &[u8]) -> bool {
    let mut sum = Adler32::new();
    for part in [&packet[..8], &[0; 4], &packet[COMMON_HEADER_LEN..]] {
        sum.write_slice(part);
    }
    stored_checksum(packet) == Some(sum.checksum())
}
