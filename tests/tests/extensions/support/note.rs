//! A message, as a test describes it.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    Reliable,
    /// In milliseconds.
    Lifetime(u32),
    Retransmissions(u32),
    Priority(u32),
}

impl Limit {
    /// Its name and value in a command.
    pub fn words(self) -> (&'static str, u32) {
        match self {
            Self::Reliable => ("reliable", 0),
            Self::Lifetime(value) => ("lifetime", value),
            Self::Retransmissions(value) => ("retransmissions", value),
            Self::Priority(value) => ("priority", value),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Note {
    pub stream: u16,
    pub size: usize,
    pub unordered: bool,
    pub limit: Limit,
}

impl Note {
    /// Ordered and reliable.
    pub fn new(stream: u16, size: usize) -> Self {
        Self {
            stream,
            size,
            unordered: false,
            limit: Limit::Reliable,
        }
    }

    /// Ordered and reliable ones, small and fragmented, on streams 0 to 3 in turn.
    pub fn batch(count: usize) -> Vec<Self> {
        const SIZES: [usize; 5] = [1, 700, 4000, 90, 1300];
        (0..count)
            .map(|index| Self::new(index as u16 % 4, SIZES[index % SIZES.len()]))
            .collect()
    }
}

/// What the receiver reports of it.
impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let order: &str = if self.unordered {
            "unordered"
        } else {
            "ordered"
        };
        write!(f, "{} {} {order}", self.stream, self.size)
    }
}
