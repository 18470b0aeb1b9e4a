//! Hints to the processor's cache.

use branches::prefetch_read_data;

const LINE: usize = 64;
const NEAREST: i32 = 0;

/// Starts fetching `len` bytes. Any address will do, since nothing is read.
#[inline]
pub fn prefetch_bytes(start: *const u8, len: usize) {
    for line in 0..len.div_ceil(LINE) {
        prefetch_read_data::<u8, NEAREST>(start.wrapping_add(line * LINE));
    }
}

#[inline]
pub fn prefetch<T: ?Sized>(value: &T) {
    prefetch_bytes(std::ptr::from_ref(value).cast(), size_of_val(value));
}
