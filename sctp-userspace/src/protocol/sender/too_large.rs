//! A chunk that was cut for a path which has narrowed since, and whose IP fragments vanish too.

use sctp_common::Tsn;

/// Counts the timeouts of the oldest chunk while it is too large for a path that still answers.
#[derive(Debug, Default)]
pub struct TooLarge {
    chunk: Tsn,
    timeouts: u32,
    mtu: u32,
}

impl TooLarge {
    pub fn on_timeout(&mut self, chunk: Tsn, mtu: u32) {
        let timeouts: u32 = self.timeouts_of(chunk).saturating_add(1);
        *self = Self {
            chunk,
            timeouts,
            mtu,
        };
    }

    /// The path has stopped answering altogether.
    pub fn forget(&mut self) {
        self.timeouts = 0;
    }

    pub fn timeouts_of(&self, chunk: Tsn) -> u32 {
        if self.chunk == chunk {
            self.timeouts
        } else {
            0
        }
    }

    pub fn mtu(&self) -> u32 {
        self.mtu
    }
}
