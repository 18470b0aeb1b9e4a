//! Moving packets: XDP, raw sockets and UDP behind one interface.
#![allow(unsafe_code)]

mod arrivals;
mod contract;
mod error;
mod handover;
mod host;
mod marking;
mod namespace;
#[cfg(any(feature = "cli", feature = "internals"))]
pub mod observe;
mod options;
mod ports;
mod raw;
mod report;
mod rules;
mod shard;
mod sockets;
#[cfg(feature = "cli")]
pub mod survey;
mod system;
#[cfg(test)]
mod tests;
mod udp;
mod xdp;

pub use contract::{Claim, Datapath, Deliver};
pub use error::DatapathError;
pub use host::{Binding, Host, check_unicast};
pub use namespace::{NamespaceId, namespace_id};
pub use report::{HandoverStats, InterfaceStats, WayOut};
pub use shard::worker_for;
pub use system::monotonic_now;
#[cfg(feature = "cli")]
pub use system::{BpfClock, sysctl, watch};
#[cfg(all(feature = "cli", feature = "internals"))]
pub use xdp::bare;
#[cfg(any(test, feature = "cli"))]
pub use xdp::read_attached;
#[cfg(feature = "cli")]
pub use xdp::{AttachedPath, AttachedProgram};

use self::contract::boxed;
use crate::config::{DatapathConfig, DatapathKind};

/// Opens the datapath that `config` asks for, once for each worker, in the calling thread's
/// network namespace and on the current tokio runtime.
pub fn open(config: &DatapathConfig) -> Result<Vec<Box<dyn Datapath>>, DatapathError> {
    let mut config: DatapathConfig = config.clone();
    config.device = config.device.or_else(host::Confinement::inherited);
    let config: &DatapathConfig = &config;
    match config.kind {
        DatapathKind::Auto | DatapathKind::Xdp => xdp::open(config),
        DatapathKind::Raw => raw::RawDatapath::open_all(config).map(boxed),
        DatapathKind::Udp => udp::UdpDatapath::open_all(config).map(boxed),
    }
}

/// The host's addresses and routes, as a datapath on `device` would see them.
#[cfg(feature = "cli")]
pub fn open_host(device: Option<String>) -> Result<Host, DatapathError> {
    let device: Option<String> = device.or_else(host::Confinement::inherited);
    Host::open(sctp_common::wire::IP_PROTOCOL, device.as_deref())
}
