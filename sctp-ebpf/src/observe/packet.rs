//! The observer's copy of a packet.

use core::ffi::c_void;

use aya_ebpf::helpers::generated::bpf_loop;
use bytemuck::{Pod, Zeroable};
use sctp_ebpf::atomic::Shared;
pub use sctp_ebpf::context::Packet;
use sctp_ebpf::frame::{Frame, opaque};
use sctp_ebpf::headers::CommonHeader;

/// The longest packet that can be copied whole.
pub const MAX_COPY_LEN: usize = 0x3fff;

/// Bytes from the packet, with slack for what the verifier cannot tell about offsets into them.
#[repr(C)]
pub struct Copied {
    len: usize,
    bytes: [u8; MAX_COPY_LEN + 4097],
}

impl Copied {
    #[inline(always)]
    pub fn fill(&mut self, packet: impl Packet, offset: usize, len: usize) -> Option<()> {
        self.len = packet.copy(offset, len, &mut self.bytes[..MAX_COPY_LEN])?;
        Some(())
    }

    #[inline(always)]
    pub fn frame(&self) -> Frame {
        // SAFETY: `fill` has copied that many bytes, and they are in a map value.
        unsafe {
            let start = self.bytes.as_ptr() as usize;
            let len = core::ptr::read_volatile(&self.len) & MAX_COPY_LEN;
            Frame::new(start, start + len)
        }
    }
}

/// The start of an SCTP packet, in network byte order.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(8))]
pub struct PacketStart {
    pub header: CommonHeader,
    pub first_kind: u8,
    pub first_flags: u8,
    first_len: u16,
    /// Enough to tell the packet from its sender's others.
    value: [u32; 32],
}

impl PacketStart {
    /// The TSN of DATA, or the initiate tag of an INIT or INIT ACK.
    #[inline(always)]
    pub fn first_field(&self) -> u32 {
        u32::from_be(self.value[0])
    }
}

/// Word by word: an assignment would become BPF's `memset`, which goes byte by byte.
#[inline(always)]
pub fn clear<T: Pod>(value: &mut T) {
    // SAFETY: it is part of the workspace, which is a map value.
    unsafe { Shared::new(value) }.clear();
}

/// Adds a word to a digest.
#[inline(always)]
pub fn mix(digest: u32, word: u32) -> u32 {
    (digest ^ word).wrapping_mul(0x9e37_79b1).rotate_left(15)
}

/// Calls `step` with each index below `times`, until it returns `None`. The verifier checks the
/// step alone, where it would follow every round of a loop.
#[inline(always)]
pub fn repeat<F: FnMut(usize) -> Option<()>>(times: usize, mut step: F) {
    extern "C" fn call<F: FnMut(usize) -> Option<()>>(index: u32, step: &mut F) -> i64 {
        // The mask shows the verifier that the result is 0 or 1.
        (opaque(step(index as usize).is_none().into()) & 1) as i64
    }
    // SAFETY: `call` is given `step`, which outlives the loop.
    unsafe {
        bpf_loop(
            times as u32,
            call::<F> as *mut c_void,
            (&raw mut step).cast(),
            0,
        )
    };
}
