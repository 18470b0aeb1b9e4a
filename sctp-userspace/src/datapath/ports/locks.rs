//! Holds ports against other processes, with sockets that vanish when their process does.
//!
//! An abstract Unix socket's name is unique in its network namespace. One kind of name stands for
//! a port on one address, another for a block of ports on all of them. Each side takes its own
//! name first and then looks for the other kind, so of two that race at least one backs off.

use std::net::SocketAddr;
use std::ops::RangeInclusive;
use std::os::fd::OwnedFd;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{self, UnixDatagram};
use std::{fs, io};

use sctp_common::wire::IP_PROTOCOL;
use socket2::{Domain, Socket, Type};

use crate::datapath::DatapathError;
use crate::datapath::sockets::DROP_ALL;

const PORT_PREFIX: &str = "sctpx/port/";
const RESERVING: &str = "reserve an SCTP port";

/// The 256 ports that share a high byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Block(pub u8);

impl Block {
    pub fn of(port: u16) -> Self {
        Self(port.to_be_bytes()[0])
    }

    pub fn ports(self) -> RangeInclusive<u16> {
        u16::from_be_bytes([self.0, 0])..=u16::from_be_bytes([self.0, u8::MAX])
    }

    /// `None` if another holds the block.
    pub fn lock(self) -> Result<Option<OwnedFd>, DatapathError> {
        lock(&self.name())
    }

    pub fn is_locked(self) -> Result<bool, DatapathError> {
        let probe = || -> io::Result<bool> {
            let name = net::SocketAddr::from_abstract_name(self.name())?;
            Ok(UnixDatagram::unbound()?.connect_addr(&name).is_ok())
        };
        probe().map_err(DatapathError::during(RESERVING))
    }

    fn name(self) -> String {
        format!("sctpx/ports/{}", self.ports().start())
    }
}

pub fn lock_port(local: SocketAddr) -> Result<OwnedFd, DatapathError> {
    lock(&format!("{PORT_PREFIX}{}/{}", local.port(), local.ip()))?
        .ok_or(DatapathError::PortInUse(local))
}

/// The ports that any process has locked on any address.
pub fn locked_ports() -> Result<Vec<u16>, DatapathError> {
    let table = fs::read("/proc/thread-self/net/unix").map_err(DatapathError::during(RESERVING))?;
    let port = |line: &str| {
        line.split_once(PORT_PREFIX)?
            .1
            .split_once('/')?
            .0
            .parse()
            .ok()
    };
    Ok(String::from_utf8_lossy(&table)
        .lines()
        .filter_map(port)
        .collect())
}

/// Takes a port from the kernel's SCTP with a listener that drops everything, so that the kernel
/// neither hands the port out nor answers its packets with ABORT.
pub fn lock_kernel_port(local: SocketAddr) -> Result<OwnedFd, DatapathError> {
    let listen = || -> io::Result<Socket> {
        let protocol = i32::from(IP_PROTOCOL).into();
        let socket = Socket::new(Domain::for_address(local), Type::STREAM, Some(protocol))?;
        socket.attach_filter(&DROP_ALL)?;
        // An IPv6 address may still be under duplicate detection.
        socket.set_freebind_v4(true)?;
        socket.bind(&local.into())?;
        socket.listen(1)?;
        Ok(socket)
    };
    listen()
        .map(OwnedFd::from)
        .map_err(|error| match error.kind() {
            io::ErrorKind::AddrInUse => DatapathError::PortInUse(local),
            io::ErrorKind::PermissionDenied => DatapathError::PrivilegedPort(local.port()),
            _ => DatapathError::during("reserve the port from the kernel's SCTP")(error),
        })
}

fn lock(name: &str) -> Result<Option<OwnedFd>, DatapathError> {
    match net::SocketAddr::from_abstract_name(name).and_then(|name| UnixDatagram::bind_addr(&name))
    {
        Ok(socket) => Ok(Some(socket.into())),
        Err(error) if error.kind() == io::ErrorKind::AddrInUse => Ok(None),
        Err(error) => Err(DatapathError::during(RESERVING)(error)),
    }
}
