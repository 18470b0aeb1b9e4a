//! What SACKs, heartbeats and ECN echoes show of each of a chunk's two transmissions.

use std::time::Duration;

use sctp_common::Tsn;

use super::copied_chunks::Sending;
use super::copy_flight::{AwaitedPacket, overdue_at};
use super::{PathState, Redundancy};
use crate::congestion::ecn::Echo;
use crate::congestion::loss::{SackReport, Transmission};
use crate::congestion::{PathId, Psn};
use crate::protocol::path::{AckedChunk, Entry, Path, Paths};
use crate::protocol::sender::Sender;
use crate::protocol::sender::retransmission_queue::SentChunk;
use crate::time::Timestamp;
use crate::wire::Sack;

/// The reasons to doubt that a transmission is the one which arrived, the weightiest first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Doubt {
    is_too_soon: bool,
    was_overtaken: bool,
    is_answered_elsewhere: bool,
    is_path_quiet: bool,
    due_at: Timestamp,
}

impl Redundancy {
    /// `sack` is the first to acknowledge `chunk`. Returns whether the path that delivered it has
    /// been credited, which is left to the caller if the original alone was on its way.
    pub fn on_first_ack(
        &mut self,
        chunk: &SentChunk,
        sack: &Sack<'_>,
        paths: &mut Paths,
        now: Timestamp,
    ) -> bool {
        let Some(copy) = self.chunks.on_first_ack(chunk) else {
            return false;
        };
        let original: &Transmission = &chunk.sent;
        let state: &PathState = self.paths.of(copy.path, paths);
        let copy_came_first: bool = match state.flight.sent_at(copy.psn) {
            None if state.flight.has_just_arrived(copy.psn) => true,
            None => return false,
            Some(sent_at) => {
                let copy = Transmission::first(original.tsn, copy.path, copy.psn, sent_at);
                original.lost
                    || self.doubt(&copy, sack, paths, now) < self.doubt(original, sack, paths, now)
            }
        };
        if copy_came_first {
            let state: &mut PathState = self.paths.of(copy.path, paths);
            (state.flight).on_arrived(copy.psn, false, &mut paths[copy.path], now);
            self.take_over(chunk, paths, now);
        } else {
            let acked = AckedChunk {
                sent: original,
                wire_len: chunk.wire_len(),
                proven_len: 0,
                has_moved: true,
            };
            let path: &mut Path = &mut paths[original.path];
            path.flight.on_acked(acked, &path.rtt, now);
        }
        true
    }

    fn doubt(&self, sent: &Transmission, sack: &Sack<'_>, paths: &Paths, now: Timestamp) -> Doubt {
        let path: &Path = &paths[sent.path];
        let state: Option<&PathState> = self.paths.get(sent.path, paths);
        Doubt {
            // A SACK may come back by a quicker path.
            is_too_soon: Some(2 * (now - sent.sent_at)) < path.rtt.min(),
            was_overtaken: path.flight.newest_acked() > Some(sent.psn),
            // RFC 9260 section 6.4. A duplicate would be reason enough for the SACK's way.
            is_answered_elsewhere: sack.duplicates().len() == 0 && self.heard_by != Some(sent.path),
            is_path_quiet: state.is_some_and(|it| it.liveness.is_quiet()),
            due_at: sent.sent_at + path.rtt.latest(),
        }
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
    /// path that takes, so only the way of the first tells.
    pub fn marked_path(&mut self, Echo(tsn): Echo, chunk: Option<&SentChunk>) -> Option<PathId> {
        let Some(tsn) = tsn else {
            return self.heard_by;
        };
        if self.echo.is_none_or(|(last, _)| last != tsn) {
            let path: Option<PathId> = match chunk {
                Some(chunk) if chunk.is_awaited() && self.chunks.copy_of(tsn).is_none() => {
                    Some(chunk.sent.path)
                }
                _ => self.heard_by,
            };
            self.echo = path.map(|path| (tsn, path));
        }
        self.echo.map(|(_, path)| path)
    }

    fn end_sack(&mut self, id: PathId, paths: &Paths, now: Timestamp) {
        let (state, path): (&mut PathState, &Path) = (self.paths.of(id, paths), &paths[id]);
        let acks_some: bool = path.flight.newly_acked().bytes > 0;
        if acks_some && self.heard_by == Some(id) {
            state.liveness.on_heard(now);
        }
        if path.flight.newly_acked().shows_life {
            state.liveness.on_proof();
        }
        // After a timeout, the path is left to answer a heartbeat, which clears its errors.
        if state.liveness.end_sack(acks_some, &path.rtt, now) && path.is_sound() {
            state.on_answer(path, now);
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

    /// The slower path's SACKs are out of date when they come, but for their duplicates.
    #[inline(never)]
    pub(in crate::protocol::sender) fn on_overtaken_sack(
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

    pub(super) fn detect_lost_copies(&mut self, id: PathId, paths: &mut Paths, now: Timestamp) {
        while let Some(redundancy) = &mut self.redundancy {
            let state: &mut PathState = redundancy.paths.of(id, paths);
            let path: &mut Path = &mut paths[id];
            let Some((first, packet)) = state.flight.take_lost(path, now) else {
                return;
            };
            state.losses += 1;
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

    pub(super) fn prune_copied_chunks(&mut self, paths: &Paths) {
        if let Some(redundancy) = self.redundancy.as_deref_mut() {
            let is_awaited = |it: Sending| {
                let state: Option<&PathState> = redundancy.paths.get(it.path, paths);
                state.is_some_and(|state| state.flight.sent_at(it.psn).is_some())
            };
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
            if !chunk.is_awaited()
                || original.lost
                || original.retransmitted
                || self.is_spent(chunk, now).is_some()
                || is_worth_awaiting(original.sent_at, &paths[original.path], &paths[id], now)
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
            let sent_at: Timestamp =
                (redundancy.paths.get(copy.path, paths)?.flight).sent_at(copy.psn)?;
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

/// Whether what left on `carrier` at `sent_at` should still arrive, and sooner than a
/// retransmission on `other` would.
fn is_worth_awaiting(sent_at: Timestamp, carrier: &Path, other: &Path, now: Timestamp) -> bool {
    let round_trip: Duration = carrier.rtt.latest();
    now < overdue_at(sent_at, &carrier.rtt) && sent_at + round_trip <= now + other.rtt.latest()
}
