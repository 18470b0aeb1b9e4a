//! The data that peers have yet to acknowledge once no program is left.

use std::time::Duration;

use super::leftover::{Leftover, Possession};
use crate::config::DatapathKind;
use crate::posix::Sockets;
use crate::time::Timestamp;

/// How long it may make no progress before the front stops waiting for it, and before it is given
/// up for a new program that wants its port.
const PATIENCE: Duration = Duration::from_secs(3);
const PATIENCE_WHEN_ASKED: Duration = Duration::from_secs(1);
const PERIOD: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outlook {
    Hopeful,
    /// It is worth going on, but not waiting for.
    Stalled,
    Over,
}

#[derive(Debug)]
pub struct Remainder {
    datapath: DatapathKind,
    /// Its bytes and those that relays have added, and since when they have been so many.
    last: Option<([u64; 2], Timestamp)>,
    next_look: Option<Timestamp>,
    leftover: Leftover,
}

impl Remainder {
    pub fn new(datapath: DatapathKind) -> Self {
        Self {
            datapath,
            last: None,
            next_look: None,
            leftover: Leftover::default(),
        }
    }

    pub fn next_look(&self) -> Option<Timestamp> {
        self.next_look
    }

    /// `None` if it is too early for another look.
    pub fn look(
        &mut self,
        sockets: &Sockets,
        relayed: impl FnOnce() -> u64,
        now: Timestamp,
    ) -> Option<Outlook> {
        if self.next_look.is_some_and(|it| now < it) {
            return None;
        }
        self.next_look = Some(now + PERIOD);
        let bytes: u64 = sockets.unacknowledged();
        let counts: [u64; 2] = [bytes, relayed()];
        self.last.take_if(|it| it.0 != counts);
        let stalled: Duration = now - self.last.get_or_insert((counts, now)).1;
        let ports = sockets.port_numbers().into_iter().map(Possession::Port);
        let held: Vec<Possession> = Possession::of(self.datapath)
            .into_iter()
            .chain(ports)
            .collect();
        let is_asked: bool = self.leftover.is_asked_to_leave(&held);
        Some(if bytes == 0 && (is_asked || stalled >= PATIENCE) {
            Outlook::Over
        } else if is_asked && stalled >= PATIENCE_WHEN_ASKED {
            tracing::warn!(
                "giving up the data that a peer has not acknowledged, to make way for a new program"
            );
            Outlook::Over
        } else if stalled >= PATIENCE {
            Outlook::Stalled
        } else {
            Outlook::Hopeful
        })
    }
}
