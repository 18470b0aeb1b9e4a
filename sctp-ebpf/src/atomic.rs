//! Map memory that other CPUs and userspace use at the same time. `core` has no atomic
//! read-modify-write operations for BPF, though the instruction set does.

use core::arch::asm;

use bytemuck::Pod;
use sctp_common::observe::Counts;

/// A value in a map.
#[derive(Clone, Copy)]
pub struct Shared<T>(*mut T);

/// Narrows a [`Shared`] to one of its fields.
#[macro_export]
macro_rules! field {
    ($shared:expr, $($name:ident).+) => {{
        let whole = $shared.as_ptr();
        // SAFETY: a field of a live, aligned map value is live and aligned too.
        unsafe { $crate::atomic::Shared::new(&raw mut (*whole).$($name).+) }
    }};
}

impl<T: Pod> Shared<T> {
    /// # Safety
    ///
    /// `value` points into a map value, and is aligned.
    #[inline(always)]
    pub unsafe fn new(value: *mut T) -> Self {
        Self(value)
    }

    #[inline(always)]
    pub fn as_ptr(self) -> *mut T {
        self.0
    }

    /// One load, if `T` is a single number.
    #[inline(always)]
    pub fn load(self) -> T {
        // SAFETY: the pointer is valid by `new`, and any bits are a `T`.
        unsafe { self.0.read_volatile() }
    }

    #[inline(always)]
    pub fn store(self, value: T) {
        // SAFETY: the pointer is valid by `new`.
        unsafe { self.0.write_volatile(value) }
    }

    /// The word with this index.
    #[inline(always)]
    pub fn word(self, index: usize) -> Shared<u64> {
        const { assert!(align_of::<T>() == 8) };
        Shared(
            self.0
                .cast::<u64>()
                .wrapping_add(index % (size_of::<T>() / 8)),
        )
    }

    /// Sets every bit to zero.
    #[inline(always)]
    pub fn clear(self) {
        (0..size_of::<T>() / 8).for_each(|index| self.word(index).store(0));
    }

    /// The same memory as a word, so that it is read in one piece.
    #[inline(always)]
    pub fn as_word(self) -> Shared<u64> {
        const { assert!(size_of::<T>() == 8 && align_of::<T>() == 8) };
        Shared(self.0.cast())
    }
}

impl Shared<Counts> {
    /// Adds to each counter.
    #[inline(always)]
    pub fn count_all(self, amounts: &Counts) {
        let amounts: &[u64; size_of::<Counts>() / 8] = bytemuck::cast_ref(amounts);
        for (index, &amount) in amounts.iter().enumerate() {
            // SAFETY: the value is as many aligned words as `amounts`.
            unsafe { Shared::new(self.0.cast::<u64>().add(index)) }.count(amount);
        }
    }
}

impl Shared<u64> {
    /// Adds to a counter. Adding zero costs no locked instruction.
    #[inline(always)]
    pub fn count(self, amount: u64) {
        if amount != 0 {
            // SAFETY: it touches only the word, which is valid by `new`.
            unsafe { asm!("lock *(u64 *)({} + 0) += {}", in(reg) self.0, in(reg) amount) }
        }
    }

    /// Stores `new` if the word holds `expected`, and is then a full barrier.
    #[inline(always)]
    pub fn replace_if(self, expected: u64, new: u64) -> bool {
        let found: u64;
        // SAFETY: it touches only the word, which is valid by `new`.
        unsafe {
            asm!(
                "r0 = cmpxchg_64(r1 + 0, r0, r2)",
                in("r1") self.0,
                in("r2") new,
                inout("r0") expected => found,
            );
        }
        found == expected
    }

    /// Stores `new`, as a full barrier.
    #[inline(always)]
    pub fn store_and_fence(self, new: u64) {
        // SAFETY: it touches only the word, which is valid by `new`.
        unsafe { asm!("r2 = xchg_64(r1 + 0, r2)", in("r1") self.0, inout("r2") new => _) }
    }
}
