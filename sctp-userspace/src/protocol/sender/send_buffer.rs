//! How much the user may have sent and not yet acknowledged.

use std::time::Duration;

use crate::config::Config;
use crate::protocol::Stats;
use crate::protocol::buffer::Buffer;
use crate::protocol::message::charge;
use crate::time::Timestamp;
use crate::wire::DataFlags;

#[derive(Debug)]
pub struct SendBuffer {
    capacity: Buffer,
    /// The bytes not yet acknowledged, and a surcharge for each tiny message.
    used: usize,
    /// What was used when the last message that found room had got in.
    filled_to: usize,
    messages_acked: u64,
    bytes_acked: u64,
}

impl SendBuffer {
    pub fn new(config: &Config) -> Self {
        Self {
            capacity: Buffer::new(config.send_buffer, config),
            used: 0,
            filled_to: 0,
            messages_acked: 0,
            bytes_acked: 0,
        }
    }

    pub fn resize(&mut self, config: &Config) {
        self.capacity = Buffer::new(config.send_buffer, config);
    }

    pub fn size(&self) -> usize {
        self.capacity.size()
    }

    /// Any room admits a whole message, so one larger than the buffer passes too.
    pub fn has_room(&self) -> bool {
        self.used < self.size()
    }

    /// What can be added and still leave room.
    #[cfg(feature = "cli")]
    pub fn spare(&self) -> usize {
        self.size().saturating_sub(self.used + 1)
    }

    pub fn bytes_acked(&self) -> u64 {
        self.bytes_acked
    }

    /// How far the messages that found no room have taken it past that.
    pub fn overrun(&self) -> usize {
        self.used.saturating_sub(self.filled_to)
    }

    #[inline]
    pub fn on_message(&mut self, len: usize) {
        if self.has_room() {
            self.filled_to = self.used + charge(len);
        }
        self.used += charge(len);
    }

    /// The cumulative TSN has passed a chunk with `len` bytes of user data.
    #[inline]
    pub fn on_acked(&mut self, flags: DataFlags, len: usize) {
        self.messages_acked += u64::from(flags.has(DataFlags::END));
        self.bytes_acked += len as u64;
    }

    #[inline]
    pub fn release(&mut self, charge: usize) {
        self.used -= charge;
    }

    /// Goes on counting where `earlier` stopped.
    pub fn inherit(&mut self, earlier: &Self) {
        (self.messages_acked, self.bytes_acked) = (earlier.messages_acked, earlier.bytes_acked);
    }

    pub fn grow_with_path(&mut self, round_trip: Option<Duration>, now: Timestamp) {
        self.capacity.observe(self.bytes_acked, now, round_trip);
    }

    pub fn report(&self, stats: &mut Stats) {
        stats.messages_acked = self.messages_acked;
        stats.bytes_acked = self.bytes_acked;
        stats.send_buffered = self.used as u64;
    }
}
