//! Why a datapath could not be set up.

use std::io;
use std::net::{IpAddr, SocketAddr};

/// Why a datapath could not be set up. Each message names the cause and the cure.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum DatapathError {
    /// No route leads to the peer.
    #[error("no route to {0}: check the address, the links and `ip route`")]
    NoRoute(IpAddr),
    /// The process may not open raw sockets.
    #[error(
        "no permission to send SCTP over IP: run with sudo, grant CAP_NET_RAW, \
         or use `--datapath udp`, which needs no privileges"
    )]
    NoPrivileges,
    /// The kernel keeps this port for privileged processes.
    #[error("no permission to bind port {0}: run with sudo, or choose a port above 1023")]
    PrivilegedPort(u16),
    /// No interface has this address.
    #[error(
        "{0} is not an address of this host: bind one that `ip address` lists, or wait for it with \
         `--set nonlocal-bind=true`"
    )]
    NotLocal(IpAddr),
    /// The address is only valid on one link.
    #[error("{0} is link-local, which sctpx does not support: use a global or private address")]
    LinkLocal(IpAddr),
    /// The address is a multicast or broadcast one.
    #[error("{0} is a multicast or broadcast address, and SCTP is unicast: use a host's address")]
    NotUnicast(IpAddr),
    /// A wildcard stood for no address at all.
    #[error("this host has no address to bind: bring an interface up and give it one")]
    NoAddresses,
    /// No interface has this name.
    #[error("there is no interface {name:?}: choose one of {}", known.join(", "))]
    #[non_exhaustive]
    UnknownInterface {
        /// The name asked for.
        name: String,
        /// The interfaces that there are.
        known: Vec<String>,
    },
    /// The `device` setting is longer than any interface's name.
    #[error(
        "the device name {0:?} is longer than the 15 bytes that Linux allows: give the name that \
         `ip -brief link` lists, and not an altname"
    )]
    LongDeviceName(String),
    /// An address or interface to bind cannot be used through the `device`.
    #[error(
        "{wanted} is outside {device}, to which this endpoint is confined: bind an address of \
         {device}, or choose another `--device`"
    )]
    #[non_exhaustive]
    OutsideDevice {
        /// The address or interface asked for.
        wanted: String,
        /// The name of the device.
        device: String,
    },
    /// The interface has no address that SCTP can use.
    #[error("interface {0} has no usable address: add one with `ip address add`")]
    InterfaceWithoutAddress(String),
    /// Another endpoint, of sctpx or of the kernel, has this SCTP port.
    #[error(
        "SCTP port {} is already in use on {}: stop what holds it, or choose another port",
        .0.port(), .0.ip()
    )]
    PortInUse(SocketAddr),
    /// Another socket has the UDP port for encapsulation.
    #[error(
        "UDP port {} is already in use on {}: stop what holds it, or choose another with \
         `--udp-port`",
        .0.port(), .0.ip()
    )]
    UdpPortInUse(SocketAddr),
    /// Every port from 1024 up is taken.
    #[error("no SCTP port is free: close some endpoints, or share one between associations")]
    NoFreePort,
    /// The XDP datapath was asked for, and its program could not be loaded.
    #[error("cannot use XDP: {0}; `--datapath raw` works without it")]
    XdpNotLoaded(String),
    /// The XDP datapath was asked for, and an interface does not allow it.
    #[error("cannot use XDP on {interface}: {reason}; use `--datapath auto` or `--datapath raw`")]
    #[non_exhaustive]
    XdpUnavailable {
        /// The interface's name.
        interface: String,
        /// What is in the way.
        reason: String,
    },
    /// The process or the system is out of file descriptors.
    #[error("too many open files: raise the limit with `ulimit -n`")]
    TooManyFiles,
    /// A system call failed for a reason that has no cure of its own.
    #[error("cannot {action}: {cause}")]
    #[non_exhaustive]
    System {
        /// What was being done.
        action: &'static str,
        /// What the kernel said.
        cause: io::Error,
    },
}

impl DatapathError {
    /// For `map_err`: `action` completes "cannot ...".
    pub(super) fn during(action: &'static str) -> impl Fn(io::Error) -> Self {
        move |cause| match cause.raw_os_error() {
            Some(libc::EMFILE | libc::ENFILE) => Self::TooManyFiles,
            _ => Self::System { action, cause },
        }
    }
}
