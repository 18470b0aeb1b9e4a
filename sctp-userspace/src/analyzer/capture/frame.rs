//! A frame as it was recorded.

use pcap_file::DataLink;

use super::Moment;

/// One record of a capture file.
#[derive(Clone, Copy)]
pub struct Frame<'a> {
    pub at: Moment,
    pub link: DataLink,
    pub tap: Tap,
    /// Longer than the snap length.
    pub snapped: bool,
    pub bytes: &'a [u8],
}

/// Where a packet was picked up: a digest of its file, its interface, and all in its headers that
/// changes on the way. A capture can hold one packet from several taps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tap(u32);

impl Tap {
    /// Adds one more thing that tells taps apart.
    #[inline]
    pub(super) fn and(self, mark: u64) -> Self {
        const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;
        let mixed: u64 = (mark ^ (u64::from(self.0) << 16) ^ 1).wrapping_mul(GOLDEN);
        Self((mixed >> 32) as u32 ^ mixed as u32)
    }
}
