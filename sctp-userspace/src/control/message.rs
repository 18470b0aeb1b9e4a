//! The control channel's messages: one JSON request, then JSON lines in reply.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use super::Listening;
use crate::datapath::InterfaceStats;

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Request {
    Paths,
    Primary { association: u64, remote: IpAddr },
}

/// `P` is a path and `O` an observer's state, as this side of the channel holds them.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Reply<P, O = ()> {
    Interface(InterfaceStats),
    Path(P),
    Observer(O),
    /// These follow `Done`, where the first release stops reading: it would take an answer with
    /// one in it for a broken one. A second `Done` ends them.
    Listener(Listening),
    Done,
    NoSuchAssociation,
    NoSuchPath {
        known: Vec<IpAddr>,
    },
    NotPermitted,
}
