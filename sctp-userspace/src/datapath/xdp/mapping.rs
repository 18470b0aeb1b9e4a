//! Memory shared with the kernel.

use std::ffi::c_int;
use std::io;
use std::marker::PhantomData;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};

use aya::maps::MapData;
use bytemuck::Pod;

const WORD: usize = size_of::<u64>();

/// A readable and writable mapping.
pub struct Mapping {
    start: *mut u8,
    len: usize,
}

// SAFETY: a mapping belongs to no thread.
unsafe impl Send for Mapping {}
// SAFETY: safe code reaches the memory only through atomics.
unsafe impl Sync for Mapping {}

impl Mapping {
    pub fn anonymous(len: usize) -> io::Result<Self> {
        let mapping = Self::new(len, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS, -1, 0)?;
        // SAFETY: the advice changes no contents. Without huge pages it is only slower.
        unsafe { libc::madvise(mapping.start.cast(), len, libc::MADV_HUGEPAGE) };
        Ok(mapping)
    }

    pub fn of(fd: BorrowedFd<'_>, offset: u64, len: usize) -> io::Result<Self> {
        Self::new(len, libc::MAP_SHARED, fd.as_raw_fd(), offset)
    }

    fn new(len: usize, flags: c_int, fd: c_int, offset: u64) -> io::Result<Self> {
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let offset = offset.try_into().map_err(io::Error::other)?;
        // SAFETY: the kernel chooses the address, so no memory in use is affected.
        let start = unsafe { libc::mmap(std::ptr::null_mut(), len, access, flags, fd, offset) };
        if start == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        let start = start.cast();
        Ok(Self { start, len })
    }

    /// The address of `count` values at `offset`, which must be aligned and inside.
    #[inline]
    pub fn pointer<T>(&self, offset: usize, count: usize) -> *mut T {
        assert!(offset <= self.len && count <= (self.len - offset) / size_of::<T>());
        assert!(offset.is_multiple_of(align_of::<T>()));
        self.start.wrapping_add(offset).cast()
    }

    /// Asks the processor to fetch `len` bytes at `offset` into its cache.
    #[inline]
    pub fn prefetch(&self, offset: usize, len: usize) {
        crate::cache::prefetch_bytes(self.start.wrapping_add(offset), len);
    }

    #[inline]
    pub fn half_word(&self, offset: usize) -> &AtomicU32 {
        // SAFETY: `pointer` checks bounds and alignment, and an atomic may change at any time.
        unsafe { &*self.pointer(offset, 1) }
    }

    #[inline]
    pub fn words(&self, offset: usize, len: usize) -> Words<'_> {
        let count = len / WORD;
        // SAFETY: as for `half_word`.
        Words(unsafe { std::slice::from_raw_parts(self.pointer(offset, count), count) })
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: it is the whole mapping, and every borrow of it has ended.
        unsafe { libc::munmap(self.start.cast(), self.len) };
    }
}

/// A value that the kernel uses too. Offsets are in bytes; each word is accessed in one piece.
#[derive(Clone, Copy)]
pub struct Words<'a>(&'a [AtomicU64]);

impl<'a> Words<'a> {
    #[inline]
    pub fn word(self, offset: usize) -> &'a AtomicU64 {
        &self.0[offset / WORD]
    }

    #[inline]
    pub fn count(self, offset: usize, amount: u64) {
        self.word(offset).fetch_add(amount, Ordering::Relaxed);
    }

    #[inline]
    pub fn load<T: Pod>(self, offset: usize) -> T {
        let mut value = T::zeroed();
        let (parts, _) = bytemuck::bytes_of_mut(&mut value).as_chunks_mut();
        for (part, word) in parts.iter_mut().zip(self.field::<T>(offset)) {
            *part = word.load(Ordering::Relaxed).to_ne_bytes();
        }
        value
    }

    #[inline]
    pub fn store<T: Pod>(self, offset: usize, value: T) {
        let (parts, _) = bytemuck::bytes_of(&value).as_chunks();
        for (&part, word) in parts.iter().zip(self.field::<T>(offset)) {
            word.store(u64::from_ne_bytes(part), Ordering::Relaxed);
        }
    }

    #[inline]
    fn field<T>(self, offset: usize) -> &'a [AtomicU64] {
        const { assert!(size_of::<T>().is_multiple_of(WORD)) };
        &self.0[offset / WORD..][..size_of::<T>() / WORD]
    }
}

/// A BPF array of `T`, reached without system calls.
pub struct MappedArray<T> {
    mapping: Mapping,
    capacity: u32,
    element: PhantomData<T>,
}

impl<T: Pod> MappedArray<T> {
    pub fn new(map: &MapData) -> io::Result<Self> {
        const { assert!(size_of::<T>().is_multiple_of(WORD)) };
        let info = map.info().map_err(io::Error::other)?;
        if info.value_size() as usize != size_of::<T>() {
            return Err(io::Error::other("a BPF map of another sctpx version"));
        }
        let capacity = info.max_entries();
        let fd = std::os::fd::AsFd::as_fd(map.fd());
        Ok(Self {
            mapping: Mapping::of(fd, 0, capacity as usize * size_of::<T>())?,
            capacity,
            element: PhantomData,
        })
    }

    pub fn capacity(&self) -> u32 {
        self.capacity
    }

    #[inline]
    pub fn get(&self, index: u32) -> Words<'_> {
        assert!(index < self.capacity);
        let count: usize = size_of::<T>() / WORD;
        let first: *const AtomicU64 = self.mapping.start.cast();
        // SAFETY: the mapping starts a page and holds `capacity` elements of whole words, and an
        // atomic may change at any time.
        Words(unsafe { std::slice::from_raw_parts(first.add(index as usize * count), count) })
    }

    pub fn iter(&self) -> impl Iterator<Item = Words<'_>> {
        (0..self.capacity).map(|index| self.get(index))
    }
}
