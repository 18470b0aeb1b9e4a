//! Serial number arithmetic (RFC 9260 section 1.6).

use core::cmp::Ordering;
use core::fmt;
use core::ops::{Add, Sub};

use bytemuck::{Pod, Zeroable};

/// A transmission sequence number.
///
/// The order is circular, so it is total only among TSNs less than 2^31 apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(transparent)]
pub struct Tsn(pub u32);

impl Ord for Tsn {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        (*self - *other).cast_signed().cmp(&0)
    }
}

impl PartialOrd for Tsn {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Add<u32> for Tsn {
    type Output = Self;

    #[inline]
    fn add(self, steps: u32) -> Self {
        Self(self.0.wrapping_add(steps))
    }
}

impl Sub<u32> for Tsn {
    type Output = Self;

    #[inline]
    fn sub(self, steps: u32) -> Self {
        Self(self.0.wrapping_sub(steps))
    }
}

impl Sub for Tsn {
    type Output = u32;

    /// The steps forward from `earlier` to `self`.
    #[inline]
    fn sub(self, earlier: Self) -> u32 {
        self.0.wrapping_sub(earlier.0)
    }
}

impl fmt::Display for Tsn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn order_and_distance_cross_the_wrap() {
        let last = Tsn(u32::MAX);
        assert_eq!(last + 2, Tsn(1));
        assert!(last < Tsn(1));
        assert_eq!(Tsn(1) - last, 2);
        assert_eq!(Tsn(0) - 1, last);
    }
}
