//! What an association tells its user (RFC 9260 section 11.2).

use std::fmt;
use std::net::IpAddr;

use serde::{Deserialize, Serialize};

/// How far a path can be trusted with data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PathState {
    /// The peer listed the address, and no heartbeat has come back from it yet.
    Unconfirmed,
    /// In use or ready for use.
    Active,
    /// It has just timed out: probed quickly, and avoided while another is active (RFC 7829).
    PotentiallyFailed,
    /// Past its error limit, or without a route.
    Inactive,
}

impl fmt::Display for PathState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Unconfirmed => "unconfirmed",
            Self::Active => "active",
            Self::PotentiallyFailed => "potentially-failed",
            Self::Inactive => "inactive",
        })
    }
}

/// A change in a running association.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// The best of the paths to one of the peer's addresses has another state.
    #[non_exhaustive]
    Path {
        /// The peer's address.
        remote: IpAddr,
        /// Its new state.
        state: PathState,
    },
    /// A path's MTU changed.
    #[non_exhaustive]
    Mtu {
        /// The peer's address.
        remote: IpAddr,
        /// The largest IP packet now sent to it.
        mtu: u32,
    },
    /// Packets to one of the peer's addresses now leave from another of ours.
    #[non_exhaustive]
    Source {
        /// The peer's address.
        remote: IpAddr,
        /// Our address.
        local: IpAddr,
    },
    /// The primary path was changed.
    #[non_exhaustive]
    Primary {
        /// The peer's address.
        remote: IpAddr,
    },
    /// The peer reported an error that does not end the association.
    #[non_exhaustive]
    PeerError {
        /// The causes in plain words, safe to print.
        reason: String,
    },
    /// The peer began a graceful shutdown.
    PeerShutdown,
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Path { remote, state } => write!(f, "the path to {remote} is {state}"),
            Self::Mtu { remote, mtu } => write!(f, "the path to {remote} has MTU {mtu}"),
            Self::Source { remote, local } => {
                write!(f, "the path to {remote} now starts at {local}")
            }
            Self::Primary { remote } => write!(f, "the path to {remote} is now the primary"),
            Self::PeerError { reason } => write!(f, "the peer reports an error: {reason}"),
            Self::PeerShutdown => f.write_str("the peer is shutting down"),
        }
    }
}

/// Why an association ended, or never began, without a graceful shutdown.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// The peer turned the handshake down, for the reason given.
    #[error("the peer refused the association ({0}): check that it listens on that port")]
    Refused(String),
    /// The peer never answered the handshake.
    #[error("the peer did not answer: check its address, its port and any firewall between")]
    NoAnswer,
    /// A router says that it cannot reach the peer.
    #[error("no route to the peer, says a router on the way: check the address and the routing")]
    NetworkUnreachable,
    /// The peer aborted, for the reason given.
    #[error("the peer aborted the association: {0}")]
    Aborted(String),
    /// The peer stopped answering.
    #[error("the peer stopped answering: check it and the links to it")]
    Unreachable,
    /// The path narrowed under data that was already cut, and drops IP fragments too.
    #[error(
        "the path now carries only {mtu} bytes and drops IP fragments, so data cut before cannot pass: \
         connect again, or let fragments through"
    )]
    #[non_exhaustive]
    PathNarrowed {
        /// The largest IP packet that still passes.
        mtu: u32,
    },
    /// The peer restarted and lost this association. A listener accepts its new one.
    #[error("the peer restarted: data not yet acknowledged may be lost")]
    Restarted,
    /// The peer broke the protocol in the way given.
    #[error("the peer broke the protocol: {0}")]
    Violation(&'static str),
    /// The peer went past the limit that the given setting names.
    #[error("the peer went past `{0}`: raise that setting")]
    Limit(&'static str),
    /// This side aborted, or its runtime stopped.
    #[error("the association was aborted on this side")]
    LocalAbort,
}
