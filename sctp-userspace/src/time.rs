//! The protocol's notion of time.

use std::fmt;
use std::num::NonZeroU64;
use std::ops::{Add, Sub};
use std::time::Duration;

/// A moment, in nanoseconds from an arbitrary start.
///
/// On a real network the clock is `CLOCK_MONOTONIC`, which the XDP program also reads.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp {
    /// One more than the nanoseconds, so that an association's many idle timers take a word each.
    biased: NonZeroU64,
}

impl Timestamp {
    /// The moment `nanos` nanoseconds after the clock's start.
    pub(crate) const fn from_nanos(nanos: u64) -> Self {
        let biased: NonZeroU64 = NonZeroU64::MIN.saturating_add(nanos);
        Self { biased }
    }

    /// Nanoseconds since the clock's start.
    pub(crate) const fn as_nanos(self) -> u64 {
        self.biased.get() - 1
    }
}

impl Default for Timestamp {
    fn default() -> Self {
        Self::from_nanos(0)
    }
}

impl fmt::Debug for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Timestamp").field(&self.as_nanos()).finish()
    }
}

impl Add<Duration> for Timestamp {
    type Output = Self;

    fn add(self, span: Duration) -> Self {
        let biased: NonZeroU64 = self.biased.saturating_add(nanos(span));
        Self { biased }
    }
}

impl Sub for Timestamp {
    type Output = Duration;

    /// Zero if `earlier` is in fact later.
    fn sub(self, earlier: Self) -> Duration {
        Duration::from_nanos(self.biased.get().saturating_sub(earlier.biased.get()))
    }
}

/// They saturate.
#[inline]
fn nanos(span: Duration) -> u64 {
    let whole: u64 = span.as_secs().saturating_mul(1_000_000_000);
    whole.saturating_add(span.subsec_nanos().into())
}

/// A `Duration` in half the room, also as an `Option`. It holds up to 584 years.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Span(Timestamp);

impl Span {
    pub const fn from_nanos(nanos: u64) -> Self {
        Self(Timestamp::from_nanos(nanos))
    }

    pub const fn as_nanos(self) -> u64 {
        self.0.as_nanos()
    }

    pub const fn get(self) -> Duration {
        Duration::from_nanos(self.as_nanos())
    }
}

impl From<Duration> for Span {
    fn from(duration: Duration) -> Self {
        Self::from_nanos(nanos(duration))
    }
}

/// The earlier of two deadlines, where `None` is never.
pub(crate) fn earliest(a: Option<Timestamp>, b: Option<Timestamp>) -> Option<Timestamp> {
    match (a, b) {
        (Some(a), Some(b)) => Some(a.min(b)),
        _ => a.or(b),
    }
}
