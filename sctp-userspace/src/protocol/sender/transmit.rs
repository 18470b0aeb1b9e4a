//! Filling packets with DATA (RFC 9260 section 6.1).

use std::time::Duration;

use sctp_common::Tsn;

use super::Sender;
use super::retransmission_queue::SentChunk;
use super::send_queue::Cut;
use super::tracker::MessageKey;
use crate::congestion::scheduler::Backlog;
use crate::congestion::{PathId, Psn, Sent};
use crate::protocol::message::{MessageOptions, charge};
use crate::protocol::path::{Path, Paths};
use crate::protocol::receiver::REACH;
use crate::time::Timestamp;
use crate::wire::{Data, DataFlags, DataHeader, PacketBuilder};

/// With more in flight than this many packets, SACKs come soon enough unasked.
const FEW_PACKETS: usize = 4;

/// The next packet of DATA.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    pub path: PathId,
    /// The room that its first chunk takes.
    pub first_len: usize,
    /// It starts with retransmissions.
    pub repeats: bool,
    /// It holds copies of what another path carries.
    pub(super) copies: bool,
    pub(super) cut: Cut,
    /// The path that its first message asks for.
    pub(super) chosen: Option<PathId>,
}

impl Plan {
    pub(super) fn new(path: PathId, first_len: usize, cut: Cut) -> Self {
        Self {
            path,
            first_len,
            repeats: false,
            copies: false,
            cut,
            chosen: None,
        }
    }
}

impl Sender {
    /// What may be sent now.
    #[inline]
    pub fn plan(&mut self, paths: &mut Paths, now: Timestamp) -> Option<Plan> {
        if self.redundancy.is_some() {
            return self.plan_redundant(paths, now);
        }
        self.plan_single(paths, now)
    }

    /// Retransmissions come first (rule C of RFC 9260 section 6.1).
    pub(super) fn plan_single(&mut self, paths: &mut Paths, now: Timestamp) -> Option<Plan> {
        if self.unsent.is_empty() && !self.sent.has_marked() {
            return None;
        }
        self.abandon_spent(paths, now);
        if let Some((id, first_len)) = self.plan_retransmission(paths) {
            return self.admit_retransmission(id, first_len, paths, now);
        }
        if self.new_data_must_wait() {
            return None;
        }
        let chosen: Option<PathId> = self.chosen_path(paths);
        let (id, first_len, cut) = self.plan_new_data(chosen, paths, now)?;
        let allowed: bool = paths[id].is_usable() && paths[id].cwnd.pacer_admits(now);
        allowed.then_some(Plan {
            chosen,
            ..Plan::new(id, first_len, cut)
        })
    }

    /// An urgent one does not wait for the pacer.
    pub(super) fn admit_retransmission(
        &self,
        id: PathId,
        first_len: usize,
        paths: &mut Paths,
        now: Timestamp,
    ) -> Option<Plan> {
        let allowed: bool =
            paths[id].is_usable() && (self.urgent.any() || paths[id].cwnd.pacer_admits(now));
        allowed.then(|| Plan {
            repeats: true,
            ..Plan::new(id, first_len, self.cut_for(id, paths))
        })
    }

    /// The active path that the next message asks for.
    #[inline]
    pub(super) fn chosen_path(&self, paths: &Paths) -> Option<PathId> {
        self.destination_of(self.unsent.first_key()?, paths)
    }

    #[inline(never)]
    fn destination_of(&self, key: MessageKey, paths: &Paths) -> Option<PathId> {
        let options: &MessageOptions = self.tracker.options(key)?;
        let best: PathId = paths.best_to(paths.find(options.destination?)?);
        paths[best].is_active().then_some(best)
    }

    pub(super) fn cut_for(&self, id: PathId, paths: &Paths) -> Cut {
        let room: usize = paths.proven_chunk_room(id) - self.unsent.format().header_len();
        let mut largest: usize = room.min(self.peer_window.largest_chunk());
        if let Some(posix) = &self.config.posix {
            if posix.keeps_whole {
                largest = paths[id].chunk_room() - self.unsent.format().header_len();
            }
            largest = largest.min(posix.max_segment.map_or(usize::MAX, |it| it as usize & !3));
        }
        Cut {
            largest,
            fills: paths[id].mtu.proven() < paths[id].mtu.size(),
        }
    }

    fn new_data_must_wait(&self) -> bool {
        let Some(next) = self.sent.next_marked() else {
            return false;
        };
        self.selector.new_data_waits() && !self.is_held_back(next)
    }

    fn is_held_back(&self, chunk: &SentChunk) -> bool {
        chunk.sent.fast_retransmitted && self.rtx_pace.holds_until().is_some()
    }

    /// With nothing in flight no SACK would come, so the chunk goes as a probe would.
    fn waits_for_peer_window(&self, chunk: &SentChunk) -> bool {
        self.detector.rules().needs_peer_window
            && chunk.sent.fast_retransmitted
            && self.sent.outstanding() > 0
            && !self.peer_has_room(self.sent.marked_charge() + chunk.charge())
    }

    pub(super) fn plan_retransmission(&mut self, paths: &Paths) -> Option<(PathId, usize)> {
        let chunk: &SentChunk = self.sent.next_marked()?;
        if self.is_held_back(chunk) || self.waits_for_peer_window(chunk) {
            return None;
        }
        let target_is_full: bool = !self.urgent.any() && !paths[chunk.target].has_room();
        if target_is_full && chunk.sent.fast_retransmitted && self.selector.keeps_primary_busy() {
            self.sent.keep_next_on_its_path();
        }
        let chunk: &SentChunk = self.sent.next_marked()?;
        let id: PathId = path_for_resending(chunk, paths);
        let path: &Path = &paths[id];
        // A closed window is probed by one packet at a time.
        let has_room: bool =
            path.has_room() && (!self.peer_window.is_probing() || path.flight.is_empty());
        let is_urgent: bool = self.urgent.any() && !path.cwnd.is_suspended();
        (has_room || is_urgent).then_some((id, chunk.wire_len() as usize))
    }

    fn path_for_new_data(&mut self, chosen: Option<PathId>, paths: &Paths) -> Option<PathId> {
        let backlog = || Backlog {
            buffer: self.buffer.size().min(self.peer_window.largest() as usize),
            last_bytes: self.buffer.has_room().then(|| self.unsent.bytes()),
        };
        let on_changeover =
            |from: PathId, to: PathId| self.detector.on_changeover(from, to, self.sent.next_tsn());
        self.selector
            .for_new_data(paths, chosen, backlog, on_changeover)
    }

    pub(super) fn plan_new_data(
        &mut self,
        chosen: Option<PathId>,
        paths: &mut Paths,
        now: Timestamp,
    ) -> Option<(PathId, usize, Cut)> {
        let whole: usize = self.unsent.first_len()?;
        let id: PathId = self.path_for_new_data(chosen, paths)?;
        let cut: Cut = self.cut_for(id, paths);
        if whole > cut.largest {
            for standby in paths.ids().filter(|&it| it != id) {
                paths[standby].prove_mtu();
            }
        }
        let len: usize = whole.min(cut.largest);
        let path = &mut paths[id];
        let may_burst = self.max_burst.admits() || path.flight.is_empty();
        let patience: Duration = if self.message_fills_window() {
            Duration::ZERO
        } else {
            path.rtt.timeout()
        };
        let allowed = may_burst
            && path.has_room()
            && self.sent.len() < REACH
            && self.peer_window.admits(
                self.sent.outstanding() + charge(len),
                self.sent.is_empty(),
                now,
                patience,
            );
        if allowed && path.flight.is_empty() {
            path.decay_if_idle(now);
        }
        allowed.then_some((id, self.unsent.format().wire_len(len), cut))
    }

    fn message_fills_window(&self) -> bool {
        self.peer_window.may_be_held_by(self.unsent.partly_sent())
    }

    /// Adds the planned chunks to a packet.
    pub fn fill(
        &mut self,
        plan: Plan,
        builder: &mut PacketBuilder<'_>,
        paths: &mut Paths,
        now: Timestamp,
    ) {
        let id: PathId = plan.path;
        if plan.copies {
            return self.fill_copies(id, builder, paths, now);
        }
        let (first, before): (Psn, u32) = (paths[id].flight.next_psn(), paths[id].flight.size());
        let mut leader: Tsn = self.sent.next_tsn();
        let (mut prompt, mut takes_new_data): (bool, bool) = (false, true);
        if plan.repeats {
            if let Some(chunk) = self.sent.next_marked() {
                leader = chunk.sent.tsn;
                // A path that lost the chunk itself has been waiting for it, and was not idle.
                if chunk.sent.path != id && paths[id].flight.is_empty() {
                    paths[id].decay_if_idle(now);
                }
            }
            let had_room: bool = paths[id].has_room();
            prompt = self.config.immediate_sack;
            self.fill_retransmissions(id, leader, builder, paths, now);
            takes_new_data = had_room && !self.sent.has_marked() && self.selector.is_data_path(id);
        }
        if takes_new_data {
            prompt |= self.fill_new_data(plan, builder, paths, now);
        }
        let path: &mut Path = &mut paths[id];
        self.sent
            .on_packet(leader, builder.len() as u16, plan.repeats);
        self.selector.on_packet(id);
        let flight: u32 = path.flight.size();
        let sent = Sent {
            now,
            bytes: flight - before,
            flight,
            retransmission: plan.repeats,
        };
        path.on_packet(first, &sent, prompt, &self.config);
        if plan.repeats {
            self.sent.mark_further_copy(leader, paths);
        }
    }

    fn fill_retransmissions(
        &mut self,
        id: PathId,
        leader: Tsn,
        builder: &mut PacketBuilder<'_>,
        paths: &mut Paths,
        now: Timestamp,
    ) {
        let stays_suspect: bool = self.detector.rules().judges_again;
        while let Some(chunk) = self.sent.next_marked() {
            let mut header: DataHeader = chunk.header;
            header.flags = header
                .flags
                .with(DataFlags::IMMEDIATE, self.config.immediate_sack);
            let payload: &[u8] = &chunk.payload;
            if path_for_resending(chunk, paths) != id
                || self.is_spent(chunk, now).is_some()
                || !builder.data(Data { header, payload })
            {
                break;
            }
            if chunk.sent.path != id {
                self.response.on_joined(id, header.tsn, 1);
            }
            let origin: &mut Path = &mut paths[chunk.sent.path];
            origin.counters.retransmissions += 1;
            origin.cwnd.on_retransmission(header.tsn);
            let path: &mut Path = &mut paths[id];
            self.sent
                .on_retransmitted(id, path, header.tsn == leader, stays_suspect, now);
            self.rtx_pace.on_retransmission(now, path.rtt.latest());
            // RFC 9260 section 7.2.4, step 4. A probe must not put the timeout off for ever.
            if header.tsn == self.sent.cumulative() + 1 && !path.tail_probe.is_probing() {
                path.t3_rtx.restart(now, path.rtt.timeout());
            }
        }
        self.urgent.on_packet(self.sent.has_marked());
    }

    /// Returns whether the packet asks for a prompt SACK.
    fn fill_new_data(
        &mut self,
        plan: Plan,
        builder: &mut PacketBuilder<'_>,
        paths: &mut Paths,
        now: Timestamp,
    ) -> bool {
        // The planned chunk has passed flow control already, perhaps as a probe.
        let mut planned = !plan.repeats;
        let watches_windows = self.config.immediate_sack
            && (paths[plan.path].flight.size() as usize) < FEW_PACKETS * plan.cut.largest;
        let fills_window: bool = self.message_fills_window();
        // Then each arrival is answered by its own path.
        let always_asks: bool = self.sends_copies();
        let (first, mut prompt): (Tsn, bool) = (self.sent.next_tsn(), false);
        while let Some(len) = self.next_new_len(builder, plan.cut, planned)
            && self.chosen_path(paths) == plan.chosen
            && let Some(new) = (self.unsent).take(len, self.sent.next_tsn(), &mut self.tracker)
        {
            let (header, path): (DataHeader, &mut Path) = (new.header, &mut paths[plan.path]);
            planned = false;
            let is_asked: bool = always_asks || new.key.is_some_and(|key| self.asks_for_sack(key));
            path.counters.bytes_sent += len as u64;
            self.sent.on_sent(new, plan.path, &mut path.flight, now);
            self.peer_window.on_new_chunk(self.sent.outstanding());
            let stalls: bool = if !self.unsent.can_send() {
                self.awaits_last_sack() || !self.has_room() || !self.unsent.is_empty()
            } else {
                (watches_windows && !(path.has_room() && self.peer_has_room(len)))
                    || (fills_window && !self.peer_has_room(plan.cut.largest))
            };
            prompt |= stalls || is_asked;
            if let Some(SentChunk { payload, .. }) = self.sent.get(header.tsn) {
                let flags: DataFlags = header.flags.with(DataFlags::IMMEDIATE, stalls || is_asked);
                builder.data(Data {
                    header: DataHeader { flags, ..header },
                    payload,
                });
            }
        }
        self.response
            .on_joined(plan.path, first, self.sent.next_tsn() - first);
        self.unsent.end_packet();
        self.max_burst.on_packet();
        prompt
    }

    #[inline(never)]
    fn asks_for_sack(&self, key: MessageKey) -> bool {
        self.tracker.options(key).is_some_and(|it| it.immediate)
    }

    #[inline]
    fn next_new_len(&self, builder: &PacketBuilder<'_>, cut: Cut, planned: bool) -> Option<usize> {
        let room = builder
            .room()
            .checked_sub(self.unsent.format().header_len())?;
        let len = self.unsent.next_len(room, cut)?;
        // Beyond `REACH`, gap blocks could not report a chunk and stream numbers could repeat.
        (planned || (self.peer_has_room(charge(len)) && self.sent.len() < REACH)).then_some(len)
    }

    /// The sender has sent all that it may for now.
    pub fn on_stopped(&mut self, paths: &mut Paths, now: Timestamp) {
        let mut is_paced: bool = false;
        for path in paths.iter_mut() {
            is_paced |= path.cwnd.on_stopped(path.flight.size(), now);
        }
        self.max_burst.on_stopped(is_paced);
    }
}

fn path_for_resending(chunk: &SentChunk, paths: &Paths) -> PathId {
    paths.wide_enough(paths.prefer(chunk.target), chunk.wire_len() as usize)
}
