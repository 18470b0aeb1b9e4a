//! Settings that name an algorithm.

/// What counts as a loss before the retransmission timer expires.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LossDetection {
    /// Enough SACKs report the chunk missing (RFC 9260 section 7.2.4).
    Reports,
    /// A chunk sent later on its path arrived long enough ago; a silent tail is probed
    /// (after RFC 8985).
    Time,
}
