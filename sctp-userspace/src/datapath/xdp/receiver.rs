//! The receiving half of an AF_XDP socket.

use std::os::fd::{AsRawFd, RawFd};
use std::sync::{Arc, Weak};
use std::task::{Context, Poll, ready};

use socket2::Socket;
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use super::overtaking::Overtaking;
use super::ring::Ring;
use super::xsk::{Descriptor, Xsk};
use crate::datapath::system::watch_shared;

/// The most frames in one batch.
pub const BATCH: u32 = 64;
/// Unless the ring is half full. Receiving must then outrun sending, which brings answers.
const LARGE_BATCH: u32 = 512;
/// The most that pass the backlog at a time.
const MOST_AHEAD: u32 = 32;

/// How many frames ahead of the one being read are fetched into the cache.
const LOOKAHEAD: u32 = 2;

/// The processor finds the rest of a long frame by itself.
const PREFETCHED: u32 = 512;

/// Reads a packet's verification tag from its first frame, and whether it may pass other packets.
pub type Glance = fn(&[u8]) -> Option<(u32, bool)>;

pub struct Receiver {
    xsk: Arc<Xsk>,
    received: Ring<Descriptor>,
    empty: Ring<u64>,
    /// The pieces so far of a packet that takes several frames. The program bounds its length.
    joined: Vec<u8>,
    overtaking: Overtaking,
    /// The ring's count of frames when arrivals were last taken.
    counted: u32,
    /// While the runtime watches the socket, the kernel wakes it for every frame.
    watched: Option<AsyncFd<Arc<Socket>>>,
}

impl Receiver {
    pub fn new(xsk: Arc<Xsk>, received: Ring<Descriptor>, empty: Ring<u64>) -> Self {
        Self {
            xsk,
            received,
            empty,
            joined: Vec::new(),
            overtaking: Overtaking::default(),
            counted: 0,
            watched: None,
        }
    }

    pub fn socket(&self) -> Weak<Xsk> {
        Arc::downgrade(&self.xsk)
    }

    /// Hands over the packets in a batch of frames, and returns how many frames that was. It looks
    /// only at the ring. With `glance`, requests pass the backlog behind the batch.
    pub fn receive(&mut self, glance: Option<Glance>, mut take: impl FnMut(&[u8])) -> u32 {
        let waiting: u32 = self.received.available();
        let is_filling: bool = waiting > self.xsk.depth.receive / 2;
        let mut count: u32 = waiting.min(if is_filling { LARGE_BATCH } else { BATCH });
        if count == 0 {
            return 0;
        }
        // Nothing may pass a packet that is read in part.
        while count < waiting && self.received.peek(count - 1).continues() {
            count += 1;
        }
        for ahead in 0..count.min(LOOKAHEAD) {
            self.prefetch(ahead);
        }
        for left in (0..count).rev() {
            if left >= LOOKAHEAD {
                self.prefetch(LOOKAHEAD);
            }
            self.take_next(&mut take);
        }
        if let Some(glance) = glance {
            self.take_ahead(waiting - count, glance, &mut take);
        }
        self.received.release();
        self.empty.publish();
        if self.xsk.depth.zero_copy && self.empty.needs_wakeup() {
            // It has nothing to report.
            self.xsk.prod_receiving().ok();
        }
        count
    }

    #[inline]
    fn take_next(&mut self, take: &mut impl FnMut(&[u8])) {
        let frame: Descriptor = self.received.pop();
        let piece: &[u8] = contents(&self.xsk, frame);
        if self.overtaking.advance() {
            // It has had its turn.
        } else if frame.continues() {
            self.joined.extend_from_slice(piece);
        } else if self.joined.is_empty() {
            take(piece);
        } else {
            self.joined.extend_from_slice(piece);
            take(&self.joined);
            self.joined.clear();
        }
        let offset: u32 = self.xsk.depth.offset(frame.address);
        self.empty.push(frame.address - u64::from(offset));
    }

    fn take_ahead(&mut self, waiting: u32, glance: Glance, take: &mut impl FnMut(&[u8])) {
        let mut taken: u32 = 0;
        for ahead in self.overtaking.looked_at()..waiting {
            let frame: Descriptor = self.received.peek(ahead);
            let piece: &[u8] = contents(&self.xsk, frame);
            let starts: bool = ahead == 0 || !self.received.peek(ahead - 1).continues();
            let (tag, may_pass) = (if starts { glance(piece) } else { None }).unzip();
            if (self.overtaking).admits(tag, may_pass == Some(true) && !frame.continues()) {
                take(piece);
                taken += 1;
            }
            if taken == MOST_AHEAD {
                return;
            }
        }
    }

    /// Another core, or the card, has written the frame.
    #[inline]
    fn prefetch(&self, ahead: u32) {
        let Descriptor { address, len, .. } = self.received.peek(ahead);
        self.xsk
            .frames
            .prefetch(address as usize, len.min(PREFETCHED) as usize);
    }

    /// The frames that have come since the last call, read or not.
    pub fn take_arrivals(&mut self) -> u32 {
        let produced: u32 = self.received.produced();
        produced.wrapping_sub(std::mem::replace(&mut self.counted, produced))
    }

    pub fn stop_watching(&mut self) {
        self.watched = None;
    }

    pub fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        if self.watched.is_none() {
            self.watched = watch_shared(self.xsk.socket.clone(), Interest::READABLE).ok();
        }
        // Out of memory, the ring can still be polled.
        while let Some(socket) = &self.watched
            && self.received.available() == 0
        {
            match ready!(socket.poll_read_ready(cx)) {
                Ok(mut readiness) => readiness.clear_ready(),
                // The runtime is shutting down.
                Err(_) => return Poll::Pending,
            }
        }
        Poll::Ready(())
    }
}

/// Of a frame that the receive ring has shown, and the fill ring has not got back.
#[inline]
fn contents(xsk: &Xsk, Descriptor { address, len, .. }: Descriptor) -> &[u8] {
    let start: *mut u8 = xsk.frames.pointer(address as usize, len as usize);
    // SAFETY: `pointer` checks the bounds. The kernel has handed this frame over, and leaves it
    // alone until it is published in the fill ring.
    unsafe { std::slice::from_raw_parts(start, len as usize) }
}

impl AsRawFd for Receiver {
    fn as_raw_fd(&self) -> RawFd {
        self.xsk.socket.as_raw_fd()
    }
}
