//! `getsockopt` and `setsockopt`. Each file has the options of one subject, in both directions.
//!
//! An option that the protocol acts on lives in a `Config`, and nowhere else. So what a program
//! reads back is what holds.

mod addresses;
mod argument;
mod auth;
mod delivery;
mod extensions;
mod general;
mod paths;
mod status;
mod target;
mod timers;
mod values;

use nix::errno::Errno;

pub use self::argument::Question;
use self::argument::Value;
pub use self::timers::apply_init;
pub use self::values::Values;
use super::abi::{SOL_SCTP, option};
use super::{AssocId, Call, Handshake};

/// What an option gives back.
#[derive(Debug)]
pub enum Answer {
    /// The new content of the program's buffer, and the length that it is told.
    Bytes(Vec<u8>, usize),
    /// An old form of `sctp_connectx`, which may return the association's number.
    Handshake(Handshake, i32),
    /// The newest form. Its addresses are still to be copied, from here and of this length.
    ConnectTo(u64, usize),
    /// A socket is still to be made. `len` is that of the structure that takes its descriptor.
    PeelOff {
        id: AssocId,
        flags: i32,
        len: usize,
    },
    Done,
}

/// `None` is an option of another subject.
type Handled<T> = Option<Result<T, Errno>>;

impl Call<'_> {
    /// The most of a value that any option looks at.
    pub const MAX_VALUE: usize = 68 << 10;

    pub fn set_option(&mut self, level: i32, name: i32, value: &[u8]) -> Result<Answer, Errno> {
        self.socket.on_options_changed();
        let value: Value<'_> = Value(value);
        if level != SOL_SCTP {
            return self.set_general(level, name, value).map(|()| Answer::Done);
        }
        if let option::CONNECTX | option::CONNECTX_OLD = name {
            let (id, handshake): (AssocId, Handshake) = self.connect_many(value.0)?;
            let result: i32 = if name == option::CONNECTX { id.0 } else { 0 };
            return Ok(Answer::Handshake(handshake, result));
        }
        let handled: Handled<()> = (self.set_addresses_option(name, value))
            .or_else(|| self.set_timers(name, value))
            .or_else(|| self.set_paths(name, value))
            .or_else(|| self.set_delivery(name, value))
            .or_else(|| self.set_extensions(name, value))
            .or_else(|| self.set_auth(name, value));
        let outcome: Result<(), Errno> = handled.unwrap_or_else(|| Err(self.unknown(name)));
        outcome.map(|()| Answer::Done)
    }

    pub fn get_option(
        &mut self,
        level: i32,
        name: i32,
        ask: Question<'_>,
    ) -> Result<Answer, Errno> {
        if level != SOL_SCTP {
            return self.get_general(level, name, ask);
        }
        let handled: Handled<Answer> = (self.get_addresses(name, ask))
            .or_else(|| self.get_status(name, ask))
            .or_else(|| self.get_timers(name, ask))
            .or_else(|| self.get_paths(name, ask))
            .or_else(|| self.get_delivery(name, ask))
            .or_else(|| self.get_extensions(name, ask))
            .or_else(|| self.get_auth(name, ask));
        handled.unwrap_or_else(|| Err(self.unknown(name)))
    }

    fn unknown(&mut self, name: i32) -> Errno {
        // It is one that can only be set, or only be read. Java asks for -1, which is none.
        if matches!(name, i32::MIN..=option::PEER_ADDR_THLDS_V2 | option::BINDX_ADD..=option::PLPMTUD_PROBE_INTERVAL)
        {
            return Errno::ENOPROTOOPT;
        }
        self.lack(format_args!("SCTP option {name}"), Errno::ENOPROTOOPT)
    }

    fn lack(&mut self, what: impl std::fmt::Display, errno: Errno) -> Errno {
        self.context.warnings.lack(what, errno)
    }
}
