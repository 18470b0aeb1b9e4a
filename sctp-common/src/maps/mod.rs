//! The memory that the XDP program shares with userspace. Numbers are in host byte order.

mod address;
mod path;

pub use address::Address;
use bytemuck::{Pod, Zeroable};
pub use path::{PathCounters, PathKey, PathLabel, PathRecord, SackRun, WakePoint, Window};

/// The longest frame that every socket takes: a 2,048-byte ring frame less the kernel's headroom.
pub const MAX_FRAME_LEN: usize = 1792;
/// The longest frame on a queue whose socket takes frames in pieces. Intel's cards go this far.
pub const MAX_JUMBO_LEN: usize = 9728;
/// The longest SCTP packet that the program verifies under `--crc split`.
pub const SPLIT_VERIFY_LEN: u32 = 256;
/// Receive queues, over all interfaces.
pub const MAX_QUEUES: u32 = 1024;
/// Local addresses with owned ports.
pub const MAX_ADDRESSES: u32 = 128;

/// The names by which the loader finds things in the object.
pub mod name {
    /// The XDP program.
    pub const PROGRAM: &str = "sctpx_xdp";
    /// The global [`Settings`](super::Settings).
    pub const SETTINGS: &str = "SETTINGS";
    /// Hash: a local [`Address`](super::Address) to its index in [`PORTS`].
    pub const ADDRESSES: &str = "ADDRESSES";
    /// Mapped array of [`OwnedAddress`](super::OwnedAddress).
    pub const PORTS: &str = "PORTS";
    /// Hash: a [`QueueKey`](super::QueueKey) to its index in [`QUEUES`] and [`SOCKETS`].
    pub const QUEUE_INDEX: &str = "QUEUE_INDEX";
    /// Mapped array of [`QueueRecord`](super::QueueRecord).
    pub const QUEUES: &str = "QUEUES";
    /// Mapped array of one word. While that is not zero, every frame goes to the kernel.
    pub const PAUSE: &str = "PAUSE";
    /// The AF_XDP sockets.
    pub const SOCKETS: &str = "SOCKETS";
    /// Hash: a [`PathKey`](super::PathKey) to its index in [`PATHS`].
    pub const PATH_INDEX: &str = "PATH_INDEX";
    /// Mapped array of [`PathRecord`](super::PathRecord).
    pub const PATHS: &str = "PATHS";
}

/// Fixed when the program is loaded, so that the verifier removes the branches not taken.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Settings {
    /// Longer SCTP packets are left for userspace to verify.
    pub verify_len: u32,
    /// If not zero, a checksum of zero is as good as the right one.
    pub accept_zero_checksum: u32,
}

/// One bit for each port of an address.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(transparent)]
pub struct PortSet(pub [u64; 1024]);

impl PortSet {
    /// The index of a port's word, and its bit in that word.
    #[inline]
    pub fn locate(port: u16) -> (usize, u64) {
        (usize::from(port / 64), 1 << (port % 64))
    }
}

/// A local address on which sctpx has ports.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct OwnedAddress {
    /// The index of the interface that holds it now, or zero. The kernel judges what arrives by
    /// any other.
    pub interface: u64,
    pub ports: PortSet,
}

/// An Ethernet address as a word, so that it changes in one piece.
#[inline]
pub fn mac_word([a, b, c, d, e, f]: [u8; 6]) -> u64 {
    u64::from_le_bytes([a, b, c, d, e, f, 0, 0])
}

/// One receive queue of one interface.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct QueueKey {
    pub interface: u32,
    pub queue: u32,
}

/// What arrived on one queue for an owned port. It fills a cache line, so queues share none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct QueueRecord {
    /// The interface's index, or zero while the record is unused.
    pub interface: u64,
    pub packets: u64,
    pub bad_checksum: u64,
    pub zero_checksum: u64,
    pub malformed: u64,
    /// The interface's address, by [`mac_word`].
    pub mac: u64,
    /// Of those below.
    pub flags: u64,
    pub padding: u64,
}

impl QueueRecord {
    /// Userspace must check the source of each packet, so none is absorbed.
    pub const CHECKS_SOURCES: u64 = 1;
    /// INITs go to the kernel. It then lets no association begin that it would have refused for
    /// something that the program cannot see, such as a VLAN tag that the card has removed.
    /// So do COOKIE ECHOs, since a raw socket holds a far longer burst of them than a ring.
    pub const PASSES_HANDSHAKES: u64 = 2;
    /// Only for those who read the map.
    pub const ZERO_COPY: u64 = 4;
    /// The socket takes frames in pieces, up to [`MAX_JUMBO_LEN`].
    pub const MULTI_BUFFER: u64 = 8;
}

/// What the program found out about a frame, written over the Ethernet addresses of each one that
/// it redirects. Unlike XDP metadata, that works with every driver.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct Summary {
    pub sctp_offset: u16,
    pub sctp_len: u16,
    /// Where the source address starts. The destination follows it.
    pub source_offset: u16,
    /// 4 or 16.
    pub address_len: u8,
    pub traffic_class: u8,
    pub checksum: Checksum,
}

/// How far the program got with a redirected packet's checksum.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct Checksum(u16);

impl Checksum {
    /// Userspace must verify the packet, and then count what it holds.
    pub const UNVERIFIED: Self = Self(0);
    /// Right, or zero where that is accepted.
    pub const ACCEPTED: Self = Self(1);
    /// Zero and refused. A queue's first such packet is redirected so that userspace can warn.
    pub const ZERO: Self = Self(2);
}
