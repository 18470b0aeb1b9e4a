//! How an association or a request can fail.

use crate::wire::cause;

/// Why an association ended, or never began, without a graceful shutdown.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// The peer turned the handshake down, for the reason given.
    #[error("the peer refused the association ({}): {}", .0, cure_for_refusal(.0))]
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
    /// The settings have chunks that must be authenticated, and the peer does not offer that.
    #[error("the peer does not offer authentication: turn that on there, or empty `auth-chunks`")]
    NoAuthentication,
    /// This side shut down between two parts of a message, which SCTP cannot do gracefully.
    #[error("the association was aborted with a message unfinished: send its last part first")]
    UnfinishedMessage,
    /// This side aborted, or its runtime stopped.
    #[error("the association was aborted on this side")]
    LocalAbort,
}

impl Failure {
    /// The code of the first error cause (RFC 9260 section 3.3.10) that the peer gave, or that
    /// stands for what this side objected to. 12 is a user's abort.
    pub fn cause(&self) -> Option<u16> {
        match self {
            Self::Refused(reason) | Self::Aborted(reason) => cause::first_in(reason),
            Self::Violation(_) => Some(cause::PROTOCOL_VIOLATION),
            Self::Limit(_) => Some(cause::OUT_OF_RESOURCE),
            Self::NoAuthentication => Some(cause::MISSING_PARAMETER),
            Self::UnfinishedMessage | Self::LocalAbort => Some(cause::USER_ABORT),
            _ => None,
        }
    }
}

fn cure_for_refusal(reason: &str) -> &'static str {
    match cause::first_in(reason) {
        Some(cause::OUT_OF_RESOURCE) => "try again later, or raise its limits",
        Some(cause::STALE_COOKIE) => "try again, or lengthen the life of its cookies",
        Some(code) if cause::objects_to_offer(code) => "compare the settings of the two ends",
        _ => "check that it listens on that port",
    }
}

/// Why a request to the peer came to nothing.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RequestError {
    /// One side has not offered the extension with the setting given.
    #[error("the association does not have `{0}`: turn that on at both ends")]
    NotNegotiated(&'static str),
    /// The request makes no sense, for the reason given.
    #[error("{0}")]
    Invalid(&'static str),
    /// The peer said no.
    #[error("the peer denied the request: allow it there")]
    Denied,
    /// The peer was busy with requests of its own, each time it was asked.
    #[error("the peer is busy with other requests: try again later")]
    Busy,
    /// One side has begun to shut down.
    #[error("the association is shutting down and takes no more requests")]
    ShuttingDown,
    /// The peer restarted or shut down before it had answered.
    #[error("the peer restarted or shut down before it answered the request")]
    Ended,
}
