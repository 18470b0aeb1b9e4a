//! What follows from the loss of one of a chunk's two transmissions.

use std::time::Duration;

use sctp_common::Tsn;

use super::PathState;
use super::copied_chunks::Sending;
use super::copy_flight::{AwaitedPacket, overdue_at};
use crate::congestion::loss::Transmission;
use crate::congestion::{PathId, Psn};
use crate::protocol::path::{Entry, Path, Paths};
use crate::protocol::sender::Sender;
use crate::protocol::sender::retransmission_queue::SentChunk;
use crate::time::Timestamp;

impl Sender {
    pub(super) fn detect_lost_copies(&mut self, id: PathId, paths: &mut Paths, now: Timestamp) {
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
