//! Telling a sender's TSNs from those that it used before an SSN/TSN reset.
//!
//! A reset may move them by 2^31 (RFC 6525 section 5.2.4), where they have no order.

use sctp_common::Tsn;

/// No TSN in use is this far from another.
const FAR: u32 = 1 << 30;

#[derive(Clone, Copy, Default)]
pub enum Epoch {
    #[default]
    Steady,
    /// A reset has been asked for. The capture may miss its response.
    Ending,
    /// The TSNs began anew with this one.
    Since(Tsn),
}

impl Epoch {
    /// Whether `tsn` is from before the reset.
    pub fn is_former(self, tsn: Tsn) -> bool {
        matches!(self, Self::Since(first) if tsn - first >= FAR)
    }

    /// Whether the step from `known` to `tsn` can only be the reset that was asked for.
    pub fn ends_with(self, known: Option<Tsn>, tsn: Tsn) -> bool {
        matches!(self, Self::Ending) && known.is_some_and(|it| (it - tsn).min(tsn - it) >= FAR)
    }

    /// Forgets the reset before the TSNs come round to where they were.
    pub fn reach(&mut self, tsn: Tsn) {
        if matches!(*self, Self::Since(first) if tsn - first >= FAR / 2) {
            *self = Self::Steady;
        }
    }
}
