//! What every kind of datapath offers to the driver.

use std::net::IpAddr;
use std::task::{Context, Poll};

use super::{DatapathError, HandoverStats, Host, InterfaceStats, WayOut};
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

/// Carries one worker's share of the SCTP packets for the claimed ports.
///
/// Ports are claimed and released through the first worker's, and the others then follow.
pub trait Datapath: Send {
    /// Starts receiving for `port`, or for a free one if that is zero. [`Host::resolve`] gives the
    /// addresses.
    fn claim(&mut self, addresses: &[IpAddr], port: u16) -> Result<Claim, DatapathError>;

    /// Adds an address that has just arrived to a claim. This waits for nothing.
    fn extend(&mut self, claim: &Claim, address: IpAddr) -> Result<(), DatapathError> {
        self.claim(&[address], claim.port).map(drop)
    }

    /// Gives up a claim, or some of its addresses.
    fn release(&mut self, claim: &Claim);

    /// Catches up with the claims and releases of the first worker's datapath.
    fn follow_claims(&mut self) -> Result<(), DatapathError>;

    /// Takes in what the host has announced, for a caller that sends without having received.
    fn catch_up(&mut self) {
        self.host().catch_up();
    }

    /// Delivers one bounded batch. `Pending` means that nothing was waiting.
    fn poll_receive(&mut self, cx: &mut Context<'_>, deliver: &mut Deliver<'_>) -> Poll<()>;

    /// Whether to [`spin`](Self::spin) in place of sleeping. No packet wakes the caller meanwhile.
    fn wants_to_spin(&self) -> bool {
        false
    }

    /// Spends some microseconds on the kernel's share of receiving.
    fn spin(&mut self) {}

    fn network(&mut self) -> &mut dyn Network;

    fn host(&mut self) -> &mut Host;

    /// How this worker would send a packet of one path now. `None` without a route.
    fn way_out(&mut self, local: IpAddr, remote: IpAddr) -> Option<WayOut>;

    /// Hands committed packets to the kernel. `Ready` means that there is room for more.
    /// A packet that the kernel refuses is lost, like any other.
    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<()>;

    /// The interfaces in use, with this worker's part of their counters.
    fn interfaces(&self) -> Vec<InterfaceStats>;

    /// The local port, under UDP encapsulation.
    fn udp_port(&self) -> Option<u16> {
        None
    }

    fn handover_stats(&self) -> HandoverStats {
        HandoverStats::default()
    }
}

pub fn boxed(datapaths: Vec<impl Datapath + 'static>) -> Vec<Box<dyn Datapath>> {
    datapaths.into_iter().map(|it| Box::new(it) as _).collect()
}
