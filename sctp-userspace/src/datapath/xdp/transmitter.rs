//! The sending half of an AF_XDP socket.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use socket2::Socket;
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;
use tokio::time::{Sleep, sleep};

use super::depth::Depth;
use super::ring::Ring;
use super::xsk::{Descriptor, Xsk};
use crate::datapath::system::watch_shared;

/// How many frames the kernel sends for one call in copy mode.
const KERNEL_BATCH: u32 = 32;
/// Not every busy device signals that it has room again.
const RETRY_AFTER: Duration = Duration::from_millis(1);
/// After this many retries without a frame sent, the device counts as stuck.
const PATIENCE: u32 = 50;

pub struct Transmitter {
    xsk: Arc<Xsk>,
    socket: Arc<Socket>,
    queued: Ring<Descriptor>,
    sent: Ring<u64>,
    /// Where packets can start. A stack, so that the frames in use are the ones in the cache.
    free: Vec<u64>,
    /// The frames on their way out that continue a packet.
    continuations: u32,
    /// While it is full: the kernel then wakes the runtime for each frame that it is done with.
    watched: Option<AsyncFd<Arc<Socket>>>,
    retry: Option<Pin<Box<Sleep>>>,
    fruitless_tries: u32,
}

impl Transmitter {
    pub fn new(xsk: Arc<Xsk>, socket: Socket, queued: Ring<Descriptor>, sent: Ring<u64>) -> Self {
        Self {
            free: xsk.depth.packet_starts().collect(),
            xsk,
            socket: Arc::new(socket),
            queued,
            sent,
            continuations: 0,
            watched: None,
            retry: None,
            fruitless_tries: 0,
        }
    }

    /// Whether the device has stopped taking frames. Waiting for it would hold up other paths.
    pub fn is_stuck(&self) -> bool {
        self.fruitless_tries >= PATIENCE
    }

    pub fn depth(&self) -> Depth {
        self.xsk.depth
    }

    /// The room for the packet that [`queue`](Self::queue) sends next, or `None` while all is in use.
    #[inline]
    pub fn frame(&mut self) -> Option<&mut [u8]> {
        if self.is_full() {
            return None;
        }
        let (address, len) = (*self.free.last()?, self.xsk.depth.packet_room());
        let start: *mut u8 = self.xsk.frames.pointer(address as usize, len);
        // SAFETY: `pointer` checks the bounds. A free frame is in no ring, so only this half
        // reaches it, and that stays borrowed.
        Some(unsafe { std::slice::from_raw_parts_mut(start, len) })
    }

    #[inline]
    pub fn queue(&mut self, len: usize) {
        let Some(mut address) = self.free.pop() else {
            return;
        };
        let (depth, mut left): (Depth, u32) = (self.xsk.depth, len as u32);
        while left > 0 {
            let len: u32 = left.min(depth.frame_size - depth.offset(address));
            left -= len;
            self.continuations += u32::from(left > 0);
            self.queued.push(Descriptor {
                address,
                len,
                options: u32::from(left > 0) * Descriptor::CONTINUES,
            });
            address += u64::from(len);
        }
    }

    /// `Ready` if there is a free frame, or no use in waiting for one.
    pub fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.send();
        self.reclaim();
        if self.is_full() && !self.is_stuck() {
            self.watch_for_room(cx);
        } else {
            self.watched = None;
        }
        while !self.is_stuck() && (self.is_full() || self.queued.untaken() > 0) {
            let retry = self
                .retry
                .get_or_insert_with(|| Box::pin(sleep(RETRY_AFTER)));
            if retry.as_mut().poll(cx).is_pending() {
                return if self.is_full() {
                    Poll::Pending
                } else {
                    Poll::Ready(())
                };
            }
            self.retry = None;
            self.fruitless_tries += 1;
        }
        self.retry = None;
        Poll::Ready(())
    }

    /// Sends at once if no frame is free.
    #[inline]
    pub fn make_room(&mut self) {
        if self.is_full() && !self.is_stuck() {
            self.send();
            self.reclaim();
        }
    }

    #[inline]
    fn is_full(&self) -> bool {
        self.free.is_empty() || self.continuations >= self.xsk.depth.continuations
    }

    fn watch_for_room(&mut self, cx: &mut Context<'_>) {
        if self.watched.is_none() {
            self.watched = watch_shared(self.socket.clone(), Interest::WRITABLE).ok();
        }
        while let Some(socket) = &self.watched
            && let Poll::Ready(Ok(mut readiness)) = socket.poll_write_ready(cx)
        {
            readiness.clear_ready();
        }
        self.reclaim();
    }

    fn send(&mut self) {
        let untaken = self.queued.untaken();
        if untaken == 0 {
            return;
        }
        self.queued.publish();
        if self.xsk.depth.zero_copy {
            // The flag must be read after the driver can see the frames.
            std::sync::atomic::fence(std::sync::atomic::Ordering::SeqCst);
            if self.queued.needs_wakeup() {
                self.prod().ok();
            }
            return;
        }
        // Older kernels report progress only once the ring is empty, so it is estimated.
        let mut left = untaken + KERNEL_BATCH;
        while left > 0 {
            let taken = match self.prod().map_err(|error| error.raw_os_error()) {
                Ok(()) => return,
                Err(Some(libc::EAGAIN | libc::ENOBUFS | libc::ENOMEM)) => KERNEL_BATCH,
                // The device dropped a frame.
                Err(Some(libc::EBUSY)) => 1,
                Err(_) => {
                    self.fruitless_tries = PATIENCE;
                    return;
                }
            };
            left = left.saturating_sub(taken);
        }
    }

    fn prod(&self) -> io::Result<()> {
        self.socket
            .send_with_flags(&[], libc::MSG_DONTWAIT)
            .map(drop)
    }

    fn reclaim(&mut self) {
        let count = self.sent.available();
        if count > 0 {
            // The frames of a packet come back together.
            for address in (0..count).map(|_| self.sent.pop()) {
                if self.xsk.depth.is_packet_start(address) {
                    self.free.push(address);
                } else {
                    self.continuations -= 1;
                }
            }
            self.sent.release();
            self.fruitless_tries = 0;
        }
    }
}
