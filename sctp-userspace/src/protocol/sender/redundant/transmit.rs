//! What goes on each of the two paths.
//!
//! Each works through the TSNs at its own pace: it copies what the other has sent and the peer has
//! not acknowledged, and takes new data when there is no more of that. So a slow path skips most of
//! a bulk transfer, and nothing is queued for it.

use sctp_common::Tsn;

use super::PathState;
use super::copied_chunks::Sending;
use super::copy_flight::AwaitedPacket;
use crate::congestion::loss::Transmission;
use crate::congestion::{PathId, Psn, Sent};
use crate::protocol::ReturnReason;
use crate::protocol::path::{Path, Paths};
use crate::protocol::sender::Sender;
use crate::protocol::sender::retransmission_queue::SentChunk;
use crate::protocol::sender::transmit::Plan;
use crate::time::Timestamp;
use crate::wire::{Data, DataFlags, DataHeader, PacketBuilder};

impl Sender {
    /// What one path cannot send now does not keep the other from sending.
    #[inline(never)]
    pub(in crate::protocol::sender) fn plan_redundant(
        &mut self,
        paths: &mut Paths,
        now: Timestamp,
    ) -> Option<Plan> {
        let redundancy = self.redundancy.as_mut()?;
        let Some(mut best) = redundancy.best.choose(paths, now) else {
            return self.plan_single(paths, now);
        };
        // Originals on a path that is about to be left would be retransmitted for nothing.
        best.sort_by_key(|&id| redundancy.paths.of(id, paths).liveness.is_quiet());
        self.abandon_spent(paths, now);
        if let Some((id, first_len)) = self.plan_retransmission(paths)
            && let Some(plan) = self.admit_retransmission(id, first_len, paths, now)
        {
            return Some(plan);
        }
        if let Some(plan) = (best.iter()).find_map(|&id| self.plan_copies(id, paths, now)) {
            return Some(plan);
        }
        let chosen: Option<PathId> = self.chosen_path(paths);
        best.sort_by_key(|&id| Some(id) != chosen);
        // A message that asks for one of the two gets there either way, if only as a copy.
        let candidates: &[PathId] = match &chosen {
            Some(third) if !best.contains(third) => chosen.as_slice(),
            _ => &best,
        };
        candidates.iter().find_map(|&id| {
            let (id, first_len, cut) = self.plan_new_data(Some(id), paths, now)?;
            let plan: Plan = Plan::new(id, first_len, cut);
            (paths[id].cwnd.pacer_admits(now)).then_some(Plan { chosen, ..plan })
        })
    }

    fn plan_copies(&mut self, id: PathId, paths: &mut Paths, now: Timestamp) -> Option<Plan> {
        // The peer drops a probe of its closed window, which would look like congestion.
        if !paths[id].has_room() || self.peer_window.is_probing() {
            return None;
        }
        let tsn: Tsn = self.next_to_copy(id, paths, now)?;
        let first_len: usize = self.sent.get(tsn)?.wire_len() as usize;
        if paths[id].flight.is_empty() {
            paths[id].decay_if_idle(now);
        }
        paths[id].cwnd.pacer_admits(now).then(|| Plan {
            copies: true,
            ..Plan::new(id, first_len, self.cut_for(id, paths))
        })
    }

    fn next_to_copy(&mut self, id: PathId, paths: &Paths, now: Timestamp) -> Option<Tsn> {
        let (lowest, end): (Tsn, Tsn) = (self.sent.cumulative() + 1, self.sent.next_tsn());
        let earlier: Option<Tsn> = self.redundancy.as_mut()?.paths.of(id, paths).next_to_copy;
        let mut tsn: Tsn = earlier
            .filter(|&it| it - lowest <= self.sent.len())
            .unwrap_or(lowest);
        while (self.sent.get(tsn)).is_some_and(|it| !self.needs_copy(it, id, paths, now)) {
            tsn = tsn + 1;
        }
        self.redundancy.as_mut()?.paths.of(id, paths).next_to_copy = Some(tsn);
        (tsn != end).then_some(tsn)
    }

    fn needs_copy(&self, chunk: &SentChunk, id: PathId, paths: &Paths, now: Timestamp) -> bool {
        let has_copy = || {
            let redundancy = self.redundancy.as_ref();
            redundancy.is_some_and(|it| it.chunks.copy_of(chunk.sent.tsn).is_some())
        };
        chunk.whereabouts().is_some_and(|path| path != id)
            && !chunk.sent.lost
            && chunk.wire_len() as usize <= paths[id].chunk_room()
            && !has_copy()
            && self.is_spent(chunk, now) != Some(ReturnReason::Expired)
    }

    /// Like its original, a copy asks for a SACK at once.
    #[inline(never)]
    pub(in crate::protocol::sender) fn fill_copies(
        &mut self,
        id: PathId,
        builder: &mut PacketBuilder<'_>,
        paths: &mut Paths,
        now: Timestamp,
    ) {
        let first: Psn = paths[id].flight.next_psn();
        let mut packet: Option<AwaitedPacket> = None;
        while let Some(tsn) = self.next_to_copy(id, paths, now)
            && let (Some(chunk), Some(redundancy)) = (self.sent.get(tsn), &mut self.redundancy)
        {
            let flags: DataFlags = chunk.header.flags.with(DataFlags::IMMEDIATE, true);
            let header = DataHeader {
                flags,
                ..chunk.header
            };
            let payload: &[u8] = &chunk.payload;
            if !builder.data(Data { header, payload }) {
                break;
            }
            let (psn, len): (Psn, u16) = (
                paths[id].flight.on_sent(tsn, chunk.wire_len()),
                builder.len() as u16,
            );
            let copy = Sending {
                path: id,
                psn,
                proven_len: len,
                is_repeat: false,
            };
            redundancy.chunks.insert(tsn, copy);
            packet = Some(AwaitedPacket {
                first_tsn: packet.map_or(tsn, |it| it.first_tsn),
                last: Transmission::first(tsn, id, psn, now),
                bytes: packet.map_or(0, |it| it.bytes) + chunk.wire_len(),
                len,
            });
        }
        let (Some(packet), Some(redundancy)) = (packet, &mut self.redundancy) else {
            return;
        };
        let state: &mut PathState = redundancy.paths.of(id, paths);
        let path: &mut Path = &mut paths[id];
        state.copies += path.flight.next_psn().0 - first.0;
        state.flight.on_sent(first, packet);
        state.liveness.expect_answer(&path.rtt, now);
        let sent = Sent {
            flight: path.flight.size(),
            ..Sent::new(now, packet.bytes)
        };
        path.on_copies(&sent, &self.config);
    }
}
