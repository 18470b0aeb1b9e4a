//! CRC32c without a CRC instruction, which BPF lacks.
//!
//! Table look-ups cost about fifty instructions for eight bytes. Folding them forward by
//! [`FOLD_DISTANCES`] costs twelve, and no word waits for the one before it. So all but the end of
//! a long packet is folded away, and only the end goes through the tables.

use sctp_common::crc::FOLD_DISTANCES;
use sctp_common::maps::{MAX_FRAME_LEN, MAX_JUMBO_LEN};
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
const REACH: usize = reach(1);
/// A jumbo packet is folded over twice the distances, which is as true. No load then waits for a
/// recent store, and that pays for the longer end.
const WIDE: usize = 2;
const WIDE_REACH: usize = reach(WIDE);
/// Below this, folding saves less than it costs.
const MIN_FOLDED: usize = 2 * BLOCK;
/// The shortest packet that may be in pieces.
pub const MIN_LEN_IN_PIECES: usize = COMMON_HEADER_LEN + MIN_FOLDED + WIDE_REACH;

const fn reach(scale: usize) -> usize {
    (scale * FOLD_DISTANCES[4]).next_multiple_of(WORD)
}

/// Working memory for packets of up to `N` bytes, a power of two. It is too large for the BPF
/// stack, and starts as zeros.
#[repr(C)]
pub struct Scratch<const N: usize> {
    /// The end of a packet that lies in pieces.
    end: [u8; WIDE_REACH + BLOCK],
    /// Never written. They stand for the bytes before the folded ones.
    zeros: [u8; WIDE_REACH],
    /// Each folded byte as it was when cleared.
    folded: [u8; N],
    beyond: [u8; WIDE_REACH],
    /// Each loop reads its bounds from these two, whose values the verifier does not track. It
    /// then checks what follows a loop once, whichever round ended it.
    position: usize,
    folded_len: usize,
}

impl<const N: usize> Scratch<N> {
    /// Bounds a folded length for the verifier.
    const MASK: usize = N - BLOCK;

    #[inline(always)]
    fn position(&self) -> usize {
        // SAFETY: it is a reference.
        unsafe { core::ptr::read_volatile(&self.position) }
    }

    #[inline(always)]
    fn folded_len(&self) -> usize {
        // SAFETY: it is a reference.
        unsafe { core::ptr::read_volatile(&self.folded_len) & Self::MASK }
    }

    /// Where `folded` starts, by a pointer that reaches its neighbours too.
    #[inline(always)]
    fn start(&mut self) -> *mut u8 {
        let whole: *mut u8 = core::ptr::from_mut(self).cast();
        whole.wrapping_add(core::mem::offset_of!(Self, folded))
    }
}

/// The checksum that belongs in the `len`-byte SCTP packet, to be compared as little-endian.
/// `None` if the packet is shorter than its header, or longer than the frame or `MAX_FRAME_LEN`.
#[inline(always)]
pub fn checksum<const N: usize>(
    packet: Frame,
    len: usize,
    scratch: &mut Scratch<N>,
) -> Option<u32> {
    if !(COMMON_HEADER_LEN..=MAX_FRAME_LEN).contains(&len) {
        return None;
    }
    let mut crc: u32 = of_header(packet)?;
    scratch.position = COMMON_HEADER_LEN;
    if len >= COMMON_HEADER_LEN + MIN_FOLDED + REACH {
        scratch.folded_len = (len - COMMON_HEADER_LEN - REACH) & Scratch::<N>::MASK;
        fold::<1, N>(crc, packet.skip(scratch.position()), MAX_FRAME_LEN, scratch)?;
        scratch.position += scratch.folded_len();
        crc = add_reach::<1, N>(packet.skip(scratch.position()), scratch)?;
        scratch.position += REACH;
    }
    finish(crc, packet, len, scratch)
}

/// As [`checksum`], for a packet of `MIN_LEN_IN_PIECES` to `MAX_JUMBO_LEN` bytes of which only the
/// start can be read in place. `copy` fills a slice from an offset in the packet.
#[inline(always)]
pub fn checksum_of_pieces<const N: usize>(
    packet: Frame,
    len: usize,
    scratch: &mut Scratch<N>,
    copy: impl Fn(usize, usize, &mut [u8]) -> Option<usize>,
) -> Option<u32> {
    if !(MIN_LEN_IN_PIECES..=MAX_JUMBO_LEN).contains(&len) {
        return None;
    }
    let crc: u32 = of_header(packet)?;
    scratch.folded_len = (len - COMMON_HEADER_LEN - WIDE_REACH) & Scratch::<N>::MASK;
    let end_offset: usize = COMMON_HEADER_LEN + scratch.folded_len();
    copy(COMMON_HEADER_LEN, scratch.folded_len(), &mut scratch.folded)?;
    let end_len: usize = copy(end_offset, len - end_offset, &mut scratch.end)?;
    let (folded, end) = (scratch.start() as usize, scratch.end.as_ptr() as usize);
    // SAFETY: each pair bounds an array in a map value.
    let (folded, end) = unsafe {
        (
            Frame::new(folded, folded + N),
            Frame::new(end, end + WIDE_REACH + BLOCK),
        )
    };
    fold::<WIDE, N>(crc, folded, MAX_JUMBO_LEN, scratch)?;
    let crc: u32 = add_reach::<WIDE, N>(end, scratch)?;
    scratch.position = WIDE_REACH;
    finish(crc, end, end_len, scratch)
}

/// Of the common header, with zeros for its checksum.
#[inline(always)]
fn of_header(packet: Frame) -> Option<u32> {
    Some(add_half_word(add_word(!0, packet.read()?), 0))
}

/// Adds the `bytes` from the scratch's position up to `len`, which are too few to fold.
#[inline(always)]
fn finish<const N: usize>(
    crc: u32,
    bytes: Frame,
    len: usize,
    scratch: &mut Scratch<N>,
) -> Option<u32> {
    let position: usize = scratch.position();
    scratch.position += (len - position) / WORD * WORD;
    let crc: u32 = add_words(crc, bytes.skip(position), len - position)?;
    let position: usize = scratch.position();
    add_last_bytes(crc, bytes.skip(position), len - position).map(|crc| !crc)
}

/// Clears the first `folded_len` bytes, of at most `longest`. `crc` is mixed into the first four.
#[inline(always)]
fn fold<const SCALE: usize, const N: usize>(
    crc: u32,
    mut body: Frame,
    longest: usize,
    scratch: &mut Scratch<N>,
) -> Option<()> {
    let folded_len = scratch.folded_len();
    let start = scratch.start();
    let mut carried = u64::from(crc);
    let mut done = 0;
    while done < longest - reach(SCALE) && opaque(done) < folded_len {
        let mut block: Block = body.read()?;
        block[0] ^= core::mem::take(&mut carried);
        for (index, word) in block.into_iter().enumerate() {
            // SAFETY: `done` is below `N`, with `WIDE_REACH` bytes on either side.
            unsafe {
                let at = start.add(done + index * WORD);
                at.cast::<u64>()
                    .write_unaligned(word ^ folded_into(at, SCALE));
            }
        }
        body = body.after::<Block>();
        done += BLOCK;
    }
    Some(())
}

/// The CRC of the bytes within reach of the folded ones, with those mixed in.
#[inline(always)]
fn add_reach<const SCALE: usize, const N: usize>(
    mut body: Frame,
    scratch: &mut Scratch<N>,
) -> Option<u32> {
    let folded_len = scratch.folded_len();
    let start = scratch.start().wrapping_add(folded_len);
    // These bytes are not cleared, so they pass nothing on.
    for offset in (0..reach(SCALE) - SCALE * FOLD_DISTANCES[0]).step_by(WORD) {
        // SAFETY: `WIDE_REACH` bytes of the scratch follow `start`.
        unsafe { start.add(offset).cast::<u64>().write_volatile(0) };
    }
    let mut crc = 0;
    for index in 0..reach(SCALE) / WORD {
        // SAFETY: as many lie before it.
        let mixed = unsafe { folded_into(start.add(index * WORD), SCALE) };
        crc = add_word(crc, body.read::<u64>()? ^ mixed);
        body = body.after::<u64>();
    }
    Some(crc)
}

/// What earlier bytes pass on to the word at `at`.
///
/// # Safety
///
/// The `reach(scale)` bytes before `at` are readable.
#[inline(always)]
unsafe fn folded_into(at: *const u8, scale: usize) -> u64 {
    FOLD_DISTANCES.into_iter().fold(0, |sum, distance| {
        // SAFETY: the caller's promise.
        sum ^ unsafe { at.sub(scale * distance).cast::<u64>().read_unaligned() }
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
