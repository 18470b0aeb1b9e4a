//! Bounds-checked access to a packet.

use core::arch::asm;

use bytemuck::Pod;

/// The verifier wants every offset bounded before it is added to a packet pointer.
const MAX_OFFSET: usize = 0x3fff;

/// Hides a value from the optimiser, which would otherwise drop or rearrange a check that it can
/// prove and the verifier cannot.
#[inline(always)]
pub fn opaque(mut value: usize) -> usize {
    // With BTF each source line needs an instruction of its own. The kernel removes this one.
    #[cfg(btf)]
    // SAFETY: the template does nothing.
    unsafe {
        asm!("goto +0 /* {} */", inout(reg) value, options(nomem, nostack, preserves_flags))
    };
    #[cfg(not(btf))]
    // SAFETY: the template is a comment.
    unsafe {
        asm!("/* {} */", inout(reg) value, options(nomem, nostack, preserves_flags))
    };
    value
}

/// The directly readable bytes of a packet, from some point on.
#[derive(Clone, Copy)]
pub struct Frame {
    start: usize,
    end: usize,
}

impl Frame {
    /// # Safety
    ///
    /// The two are the `data` and `data_end` of the running program's context, and no helper
    /// moves the packet while the frame is in use. Or they bound a copy in a map value.
    #[inline(always)]
    pub unsafe fn new(start: usize, end: usize) -> Self {
        Self { start, end }
    }

    /// The bytes from `offset` on, which may be none.
    #[inline(always)]
    pub fn skip(self, offset: usize) -> Self {
        Self {
            start: self.start + (opaque(offset) & MAX_OFFSET),
            end: self.end,
        }
    }

    /// As [`skip`](Self::skip), by the size of a `T`.
    #[inline(always)]
    pub fn after<T>(self) -> Self {
        Self {
            start: self.start + size_of::<T>(),
            end: self.end,
        }
    }

    #[inline(always)]
    pub fn holds(self, len: usize) -> bool {
        len <= MAX_OFFSET && opaque(self.skip(len).start) <= self.end
    }

    /// The `T` at the start, in the packet's byte order.
    #[inline(always)]
    pub fn read<T: Pod>(self) -> Option<T> {
        // SAFETY: the bytes are in the packet, and any bits are a `T`.
        self.pointer::<T>().map(|at| unsafe { at.read_unaligned() })
    }

    #[inline(always)]
    pub fn write<T: Pod>(self, value: T) -> Option<()> {
        // SAFETY: as for `read`; the verifier also refuses a program that may not write.
        self.pointer::<T>()
            .map(|at| unsafe { at.write_unaligned(value) })
    }

    #[inline(always)]
    fn pointer<T>(self) -> Option<*mut T> {
        let start = opaque(self.start);
        if start + size_of::<T>() > self.end {
            return None;
        }
        // SAFETY: a packet is never at address zero. The verifier forbids testing for that.
        unsafe { core::hint::assert_unchecked(start != 0) };
        Some(start as *mut T)
    }
}
