//! The receiving half of an AF_XDP socket.

use std::os::fd::{AsRawFd, RawFd};
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use super::ring::Ring;
use super::socket::{Descriptor, FRAME_SIZE, Shared};

/// The most frames in one batch.
const BATCH: u32 = 64;

pub struct Receiver {
    shared: Arc<Shared>,
    received: Ring<Descriptor>,
    empty: Ring<u64>,
}

impl Receiver {
    pub fn new(shared: Arc<Shared>, received: Ring<Descriptor>, empty: Ring<u64>) -> Self {
        Self {
            shared,
            received,
            empty,
        }
    }

    pub fn is_zero_copy(&self) -> bool {
        self.shared.zero_copy
    }

    /// Hands over a batch of frames, and says whether there were any. It looks only at the ring.
    pub fn receive(&mut self, mut take: impl FnMut(&[u8])) -> bool {
        let count = self.received.available().min(BATCH);
        if count == 0 {
            return false;
        }
        for _ in 0..count {
            let Descriptor { address, len, .. } = self.received.pop();
            let start = self.shared.frames.pointer(address as usize, len as usize);
            // SAFETY: `pointer` checks the bounds. The kernel has handed this frame over, and
            // leaves it alone until it is published in the fill ring.
            take(unsafe { std::slice::from_raw_parts(start, len as usize) });
            self.empty.push(address - address % FRAME_SIZE as u64);
        }
        self.received.release();
        self.empty.publish();
        if self.shared.zero_copy && self.empty.needs_wakeup() {
            // The call only prods the driver, and has nothing to report.
            let socket = self.shared.socket.get_ref();
            socket.recv_with_flags(&mut [], libc::MSG_DONTWAIT).ok();
        }
        true
    }

    pub fn poll_ready(&self, cx: &mut Context<'_>) -> Poll<()> {
        while self.received.available() == 0 {
            match ready!(self.shared.socket.poll_read_ready(cx)) {
                Ok(mut readiness) => readiness.clear_ready(),
                // The runtime is shutting down.
                Err(_) => return Poll::Pending,
            }
        }
        Poll::Ready(())
    }
}

impl AsRawFd for Receiver {
    fn as_raw_fd(&self) -> RawFd {
        self.shared.socket.as_raw_fd()
    }
}
