//! What a chunk's fate says about its path, and the size of packets that it carries.

/// A chunk lost this often is left to the retransmission timer, which backs off, tries other
/// paths and in the end gives up.
const MAX_QUICK_REPAIRS: u8 = 8;

/// Only the first chunk of a packet speaks for it; the others have zero lengths.
#[derive(Clone, Copy, Debug, Default)]
pub struct ChunkHistory {
    packet_len: u16,
    /// The least of the packets that an acknowledgement may be about.
    proven_len: u16,
    retransmissions: u16,
    losses: u8,
    has_moved: bool,
}

impl ChunkHistory {
    /// The length of the packet that it last led.
    pub fn packet_len(self) -> u16 {
        self.packet_len
    }

    /// What its acknowledgement shows to pass whole on the path that it last took.
    pub fn proven_len(self) -> u16 {
        self.proven_len
    }

    pub fn retransmissions(self) -> u16 {
        self.retransmissions
    }

    pub fn count_retransmission(&mut self) {
        self.retransmissions = self.retransmissions.saturating_add(1);
    }

    pub fn is_stubborn(self) -> bool {
        self.losses >= MAX_QUICK_REPAIRS
    }

    pub fn on_first_sent(&mut self, packet_len: u16) {
        (self.packet_len, self.proven_len) = (packet_len, packet_len);
    }

    pub fn on_resent(&mut self, packet_len: u16) {
        self.packet_len = packet_len;
        self.proven_len = self.proven_len.min(packet_len);
    }

    /// Whether copies have taken more than one path.
    pub fn has_moved(self) -> bool {
        self.has_moved
    }

    pub fn on_moved(&mut self) {
        (self.has_moved, self.proven_len) = (true, 0);
    }

    pub fn on_fragmented(&mut self) {
        self.proven_len = 0;
    }

    pub fn on_lost(&mut self) {
        self.losses = self.losses.saturating_add(1);
    }
}
