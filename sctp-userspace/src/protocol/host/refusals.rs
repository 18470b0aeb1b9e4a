//! Telling the operator why a peer was turned away, without letting a flood fill the log.

use std::fmt;
use std::net::SocketAddr;
use std::time::Duration;

use crate::time::Timestamp;

const PERIOD: Duration = Duration::from_secs(10);
const REPORTS_IN_A_PERIOD: u32 = 5;

/// Why an endpoint turned a handshake down.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    NotListening,
    Backlog,
    /// The setting that it would exceed.
    Limit(&'static str),
    /// What is wrong with it.
    Invalid(&'static str),
    RestartWithNewAddresses,
    StaleCookie,
    NoAuthentication,
    WrongKey,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Refused {
    pub peer: SocketAddr,
    pub port: u16,
    pub reason: Reason,
    /// How many refusals since the last report have had none.
    pub unreported: u64,
}

impl fmt::Display for Refused {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "refused {} on port {}: ", self.peer, self.port)?;
        match self.reason {
            Reason::NotListening => f.write_str("the endpoint is not listening"),
            Reason::Backlog => f.write_str("the program has yet to take up earlier associations"),
            Reason::Limit(key) => write!(f, "that would go past `{key}`: raise that setting"),
            Reason::Invalid(what) => f.write_str(what),
            Reason::RestartWithNewAddresses => f.write_str(
                "it restarted with addresses that its old association lacks, which must end first",
            ),
            Reason::NoAuthentication => f.write_str(
                "it does not offer authentication: turn that on there, or empty `auth-chunks`",
            ),
            Reason::WrongKey => {
                f.write_str("its COOKIE ECHO is not signed with one of the `auth-keys`")
            }
            Reason::StaleCookie => {
                f.write_str("its cookie came back too late: raise `cookie-life` if that recurs")
            }
        }?;
        match self.unreported {
            0 => Ok(()),
            count => write!(f, " (and {count} more since the last report)"),
        }
    }
}

#[derive(Debug, Default)]
pub struct RefusalLog {
    period_ends: Timestamp,
    reports: u32,
    unreported: u64,
}

impl RefusalLog {
    /// If this refusal is to be reported, returns how many before it were not.
    pub fn admit(&mut self, now: Timestamp) -> Option<u64> {
        if now >= self.period_ends {
            (self.period_ends, self.reports) = (now + PERIOD, 0);
        }
        if self.reports == REPORTS_IN_A_PERIOD {
            self.unreported += 1;
            return None;
        }
        self.reports += 1;
        Some(std::mem::take(&mut self.unreported))
    }
}
