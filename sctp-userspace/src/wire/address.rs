//! The IPv4 and IPv6 address parameters (RFC 9260 section 3.3.2.1).

use std::net::IpAddr;

use super::tlv;

pub const IPV4: u16 = 5;
pub const IPV6: u16 = 6;

/// The type of the parameter that carries `address`.
pub fn kind_of(address: IpAddr) -> u16 {
    match address {
        IpAddr::V4(_) => IPV4,
        IpAddr::V6(_) => IPV6,
    }
}

pub fn parse(entry: tlv::Tlv<'_>) -> Option<IpAddr> {
    match entry.kind {
        IPV4 => Some(<[u8; 4]>::try_from(entry.value()).ok()?.into()),
        IPV6 => Some(IpAddr::from(<[u8; 16]>::try_from(entry.value()).ok()?).to_canonical()),
        _ => None,
    }
}

pub fn append(out: &mut Vec<u8>, address: IpAddr) {
    match address {
        IpAddr::V4(ip) => tlv::append(out, IPV4, &ip.octets()),
        IpAddr::V6(ip) => tlv::append(out, IPV6, &ip.octets()),
    }
}
