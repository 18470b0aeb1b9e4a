//! One association, as someone between its ends sees it.

mod black_hole;
mod ledger;
mod leg;
mod needless;
mod side;
mod steering;
mod window;

use std::fmt;
use std::ops::{Index, IndexMut};

use sctp_common::wire::chunk as kind;
use serde::Serialize;

pub use leg::{Counters, Leg};
pub use side::Side;

use self::ledger::Allowance;
use super::capture::{Datagram, Moment};
use super::chunks::{Captured, chunks, leads_with};
use super::finding::{Event, Log};
use super::table::Omissions;
use super::timeline::Timeline;
use crate::wire::{Chunk, cause};

const MAX_PPIDS: usize = 8;
const MAX_CAUSE_LEN: usize = 240;

/// What all associations draw on.
pub struct Shared {
    pub timeline: Option<Timeline>,
    pub legs: usize,
    allowance: Allowance,
}

impl Shared {
    pub fn new(timeline: Option<Timeline>) -> Self {
        Self {
            timeline,
            legs: 0,
            allowance: Allowance::default(),
        }
    }
}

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
        self.sides.iter().any(|side| side.introduced)
    }

    pub fn is_two_way(&self) -> bool {
        self.sides.iter().all(|side| !side.legs.is_empty())
    }

    pub fn packets(&self) -> u64 {
        let legs = self.sides.iter().flat_map(|side| &side.legs);
        legs.map(|leg| leg.counters.packets).sum()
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

    pub fn hear(
        &mut self,
        role: Role,
        datagram: &Datagram<'_>,
        shared: &mut Shared,
        omissions: &mut Omissions,
    ) {
        let Some(leg) = self[role].leg_for(datagram, shared) else {
            omissions.packets += 1;
            return;
        };
        if !self[role].legs[leg].admit(datagram) {
            omissions.copies += 1;
            return;
        }
        self.last = datagram.at;
        for chunk in chunks(datagram.bytes) {
            let Some(data) = chunk.user_data() else {
                self.control(role, leg, chunk, datagram, shared);
                continue;
            };
            self.phase = self.phase.max(Phase::Established);
            let (sender, peer) = facing(&mut self.sides, role);
            if sender.send(leg, &data, datagram, peer, shared, &mut self.log)
                && let Some(ppid) = data.ppid
            {
                count_messages(&mut self.ppids, ppid, 1);
            }
        }
    }

    fn control(
        &mut self,
        role: Role,
        leg: usize,
        chunk: Captured<'_>,
        datagram: &Datagram<'_>,
        shared: &mut Shared,
    ) {
        let Some(parsed) = chunk.parse() else {
            return;
        };
        let (at, route) = (datagram.at, datagram.route);
        let (sender, peer) = facing(&mut self.sides, role);
        let log = &mut self.log;
        let mut phase = Phase::Established;
        match parsed {
            Chunk::Init(_) | Chunk::InitAck(_) | Chunk::CookieEcho(_) | Chunk::CookieAck => {
                return self.handshake(role, leg, parsed, datagram, shared);
            }
            Chunk::Sack(sack) => {
                sender.legs[leg].count_sack(&sack, at);
                peer.acknowledge(&sack, datagram, shared, log);
            }
            // A padded one probes the MTU, and may well get no answer.
            Chunk::Heartbeat(_) if leads_with(datagram.bytes, |it| it.raw.kind == kind::PAD) => {}
            Chunk::Heartbeat(info) => sender.legs[leg].send_heartbeat(info, datagram),
            Chunk::HeartbeatAck(info) => {
                peer.heartbeat_answered(info, datagram, sender, shared, log)
            }
            Chunk::Shutdown { cumulative } => {
                peer.acknowledge_up_to(cumulative, datagram, shared, log);
                phase = Phase::ShuttingDown;
            }
            Chunk::ShutdownAck | Chunk::ShutdownComplete => phase = Phase::ShutDown,
            // Further ones only answer what was still on its way.
            Chunk::Abort { .. } if self.phase >= Phase::ShutDown => {}
            Chunk::Abort { causes } => {
                let refused = self.phase == Phase::Opening && peer.introduced;
                let cause = describe(causes);
                log.add(at, route, Event::Abort { cause, refused });
                phase = Phase::Aborted;
            }
            Chunk::Error { causes } => {
                // This is how ends agree on extensions.
                let kinds = [cause::UNRECOGNIZED_PARAMETERS, cause::UNRECOGNIZED_CHUNK];
                if crate::wire::tlv::parse(causes).any(|it| !kinds.contains(&it.kind)) {
                    log.add(at, route, Event::Error(describe(causes)));
                }
                return;
            }
            Chunk::EcnEcho(_) => sender.legs[leg].counters.ecn_echoes += 1,
            Chunk::Data(_) | Chunk::WindowReduced(_) | Chunk::Unknown(_) => return,
        }
        self.phase = self.phase.max(phase);
        if self.has_ended() {
            self.release(shared);
        }
    }

    /// Each step answers the one before, which times the path on both sides of the capture.
    fn handshake(
        &mut self,
        role: Role,
        leg: usize,
        chunk: Chunk<'_>,
        datagram: &Datagram<'_>,
        shared: &mut Shared,
    ) {
        let (sender, peer) = facing(&mut self.sides, role);
        if let Chunk::Init(init) | Chunk::InitAck(init) = chunk {
            sender.introduce(&init);
        }
        if self.phase != Phase::Opening {
            return;
        }
        if !matches!(chunk, Chunk::Init(_))
            && let Some(asked) = peer.leg_mut(datagram.route.reversed())
        {
            asked.handshake_answered(datagram.at, shared, &mut self.log);
        }
        sender.legs[leg].send_handshake(datagram);
        match chunk {
            Chunk::InitAck(_) => self.attempts = 0,
            Chunk::CookieAck => {
                self.phase = Phase::Established;
                if self.restarts {
                    self.log
                        .add(self.first, datagram.route.reversed(), Event::Restart);
                }
            }
            _ => self.attempts = self.attempts.saturating_add(1),
        }
    }

    /// Draws the conclusions that had to wait for the end of the capture.
    pub fn finish(&mut self, end: Moment) {
        let end = if self.has_ended() { self.last } else { end };
        if self.is_opening()
            && self.attempts > 1
            && let Some(leg) = self.sides[0].legs.first()
        {
            self.log.add(
                self.first,
                leg.route,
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

/// Escaped, and so ASCII.
fn describe(causes: &[u8]) -> Box<str> {
    let mut text = cause::describe(causes);
    text.truncate(MAX_CAUSE_LEN);
    text.into()
}
