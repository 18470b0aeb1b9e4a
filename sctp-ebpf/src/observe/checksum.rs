//! Telling a damaged packet from one whose checksum is still to be filled in.

use sctp_common::maps::MAX_FRAME_LEN;
use sctp_common::wire::COMMON_HEADER_LEN;
use sctp_ebpf::crc;
use sctp_ebpf::frame::opaque;

use crate::maps::Workspace;
use crate::packet::{MAX_COPY_LEN, Packet, repeat};

const WORD: usize = size_of::<u64>();

#[derive(Clone, Copy)]
pub enum ChecksumVerdict {
    /// Right, or not to be judged: a GSO packet, or one beyond any jumbo frame.
    Sound,
    /// Left to a device, or not in use (RFC 9653).
    Zero,
    Wrong,
}

#[inline(never)]
pub fn verify(packet: impl Packet, work: &mut Workspace) -> ChecksumVerdict {
    let (offset, len) = work.sctp_range();
    if work.packet_start.header.checksum == 0 {
        return ChecksumVerdict::Zero;
    }
    if work.segments > 1 || len > MAX_COPY_LEN || work.copied.fill(packet, offset, len).is_none() {
        return ChecksumVerdict::Sound;
    }
    let matches = match len {
        ..=MAX_FRAME_LEN => ordinary_matches(work),
        _ => jumbo_matches(work),
    };
    if matches {
        ChecksumVerdict::Sound
    } else {
        ChecksumVerdict::Wrong
    }
}

#[inline(never)]
fn ordinary_matches(work: &mut Workspace) -> bool {
    let (_, len) = work.sctp_range();
    let computed = crc::checksum(work.copied.frame(), len, &mut work.crc);
    is_stored(computed, work)
}

#[inline(never)]
fn jumbo_matches(work: &mut Workspace) -> bool {
    let body_len = work.sctp_range().1 - COMMON_HEADER_LEN;
    let Some(ports_and_tag) = work.copied.frame().read() else {
        return false;
    };
    work.running_crc = crc::add_half_word(crc::add_word(!0, ports_and_tag), 0);
    repeat(body_len / WORD, |index| {
        let word = work.copied.frame().skip(COMMON_HEADER_LEN + index * WORD);
        work.running_crc = crc::add_word(work.running_crc, word.read()?);
        Some(())
    });
    let rest = COMMON_HEADER_LEN + body_len / WORD * WORD;
    let computed = crc::add_last_bytes(work.running_crc, work.copied.frame().skip(rest), body_len);
    is_stored(computed.map(|crc| !crc), work)
}

/// Without `opaque` the compiler compares first and tests for `None` afterwards, and the verifier
/// refuses to have an unset register read.
#[inline(always)]
fn is_stored(computed: Option<u32>, work: &Workspace) -> bool {
    let stored = u32::from_le(work.packet_start.header.checksum);
    computed.is_some_and(|crc| opaque(crc as usize) == stored as usize)
}
