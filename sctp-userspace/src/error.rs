//! Errors of the public API.

use std::io;
use std::net::IpAddr;

use crate::config::ConfigError;
use crate::datapath::DatapathError;
use crate::protocol::{ConnectError, Failure, Message, Refusal, RequestError};

/// Why a socket call failed. Each message is one line that names the cause and the cure.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The settings cannot be used.
    #[error(transparent)]
    Config(#[from] ConfigError),
    /// A name did not resolve.
    #[error("cannot resolve the address: {0}")]
    Resolve(io::Error),
    /// The addresses cannot make up one endpoint, for the reason given.
    #[error("{0}")]
    Addresses(&'static str),
    /// The datapath could not be opened, or the port not bound.
    #[error(transparent)]
    Datapath(#[from] DatapathError),
    /// The handshake could not begin.
    #[error(transparent)]
    Connect(#[from] ConnectError),
    /// The message was not taken; the association carries on.
    #[error(transparent)]
    NotSent(#[from] Refusal),
    /// The association failed.
    #[error(transparent)]
    Failed(#[from] Failure),
    /// The address is not one of the peer's.
    #[error("{0} is not an address of the peer: choose one of the association's paths")]
    NoSuchPath(IpAddr),
    /// The runtime that drove this socket has stopped.
    #[error("the runtime of this socket has stopped: bind again on a running one")]
    Stopped,
    /// A call that does not wait found no room for this message.
    #[error("the send buffer is full: try again later, or wait with `send`")]
    Full(Message),
    /// A call that does not wait found no message.
    #[error("no message has arrived: try again later, or wait with `recv`")]
    NoMessage,
    /// A request to the peer came to nothing.
    #[error(transparent)]
    Request(#[from] RequestError),
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        use io::ErrorKind as Kind;
        let kind = match &error {
            Error::Failed(Failure::Refused(_)) => Kind::ConnectionRefused,
            Error::Failed(
                Failure::NoAnswer | Failure::Unreachable | Failure::PathNarrowed { .. },
            ) => Kind::TimedOut,
            Error::Failed(Failure::Aborted(_) | Failure::Restarted) => Kind::ConnectionReset,
            Error::Failed(Failure::NetworkUnreachable)
            | Error::Connect(ConnectError::NoRoute(_)) => Kind::NetworkUnreachable,
            Error::Failed(_) | Error::Stopped => Kind::ConnectionAborted,
            Error::NotSent(Refusal::ShuttingDown) => Kind::BrokenPipe,
            Error::Datapath(DatapathError::NoPrivileges) => Kind::PermissionDenied,
            Error::Datapath(DatapathError::NotLocal(_)) => Kind::AddrNotAvailable,
            Error::Datapath(DatapathError::PortInUse(_) | DatapathError::UdpPortInUse(_)) => {
                Kind::AddrInUse
            }
            Error::Full(_) | Error::NoMessage => Kind::WouldBlock,
            Error::Request(RequestError::NotNegotiated(_)) => Kind::Unsupported,
            Error::Request(RequestError::Denied) => Kind::PermissionDenied,
            Error::Request(RequestError::Busy) => Kind::ResourceBusy,
            Error::Request(RequestError::ShuttingDown | RequestError::Ended) => Kind::BrokenPipe,
            Error::Datapath(_) => Kind::Other,
            _ => Kind::InvalidInput,
        };
        Self::new(kind, error)
    }
}
