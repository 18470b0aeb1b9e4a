//! Holds ports against other processes, with sockets that vanish when their process does.
//!
//! One kind of [`Lock`] stands for a port on one address, another for a block of ports on all of
//! them. Each side takes its own lock first and then looks for the other kind, so of two that race
//! at least one backs off. A third kind, for a port on an address in one VRF, stands to the first
//! as that does to a block.

use std::collections::BTreeSet;
use std::io;
use std::net::SocketAddr;
use std::ops::RangeInclusive;

use sctp_common::wire::IP_PROTOCOL;
use socket2::{Domain, Socket, Type};

use crate::datapath::DatapathError;
use crate::datapath::host::LinkIndex;
use crate::datapath::options::{DROP_ALL, bind_to_device};
use crate::users::{self, Deference, Holder, Lock, Resource};

const COMMON_PREFIX: &str = "sctpx/port";
const PORT_PREFIX: &str = "sctpx/port/";
const BLOCK_PREFIX: &str = "sctpx/ports/";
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
    pub fn lock(self, deference: Deference) -> Result<Option<Lock>, DatapathError> {
        Lock::take(&self.name(), None, Resource::Ports, deference)
            .map_err(DatapathError::during(RESERVING))
    }

    fn name(self) -> String {
        format!("{BLOCK_PREFIX}{}", self.ports().start())
    }
}

/// The VRFs in which an address is held.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reach {
    /// The host has none.
    NoVrfs,
    AllVrfs,
    Vrf {
        name: String,
        index: LinkIndex,
    },
}

/// Fails if another holds the port, or its block unless the caller `has_block`.
pub fn lock_port(
    local: SocketAddr,
    reach: &Reach,
    has_block: bool,
    deference: Deference,
) -> Result<Lock, DatapathError> {
    let everywhere: String = format!("{PORT_PREFIX}{}/{}", local.port(), local.ip());
    let name: String = match reach {
        // A lock's name cannot have a `#`, and an interface's has no `/`.
        Reach::Vrf { name, .. } => format!("{everywhere}%{}", name.replace('#', "/")),
        _ => everywhere.clone(),
    };
    let block: Option<String> = (!has_block).then(|| Block::of(local.port()).name());
    let lock: Lock = Lock::take(&name, block.as_deref(), Resource::Ports, deference)
        .map_err(DatapathError::during(RESERVING))?
        .ok_or(DatapathError::PortInUse(local))?;
    if *reach == Reach::NoVrfs {
        return Ok(lock);
    }
    let overlaps = |other: &Holder| match other.name.strip_prefix(&everywhere) {
        Some("") => *reach != Reach::AllVrfs,
        Some(rest) => *reach == Reach::AllVrfs && rest.starts_with('%'),
        None => false,
    };
    let others: Vec<Holder> =
        users::holders(&everywhere, Resource::Ports).map_err(DatapathError::during(RESERVING))?;
    if others
        .iter()
        .any(|it| overlaps(it) && it.prevails(deference))
    {
        return Err(DatapathError::PortInUse(local));
    }
    Ok(lock)
}

/// The blocks that are locked, and the ports that are on any address.
#[derive(Default)]
pub struct Locked {
    blocks: BTreeSet<Block>,
    ports: BTreeSet<u16>,
}

impl Locked {
    pub fn read(deference: Deference) -> Result<Self, DatapathError> {
        let holders: Vec<Holder> = users::holders(COMMON_PREFIX, Resource::Ports)
            .map_err(DatapathError::during(RESERVING))?;
        let mut locked: Self = Self::default();
        for holder in holders.iter().filter(|it| it.prevails(deference)) {
            let port_after = |prefix: &str| -> Option<u16> {
                let rest: &str = holder.name.strip_prefix(prefix)?;
                rest.split('/').next()?.parse().ok()
            };
            locked
                .blocks
                .extend(port_after(BLOCK_PREFIX).map(Block::of));
            locked.ports.extend(port_after(PORT_PREFIX));
        }
        Ok(locked)
    }

    pub fn has_block(&self, block: Block) -> bool {
        self.blocks.contains(&block)
    }

    pub fn free_ports(&self, block: Block) -> impl Iterator<Item = u16> {
        block.ports().filter(|port| !self.ports.contains(port))
    }
}

/// Takes a port from the kernel's SCTP with a listener that drops everything, so that the kernel
/// neither hands the port out nor answers its packets with ABORT.
pub fn lock_kernel_port(local: SocketAddr, reach: &Reach) -> Result<Socket, DatapathError> {
    let listen = || -> io::Result<Socket> {
        let protocol = i32::from(IP_PROTOCOL).into();
        let socket = Socket::new(Domain::for_address(local), Type::STREAM, Some(protocol))?;
        socket.attach_filter(&DROP_ALL)?;
        if let Reach::Vrf { index, .. } = *reach {
            bind_to_device(&socket, index)?;
        }
        // An IPv6 address may still be under duplicate detection.
        socket.set_freebind_v4(true)?;
        socket.bind(&local.into())?;
        socket.listen(1)?;
        Ok(socket)
    };
    listen().map_err(|error| match error.kind() {
        io::ErrorKind::AddrInUse => DatapathError::PortInUse(local),
        io::ErrorKind::PermissionDenied => DatapathError::PrivilegedPort(local.port()),
        _ => DatapathError::during("reserve the port from the kernel's SCTP")(error),
    })
}
