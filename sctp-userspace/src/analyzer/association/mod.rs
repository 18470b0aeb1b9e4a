//! One association, as someone between its ends sees it.

mod abandoned;
mod asconf;
mod black_hole;
mod counters;
mod disorder;
mod epoch;
mod extensions;
mod goodput;
mod handshake;
mod health;
mod input;
mod loss;
mod needless;
mod one_way_path;
mod order;
mod outstanding;
mod probe;
mod question;
mod reconfig;
mod redundancy;
mod round_trip;
mod shared;
mod side;
mod silence;
mod steering;
mod way_back;
mod window;

use std::fmt;
use std::net::IpAddr;
use std::ops::{Index, IndexMut};
use std::time::Duration;

use serde::Serialize;

pub use asconf::AddressCounts;
pub use counters::Counters;
pub use one_way_path::OneWayPath;
pub use reconfig::StreamCounts;
pub use shared::Shared;
pub use side::Side;

use self::handshake::Handshake;
use super::capture::Moment;
use super::finding::Log;

const MAX_PPIDS: usize = 8;
const LONGEST_OVERTAKING: Duration = Duration::from_secs(1);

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
    /// It got beyond its handshake.
    pub has_opened: bool,
    handshake: Handshake,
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
            has_opened: false,
            handshake: Handshake::default(),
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

    /// Whether an INIT with its tag, seen `now`, belongs to it. Some stacks use one tag for ever.
    pub fn may_repeat_init(&self, now: Moment) -> bool {
        let is_recent: bool = now.since(self.handshake.latest()) < LONGEST_OVERTAKING;
        self.is_opening() || (self.is_open() && is_recent)
    }

    /// Whether `role` has sent it an INIT that is still being dealt with.
    pub fn is_called_by(&self, role: Role) -> bool {
        self.is_opening() && self.handshake.initiator() == Some(role)
    }

    /// Whether `address` is known to be at the other end from `role`.
    pub fn has_peer(&self, role: Role, address: IpAddr) -> bool {
        self[role.peer()].has_address(address)
            || (self[role].paths.iter()).any(|it| it.route.destination == address)
    }

    /// Another has taken over its only end.
    pub fn is_adopted(&self) -> bool {
        self.sides.iter().all(|side| side.paths.is_empty())
    }

    /// The port that was connected to, or failing that the lower one.
    pub fn service(&self) -> u16 {
        let [first, second]: &[Side; 2] = &self.sides;
        match self.handshake.initiator() {
            Some(role) => self[role.peer()].port,
            None => first.port.min(second.port),
        }
    }

    pub fn paths(&self) -> impl Iterator<Item = &OneWayPath> {
        self.sides.iter().flat_map(|side| &side.paths)
    }

    fn paths_mut(&mut self) -> impl Iterator<Item = &mut OneWayPath> {
        self.sides.iter_mut().flat_map(|side| &mut side.paths)
    }

    pub fn has_handshake(&self) -> bool {
        self.sides.iter().any(|side| side.offer.is_some())
    }

    pub fn is_two_way(&self) -> bool {
        self.sides.iter().all(|side| !side.paths.is_empty())
    }

    /// Paths that are probed, and whose other direction the capture has nothing of.
    pub fn half_seen_paths(&self) -> u64 {
        let of = |role: Role| {
            let (side, peer): (&Side, &Side) = (&self[role], &self[role.peer()]);
            let probed = (side.paths.iter())
                .filter(|it| it.counters.heartbeats > 0 && !it.health.has_delivered());
            probed
                .filter(|it| peer.path(it.route.reversed()).is_none())
                .count() as u64
        };
        if self.is_two_way() {
            Role::BOTH.map(of).iter().sum()
        } else {
            0
        }
    }

    pub fn packets(&self) -> u64 {
        self.paths().map(|path| path.counters.packets).sum()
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

    /// The report begins here.
    pub fn forget_counts(&mut self) {
        self.sides.iter_mut().for_each(Side::forget_counts);
        (self.ppids, self.log) = Default::default();
    }

    /// The capture's time stamps are too coarse for round trips and rates.
    pub fn forget_times(&mut self) {
        self.paths_mut().for_each(OneWayPath::forget_times);
    }

    /// Draws the conclusions that had to wait for the end of the capture.
    pub fn finish(&mut self, end: Moment) {
        let end = if self.has_ended() { self.last } else { end };
        if self.is_opening()
            && let Some(event) = self.handshake.failure(end)
            && let Some(role) = self.handshake.initiator()
            && let Some(path) = self[role].paths.first()
        {
            self.log.add(self.first, path.route, event);
        }
        if !self.has_opened {
            return;
        }
        // Silence means nothing if the capture misses one direction.
        if self.is_two_way() {
            for role in Role::BOTH {
                let (side, peer) = facing(&mut self.sides, role);
                side.finish(end, self.phase == Phase::ShutDown, peer, &mut self.log);
            }
        } else {
            self.paths_mut()
                .for_each(|path| path.health.forget_probes());
        }
        for side in &mut self.sides {
            side.log_losses(&mut self.log);
        }
    }
}

fn count_messages(ppids: &mut Vec<(u32, u64)>, ppid: u32, messages: u64) {
    if let Some((_, count)) = ppids.iter_mut().find(|(known, _)| *known == ppid) {
        *count += messages;
    } else if ppids.len() < MAX_PPIDS {
        ppids.push((ppid, messages));
    }
}
