//! Filling packets with DATA (RFC 9260 section 6.1).

use std::time::Duration;

use sctp_common::Tsn;
use sctp_common::wire::DATA_HEADER_LEN;

use super::Sender;
use super::chunk_history::ChunkHistory;
use super::queue::Cut;
use super::scoreboard::SentChunk;
use crate::config::{Multipath, RtxPath};
use crate::congestion::PathId;
use crate::congestion::loss::Transmission;
use crate::congestion::wireless::OnePerRtt;
use crate::protocol::message::charge;
use crate::protocol::path::{Entry, Path, Paths};
use crate::protocol::receiver::REACH;
use crate::time::Timestamp;
use crate::wire::{Data, DataFlags, PacketBuilder};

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
    cut: Cut,
}

impl Sender {
    /// What may be sent now. Retransmissions come first (rule C).
    pub fn plan(&mut self, paths: &mut Paths, now: Timestamp) -> Option<Plan> {
        if self.queue.is_empty() && self.resend.is_empty() {
            return None;
        }
        let retransmission = self.plan_retransmission(paths);
        let (path, first_len, cut) = match retransmission {
            Some((path, first_len)) => (path, first_len, self.cut_for(path, paths)),
            None if self.new_data_must_wait() => return None,
            None => self.plan_new_data(paths, now)?,
        };
        let urgent = retransmission.is_some() && self.free_packets > 0;
        let allowed = paths[path].is_usable() && (urgent || paths[path].flight.pacer.admits(now));
        allowed.then_some(Plan {
            path,
            first_len,
            repeats: retransmission.is_some(),
            cut,
        })
    }

    fn cut_for(&self, id: PathId, paths: &Paths) -> Cut {
        let room: usize = paths.proven_chunk_room(id) - DATA_HEADER_LEN;
        Cut {
            largest: room.min(self.window.largest_chunk()),
            fills: paths[id].mtu.proven() < paths[id].mtu.size(),
        }
    }

    /// Rule C. Independent paths do not wait for each other's retransmissions, and the model
    /// presumes that the primary keeps sending.
    fn new_data_must_wait(&mut self) -> bool {
        let independent =
            self.config.multipath != Multipath::Failover || self.config.rtx_path == RtxPath::Model;
        !self.resend.is_empty() && !independent && !self.is_rationed()
    }

    /// The next retransmission is a fast one, and this round trip has had its own.
    fn is_rationed(&mut self) -> bool {
        let held = self.one_per_rtt.as_ref().and_then(OnePerRtt::holds_until);
        let next = held
            .and(self.resend.first())
            .and_then(|&tsn| self.board.get(tsn));
        next.is_some_and(|chunk| chunk.sent.fast_retransmitted)
    }

    fn plan_retransmission(&mut self, paths: &Paths) -> Option<(PathId, usize)> {
        let tsn = self
            .resend
            .first()
            .copied()
            .filter(|_| !self.is_rationed())?;
        let chunk = self.board.get(tsn)?;
        let helper_is_full = self.free_packets == 0 && !paths[chunk.target].flight.has_room();
        if self.config.rtx_path == RtxPath::Model && chunk.sent.fast_retransmitted && helper_is_full
        {
            chunk.target = chunk.sent.path;
        }
        let path = path_for_resending(chunk, paths);
        let flight = &paths[path].flight;
        // A closed window is probed by one packet at a time.
        let has_room = flight.has_room() && (!self.window.is_probing() || flight.bytes == 0);
        let free = self.free_packets > 0 && !flight.awaits_probe;
        (has_room || free).then_some((path, chunk.wire_len() as usize))
    }

    fn plan_new_data(&mut self, paths: &mut Paths, now: Timestamp) -> Option<(PathId, usize, Cut)> {
        let whole: usize = self.queue.first_len()?;
        let id = self.path_for_new_data(paths)?;
        let cut: Cut = self.cut_for(id, paths);
        if whole > cut.largest {
            for standby in paths.ids().filter(|&it| it != id) {
                paths[standby].prove_mtu();
            }
        }
        let len: usize = whole.min(cut.largest);
        let path = &mut paths[id];
        let may_burst = self.config.max_burst == 0 || self.burst > 0 || path.flight.bytes == 0;
        let patience: Duration = if self.message_fills_window() {
            Duration::ZERO
        } else {
            path.rtt.timeout()
        };
        let allowed = may_burst
            && path.flight.has_room()
            && self.board.len() < REACH
            && self
                .window
                .admits(charge(len), self.board.is_empty(), now, patience);
        if allowed && path.flight.bytes == 0 {
            decay_if_idle(path, now);
        }
        allowed.then_some((id, Data::wire_len(len), cut))
    }

    fn message_fills_window(&self) -> bool {
        self.window.may_be_held_by(self.queue.partly_sent())
    }

    /// Adds the planned chunks to a packet.
    pub fn fill(
        &mut self,
        plan: Plan,
        builder: &mut PacketBuilder<'_>,
        paths: &mut Paths,
        now: Timestamp,
    ) {
        let first = paths[plan.path].flight.next_psn();
        let before = paths[plan.path].flight.bytes;
        let had_room = paths[plan.path].flight.has_room();
        let leader: Tsn = match self.resend.first() {
            Some(&tsn) if plan.repeats => tsn,
            _ => self.board.next_tsn(),
        };
        let mut prompt =
            plan.repeats && self.fill_retransmissions(plan.path, leader, builder, paths, now);
        if !plan.repeats
            || (had_room && self.resend.is_empty() && self.data_path == Some(plan.path))
        {
            prompt |= self.fill_new_data(plan, builder, &mut paths[plan.path], now);
        }
        if let Some(chunk) = self.board.get(leader) {
            let len: u16 = builder.len() as u16;
            if plan.repeats {
                chunk.history.on_resent(len);
            } else {
                chunk.history.on_first_sent(len);
            }
        }
        if let Some(scheduler) = &mut self.scheduler {
            scheduler.on_sent(plan.path);
        }
        let Path { flight, rtt, .. } = &mut paths[plan.path];
        flight.on_packet(first, prompt, now, rtt.timeout());
        if self.config.pacing {
            flight
                .pacer
                .on_sent(flight.bytes - before, &*flight.controller, rtt, now);
        }
    }

    /// Returns whether the packet asks for a prompt SACK.
    fn fill_retransmissions(
        &mut self,
        id: PathId,
        leader: Tsn,
        builder: &mut PacketBuilder<'_>,
        paths: &mut Paths,
        now: Timestamp,
    ) -> bool {
        let prompt = self.config.immediate_sack;
        let head = self.board.cumulative() + 1;
        while let Some(chunk) = self.resend.first().and_then(|&tsn| self.board.get(tsn)) {
            let mut header = chunk.header;
            header.flags = header.flags.with(DataFlags::IMMEDIATE, prompt);
            let payload = &chunk.payload;
            if path_for_resending(chunk, paths) != id || !builder.data(Data { header, payload }) {
                break;
            }
            self.resend.pop_first();
            let origin = &mut paths[chunk.sent.path];
            origin.counters.retransmissions += 1;
            if let Some(list) = &mut origin.algorithms.retransmissions {
                list.on_retransmission(header.tsn);
            }
            let path = &mut paths[id];
            let psn = path.flight.push(header.tsn, chunk.wire_len());
            if chunk.sent.path != id {
                chunk.history.on_moved();
            }
            if chunk.wire_len() as usize > path.chunk_room() {
                chunk.history.on_fragmented();
            }
            if header.tsn != leader {
                chunk.history.on_resent(0);
            }
            chunk.sent = chunk.sent.again(id, psn, now);
            let tsn = header.tsn;
            match self.rules.judges_again {
                true => path.flight.suspects.push(Entry { tsn, psn }),
                false => path.flight.repeats.push_back(Entry { tsn, psn }),
            }
            if let Some(gate) = &mut self.one_per_rtt {
                gate.on_retransmission(now, path.rtt.latest());
            }
            self.window.outstanding += chunk.charge();
            // Section 7.2.4, step 4. A probe must not put the timeout off for ever.
            if header.tsn == head && !path.flight.tail.is_probing() {
                path.flight.timeout_at = Some(now + path.rtt.timeout());
            }
        }
        self.free_packets = match self.resend.is_empty() {
            true => 0,
            false => self.free_packets.saturating_sub(1),
        };
        prompt
    }

    /// Returns whether the packet asks for a prompt SACK.
    fn fill_new_data(
        &mut self,
        plan: Plan,
        builder: &mut PacketBuilder<'_>,
        path: &mut Path,
        now: Timestamp,
    ) -> bool {
        // The planned chunk has passed flow control already, perhaps as a probe.
        let mut planned = !plan.repeats;
        let watches_windows = self.config.immediate_sack
            && (path.flight.bytes as usize) < FEW_PACKETS * plan.cut.largest;
        let fills_window: bool = self.message_fills_window();
        let mut prompt = false;
        while let Some(len) = self.next_new_len(builder, plan.cut, planned)
            && let Some((header, payload)) = self.queue.take(len, self.board.next_tsn())
        {
            planned = false;
            let psn = path.flight.push(header.tsn, Data::wire_len(len) as u32);
            path.counters.bytes_sent += len as u64;
            self.window.on_new_chunk(charge(len));
            let stalls: bool = if self.queue.is_empty() {
                self.draining || !self.has_room()
            } else {
                (watches_windows && !(path.flight.has_room() && self.window.fits(len)))
                    || (fills_window && !self.window.fits(plan.cut.largest))
            };
            prompt |= stalls;
            let mut data = Data {
                header,
                payload: &payload,
            };
            data.header.flags = header.flags.with(DataFlags::IMMEDIATE, stalls);
            builder.data(data);
            self.board.push(SentChunk {
                header,
                payload,
                sent: Transmission::first(header.tsn, plan.path, psn, now),
                target: plan.path,
                gap_acked: false,
                history: ChunkHistory::default(),
            });
        }
        self.burst = self.burst.saturating_sub(1);
        prompt
    }

    #[inline]
    fn next_new_len(&self, builder: &PacketBuilder<'_>, cut: Cut, planned: bool) -> Option<usize> {
        let room = builder.room().checked_sub(DATA_HEADER_LEN)?;
        let len = self.queue.next_len(room, cut)?;
        // Beyond `REACH`, gap blocks could not report a chunk and stream numbers could repeat.
        (planned || (self.window.fits(charge(len)) && self.board.len() < REACH)).then_some(len)
    }

    /// The sender has sent all that it may for now.
    pub fn on_stopped(&mut self, paths: &mut Paths, now: Timestamp) {
        let mut paced = false;
        for Path { flight, .. } in paths.iter_mut() {
            // What waits for the pacer would have filled the window.
            let waits = flight.pacer.on_stopped(now);
            flight.window_limited =
                !flight.has_room() || (waits && flight.bytes >= flight.controller.window() / 4);
            paced |= waits;
        }
        self.no_backlog = false;
        if !paced {
            self.burst = 0;
        }
    }
}

fn path_for_resending(chunk: &SentChunk, paths: &Paths) -> PathId {
    paths.wide_enough(paths.prefer(chunk.target), chunk.wire_len() as usize)
}

/// Section 7.2.1.
fn decay_if_idle(path: &mut Path, now: Timestamp) {
    let Some(last_sent) = path.flight.last_sent else {
        return;
    };
    let (idle, rto) = (now - last_sent, path.rtt.timeout());
    if idle >= rto {
        path.flight.last_sent = Some(now);
        let periods = idle.div_duration_f32(rto) as u32;
        path.flight.controller.on_idle(periods);
    }
}
