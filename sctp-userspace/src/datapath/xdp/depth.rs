//! The frames of one queue's sockets: how large, how many, and where.

use super::headers::{MAX_JUMBO_MTU, MAX_MTU};

/// The frames that a jumbo packet takes.
const JUMBO_SPAN: u32 = 3;
/// A jumbo packet starts this far into its first frame. The kernel copies that frame's part and
/// adds room of its own, and the two then fit a page.
const JUMBO_LEAD: u32 = 512;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Depth {
    pub zero_copy: bool,
    /// A packet may take several frames.
    pub multi_buffer: bool,
    /// A power of two.
    pub frame_size: u32,
    /// How many received frames can wait for us: a power of two.
    pub receive: u32,
    /// How many frames there are to receive into.
    pub fill: u32,
    /// How many packets can be on their way out. Zero for no sending.
    pub transmit: u32,
    /// And how many frames that continue one of them.
    pub continuations: u32,
}

impl Depth {
    /// The memory that `queues` such sockets receive into.
    pub fn bytes(self, queues: u32) -> u64 {
        self.address(self.fill) * u64::from(queues)
    }

    pub fn max_mtu(self) -> u32 {
        if self.multi_buffer {
            MAX_JUMBO_MTU
        } else {
            MAX_MTU
        }
    }

    pub fn transmit_frames(self) -> u32 {
        self.transmit * self.span()
    }

    /// Where a frame starts. Those for receiving come first.
    pub fn address(self, frame: u32) -> u64 {
        u64::from(frame) * u64::from(self.frame_size)
    }

    /// How far an address lies within its frame.
    #[inline]
    pub fn offset(self, address: u64) -> u32 {
        address as u32 & (self.frame_size - 1)
    }

    /// Where each outgoing packet can start. Its frames are next to each other.
    pub fn packet_starts(self) -> impl Iterator<Item = u64> {
        let first_frames = (0..self.transmit).map(move |packet| self.fill + packet * self.span());
        first_frames.map(move |frame| self.address(frame) + u64::from(self.lead()))
    }

    #[inline]
    pub fn is_packet_start(self, address: u64) -> bool {
        self.offset(address) == self.lead()
    }

    /// The bytes from there on.
    #[inline]
    pub fn packet_room(self) -> usize {
        (self.span() * self.frame_size - self.lead()) as usize
    }

    fn span(self) -> u32 {
        if self.multi_buffer { JUMBO_SPAN } else { 1 }
    }

    fn lead(self) -> u32 {
        if self.multi_buffer { JUMBO_LEAD } else { 0 }
    }
}
