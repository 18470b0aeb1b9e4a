//! What the operator should hear of, each thing once.

use std::collections::BTreeSet;
use std::fmt::Display;

use nix::errno::Errno;

use crate::datapath::DatapathError;
use crate::error::Error;
use crate::protocol::ConnectError;

/// A program could otherwise fill the log and our memory with options of its own invention.
const MAX_WARNINGS: usize = 100;

#[derive(Debug, Default)]
pub struct Warnings {
    given: BTreeSet<String>,
    waiting: Vec<String>,
}

impl Warnings {
    pub fn warn(&mut self, text: impl Display) {
        let text: String = text.to_string();
        if self.given.len() < MAX_WARNINGS && self.given.insert(text.clone()) {
            self.waiting.push(text);
        }
    }

    /// The program has asked for something that Linux has and sctpx has not. Returns `errno`.
    pub fn lack(&mut self, what: impl Display, errno: Errno) -> Errno {
        self.warn(format_args!(
            "sctpx does not support {what}: the program got {errno:?}"
        ));
        errno
    }

    /// The number for a failure of the stack. What a number cannot explain is also a warning.
    pub fn errno(&mut self, error: &Error) -> Errno {
        use DatapathError as Datapath;
        let errno: Errno = match error {
            Error::Datapath(Datapath::PortInUse(_)) => return Errno::EADDRINUSE,
            Error::Datapath(Datapath::NotLocal(_) | Datapath::NotUnicast(_))
            | Error::Connect(ConnectError::AlreadyConnected(_)) => return Errno::EADDRNOTAVAIL,
            Error::Connect(ConnectError::NoRoute(_)) => return Errno::ENETUNREACH,
            Error::Connect(ConnectError::Limit(_)) | Error::Addresses(_) => Errno::ENOBUFS,
            Error::Connect(_) | Error::Config(_) => Errno::EINVAL,
            Error::Datapath(Datapath::UdpPortInUse(_) | Datapath::NoFreePort) => Errno::EADDRINUSE,
            Error::Datapath(Datapath::NoPrivileges | Datapath::PrivilegedPort(_)) => Errno::EACCES,
            Error::Datapath(Datapath::UnknownInterface { .. }) => Errno::ENODEV,
            Error::Datapath(Datapath::TooManyFiles) => Errno::ENFILE,
            Error::Datapath(
                Datapath::LinkLocal(_)
                | Datapath::NoAddresses
                | Datapath::OutsideDevice { .. }
                | Datapath::InterfaceWithoutAddress(_),
            ) => Errno::EADDRNOTAVAIL,
            _ => Errno::ENETDOWN,
        };
        self.warn(format_args!("the program got {errno:?}: {error}"));
        errno
    }

    pub fn take(&mut self) -> Vec<String> {
        std::mem::take(&mut self.waiting)
    }
}
