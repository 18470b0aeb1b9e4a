//! Filling packets with DATA (RFC 9260 section 6.1).

use sctp_common::wire::DATA_HEADER_LEN;

use super::Sender;
use super::scoreboard::SentChunk;
use crate::congestion::PathId;
use crate::congestion::loss::Transmission;
use crate::protocol::message::charge;
use crate::protocol::path::{Path, Paths};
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
    /// The most user data in a new chunk.
    largest: usize,
}

impl Sender {
    /// What may be sent now. Retransmissions come first (rule C).
    pub fn plan(&mut self, paths: &mut Paths, now: Timestamp) -> Option<Plan> {
        if self.queue.is_empty() && self.resend.is_empty() {
            return None;
        }
        let largest =
            (paths.common_chunk_room() - DATA_HEADER_LEN).min(self.window.largest_chunk());
        let (path, first_len) = match self.resend.is_empty() {
            true => self.plan_new_data(paths, largest, now)?,
            false => self.plan_retransmission(paths)?,
        };
        paths[path].is_usable().then_some(Plan {
            path,
            first_len,
            largest,
        })
    }

    fn plan_retransmission(&mut self, paths: &Paths) -> Option<(PathId, usize)> {
        let chunk = self.board.get(*self.resend.first()?)?;
        let path = paths.prefer(chunk.target);
        let flight = &paths[path].flight;
        // A closed window is probed by one packet at a time.
        let has_room = flight.has_room() && (!self.window.is_probing() || flight.bytes == 0);
        (has_room || self.free_packets > 0).then_some((path, chunk.wire_len() as usize))
    }

    fn plan_new_data(
        &mut self,
        paths: &mut Paths,
        largest: usize,
        now: Timestamp,
    ) -> Option<(PathId, usize)> {
        let id = paths.current();
        let path = &mut paths[id];
        let len = self.queue.next_len(largest, largest)?;
        let may_burst = self.config.max_burst == 0 || self.burst > 0 || path.flight.bytes == 0;
        let rto = path.rtt.timeout();
        let allowed = may_burst
            && path.flight.has_room()
            && self.board.len() < REACH
            && self
                .window
                .admits(charge(len), self.board.is_empty(), now, rto);
        if allowed && path.flight.bytes == 0 {
            decay_if_idle(path, now);
        }
        allowed.then_some((id, Data::wire_len(len)))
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
        let had_room = paths[plan.path].flight.has_room();
        let only_new = self.resend.is_empty();
        let mut prompt = !only_new && self.fill_retransmissions(plan.path, builder, paths, now);
        if only_new || (had_room && self.resend.is_empty() && plan.path == paths.current()) {
            prompt |= self.fill_new_data(plan, builder, &mut paths[plan.path], only_new, now);
        }
        let path = &mut paths[plan.path];
        path.flight
            .on_packet(first, prompt, now, path.rtt.timeout());
    }

    /// Returns whether the packet asks for a prompt SACK.
    fn fill_retransmissions(
        &mut self,
        id: PathId,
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
            if paths.prefer(chunk.target) != id || !builder.data(Data { header, payload }) {
                break;
            }
            self.resend.pop_first();
            paths[chunk.sent.path].counters.retransmissions += 1;
            let path = &mut paths[id];
            let psn = path.flight.push(header.tsn, chunk.wire_len());
            chunk.sent = Transmission {
                retransmitted: true,
                fast_retransmitted: chunk.sent.fast_retransmitted,
                ..Transmission::first(header.tsn, id, psn, now)
            };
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

    /// Returns whether the packet asks for a prompt SACK. A first chunk that was `planned` has
    /// passed flow control already, perhaps as a probe.
    fn fill_new_data(
        &mut self,
        plan: Plan,
        builder: &mut PacketBuilder<'_>,
        path: &mut Path,
        mut planned: bool,
        now: Timestamp,
    ) -> bool {
        let watches_windows =
            self.config.immediate_sack && (path.flight.bytes as usize) < FEW_PACKETS * plan.largest;
        let mut prompt = false;
        while let Some(len) = self.next_new_len(builder, plan.largest, planned)
            && let Some((header, payload)) = self.queue.take(len, self.board.next_tsn())
        {
            planned = false;
            let psn = path.flight.push(header.tsn, Data::wire_len(len) as u32);
            path.counters.bytes_sent += len as u64;
            self.window.on_new_chunk(charge(len));
            let stalls = match self.queue.is_empty() {
                true => self.draining || !self.has_room(),
                false => watches_windows && !(path.flight.has_room() && self.window.fits(len)),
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
            });
        }
        self.burst = self.burst.saturating_sub(1);
        prompt
    }

    #[inline]
    fn next_new_len(
        &self,
        builder: &PacketBuilder<'_>,
        largest: usize,
        planned: bool,
    ) -> Option<usize> {
        let room = builder.room().checked_sub(DATA_HEADER_LEN)?;
        let len = self.queue.next_len(room, largest)?;
        // Beyond `REACH`, gap blocks could not report a chunk and stream numbers could repeat.
        (planned || (self.window.fits(charge(len)) && self.board.len() < REACH)).then_some(len)
    }

    /// The sender has sent all that it may for now.
    pub fn on_stopped(&mut self, paths: &mut Paths) {
        self.burst = 0;
        for path in paths.iter_mut() {
            path.flight.window_limited = !path.flight.has_room();
        }
    }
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
