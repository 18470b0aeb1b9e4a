//! `sockaddr_in` and `sockaddr_in6`, and which of them a socket takes and gives.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use nix::errno::Errno;

use super::{read, read_start};
use crate::protocol::LocalAddresses;

/// `sockaddr_storage`
pub type Storage = [u8; 128];

const IPV4_LEN: usize = size_of::<libc::sockaddr_in>();
const IPV6_LEN: usize = size_of::<libc::sockaddr_in6>();

/// The address that `bytes` start with, and its length. A mapped IPv4 address stays one.
pub fn parse(bytes: &[u8]) -> Option<(SocketAddr, usize)> {
    let (ip, len): (IpAddr, usize) = match i32::from(read::<u16>(bytes)?) {
        libc::AF_INET => (read::<[u8; 4]>(bytes.get(4..IPV4_LEN)?)?.into(), IPV4_LEN),
        libc::AF_INET6 => (read::<[u8; 16]>(bytes.get(8..IPV6_LEN)?)?.into(), IPV6_LEN),
        _ => return None,
    };
    Some(((ip, u16::from_be_bytes(read(&bytes[2..])?)).into(), len))
}

/// The addresses of `sctp_bindx` and `sctp_connectx`, which lie end to end. There is at least one.
pub fn parse_list(mut bytes: &[u8]) -> Result<Vec<SocketAddr>, Errno> {
    let mut list: Vec<SocketAddr> = Vec::new();
    while list.is_empty() || !bytes.is_empty() {
        let (address, len): (SocketAddr, usize) = parse(bytes).ok_or(Errno::EINVAL)?;
        list.push(address);
        bytes = &bytes[len..];
    }
    Ok(list)
}

/// Whether an option's address stands for all of the peer's.
pub fn is_any(storage: &Storage) -> bool {
    read::<u16>(storage) == Some(0) || parse(storage).is_some_and(|it| it.0.ip().is_unspecified())
}

pub fn encode(address: SocketAddr) -> Vec<u8> {
    let (family, len): (i32, usize) = match address {
        SocketAddr::V4(_) => (libc::AF_INET, IPV4_LEN),
        SocketAddr::V6(_) => (libc::AF_INET6, IPV6_LEN),
    };
    let mut bytes: Vec<u8> = vec![0; len];
    bytes[..2].copy_from_slice(&(family as u16).to_ne_bytes());
    bytes[2..4].copy_from_slice(&address.port().to_be_bytes());
    match address.ip() {
        IpAddr::V4(ip) => bytes[4..8].copy_from_slice(&ip.octets()),
        IpAddr::V6(ip) => bytes[8..24].copy_from_slice(&ip.octets()),
    }
    bytes
}

/// A socket's address family, with the options that shape it.
#[derive(Clone, Copy, Debug)]
pub struct Family {
    pub is_ipv6: bool,
    /// `IPV6_V6ONLY`
    pub is_ipv6_only: bool,
    /// `SCTP_I_WANT_MAPPED_V4_ADDR`
    pub maps_ipv4: bool,
}

impl Family {
    /// `given` without its mapping, unless the socket cannot have such an address.
    pub fn admit(self, given: SocketAddr) -> Result<SocketAddr, Errno> {
        let ip: IpAddr = given.ip().to_canonical();
        if (given.is_ipv6() && !self.is_ipv6) || (ip.is_ipv4() && self.is_ipv6_only) {
            return Err(Errno::EINVAL);
        }
        Ok(SocketAddr::new(ip, given.port()))
    }

    /// As [`admit`](Self::admit), for an address that must be one host's.
    pub fn admit_peer(self, given: SocketAddr) -> Result<SocketAddr, Errno> {
        let address: SocketAddr = self.admit(given)?;
        let ip: IpAddr = address.ip();
        if ip.is_unspecified() || ip.is_multicast() || ip == Ipv4Addr::BROADCAST {
            return Err(Errno::EINVAL);
        }
        Ok(address)
    }

    pub fn parse_peer(self, bytes: &[u8]) -> Result<SocketAddr, Errno> {
        self.admit_peer(parse(bytes).ok_or(Errno::EINVAL)?.0)
    }

    pub fn is_dual(self) -> bool {
        self.is_ipv6 && !self.is_ipv6_only
    }

    /// What binding `ip` stands for. In Linux even `0.0.0.0` has all that the socket can have.
    pub fn binding(self, ip: IpAddr) -> LocalAddresses {
        match ip {
            _ if !ip.is_unspecified() => LocalAddresses::Named(vec![ip]),
            _ if self.is_dual() => LocalAddresses::All,
            IpAddr::V4(_) => LocalAddresses::Ipv4,
            IpAddr::V6(_) => LocalAddresses::Ipv6,
        }
    }

    pub fn unspecified(self) -> IpAddr {
        if self.is_ipv6 {
            Ipv6Addr::UNSPECIFIED.into()
        } else {
            Ipv4Addr::UNSPECIFIED.into()
        }
    }

    /// The address as the program gets it.
    pub fn show(self, mut address: SocketAddr) -> Vec<u8> {
        if let (IpAddr::V4(ip), true) = (address.ip(), self.is_ipv6 && self.maps_ipv4) {
            address.set_ip(ip.to_ipv6_mapped().into());
        }
        encode(address)
    }

    pub fn store(self, address: SocketAddr) -> Storage {
        read_start(&self.show(address))
    }
}
