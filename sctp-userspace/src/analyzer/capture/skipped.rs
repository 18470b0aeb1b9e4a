//! Frames that could hold SCTP and were not looked into.

use std::collections::BTreeMap;
use std::fmt;

/// Reasons that are told apart.
const MAX_REASONS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Skip {
    /// SCTP by its checksum, in UDP to or from this port.
    UdpPort(u16),
    Link(u32),
    Encrypted(&'static str),
    Tunnel(&'static str),
    EtherType(u16),
    IpProtocol(u8),
    /// The frame ends within a header.
    Short,
    /// The same, by the snap length.
    Snapped,
    BadIpHeader,
    TooDeep,
    Other,
}

#[derive(Default)]
pub struct Skipped(BTreeMap<Skip, u64>);

impl Skipped {
    pub fn count(&mut self, reason: Skip) {
        let has_room: bool = self.0.len() < MAX_REASONS || self.0.contains_key(&reason);
        let reason: Skip = if has_room { reason } else { Skip::Other };
        *self.0.entry(reason).or_default() += 1;
    }

    pub fn reasons(&self) -> impl Iterator<Item = (Skip, u64)> {
        self.0.iter().map(|(&reason, &frames)| (reason, frames))
    }
}

impl fmt::Display for Skip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::UdpPort(port) => write!(f, "SCTP in UDP port {port}"),
            Self::Link(link) => write!(f, "an unknown link type ({link})"),
            Self::Encrypted(name) => write!(f, "encryption ({name})"),
            Self::Tunnel(name) => write!(f, "a tunnel that is not decoded ({name})"),
            Self::EtherType(kind) => write!(f, "an unknown EtherType ({kind:#06x})"),
            Self::IpProtocol(number) => write!(f, "an unknown IP protocol ({number})"),
            Self::Short => f.write_str("ending within a header"),
            Self::Snapped => f.write_str("a snap length that ends within a header"),
            Self::BadIpHeader => f.write_str("a damaged IP header"),
            Self::TooDeep => f.write_str("too many tunnels within each other"),
            Self::Other => f.write_str("other reasons"),
        }
    }
}
