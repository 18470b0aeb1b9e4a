//! What SACKs, heartbeats and ECN echoes show of each of a chunk's two transmissions.

use std::time::Duration;

use sctp_common::Tsn;

use super::copied_chunks::Sending;
use super::copy_flight::{AwaitedPacket, overdue_at};
use super::doubt::{Doubt, Trigger};
use super::reordering::Reordering;
use super::{PathState, Redundancy};
use crate::congestion::ecn::Echo;
use crate::congestion::loss::{SackReport, Transmission};
use crate::congestion::{PathId, Psn};
use crate::protocol::path::{Entry, Path, Paths};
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
                let doubt = |sent: &Transmission| Doubt::new(sent, &paths[sent.path], trigger, now);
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
    fn take_over(&mut self, chunk: &SentChunk, paths: &mut Paths, now: Timestamp) {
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
        self.apply_to_paths(&report, 1, paths);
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

    fn detect_lost_copies(&mut self, id: PathId, paths: &mut Paths, now: Timestamp) {
        while let Some(redundancy) = &mut self.redundancy {
            let state: &mut PathState = redundancy.paths.of(id, paths);
            let path: &mut Path = &mut paths[id];
            let Some((first, packet)) = state.flight.take_lost(path, now) else {
                return;
            };
            state.losses += 1;
            // The duplicate of a chunk that is still missing could be that of its retransmission.
            if !(self.sent.get(packet.first_tsn)).is_some_and(SentChunk::is_awaited) {
                (state.flight.reordering).on_lost(packet.first_tsn, packet.last.sent_at);
            }
            if self.config.mtu_search {
                path.mtu.on_overtaken(path.ip_size(packet.len));
            }
            let begins_recovery: bool = self.response.on_loss(id, first, path, &self.sent, now);
            // No duplicate will match this, so a needless retransmission cannot undo the reduction.
            path.cwnd.on_retransmission(packet.first_tsn);
            if self.repair(first, &packet, paths, now) {
                self.urgent.on_loss(begins_recovery);
            }
        }
    }

    fn prune_copied_chunks(&mut self, paths: &Paths) {
        if let Some(redundancy) = self.redundancy.as_deref_mut() {
            let is_awaited = |it: Sending| redundancy.paths.sent_at(it, paths).is_some();
            redundancy.chunks.prune(self.sent.cumulative(), is_awaited);
        }
    }

    /// A path that has lost copies sends them again, as it would if it were alone, unless their
    /// originals will do. Those may be on a slow path, or on a dead one. Returns whether it does.
    fn repair(
        &mut self,
        first: Psn,
        lost: &AwaitedPacket,
        paths: &mut Paths,
        now: Timestamp,
    ) -> bool {
        let id: PathId = lost.last.path;
        let mut repairs: bool = false;
        let span: u32 = (lost.last.tsn - lost.first_tsn).min(u16::MAX.into());
        for tsn in (0..=span).map(|step| lost.first_tsn + step) {
            let Some(chunk) = self.sent.get(tsn) else {
                continue;
            };
            let (original, wire_len): (Transmission, u32) = (chunk.sent, chunk.wire_len());
            let (theirs, ours): (&Path, &Path) = (&paths[original.path], &paths[id]);
            let is_repaired_sooner: bool = theirs.flight.newest_acked() > Some(original.psn)
                && theirs.rtt.latest() <= ours.rtt.latest();
            if !chunk.is_awaited()
                || is_repaired_sooner
                || original.lost
                || original.retransmitted
                || self.is_spent(chunk, now).is_some()
                || is_worth_awaiting(original.sent_at, theirs, ours, now)
            {
                continue;
            }
            let was_in_it =
                |it: Sending| it.path == id && (first..=lost.last.psn).contains(&it.psn);
            if let Some(redundancy) = &mut self.redundancy
                && redundancy.chunks.copy_of(tsn).is_some_and(was_in_it)
            {
                // The original takes the part of the copy, and is not given up on.
                redundancy.chunks.insert(tsn, Sending::latest_of(chunk));
                redundancy.take_over(chunk, paths, now);
                paths[original.path].flight.keep(wire_len);
                paths[original.path].counters.fast_retransmits += 1;
                self.sent.mark_for_fast_retransmit(tsn, id, paths);
                self.review_flight(original.path, &mut paths[original.path]);
                repairs = true;
            }
        }
        repairs
    }

    /// Leaves out the lost originals whose copies will do. They are judged again with the next SACK.
    #[inline(never)]
    pub(in crate::protocol::sender) fn spare_copied(
        &self,
        lost: &mut Vec<Entry>,
        paths: &Paths,
        now: Timestamp,
    ) {
        let copy_will_do = |tsn: Tsn| {
            let (redundancy, chunk) = (self.redundancy.as_ref()?, self.sent.get(tsn)?);
            let copy: Sending = redundancy.chunks.copy_of(tsn)?;
            let sent_at: Timestamp = redundancy.paths.sent_at(copy, paths)?;
            let carrier: &Path = &paths[copy.path];
            // A chunk that may not be sent again has nothing better to wait for.
            Some(if self.is_spent(chunk, now).is_some() {
                now < overdue_at(sent_at, &carrier.rtt)
            } else {
                is_worth_awaiting(sent_at, carrier, &paths[chunk.sent.path], now)
            })
        };
        lost.retain(|entry| copy_will_do(entry.tsn) != Some(true));
    }
}

/// Whether what left on `carrier` at `sent_at` should still arrive, and so much sooner than a
/// retransmission on `other` that the risk of waiting in vain is worth it.
fn is_worth_awaiting(sent_at: Timestamp, carrier: &Path, other: &Path, now: Timestamp) -> bool {
    let round_trip: Duration = carrier.rtt.latest();
    now < overdue_at(sent_at, &carrier.rtt) && sent_at + round_trip <= now + other.rtt.latest() / 2
}
