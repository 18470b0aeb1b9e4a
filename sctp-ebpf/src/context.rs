//! Copying bytes out of a packet on any hook. A jumbo frame or a GSO packet lies in pieces, and
//! pulling those together would change it.

use core::ffi::c_void;

use aya_ebpf::helpers::generated::{bpf_skb_load_bytes, bpf_xdp_get_buff_len, bpf_xdp_load_bytes};
use aya_ebpf::programs::{TcContext, XdpContext};

use crate::frame::opaque;

/// The context of a running program.
#[allow(clippy::len_without_is_empty)]
pub trait Packet: Copy {
    fn len(self) -> usize;

    fn interface(self) -> u32;

    /// How many packets this one is on the wire.
    fn segments(self) -> u32;

    /// The length of each one's payload, if they are cut to one length, or else zero.
    fn segment_len(self) -> u32;

    /// # Safety
    ///
    /// `to` has room for `len` bytes.
    unsafe fn load(self, offset: u32, to: *mut c_void, len: u32) -> i64;

    /// Copies `len` bytes, or as many as fit.
    #[inline(always)]
    fn copy(self, offset: usize, len: usize, to: &mut [u8]) -> Option<usize> {
        let len = opaque(len).min(to.len());
        // Linux 6.1 learns nothing from "not zero", so the lower bound is shown by an addition.
        let last = opaque(len.wrapping_sub(1));
        if last >= to.len() {
            return None;
        }
        let len = opaque(last) + 1;
        // SAFETY: it is at most the length of `to`.
        (unsafe { self.load(offset as u32, to.as_mut_ptr().cast(), len as u32) } == 0)
            .then_some(len)
    }
}

impl Packet for &XdpContext {
    #[inline(always)]
    fn len(self) -> usize {
        // SAFETY: it is the running program's context.
        unsafe { bpf_xdp_get_buff_len(self.ctx) as usize }
    }

    #[inline(always)]
    fn interface(self) -> u32 {
        // SAFETY: as above.
        unsafe { (*self.ctx).ingress_ifindex }
    }

    #[inline(always)]
    fn segments(self) -> u32 {
        1
    }

    #[inline(always)]
    fn segment_len(self) -> u32 {
        0
    }

    #[inline(always)]
    unsafe fn load(self, offset: u32, to: *mut c_void, len: u32) -> i64 {
        // SAFETY: the caller's promise.
        unsafe { bpf_xdp_load_bytes(self.ctx, offset, to, len) }
    }
}

impl Packet for &TcContext {
    #[inline(always)]
    fn len(self) -> usize {
        // SAFETY: it is the running program's context.
        unsafe { (*self.skb.skb).len as usize }
    }

    #[inline(always)]
    fn interface(self) -> u32 {
        // SAFETY: as above.
        unsafe { (*self.skb.skb).ifindex }
    }

    /// Linux's GSO packet has one common header, and then the chunks of all its segments.
    #[inline(always)]
    fn segments(self) -> u32 {
        // SAFETY: as above.
        unsafe { (*self.skb.skb).gso_segs }.max(1)
    }

    #[inline(always)]
    fn segment_len(self) -> u32 {
        const BY_FRAGMENTS: u32 = 0xffff;
        // SAFETY: as above.
        match unsafe { (*self.skb.skb).gso_size } {
            BY_FRAGMENTS => 0,
            len => len,
        }
    }

    #[inline(always)]
    unsafe fn load(self, offset: u32, to: *mut c_void, len: u32) -> i64 {
        // SAFETY: the caller's promise.
        unsafe { bpf_skb_load_bytes(self.skb.skb.cast(), offset, to, len) }
    }
}
