//! What SACKs, heartbeats and ECN echoes show of each of a chunk's two transmissions.

use sctp_common::Tsn;

use super::copied_chunks::Sending;
use super::doubt::{Doubt, Trigger};
use super::reordering::Reordering;
use super::{PathState, Redundancy};
use crate::congestion::PathId;
use crate::congestion::ecn::Echo;
use crate::congestion::loss::{SackReport, Transmission};
use crate::protocol::path::{Path, Paths};
use crate::protocol::sender::Sender;
use crate::protocol::sender::retransmission_queue::{Delivered, SentChunk};
use crate::time::Timestamp;
use crate::wire::Sack;

impl Redundancy {
    /// `sack` is the first to acknowledge `chunk`.
    pub fn on_first_ack(
        &mut self,
        chunk: &SentChunk,
        sack: &Sack<'_>,
        paths: &mut Paths,
        now: Timestamp,
    ) -> Delivered {
        let Some(copy) = self.chunks.on_first_ack(chunk) else {
            return Delivered::Original;
        };
        let original: &Transmission = &chunk.sent;
        let state: &PathState = self.paths.of(copy.path, paths);
        let copy_came_first: bool = match state.flight.sent_at(copy.psn) {
            None if state.flight.has_just_arrived(copy.psn) => true,
            None => return Delivered::Original,
            Some(sent_at) => {
                let copy = Transmission::first(original.tsn, copy.path, copy.psn, sent_at);
                let trigger: Option<Trigger> = self.sack_path(paths).map(|path| Trigger {
                    path,
                    is_duplicate: sack.duplicates().len() > 0,
                });
                let doubt = |sent: &Transmission| {
                    Doubt::new(sent, &paths[sent.path], trigger, self.heard_by, now)
                };
                original.lost || doubt(&copy) < doubt(original)
            }
        };
        if !copy_came_first {
            return Delivered::LikelyOriginal;
        }
        let state: &mut PathState = self.paths.of(copy.path, paths);
        (state.flight).on_arrived(copy.psn, false, &mut paths[copy.path], now);
        self.take_over(chunk, paths, now);
        Delivered::Copy
    }

    /// The path by which the SACK at hand came, unless the peer answers by one path whichever
    /// delivered.
    fn sack_path(&self, paths: &Paths) -> Option<PathId> {
        let by: PathId = self.heard_by?;
        let other = (self.best.other_than(by)).and_then(|id| self.paths.get(id, paths));
        if other.is_some_and(|it| it.liveness.is_answered_elsewhere()) {
            return None;
        }
        Some(by)
    }

    /// The retransmission queue is done with an original, which stays in its path's flight.
    pub(super) fn take_over(&mut self, chunk: &SentChunk, paths: &mut Paths, now: Timestamp) {
        if chunk.sent.lost {
            return;
        }
        let state: &mut PathState = self.paths.of(chunk.sent.path, paths);
        let path: &mut Path = &mut paths[chunk.sent.path];
        state.flight.take_over(chunk);
        state.liveness.expect_answer(&path.rtt, now);
        // They were waiting for this chunk, and a retransmission would now repair nothing.
        if path.flight.oldest() >= Some(chunk.sent.psn) {
            path.t3_rtx.restart(now, path.rtt.timeout());
            path.tail_probe.restart(now, path.flight.sack_owed());
        }
    }

    /// Returns whether a copy explains the report, which then says nothing of retransmissions.
    pub fn on_duplicate(&mut self, tsn: Tsn, paths: &mut Paths, now: Timestamp) -> bool {
        for id in paths.ids() {
            let reordering: &mut Reordering = &mut self.paths.of(id, paths).flight.reordering;
            reordering.on_duplicate(tsn, &paths[id].rtt, now);
        }
        let Some(copied) = self.chunks.on_duplicate(tsn) else {
            return self.chunks.may_have_held(tsn);
        };
        let is_certain: bool = !copied.sendings().any(|it| it.is_repeat);
        for sending in copied.sendings() {
            let state: &mut PathState = self.paths.of(sending.path, paths);
            let path: &mut Path = &mut paths[sending.path];
            state.flight.on_arrived(sending.psn, is_certain, path, now);
            if is_certain {
                state.liveness.on_proof();
            }
            if is_certain && sending.proven_len > 0 {
                path.mtu.on_passed(path.ip_size(sending.proven_len), now);
            }
        }
        true
    }

    /// The path on which a packet was marked. The peer repeats an echo in every SACK, by whichever
    /// path that takes, so only the first is looked into.
    pub fn marked_path(
        &mut self,
        Echo(tsn): Echo,
        chunk: Option<&SentChunk>,
        paths: &Paths,
    ) -> Option<PathId> {
        let Some(tsn) = tsn else {
            return self.heard_by;
        };
        if self.echo.is_none_or(|(last, _)| last != tsn) {
            let path: Option<PathId> = match (self.chunks.get(tsn), chunk) {
                // The first to arrive was acknowledged without an echo.
                (Some(copied), _) if copied.original.is_some() => {
                    let second = copied
                        .sendings()
                        .find(|&it| self.paths.sent_at(it, paths).is_some());
                    second.map(|it| it.path)
                }
                (None, Some(chunk)) if chunk.is_awaited() => Some(chunk.sent.path),
                _ => None,
            };
            self.echo = path.or(self.heard_by).map(|path| (tsn, path));
        }
        self.echo.map(|(_, path)| path)
    }

    fn end_sack(&mut self, id: PathId, paths: &Paths, now: Timestamp) {
        let (state, path): (&mut PathState, &Path) = (self.paths.of(id, paths), &paths[id]);
        if (state.liveness).end_sack(path, self.heard_by == Some(id), now) {
            state.on_answer(path, now);
        } else if path.flight.newly_acked().bytes > 0 && self.best.other_than(id).is_some() {
            state.liveness.expect_answer(&path.rtt, now);
        }
    }
}

impl PathState {
    fn on_answer(&mut self, path: &Path, now: Timestamp) {
        self.liveness.stop();
        if self.flight.has_open_tail(&path.flight) {
            self.liveness.expect_answer(&path.rtt, now);
        }
    }
}

impl Sender {
    /// Each path has heard what a SACK acknowledges of it.
    #[inline(never)]
    pub(in crate::protocol::sender) fn review_copies(&mut self, paths: &mut Paths, now: Timestamp) {
        for id in paths.ids() {
            if let Some(redundancy) = &mut self.redundancy {
                redundancy.end_sack(id, paths, now);
            }
            self.detect_lost_copies(id, paths, now);
        }
        self.prune_copied_chunks(paths);
    }

    /// For a timer, and for the slower path's SACKs, which are out of date but for their duplicates.
    #[inline(never)]
    pub(in crate::protocol::sender) fn review_without_news(
        &mut self,
        paths: &mut Paths,
        now: Timestamp,
    ) {
        let report = SackReport::without_news(now, self.sent.cumulative());
        self.apply_to_paths(&report, 0, paths);
    }

    /// A heartbeat that left on path `id` at `sent_at` has been answered.
    pub fn on_heartbeat_ack(
        &mut self,
        id: PathId,
        sent_at: Timestamp,
        paths: &Paths,
        now: Timestamp,
    ) {
        if let Some(redundancy) = &mut self.redundancy {
            let state: &mut PathState = redundancy.paths.of(id, paths);
            state.flight.on_heartbeat_ack(sent_at.min(now));
            state.liveness.on_heard(now);
            state.on_answer(&paths[id], now);
        }
    }

    fn prune_copied_chunks(&mut self, paths: &Paths) {
        if let Some(redundancy) = self.redundancy.as_deref_mut() {
            let is_awaited = |it: Sending| redundancy.paths.sent_at(it, paths).is_some();
            redundancy.chunks.prune(self.sent.cumulative(), is_awaited);
        }
    }
}
