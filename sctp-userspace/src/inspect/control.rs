//! The control channel's messages: one JSON request, then JSON lines in reply.
//!
//! Each stack listens on an abstract Unix socket. Those belong to the network namespace and
//! vanish with their process.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use crate::datapath::InterfaceStats;

pub const SOCKET_PREFIX: &str = "sctpx/control/";

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Request {
    Paths,
    Primary { association: u64, remote: IpAddr },
}

/// `P` is a path as its side of the channel holds it.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reply<P> {
    Interface(InterfaceStats),
    Path(P),
    #[cfg(feature = "cli")]
    Observer(super::observed::ObserverStats),
    Done,
    NoSuchAssociation,
    NoSuchPath {
        known: Vec<IpAddr>,
    },
    NotPermitted,
}
