//! CRC32c without a CRC instruction, which BPF lacks.
//!
//! Table look-ups cost about fifty instructions for eight bytes. Folding them forward by
//! [`FOLD_DISTANCES`] costs twelve, and no word waits for the one before it. So all but the end of
//! a long packet is folded away, and only the end goes through the tables.

use sctp_common::crc::FOLD_DISTANCES;
use sctp_common::maps::MAX_FRAME_LEN;
use sctp_common::wire::COMMON_HEADER_LEN;

use crate::frame::{Frame, opaque};

/// BTF records a variable's symbol, and a mangled one depends on the folder of the build.
#[cfg_attr(btf, unsafe(no_mangle))]
static TABLES: [[u32; 256]; 8] = sctp_common::crc::TABLES;

const WORD: usize = size_of::<u64>();
/// What is folded for each bounds check.
type Block = [u64; 4];
const BLOCK: usize = size_of::<Block>();
/// The bytes after the folded ones that these are folded into.
const REACH: usize = FOLD_DISTANCES[4].next_multiple_of(WORD);
/// Below this, folding saves less than it costs.
const MIN_FOLDED: usize = 2 * BLOCK;
/// Bounds a folded length for the verifier.
const FOLDED_MASK: usize = MAX_FRAME_LEN.next_power_of_two() - BLOCK;

/// Working memory, too large for the BPF stack. It starts as zeros.
#[repr(C)]
pub struct Scratch {
    /// `REACH` zeros that are never written, then each folded byte as it was when cleared.
    folded: [u8; REACH + FOLDED_MASK + REACH],
    /// Each loop reads its bounds from these two, whose values the verifier does not track. It
    /// then checks what follows a loop once, whichever round ended it.
    position: usize,
    folded_len: usize,
}

impl Scratch {
    #[inline(always)]
    fn position(&self) -> usize {
        // SAFETY: it is a reference.
        unsafe { core::ptr::read_volatile(&self.position) }
    }

    #[inline(always)]
    fn folded_len(&self) -> usize {
        // SAFETY: it is a reference.
        unsafe { core::ptr::read_volatile(&self.folded_len) & FOLDED_MASK }
    }
}

/// The checksum that belongs in the `len`-byte SCTP packet, to be compared as little-endian.
/// `None` if the packet is shorter than its header, or longer than the frame or `MAX_FRAME_LEN`.
#[inline(always)]
pub fn checksum(packet: Frame, len: usize, scratch: &mut Scratch) -> Option<u32> {
    if !(COMMON_HEADER_LEN..=MAX_FRAME_LEN).contains(&len) {
        return None;
    }
    let mut crc = add_half_word(add_word(!0, packet.read()?), 0);
    scratch.position = COMMON_HEADER_LEN;
    if len >= COMMON_HEADER_LEN + MIN_FOLDED + REACH {
        scratch.folded_len = (len - COMMON_HEADER_LEN - REACH) & FOLDED_MASK;
        fold(crc, packet.skip(scratch.position()), scratch)?;
        scratch.position += scratch.folded_len();
        crc = add_reach(packet.skip(scratch.position()), scratch)?;
        scratch.position += REACH;
    }
    let position = scratch.position();
    scratch.position += (len - position) / WORD * WORD;
    crc = add_words(crc, packet.skip(position), len - position)?;
    let position = scratch.position();
    add_last_bytes(crc, packet.skip(position), len - position).map(|crc| !crc)
}

/// Clears the first `folded_len` bytes, into the first four of which `crc` is mixed.
#[inline(always)]
fn fold(crc: u32, mut body: Frame, scratch: &mut Scratch) -> Option<()> {
    let folded_len = scratch.folded_len();
    let start = scratch.folded[REACH..].as_mut_ptr();
    let mut carried = u64::from(crc);
    let mut done = 0;
    while done < MAX_FRAME_LEN - REACH && opaque(done) < folded_len {
        let mut block: Block = body.read()?;
        block[0] ^= core::mem::take(&mut carried);
        for (index, word) in block.into_iter().enumerate() {
            // SAFETY: `done` is below `FOLDED_MASK`, with `REACH` bytes on either side.
            unsafe {
                let at = start.add(done + index * WORD);
                at.cast::<u64>().write_unaligned(word ^ folded_into(at));
            }
        }
        body = body.after::<Block>();
        done += BLOCK;
    }
    Some(())
}

/// The CRC of the `REACH` bytes that follow the folded ones, with those mixed in.
#[inline(always)]
fn add_reach(mut body: Frame, scratch: &mut Scratch) -> Option<u32> {
    let folded_len = scratch.folded_len();
    let start = scratch.folded[REACH + folded_len..][..REACH].as_mut_ptr();
    // These bytes are not cleared, so they pass nothing on.
    for offset in (0..REACH - FOLD_DISTANCES[0]).step_by(WORD) {
        // SAFETY: within the slice above.
        unsafe { start.add(offset).cast::<u64>().write_volatile(0) };
    }
    let mut crc = 0;
    for index in 0..REACH / WORD {
        // SAFETY: within the slice above, before which lie at least `REACH` bytes of the array.
        let mixed = unsafe { folded_into(start.add(index * WORD)) };
        crc = add_word(crc, body.read::<u64>()? ^ mixed);
        body = body.after::<u64>();
    }
    Some(crc)
}

/// What earlier bytes pass on to the word at `at`.
///
/// # Safety
///
/// The `REACH` bytes before `at` are readable.
#[inline(always)]
unsafe fn folded_into(at: *const u8) -> u64 {
    FOLD_DISTANCES.into_iter().fold(0, |sum, distance| {
        // SAFETY: the caller's promise.
        sum ^ unsafe { at.sub(distance).cast::<u64>().read_unaligned() }
    })
}

/// Adds the whole words among `len` bytes, which are too few to fold.
#[inline(always)]
fn add_words(mut crc: u32, mut body: Frame, len: usize) -> Option<u32> {
    for index in 0..(MIN_FOLDED + REACH) / WORD {
        if opaque(index) >= len / WORD {
            break;
        }
        crc = add_word(crc, body.read()?);
        body = body.after::<u64>();
    }
    Some(crc)
}

#[inline(always)]
pub fn add_last_bytes(mut crc: u32, mut body: Frame, len: usize) -> Option<u32> {
    if len & 4 != 0 {
        crc = add_half_word(crc, body.read()?);
        body = body.after::<u32>();
    }
    for index in 0..3 {
        if index >= len % 4 {
            break;
        }
        crc = (crc >> 8) ^ TABLES[0][usize::from(crc as u8 ^ body.read::<u8>()?)];
        body = body.after::<u8>();
    }
    Some(crc)
}

#[inline(always)]
pub fn add_word(crc: u32, word: u64) -> u32 {
    look_up::<8>(word ^ u64::from(crc))
}

#[inline(always)]
pub fn add_half_word(crc: u32, half: u32) -> u32 {
    look_up::<4>((half ^ crc).into())
}

/// The remainder of the low `N` bytes of `word`.
#[inline(always)]
fn look_up<const N: usize>(word: u64) -> u32 {
    (0..N).fold(0, |crc, byte| {
        crc ^ TABLES[N - 1 - byte][(word >> (8 * byte)) as usize & 0xff]
    })
}
