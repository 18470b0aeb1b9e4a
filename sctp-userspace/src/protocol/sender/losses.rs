//! Marking the chunks that SACKs show to be lost (RFC 9260 section 7.2.4).

use sctp_common::Tsn;

use super::Sender;
use crate::congestion::PathId;
use crate::congestion::loss::{SackReport, Transmission};
use crate::protocol::message::charge;
use crate::protocol::path::{Entry, Path, Paths};
use crate::time::Timestamp;

impl Sender {
    pub(super) fn detect_losses(&mut self, id: PathId, paths: &mut Paths, sack: &SackReport) {
        let now: Timestamp = sack.now;
        let mut lost: Vec<Entry> =
            self.sent
                .find_losses(id, &mut paths[id], &mut *self.detector, sack);
        if !lost.is_empty() && self.redundancy.is_some() {
            self.spare_copied(&mut lost, paths, now);
        }
        if !lost.is_empty() {
            self.check_for_black_hole(&lost, &mut paths[id]);
            self.rtx_pace.on_losses();
        }
        for entry in lost {
            let path: &mut Path = &mut paths[id];
            path.tail_probe.settle();
            let begins_recovery: bool = self.response.on_loss(id, entry.psn, path, &self.sent, now);
            self.urgent.on_loss(begins_recovery);
            self.fast_retransmit(entry.tsn, paths, now);
        }
        let path: &mut Path = &mut paths[id];
        self.review_flight(id, path);
        if path.flight.newly_acked().bytes > 0 || path.flight.oldest().is_none() {
            path.tail_probe.restart(now, path.flight.sack_owed());
        }
        if let Some(psn) = path.tail_probe.take_repair(path.flight.newest_acked()) {
            self.response.on_loss(id, psn, path, &self.sent, now);
        }
    }

    pub(super) fn retransmit_early(&mut self, sack: &SackReport, paths: &mut Paths) {
        if !self.sent.has_gaps() || self.sent.is_head_stubborn() || self.has_abandoned_head() {
            return;
        }
        let Some(lowest): Option<Transmission> = self.sent.head().map(|chunk| chunk.sent) else {
            return;
        };
        let fits = |len: usize| self.peer_has_room(charge(len.min(paths.common_chunk_room())));
        let can_send: bool =
            paths[paths.current()].has_room() && self.unsent.first_len().is_some_and(fits);
        if self
            .early_retransmit
            .retransmits(&lowest, sack, self.sent.highest_sent(), can_send)
        {
            self.urgent.allow_only_one();
            self.fast_retransmit(lowest.tsn, paths, sack.now);
            self.review_flight(lowest.path, &mut paths[lowest.path]);
        }
    }

    /// Sends all that is in flight on path `id` again on `target`, without blaming congestion.
    pub fn retransmit_all(
        &mut self,
        id: PathId,
        target: PathId,
        paths: &mut Paths,
        now: Timestamp,
    ) {
        self.forget_copies(id, paths);
        self.sent.mark_all(id, target, paths, now);
    }

    /// Steady small messages keep the timer from ever finding a black hole, so SACKs must.
    fn check_for_black_hole(&mut self, lost: &[Entry], path: &mut Path) {
        let longest: u16 = self.sent.count_overtaken(lost, &path.flight);
        if self.config.mtu_search {
            path.mtu.on_overtaken(path.ip_size(longest));
        }
    }

    fn fast_retransmit(&mut self, tsn: Tsn, paths: &mut Paths, now: Timestamp) {
        let Some(chunk) = self.sent.get(tsn).filter(|chunk| !chunk.sent.lost) else {
            return;
        };
        let from: PathId = chunk.sent.path;
        paths[from].counters.fast_retransmits += u64::from(self.is_spent(chunk, now).is_none());
        let target: PathId =
            self.selector
                .for_fast_retransmit(from, paths, self.peer_window.largest());
        self.sent.mark_for_fast_retransmit(tsn, target, paths);
    }

    /// Chunks have left the path's flight, perhaps the last of them.
    pub(super) fn review_flight(&self, id: PathId, path: &mut Path) {
        self.sent.find_oldest(id, &mut path.flight);
        if path.flight.oldest().is_none() {
            path.t3_rtx.stop();
        }
    }
}
