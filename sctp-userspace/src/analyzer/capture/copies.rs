//! Telling a second sight of a packet from a second packet that looks the same.
//!
//! A retransmission can equal its original in every byte, so a copy needs one more sign: another
//! tap, the same IP identification, or a capture that has everything twice.

use std::hash::BuildHasher;
use std::time::Duration;

use foldhash::HashMap;
use foldhash::fast::FixedState;
use sctp_common::wire::{COMMON_HEADER_LEN, chunk as kind};

use super::{Carriage, Datagram, Tap};
use crate::analyzer::chunks::leads_with;
use crate::time::Timestamp;

/// Just under the shortest timeout that RFC 9260 section 16 recommends.
const MAX_LAG: Duration = Duration::from_millis(900);
/// No sender repeats DATA this soon.
const INSTANT: Duration = Duration::from_micros(50);
/// A mirror port may be this far behind, and a packet broker further. A short timer is as quick as
/// that, but its repeats are reported as duplicates.
const MIRROR_LAG: Duration = Duration::from_millis(20);
const BROKER_LAG: Duration = Duration::from_millis(80);
/// Packets in one generation.
const MAX_REMEMBERED: usize = 100_000;
/// A NAT passes a packet on before this many others.
const LATEST: usize = 8;
const HABITS: usize = 256;
/// No capture has a packet more often, beside its original.
const MAX_TWINS: u8 = 3;
/// The headers of the packet and its first chunk, which any useful snap length keeps.
const FINGERPRINT_LEN: usize = 48;

/// What a copy tells of its original.
#[derive(Clone, Copy)]
pub struct SecondSight {
    pub first_tap: Tap,
    /// The time between the taps. `None` if the copy had come less far, so that their clocks differ.
    pub lag: Option<Duration>,
}

#[derive(Clone, Copy)]
struct Sighting {
    at: Timestamp,
    tap: Tap,
    checksum: u32,
    /// How many packets its route had carried before.
    ordinal: u32,
    /// Digests of the two addresses.
    ends: [u16; 2],
    ttl: u8,
    /// Its sender gives each packet another IP identification.
    is_numbered: bool,
    /// The copies of it that nothing tells apart.
    twins: u8,
}

/// How many packets there were, and how many came again at one tap.
#[derive(Clone, Copy, Default)]
struct Habit {
    packets: u32,
    twice: u32,
    identification: u16,
    /// Its receiver has reported a duplicate.
    has_duplicates: bool,
}

pub struct Copies {
    /// The older generation is dropped whole.
    recent: HashMap<u64, Sighting>,
    older: HashMap<u64, Sighting>,
    recent_since: Timestamp,
    /// By a digest of the route.
    routes: Box<[Habit; HABITS]>,
    /// Of the packets that no timer repeats.
    answers: Habit,
    /// The very latest, by their fingerprints alone.
    latest: [Option<(u64, Sighting)>; LATEST],
    turn: usize,
}

impl Default for Copies {
    fn default() -> Self {
        Self {
            recent: HashMap::default(),
            older: HashMap::default(),
            recent_since: Timestamp::default(),
            routes: Box::new([Habit::default(); HABITS]),
            answers: Habit::default(),
            latest: [None; LATEST],
            turn: 0,
        }
    }
}

impl Copies {
    /// `None` for a packet that is seen for the first time.
    pub fn recognize(&mut self, datagram: &Datagram<'_>) -> Option<SecondSight> {
        let at: Timestamp = datagram.at.time;
        if at - self.recent_since > MAX_LAG || self.recent.len() == MAX_REMEMBERED {
            std::mem::swap(&mut self.recent, &mut self.older);
            self.recent.clear();
            // Or a burst would make every later generation slow to clear.
            self.recent.shrink_to(2 * self.older.len());
            self.recent_since = at;
        }
        let fingerprint: u64 = fingerprint(datagram);
        let ends: [u16; 2] = [&datagram.route.source, &datagram.route.destination]
            .map(|address| FixedState::default().hash_one(address) as u16);
        let key: u64 = fingerprint ^ (u64::from(ends[0]) << 16) ^ u64::from(ends[1]);
        if reports_duplicates(datagram.bytes) {
            self.routes[habit(ends[1], ends[0])].has_duplicates = true;
        }
        let route: &mut Habit = &mut self.routes[habit(ends[0], ends[1])];
        let is_answer: bool = is_answer(datagram.bytes);
        let sighting: Sighting = Sighting {
            at,
            tap: datagram.tap,
            checksum: (datagram.bytes.get(8..COMMON_HEADER_LEN))
                .and_then(|it| it.try_into().ok())
                .map_or(0, u32::from_ne_bytes),
            ordinal: route.packets,
            ends,
            ttl: datagram.ttl,
            is_numbered: ![0, route.identification].contains(&datagram.identification),
            twins: 0,
        };
        let first: Option<&mut Sighting> = match self.recent.get_mut(&key) {
            None => self.older.get_mut(&key),
            recent => recent,
        };
        if let Some(first) = first.filter(|it| at - it.at < MAX_LAG) {
            let is_twin: bool = first.is_twin_of(&sighting);
            let is_answer_again: bool = is_twin && is_answer && first.twins < MAX_TWINS;
            self.answers.twice = self.answers.twice.saturating_add(is_answer_again.into());
            let is_instant =
                || at - first.at < INSTANT && leads_with(datagram.bytes, |it| it.is_data());
            if first.tap != sighting.tap
                || (is_twin && is_instant())
                || (is_answer_again && self.answers.usual_twins() > 0)
                || (is_twin && first.explains_twin(at - first.at, route, &self.answers))
            {
                if is_twin {
                    route.twice = route.twice.saturating_add(1);
                    first.twins = first.twins.saturating_add(1);
                }
                return Some(SecondSight {
                    first_tap: first.tap,
                    lag: (sighting.ttl <= first.ttl).then(|| at - first.at),
                });
            }
        }
        let mut same = self
            .latest
            .iter()
            .flatten()
            .filter(|it| it.0 == fingerprint);
        if let Some(&(_, first)) = same.find(|(_, it)| it.is_translated_to(&sighting)) {
            return Some(SecondSight {
                first_tap: first.tap,
                lag: None,
            });
        }
        self.turn = (self.turn + 1) % LATEST;
        self.latest[self.turn] = Some((fingerprint, sighting));
        route.packets = route.packets.saturating_add(1);
        route.identification = datagram.identification;
        self.answers.packets = self.answers.packets.saturating_add(is_answer.into());
        self.recent.insert(key, sighting);
        None
    }
}

impl Habit {
    /// How often a packet comes again, rounded.
    fn usual_twins(&self) -> u32 {
        let half: u32 = self.packets.saturating_sub(1) / 2;
        self.twice.saturating_add(half) / self.packets.max(1)
    }
}

impl Sighting {
    /// A NAT changes one address, and is a hop.
    fn is_translated_to(&self, later: &Self) -> bool {
        let same: [bool; 2] = [0, 1].map(|end| self.ends[end] == later.ends[end]);
        same[0] != same[1] && later.ttl < self.ttl && later.at - self.at < MIRROR_LAG
    }

    /// Nothing at all tells them apart.
    fn is_twin_of(&self, later: &Self) -> bool {
        (self.tap, self.checksum) == (later.tap, later.checksum)
    }

    fn explains_twin(&self, lag: Duration, route: &Habit, answers: &Habit) -> bool {
        let longest: Duration = if route.has_duplicates {
            MIRROR_LAG
        } else {
            BROKER_LAG
        };
        // The earlier packets of its route have mostly come as often.
        let twins: u64 = self.twins.into();
        let others: u64 = u64::from(route.twice).saturating_sub(twins);
        let is_mirrored: bool = self.twins < MAX_TWINS
            && lag < longest * (u32::from(self.twins) + 1)
            && others * 2 >= u64::from(self.ordinal) * (twins * 2 + 1);
        self.is_numbered || is_mirrored || u32::from(self.twins) < answers.usual_twins()
    }
}

/// What all sights of a packet share. The checksum is left out, since an offload may fill it in.
#[inline]
pub(super) fn fingerprint(datagram: &Datagram<'_>) -> u64 {
    let start: &[u8] = &datagram.bytes[..datagram.bytes.len().min(FINGERPRINT_LEN)];
    let ports_and_tag: &[u8] = &start[..start.len().min(8)];
    let chunks: &[u8] = start.get(COMMON_HEADER_LEN..).unwrap_or_default();
    let is_quoted: bool = matches!(datagram.carriage, Carriage::Quoted(_));
    let rest: u64 = (u64::from(datagram.size) << 17)
        | (u64::from(datagram.identification) << 1)
        | u64::from(is_quoted);
    foldhash::quality::FixedState::default().hash_one((rest, ports_and_tag, chunks))
}

fn habit(source: u16, destination: u16) -> usize {
    usize::from(source ^ (destination >> 8)) % HABITS
}

fn reports_duplicates(packet: &[u8]) -> bool {
    let chunk: Option<&[u8; 16]> = packet
        .get(COMMON_HEADER_LEN..)
        .and_then(<[u8]>::first_chunk);
    chunk.is_some_and(|it| it[0] == kind::SACK && !it.ends_with(&[0, 0]))
}

fn is_answer(packet: &[u8]) -> bool {
    matches!(
        packet.get(COMMON_HEADER_LEN),
        Some(&(kind::SACK | kind::INIT_ACK | kind::COOKIE_ACK | kind::HEARTBEAT_ACK))
    )
}
