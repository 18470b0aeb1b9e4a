//! What an association tells its user (RFC 9260 section 11.2).

use std::fmt;
use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use crate::wire::StreamId;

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

/// Which of an association's streams, as this side sees them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// Those that this side sends on.
    Outgoing,
    /// Those that the peer sends on.
    Incoming,
}

/// What has become of an address (RFC 5061).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AddressChange {
    /// It has joined the association.
    Added,
    /// It has left the association.
    Removed,
    /// The peer would not add or remove it.
    #[non_exhaustive]
    Refused {
        /// The code of the peer's error cause, if it gave one.
        cause: Option<u16>,
    },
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
        /// The codes of the first few (RFC 9260 section 3.3.10).
        causes: Vec<u16>,
    },
    /// The peer began a graceful shutdown.
    PeerShutdown,
    /// The peer restarted, and the association goes on under `survive-restart`. What was not
    /// acknowledged has been returned.
    #[non_exhaustive]
    Restarted {
        /// How many messages and parts in all are received before any that follows the restart.
        received_before: u64,
    },
    /// Everything sent has been acknowledged or given up. It needs `sender-dry-events`.
    SenderDry,
    /// Messages have come back, and wait to be taken. Further ones raise no event until all are.
    Returned,
    /// Streams have started their numbering again.
    #[non_exhaustive]
    StreamsReset {
        /// Whose streams they are.
        direction: Direction,
        /// None stand for all.
        streams: Vec<StreamId>,
        /// How many messages and parts in all are received before any that follows the reset of
        /// incoming streams.
        received_before: u64,
    },
    /// There are more streams.
    #[non_exhaustive]
    StreamsAdded {
        /// Whose streams they are.
        direction: Direction,
        /// How many there are now.
        total: u16,
    },
    /// All streams and the TSNs have started again, in both directions.
    #[non_exhaustive]
    AssociationReset {
        /// How many messages and parts in all are received before any that follows the reset.
        received_before: u64,
    },
    /// The peer has begun to sign with another key.
    #[non_exhaustive]
    PeerKey {
        /// The key's identifier.
        id: u16,
    },
    /// The peer has added or removed one of its addresses.
    #[non_exhaustive]
    PeerAddress {
        /// The peer's address.
        remote: IpAddr,
        /// Which of the two.
        change: AddressChange,
    },
    /// The peer has answered a request to add or remove one of our addresses.
    #[non_exhaustive]
    LocalAddress {
        /// Our address.
        local: IpAddr,
        /// Its answer.
        change: AddressChange,
    },
    /// The peer's handshake had an adaptation layer indication.
    #[non_exhaustive]
    Adaptation {
        /// Its value.
        indication: u32,
    },
}

impl fmt::Display for Direction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Outgoing => "outgoing",
            Self::Incoming => "incoming",
        })
    }
}

impl fmt::Display for AddressChange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Added => f.write_str("was added"),
            Self::Removed => f.write_str("was removed"),
            Self::Refused { cause: None } => f.write_str("cannot change: the peer refuses"),
            Self::Refused { cause: Some(code) } => {
                write!(f, "cannot change: the peer refuses with cause {code}")
            }
        }
    }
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
            Self::PeerError { reason, .. } => write!(f, "the peer reports an error: {reason}"),
            Self::PeerShutdown => f.write_str("the peer is shutting down"),
            Self::Restarted { .. } => f.write_str("the peer has restarted"),
            Self::SenderDry => f.write_str("everything sent is acknowledged"),
            Self::Returned => f.write_str("messages were given up"),
            Self::StreamsReset {
                direction, streams, ..
            } => match streams[..] {
                [] => write!(f, "all {direction} streams were reset"),
                [stream] => write!(f, "{direction} stream {stream} was reset"),
                _ => write!(f, "{} {direction} streams were reset", streams.len()),
            },
            Self::StreamsAdded { direction, total } => {
                write!(f, "there are now {total} {direction} streams")
            }
            Self::AssociationReset { .. } => f.write_str("the association was reset"),
            Self::PeerKey { id } => write!(f, "the peer now signs with key {id}"),
            Self::PeerAddress { remote, change } => {
                write!(f, "the peer's address {remote} {change}")
            }
            Self::LocalAddress { local, change } => write!(f, "our address {local} {change}"),
            Self::Adaptation { indication } => {
                write!(f, "the peer's adaptation indication is {indication:#x}")
            }
        }
    }
}
