//! What a process says of a port on which it accepts associations.

use std::net::SocketAddr;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Listening {
    pub port: u16,
    /// Where peers can call it now.
    pub local: Vec<SocketAddr>,
    /// Present if it also takes the addresses that the host gets later.
    pub wildcard: Option<Families>,
    /// The interface or VRF that it is confined to.
    pub device: Option<String>,
    /// Under UDP encapsulation.
    pub udp_port: Option<u16>,
    /// The open ones on its port.
    pub associations: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Families {
    Ipv4,
    Ipv6,
    Both,
}

impl Families {
    pub fn of(ipv4: bool, ipv6: bool) -> Option<Self> {
        match (ipv4, ipv6) {
            (true, true) => Some(Self::Both),
            (true, false) => Some(Self::Ipv4),
            (false, true) => Some(Self::Ipv6),
            (false, false) => None,
        }
    }
}
