//! An association's paths, and the choice among them (RFC 9260 section 6.4, RFC 7829 section 3).

use std::net::IpAddr;
use std::ops::{Index, IndexMut};
use std::time::Duration;

use sctp_common::wire::COMMON_HEADER_LEN;

use super::Path;
use crate::congestion::PathId;

/// The most paths that are kept beyond one for each of the peer's addresses.
const MAX_EXTRA_PATHS: usize = 8;

/// First comes one path to each of the peer's addresses, whose id also stands for that address.
/// Then come other pairs of addresses, each of which has answered a heartbeat. Never empty.
///
/// A [removed](Path::is_removed) path keeps its place until a new one takes it.
pub struct Paths {
    paths: Vec<Path>,
    destinations: u8,
    /// One of the [`destinations`](Self::destinations).
    primary: PathId,
}

/// How fit a path is for data; less is better.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fitness {
    Active,
    Doubted,
    Unrouted,
    Unconfirmed,
    Removed,
}

impl Paths {
    /// Takes one path to each of the peer's addresses.
    pub fn new(mut paths: Vec<Path>) -> Self {
        paths.shrink_to_fit();
        for (path, index) in paths.iter_mut().zip(0..u8::MAX) {
            path.review
                .stand_for_address(PathId(index), path.health.state());
        }
        Self {
            destinations: paths.len() as u8,
            paths,
            primary: PathId(0),
        }
    }

    /// Has `change` make a new list from the first path to each address.
    pub fn rebuild(&mut self, change: impl FnOnce(Vec<Path>) -> Vec<Path>) {
        self.paths.truncate(self.destinations.into());
        *self = Self::new(change(std::mem::take(&mut self.paths)));
    }

    /// Keeps another path to a known address. At the limit it replaces one that is in doubt.
    pub fn add(&mut self, mut path: Path) -> Option<PathId> {
        path.auth_len = self[self.primary].auth_len;
        let mut extras = self.ids().skip(self.destinations.into());
        if let Some(free) = extras.find(|&id| self[id].is_removed()) {
            self[free].replace(path);
            return Some(free);
        }
        let limit: usize = (usize::from(self.destinations) + MAX_EXTRA_PATHS).min(u8::MAX.into());
        if self.paths.len() < limit {
            self.paths.reserve_exact(1);
            self.paths.push(path);
            return self.ids().last();
        }
        let is_spare = |&id: &PathId| {
            let path: &Path = &self[id];
            path.flight.is_empty() && (!path.is_sound() || path.health.is_questioned())
        };
        let extras = self.ids().skip(self.destinations.into());
        let worst: PathId = extras.filter(is_spare).max_by_key(|&id| self.rank(id))?;
        self[worst].replace(path);
        Some(worst)
    }

    /// The id that the peer's next address would get. A path that has it now must give up what
    /// it has in flight.
    pub fn next_destination(&self) -> Option<PathId> {
        let free: Option<PathId> = self.destinations().find(|&id| self[id].is_removed());
        free.or((self.destinations < u8::MAX).then_some(PathId(self.destinations)))
    }

    pub fn add_destination(&mut self, id: PathId, mut path: Path) {
        path.auth_len = self[self.primary].auth_len;
        path.review.stand_for_address(id, path.health.state());
        self.destinations = self.destinations.max(id.0 + 1);
        let Some(place) = self.paths.get_mut(id.index()) else {
            return self.paths.push(path);
        };
        path.flight.follow(&place.flight);
        let displaced: Path = std::mem::replace(place, path);
        if !displaced.is_removed() {
            self.add(displaced);
        }
    }

    /// The peer's addresses.
    pub fn remotes(&self) -> impl Iterator<Item = IpAddr> {
        let paths = self.destinations().map(|id| &self[id]);
        paths.filter(|it| !it.is_removed()).map(|it| it.remote)
    }

    pub fn primary(&self) -> PathId {
        self.primary
    }

    /// Returns whether that is a change.
    pub fn set_primary(&mut self, destination: PathId) -> bool {
        std::mem::replace(&mut self.primary, destination) != destination
    }

    pub fn is_destination(&self, id: PathId) -> bool {
        id.0 < self.destinations
    }

    /// The first path to each of the peer's addresses.
    pub fn destinations(&self) -> impl Iterator<Item = PathId> + Clone + use<> {
        (0..self.destinations).map(PathId)
    }

    pub fn ids(&self) -> impl Iterator<Item = PathId> + Clone + use<> {
        (0..self.paths.len() as u8).map(PathId)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Path> + Clone {
        self.paths.iter()
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Path> {
        self.paths.iter_mut()
    }

    /// The first path to `remote`.
    pub fn find(&self, remote: IpAddr) -> Option<PathId> {
        let found: PathId = self.destinations().find(|&id| self[id].remote == remote)?;
        (!remote.is_unspecified()).then_some(found)
    }

    pub fn find_pair(&self, (local, remote): (IpAddr, IpAddr)) -> Option<PathId> {
        self.ids()
            .find(|&id| self[id].remote == remote && self[id].local == Some(local))
    }

    /// Whether `remote` is known to be the peer's (RFC 9260 section 5.4).
    pub fn is_confirmed(&self, remote: IpAddr) -> bool {
        self.iter()
            .any(|path| path.remote == remote && path.health.is_confirmed())
    }

    /// The best path to a destination: its first while that is active.
    #[inline]
    pub fn best_to(&self, destination: PathId) -> PathId {
        if self[destination].is_active() {
            return destination;
        }
        self.best_of_all_to(destination)
    }

    #[cold]
    fn best_of_all_to(&self, destination: PathId) -> PathId {
        let remote: IpAddr = self[destination].remote;
        let same = self.ids().filter(|&id| self[id].remote == remote);
        same.min_by_key(|&id| self.rank(id)).unwrap_or(destination)
    }

    /// Where new data goes: the primary, or its stand-in.
    #[inline]
    pub fn current(&self) -> PathId {
        if self[self.primary].is_active() {
            return self.primary;
        }
        self.stand_in()
    }

    #[cold]
    fn stand_in(&self) -> PathId {
        let remote: IpAddr = self[self.primary].remote;
        let ring = self.ring_from(self.primary.index());
        ring.min_by_key(|&id| (self.rank(id), self[id].remote != remote))
            .unwrap_or(self.primary)
    }

    /// `wanted`, unless it is in doubt and the current path less so.
    pub fn prefer(&self, wanted: PathId) -> PathId {
        if self[wanted].is_active() {
            return wanted;
        }
        let current: PathId = self.current();
        if self.rank(wanted) <= self.rank(current) {
            return wanted;
        }
        current
    }

    /// The best path other than `from`, or `from` if all others are worse. Among equals it shares
    /// the fewest addresses with `from` (RFC 9260 section 6.4.1). Inactive paths take turns (RFC
    /// 7829 section 4.1).
    pub fn alternate(&self, from: PathId) -> PathId {
        let order = |&id: &PathId| {
            let (fitness, errors, questioned) = self.rank(id);
            let stays: bool = id == from;
            match fitness {
                Fitness::Active => (fitness, stays, errors, questioned, self.overlap(id, from)),
                _ => (fitness, false, errors, stays, 0),
            }
        };
        let ring = self.ring_from(from.index() + 1);
        ring.min_by_key(order).unwrap_or(from)
    }

    /// The active paths in turn, if there are any.
    pub fn in_turn(&self, turn: u32) -> Option<PathId> {
        let active = self.ids().filter(|&id| self[id].is_active());
        active.clone().nth(turn as usize % active.count().max(1))
    }

    /// How many addresses two paths share.
    pub fn overlap(&self, one: PathId, other: PathId) -> u8 {
        let (one, other): (&Path, &Path) = (&self[one], &self[other]);
        u8::from(one.local == other.local) + u8::from(one.remote == other.remote)
    }

    pub fn has_active_alternate(&self, from: PathId) -> bool {
        self.ids().any(|id| id != from && self[id].is_active())
    }

    pub fn has_sound_alternate(&self, from: PathId) -> bool {
        self.ids().any(|id| id != from && self[id].is_sound())
    }

    /// The base round trip of the slowest active path, which is what buffers must cover.
    pub fn longest_round_trip(&self) -> Option<Duration> {
        self.iter()
            .filter(|path| path.is_active())
            .filter_map(|path| path.rtt.min())
            .max()
    }

    /// The AMDCS, so that a chunk can be retransmitted on any path (RFC 9260 section 7.3).
    pub fn common_chunk_room(&self) -> usize {
        let usable = self.iter().filter(|path| path.is_usable());
        let room = usable.map(Path::chunk_room).min();
        room.unwrap_or_else(|| self[self.primary].chunk_room())
    }

    /// The room to cut messages for, when they are about to go on `next`. A standby that cannot
    /// prove its size, being down or deaf to probes, is taken at its word.
    pub fn proven_chunk_room(&self, next: PathId) -> usize {
        let mut packet: usize = self[next].proven_packet();
        for path in self.iter().filter(|path| path.is_usable()) {
            packet = packet.min(if path.is_active() && !path.mtu.ignores_probes() {
                path.proven_packet()
            } else {
                path.largest_packet()
            });
        }
        packet - COMMON_HEADER_LEN - usize::from(self[next].auth_len)
    }

    /// `wanted` if a chunk of `len` bytes fits it, or else a sound path that it does fit.
    pub fn wide_enough(&self, wanted: PathId, len: usize) -> PathId {
        if len <= self[wanted].chunk_room() {
            return wanted;
        }
        let fits = |&id: &PathId| self[id].is_sound() && len <= self[id].chunk_room();
        self.ring_from(wanted.index()).find(fits).unwrap_or(wanted)
    }

    fn ring_from(&self, start: usize) -> impl Iterator<Item = PathId> {
        self.ids().cycle().skip(start).take(self.paths.len())
    }

    fn rank(&self, id: PathId) -> (Fitness, u32, bool) {
        let path: &Path = &self[id];
        let errors: u32 = path.health.errors();
        if path.is_active() {
            (Fitness::Active, errors, path.health.is_questioned())
        } else if path.is_usable() {
            (Fitness::Doubted, errors, false)
        } else if path.health.is_confirmed() {
            (Fitness::Unrouted, 0, false)
        } else if path.is_removed() {
            (Fitness::Removed, 0, false)
        } else {
            (Fitness::Unconfirmed, 0, false)
        }
    }
}

impl Index<PathId> for Paths {
    type Output = Path;

    fn index(&self, id: PathId) -> &Path {
        &self.paths[id.index()]
    }
}

impl IndexMut<PathId> for Paths {
    fn index_mut(&mut self, id: PathId) -> &mut Path {
        &mut self.paths[id.index()]
    }
}
