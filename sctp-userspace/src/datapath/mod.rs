//! Moving packets: XDP, raw sockets and UDP behind one interface.
#![allow(unsafe_code)]

mod arrivals;
mod error;
mod host;
#[cfg(any(feature = "cli", feature = "internals"))]
pub mod observe;
mod ports;
mod raw;
mod report;
mod sockets;
#[cfg(feature = "cli")]
pub mod survey;
mod system;
#[cfg(test)]
mod tests;
mod udp;
mod xdp;

use std::net::IpAddr;
use std::task::{Context, Poll};

pub use error::DatapathError;
pub use host::{check_unicast, interface_addresses};
pub use report::InterfaceStats;
pub use system::{NamespaceId, monotonic_now, namespace_id};
#[cfg(all(feature = "cli", feature = "internals"))]
pub use xdp::bare;
pub use xdp::{AttachedPath, AttachedProgram, read_attached};

use crate::config::{DatapathConfig, DatapathKind};
use crate::protocol::network::{Input, Network};

/// An SCTP port on some of this host's addresses, held against other processes too.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Claim {
    /// Never a wildcard: one is replaced by the addresses that the host has.
    pub addresses: Vec<IpAddr>,
    pub port: u16,
}

/// Hears each input, and may answer through the datapath's sending side.
pub type Deliver<'a> = dyn FnMut(Input<'_>, &mut dyn Network) + 'a;

/// Carries the SCTP packets of the ports that it has claimed.
pub trait Datapath: Send {
    /// Starts receiving for `port`, or for a free one if that is zero.
    fn claim(&mut self, addresses: &[IpAddr], port: u16) -> Result<Claim, DatapathError>;

    fn release(&mut self, claim: &Claim);

    /// Delivers one bounded batch. `Pending` means that nothing was waiting.
    fn poll_receive(&mut self, cx: &mut Context<'_>, deliver: &mut Deliver<'_>) -> Poll<()>;

    fn network(&mut self) -> &mut dyn Network;

    /// Hands committed packets to the kernel. `Ready` means that there is room for more.
    /// A packet that the kernel refuses is lost, like any other.
    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<()>;

    /// The interfaces in use, with their counters.
    fn interfaces(&self) -> Vec<InterfaceStats>;
}

/// Opens the datapath that `config` asks for, in the calling thread's network namespace and on
/// the current tokio runtime.
pub fn open(config: &DatapathConfig) -> Result<Box<dyn Datapath>, DatapathError> {
    match config.kind {
        DatapathKind::Auto | DatapathKind::Xdp => xdp::open(config),
        DatapathKind::Raw => Ok(Box::new(raw::RawDatapath::open(config)?)),
        DatapathKind::Udp => Ok(Box::new(udp::UdpDatapath::open(config)?)),
    }
}
