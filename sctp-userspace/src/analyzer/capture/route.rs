//! The addresses that a packet travels between.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::net::IpAddr;

/// One direction of a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Route {
    pub source: IpAddr,
    pub destination: IpAddr,
}

impl Route {
    pub fn reversed(self) -> Self {
        Self {
            source: self.destination,
            destination: self.source,
        }
    }
}

/// Every packet is looked up by its route, and the derived hash would mix in the families too.
impl Hash for Route {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        for address in [&self.source, &self.destination] {
            match address {
                IpAddr::V4(address) => state.write_u32(address.to_bits()),
                IpAddr::V6(address) => state.write_u128(address.to_bits()),
            }
        }
    }
}

impl fmt::Display for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} > {}", self.source, self.destination)
    }
}
