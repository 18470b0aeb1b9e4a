//! Moving packets: XDP, raw sockets and UDP behind one interface.
#![allow(unsafe_code)]

mod error;
mod report;
mod xdp;

use std::net::IpAddr;
use std::task::{Context, Poll};

pub use error::DatapathError;
pub use report::InterfaceStats;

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
