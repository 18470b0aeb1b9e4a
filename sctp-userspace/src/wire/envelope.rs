//! What the layers below SCTP say about a packet.

use std::net::IpAddr;

/// The ECN field of the IP header (RFC 3168 section 5).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(u8)]
pub enum Ecn {
    #[default]
    NotCapable = 0b00,
    Capable = 0b10,
    Congested = 0b11,
}

impl Ecn {
    /// Reads the low two bits of a traffic class.
    pub fn from_traffic_class(class: u8) -> Self {
        match class & 0b11 {
            0b00 => Self::NotCapable,
            0b11 => Self::Congested,
            _ => Self::Capable,
        }
    }
}

/// What routers sort packets by. It is zero for one that has arrived.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Marking {
    /// Six bits (RFC 2474).
    pub dscp: u8,
    /// Twenty bits, for IPv6 only (RFC 6437).
    pub flow_label: u32,
}

/// A packet's addresses as this host sees them, whichever way it travels.
///
/// Both are of one family, and neither is IPv4-mapped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Envelope {
    pub local: IpAddr,
    pub remote: IpAddr,
    /// The peer's UDP port under RFC 6951 encapsulation; otherwise zero.
    pub udp_port: u16,
    pub ecn: Ecn,
    pub marking: Marking,
}

impl Envelope {
    /// The way back for an answer, which is never ECN-capable.
    pub fn for_answer(self) -> Self {
        Self {
            ecn: Ecn::NotCapable,
            ..self
        }
    }

    /// The local and the remote address.
    pub fn pair(&self) -> (IpAddr, IpAddr) {
        (self.local, self.remote)
    }
}
