//! One association, as someone between its ends sees it.

mod abandoned;
mod asconf;
mod black_hole;
mod epoch;
mod extensions;
mod input;
mod needless;
mod one_way_path;
mod outstanding;
mod question;
mod reconfig;
mod shared;
mod side;
mod steering;
mod window;

use std::fmt;
use std::ops::{Index, IndexMut};

use serde::Serialize;

pub use asconf::AddressCounts;
pub use one_way_path::{Counters, OneWayPath};
pub use reconfig::StreamCounts;
pub use shared::Shared;
pub use side::Side;

use super::capture::Moment;
use super::finding::{Event, Log};

const MAX_PPIDS: usize = 8;

/// The ends, in the order in which they were heard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    First,
    Second,
}

impl Role {
    pub const BOTH: [Self; 2] = [Self::First, Self::Second];

    pub fn peer(self) -> Self {
        match self {
            Self::First => Self::Second,
            Self::Second => Self::First,
        }
    }
}

/// An association only ever moves down this list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Phase {
    Opening,
    Established,
    ShuttingDown,
    ShutDown,
    Aborted,
}

impl fmt::Display for Phase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Opening => "opening",
            Self::Established => "established",
            Self::ShuttingDown => "shutting down",
            Self::ShutDown => "shut down",
            Self::Aborted => "aborted",
        })
    }
}

pub struct Association {
    sides: [Side; 2],
    pub first: Moment,
    pub last: Moment,
    pub phase: Phase,
    /// Its INIT came while another association was open between the same ports and addresses.
    pub restarts: bool,
    /// Messages by payload protocol identifier.
    pub ppids: Vec<(u32, u64)>,
    pub log: Log,
    /// INITs and COOKIE ECHOs since the last answer.
    attempts: u32,
}

impl Index<Role> for Association {
    type Output = Side;

    fn index(&self, role: Role) -> &Side {
        &self.sides[role as usize]
    }
}

impl IndexMut<Role> for Association {
    fn index_mut(&mut self, role: Role) -> &mut Side {
        &mut self.sides[role as usize]
    }
}

/// The sender in `role`, and its peer.
fn facing([first, second]: &mut [Side; 2], role: Role) -> (&mut Side, &mut Side) {
    match role {
        Role::First => (first, second),
        Role::Second => (second, first),
    }
}

impl Association {
    pub fn new(ports: [u16; 2], at: Moment) -> Self {
        Self {
            sides: ports.map(Side::new),
            first: at,
            last: at,
            phase: Phase::Opening,
            restarts: false,
            ppids: Vec::new(),
            log: Log::default(),
            attempts: 0,
        }
    }

    pub fn is_opening(&self) -> bool {
        self.phase == Phase::Opening
    }

    pub fn is_open(&self) -> bool {
        self.phase == Phase::Established
    }

    pub fn has_ended(&self) -> bool {
        self.phase >= Phase::ShutDown
    }

    pub fn has_handshake(&self) -> bool {
        self.sides.iter().any(|side| side.offer.is_some())
    }

    pub fn is_two_way(&self) -> bool {
        self.sides.iter().all(|side| !side.paths.is_empty())
    }

    pub fn packets(&self) -> u64 {
        let paths = self.sides.iter().flat_map(|side| &side.paths);
        paths.map(|path| path.counters.packets).sum()
    }

    /// Takes over the only end that `other` has heard.
    pub fn adopt(&mut self, role: Role, other: &mut Self, other_role: Role) {
        std::mem::swap(&mut self[role], &mut other[other_role]);
        self.first = self.first.min(other.first);
        self.log.append(&mut other.log);
        for (ppid, messages) in other.ppids.drain(..) {
            count_messages(&mut self.ppids, ppid, messages);
        }
    }

    /// Gives back the room for outstanding chunks.
    pub fn release(&mut self, shared: &mut Shared) {
        for side in &mut self.sides {
            side.release(&mut shared.allowance);
        }
    }

    /// Draws the conclusions that had to wait for the end of the capture.
    pub fn finish(&mut self, end: Moment) {
        let end = if self.has_ended() { self.last } else { end };
        if self.is_opening()
            && self.attempts > 1
            && let Some(path) = self.sides[0].paths.first()
        {
            self.log.add(
                self.first,
                path.route,
                Event::NoHandshake {
                    attempts: self.attempts,
                },
            );
        }
        // Silence means nothing if the capture misses one direction.
        if self.is_two_way() {
            for role in Role::BOTH {
                let (side, peer) = facing(&mut self.sides, role);
                side.finish(end, self.phase == Phase::ShutDown, peer, &mut self.log);
            }
        }
        self.log.sort();
    }
}

fn count_messages(ppids: &mut Vec<(u32, u64)>, ppid: u32, messages: u64) {
    if let Some((_, count)) = ppids.iter_mut().find(|(known, _)| *known == ppid) {
        *count += messages;
    } else if ppids.len() < MAX_PPIDS {
        ppids.push((ppid, messages));
    }
}
