//! `multipath = redundant`: each chunk goes on the two best paths.
//!
//! The retransmission queue still follows one transmission of each chunk, the original, and
//! repairs its loss as in any other mode. So delivery never rests on what is here. This module
//! sends the copies, and works out what became of each transmission on its own path, which a SACK
//! does not say:
//!
//! - The first acknowledgement of a chunk shows that one of the two has arrived. Which one is
//!   inferred from the time, and from the path that the SACK came by.
//! - The other stays in its path's flight until the peer reports the duplicate.
//! - If something sent later on that path arrives instead, it is lost, and that path's window shrinks.
//! - If nothing is heard, heartbeats ask whether the path still works.

mod best_paths;
mod copied_chunks;
mod copy_flight;
mod doubt;
mod feedback;
mod liveness;
mod losses;
mod reordering;
mod search;
mod timers;
mod transmit;

use sctp_common::Tsn;

use self::best_paths::BestPaths;
use self::copied_chunks::{CopiedChunks, Sending};
use self::copy_flight::CopyFlight;
use self::liveness::Liveness;
pub use self::search::Search;
use self::search::SearchTiming;
use super::Sender;
use crate::config::{Config, Multipath};
use crate::congestion::PathId;
use crate::protocol::RedundancyStats;
use crate::protocol::path::Paths;
use crate::time::Timestamp;
use crate::wire::Envelope;

#[derive(Debug, Default)]
pub struct Redundancy {
    best: BestPaths,
    search: SearchTiming,
    chunks: CopiedChunks,
    paths: PathStates,
    /// The path by which the peer's latest packet came, if that can be told.
    heard_by: Option<PathId>,
    /// The TSN in the latest ECN echo, and the path that was blamed for it.
    echo: Option<(Tsn, PathId)>,
}

#[derive(Debug, Default)]
struct PathState {
    /// Tells the path from an earlier one with its id.
    nonce: u64,
    /// The next chunk that may need a copy on this path.
    next_to_copy: Option<Tsn>,
    flight: CopyFlight,
    liveness: Liveness,
    copies: u64,
    losses: u64,
}

/// By [`PathId`], for the paths that have needed one.
#[derive(Debug, Default)]
struct PathStates(Vec<PathState>);

impl PathStates {
    fn get(&self, id: PathId, paths: &Paths) -> Option<&PathState> {
        let state: &PathState = self.0.get(id.index())?;
        (state.nonce == paths[id].nonce).then_some(state)
    }

    /// When a transmission left, if it is still awaited.
    fn sent_at(&self, sending: Sending, paths: &Paths) -> Option<Timestamp> {
        self.get(sending.path, paths)?.flight.sent_at(sending.psn)
    }

    fn of(&mut self, id: PathId, paths: &Paths) -> &mut PathState {
        if self.0.len() <= id.index() {
            self.0.resize_with(id.index() + 1, PathState::default);
        }
        let (state, nonce): (&mut PathState, u64) = (&mut self.0[id.index()], paths[id].nonce);
        if state.nonce != nonce {
            *state = PathState {
                nonce,
                ..PathState::default()
            };
        }
        state
    }
}

impl Redundancy {
    pub fn if_chosen(config: &Config) -> Option<Box<Self>> {
        (config.multipath == Multipath::Redundant).then(Box::default)
    }

    /// An association reset has given the TSNs another meaning.
    pub fn forget_tsns(&mut self) {
        (self.chunks, self.echo) = (CopiedChunks::default(), None);
        for state in &mut self.paths.0 {
            state.next_to_copy = None;
        }
    }
}

impl Sender {
    /// Whether data now goes on two paths.
    pub(super) fn sends_copies(&self) -> bool {
        (self.redundancy.as_ref()).is_some_and(|it| it.best.chosen().is_some())
    }

    /// Whether the SACK at hand came by the other of two paths. A copy drew it, so its timing says
    /// nothing of path `id`.
    #[inline]
    pub(super) fn is_answered_by_other(&self, id: PathId) -> bool {
        self.redundancy.as_ref().is_some_and(|it| {
            let other: Option<PathId> = it.best.other_than(id);
            other.is_some() && other == it.heard_by
        })
    }

    /// A packet from the peer has come.
    #[inline]
    pub fn on_heard(&mut self, arrival: &Envelope, paths: &Paths) {
        if let Some(redundancy) = &mut self.redundancy {
            redundancy.heard_by = redundancy.best.path_of(arrival, paths);
        }
    }

    /// Whether it is time to look for a better second path.
    #[inline]
    pub fn take_turn_to_search(&mut self, now: Timestamp) -> Option<Search> {
        self.redundancy.as_ref()?;
        let has_data: bool = !self.is_drained();
        self.redundancy.as_mut()?.search.take_turn(has_data, now)
    }

    /// Stops waiting for the copies on a path, as for all else that is in flight on it.
    pub(super) fn forget_copies(&mut self, id: PathId, paths: &mut Paths) {
        if let Some(redundancy) = &mut self.redundancy {
            let state: &mut PathState = redundancy.paths.of(id, paths);
            state.flight.clear(&mut paths[id].flight);
            state.liveness.stop();
        }
    }

    /// Reads each path's part. The two best are worked out once for all of them.
    pub fn redundancy_stats(&self, paths: &Paths) -> Option<impl Fn(PathId) -> RedundancyStats> {
        let redundancy: &Redundancy = self.redundancy.as_ref()?;
        let best: Option<[PathId; 2]> = redundancy.best.preview(paths);
        Some(move |id: PathId| {
            let state: Option<&PathState> = redundancy.paths.get(id, paths);
            RedundancyStats {
                redundant: best.is_some_and(|best| best.contains(&id)),
                copies: state.map_or(0, |it| it.copies),
                copy_losses: state.map_or(0, |it| it.losses),
            }
        })
    }
}
