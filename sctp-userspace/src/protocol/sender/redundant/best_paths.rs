//! The choice of the two paths.

use std::time::Duration;

use crate::congestion::PathId;
use crate::protocol::path::{Path, Paths};
use crate::time::Timestamp;
use crate::wire::Envelope;

/// How long a choice stands while both its paths are sound and no other becomes so.
const REVIEW_INTERVAL: Duration = Duration::from_millis(100);
/// Differences below this are the hosts' noise.
const SHORTEST_ROUND_TRIP: Duration = Duration::from_millis(2);

#[derive(Debug, Default)]
pub struct BestPaths {
    /// The better one first.
    chosen: Option<[PathId; 2]>,
    review_at: Timestamp,
    sound_paths: usize,
}

impl BestPaths {
    pub fn chosen(&self) -> Option<[PathId; 2]> {
        self.chosen
    }

    /// `None` unless `id` is one of the two.
    pub fn other_than(&self, id: PathId) -> Option<PathId> {
        match self.chosen? {
            [one, other] | [other, one] if one == id => Some(other),
            _ => None,
        }
    }

    /// The path that a packet answers. A peer sends to the address that it heard from, but may
    /// choose its own source freely, as usrsctp does. So ours decides, where the two differ in that.
    #[inline(never)]
    pub fn path_of(&self, arrival: &Envelope, paths: &Paths) -> Option<PathId> {
        let starts_there = |id: PathId| paths[id].local == Some(arrival.local);
        match self.chosen {
            Some([one, other] | [other, one]) if starts_there(one) && !starts_there(other) => {
                Some(one)
            }
            _ => paths.find_pair(arrival.pair()),
        }
    }

    /// `None` unless two paths are active.
    pub fn choose(&mut self, paths: &Paths, now: Timestamp) -> Option<[PathId; 2]> {
        let are_sound = |best: [PathId; 2]| best.iter().all(|&id| paths[id].is_sound());
        let sound_paths: usize = paths.ids().filter(|&id| paths[id].is_sound()).count();
        let has_more: bool = sound_paths > self.sound_paths;
        self.sound_paths = sound_paths;
        if has_more || now >= self.review_at || !self.chosen.is_some_and(are_sound) {
            (self.chosen, self.review_at) = (self.preview(paths), now + REVIEW_INTERVAL);
        }
        self.chosen
    }

    /// The two with the fewest timeouts, then the fewest shared addresses, then the least delay.
    pub fn preview(&self, paths: &Paths) -> Option<[PathId; 2]> {
        let current: PathId = paths.current();
        let cost = |id: PathId| (paths[id].health.errors(), self.delay(id, current, paths));
        let active = paths.ids().filter(|&id| paths[id].is_active());
        let twos = active.clone().flat_map(|one| {
            let later = active.clone().filter(move |other| other.0 > one.0);
            later.map(move |other| [one, other])
        });
        let mut best: [PathId; 2] = twos.min_by_key(|&[one, other]| {
            let ((errors, delay), (more_errors, more_delay)) = (cost(one), cost(other));
            (
                errors.saturating_add(more_errors),
                paths.overlap(one, other),
                delay + more_delay,
            )
        })?;
        best.sort_by_key(|&id| cost(id));
        Some(best)
    }

    /// The least round trip, since the queues that our own data builds would make the paths in use
    /// look worse than any idle one. The primary is favoured, and less so what was chosen before.
    fn delay(&self, id: PathId, current: PathId, paths: &Paths) -> Duration {
        let path: &Path = &paths[id];
        let unmeasured: Duration = if id == current {
            Duration::ZERO
        } else {
            path.rtt.latest()
        };
        let mut delay: Duration = path
            .rtt
            .min()
            .unwrap_or(unmeasured)
            .max(SHORTEST_ROUND_TRIP);
        if id == current {
            delay /= 2;
        }
        if self.chosen.is_some_and(|best| best.contains(&id)) {
            delay = delay * 3 / 4;
        }
        delay
    }
}
