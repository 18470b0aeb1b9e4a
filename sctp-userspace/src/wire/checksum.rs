//! The CRC32c of a packet (RFC 9260 section 6.8).

use std::ops::Range;

const FIELD: Range<usize> = 8..12;

/// What a received packet's checksum field says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Good,
    /// Never filled in: the sender left it to an offload that did not happen.
    Zero,
    Bad,
    /// Shorter than the common header.
    Truncated,
}

/// Checks a whole SCTP packet.
pub fn verify(packet: &[u8]) -> Verdict {
    let Some(stored) = packet.get(FIELD) else {
        return Verdict::Truncated;
    };
    let mut header = [0; FIELD.end];
    header[..FIELD.start].copy_from_slice(&packet[..FIELD.start]);
    let computed = crc32c::crc32c_append(crc32c::crc32c(&header), &packet[FIELD.end..]);
    match stored {
        _ if stored == computed.to_le_bytes() => Verdict::Good,
        [0, 0, 0, 0] => Verdict::Zero,
        _ => Verdict::Bad,
    }
}

/// Fills in the checksum of a packet that holds at least the common header.
pub fn seal(packet: &mut [u8]) {
    packet[FIELD].fill(0);
    let checksum = crc32c::crc32c(packet);
    packet[FIELD].copy_from_slice(&checksum.to_le_bytes());
}
