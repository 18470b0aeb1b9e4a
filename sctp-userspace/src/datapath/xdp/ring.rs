//! One of an AF_XDP socket's four rings, from userspace's end.

use std::io;
use std::marker::PhantomData;
use std::os::fd::BorrowedFd;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use bytemuck::Pod;

use super::mapping::{Mapping, Words};

/// A ring that userspace either only pushes to or only pops from.
///
/// It has an entry for every frame that can be in it, so it is never full.
pub struct Ring<T> {
    mapping: Mapping,
    layout: libc::xdp_ring_offset,
    /// A power of two.
    capacity: u32,
    /// The next entry to push or pop. The kernel sees it once published or released.
    cursor: u32,
    entry: PhantomData<T>,
}

impl<T: Pod> Ring<T> {
    pub fn map(
        socket: BorrowedFd<'_>,
        page_offset: u64,
        layout: libc::xdp_ring_offset,
        capacity: u32,
    ) -> io::Result<Self> {
        let len = layout.desc as usize + capacity as usize * size_of::<T>();
        Ok(Self {
            mapping: Mapping::of(socket, page_offset, len)?,
            layout,
            capacity,
            cursor: 0,
            entry: PhantomData,
        })
    }

    pub fn push(&mut self, entry: T) {
        self.advance().store(0, entry);
    }

    /// Shows the kernel what was pushed.
    pub fn publish(&self) {
        let producer = self.mapping.half_word(self.layout.producer as usize);
        producer.store(self.cursor, Release);
    }

    /// How many pushed entries the kernel has not reported taking.
    pub fn untaken(&self) -> u32 {
        let consumer = self.mapping.half_word(self.layout.consumer as usize);
        self.cursor.wrapping_sub(consumer.load(Acquire))
    }

    /// Whether the driver has stopped looking at this ring.
    pub fn needs_wakeup(&self) -> bool {
        let flags = self.mapping.half_word(self.layout.flags as usize);
        flags.load(Relaxed) & libc::XDP_RING_NEED_WAKEUP != 0
    }

    /// How many entries can be popped.
    pub fn available(&self) -> u32 {
        self.produced().wrapping_sub(self.cursor)
    }

    /// How many entries the kernel has ever pushed. It wraps.
    pub fn produced(&self) -> u32 {
        self.mapping
            .half_word(self.layout.producer as usize)
            .load(Acquire)
    }

    /// The entry that is popped after `ahead` others, of those that are available.
    pub fn peek(&self, ahead: u32) -> T {
        self.entry(self.cursor.wrapping_add(ahead)).load(0)
    }

    pub fn pop(&mut self) -> T {
        self.advance().load(0)
    }

    /// Gives the popped entries back to the kernel.
    pub fn release(&self) {
        let consumer = self.mapping.half_word(self.layout.consumer as usize);
        consumer.store(self.cursor, Release);
    }

    fn advance(&mut self) -> Words<'_> {
        self.cursor = self.cursor.wrapping_add(1);
        self.entry(self.cursor.wrapping_sub(1))
    }

    fn entry(&self, position: u32) -> Words<'_> {
        let index = (position & (self.capacity - 1)) as usize;
        let offset = self.layout.desc as usize + index * size_of::<T>();
        self.mapping.words(offset, size_of::<T>())
    }
}
