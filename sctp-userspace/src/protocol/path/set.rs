//! An association's paths, and the choice among them (RFC 9260 section 6.4, RFC 7829 section 3).

use std::net::IpAddr;
use std::ops::{Index, IndexMut};
use std::time::Duration;

use super::Path;
use crate::congestion::PathId;

/// Never empty.
pub struct Paths {
    paths: Vec<Path>,
    pub primary: PathId,
}

impl Paths {
    pub fn new(mut paths: Vec<Path>) -> Self {
        paths.shrink_to_fit();
        Self {
            paths,
            primary: PathId(0),
        }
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

    pub fn find(&self, remote: IpAddr) -> Option<PathId> {
        self.ids().find(|&id| self[id].remote == remote)
    }

    /// Where new data goes: the primary, or its stand-in.
    pub fn current(&self) -> PathId {
        if self[self.primary].is_active() {
            return self.primary;
        }
        self.best(self.ring_from(self.primary.index()))
    }

    /// `wanted` while it is active, otherwise the current path.
    pub fn prefer(&self, wanted: PathId) -> PathId {
        if self[wanted].is_active() {
            return wanted;
        }
        self.current()
    }

    /// The best path other than `from`, or `from` if all others are worse.
    pub fn alternate(&self, from: PathId) -> PathId {
        self.best(self.ring_from(from.index() + 1))
    }

    pub fn has_active_alternate(&self, from: PathId) -> bool {
        self.ids().any(|id| id != from && self[id].is_active())
    }

    /// The base round trip of the slowest active path, which is what buffers must cover.
    pub fn longest_round_trip(&self) -> Option<Duration> {
        self.iter()
            .filter(|path| path.is_active())
            .filter_map(|path| path.rtt.min())
            .max()
    }

    /// The AMDCS, so that a chunk can be retransmitted on any path (section 7.3).
    pub fn common_chunk_room(&self) -> usize {
        let usable = self.iter().filter(|path| path.is_usable());
        let room = usable.map(Path::chunk_room).min();
        room.unwrap_or_else(|| self[self.primary].chunk_room())
    }

    fn ring_from(&self, start: usize) -> impl Iterator<Item = PathId> {
        self.ids().cycle().skip(start).take(self.paths.len())
    }

    /// The first active path; failing that, the usable one with the fewest errors.
    fn best(&self, candidates: impl Iterator<Item = PathId>) -> PathId {
        let rank = |&id: &PathId| match &self[id] {
            path if path.is_active() => (0, 0),
            path if path.is_usable() => (1, path.health.errors()),
            path if path.health.confirmed => (2, 0),
            _ => (3, 0),
        };
        candidates.min_by_key(rank).unwrap_or(self.primary)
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
