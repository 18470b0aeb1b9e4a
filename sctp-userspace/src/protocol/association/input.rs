//! A packet's chunks, in order (RFC 9260 sections 6.10 and 8.5).

use std::ops::ControlFlow;

use sctp_common::wire::chunk;

use super::auth::Verdict;
use super::{Association, State};
use crate::congestion::PathId;
use crate::congestion::ecn::Echo;
use crate::protocol::path::Recipient;
use crate::protocol::receiver::Arrival;
use crate::protocol::{Env, Event, Failure};
use crate::time::Timestamp;
use crate::wire::auth::Auth;
use crate::wire::{
    Chunk, Data, Ecn, Envelope, ForwardTsn, Packet, RawChunk, Sack, TAG_REFLECTED, Unrecognized,
    cause, padded, tlv,
};

/// How much of an unknown chunk goes back in the report.
const MAX_QUOTE: usize = 256;

/// RFC 8260 sections 2.2.3 and 2.3.1.
const WRONG_FORMAT: Failure =
    Failure::Violation("it sent DATA where I-DATA was agreed, or the reverse");
/// The most codes that the event for one ERROR chunk has.
const MAX_CAUSES: usize = 16;

/// How a packet came.
struct Origin<'a> {
    envelope: &'a Envelope,
    /// The first path to its sender, which keeps the counters for that address.
    destination: PathId,
    /// The path with both its addresses, if one is kept.
    path: Option<PathId>,
}

impl Association {
    /// Handles everything but INIT, INIT ACK and COOKIE ECHO, which the host has seen to.
    /// Returns whether an answer should leave before the next packet is read.
    pub(in crate::protocol) fn on_packet(
        &mut self,
        envelope: &Envelope,
        packet: &Packet<'_>,
        env: &mut Env,
    ) -> bool {
        let path: Option<PathId> = self.paths.find_pair(envelope.pair());
        let first: Option<PathId> = path.filter(|&id| self.paths.is_destination(id));
        let Some(destination) = first.or_else(|| self.paths.find(envelope.remote)) else {
            return self.on_packet_from_new_address(envelope, packet, env);
        };
        if packet.header.tag != self.local.tag {
            self.on_foreign_tag(envelope, packet, env);
            return false;
        }
        let from = &Origin {
            envelope,
            destination,
            path,
        };
        self.fold_absorbed(env);
        self.on_heard(from);
        let mut arrival = Arrival::default();
        arrival.remaining = packet.body_len();
        arrival.marked = envelope.ecn == Ecn::Congested;
        let mut is_signed: bool = false;
        for raw in packet.chunks() {
            let flow: Result<ControlFlow<()>, Failure> = match &self.auth {
                Some(_) if raw.kind == chunk::AUTH => {
                    let covered: &[u8] = packet.last_bytes(arrival.remaining);
                    // A second one is not allowed, and would have the packet hashed again.
                    is_signed = !is_signed && self.is_genuine(raw, covered, envelope, env);
                    Ok(if is_signed {
                        ControlFlow::Continue(())
                    } else {
                        ControlFlow::Break(())
                    })
                }
                Some(auth) if !is_signed && auth.requires(raw.kind) => {
                    Ok(ControlFlow::Continue(()))
                }
                _ => self.on_chunk(raw, from, &mut arrival, env),
            };
            match flow {
                Ok(ControlFlow::Continue(())) if !self.is_closed() => {}
                Ok(_) => break,
                // DATA has changed the receiver by the time it proves wrong, so it must abort.
                Err(_) if !changes_receiver(raw.kind) && !self.is_confirmed(envelope.remote) => {
                    self.on_path_refused(envelope, env);
                    return false;
                }
                Err(failure) => {
                    self.abort_for(failure);
                    break;
                }
            }
            arrival.remaining = arrival.remaining.saturating_sub(padded(raw.whole.len()));
        }
        if arrival.has_data() && !self.is_closed() {
            self.after_data(from, &arrival, env);
        }
        if self.is_news(path, packet) {
            self.probe_for_news(envelope, env);
        }
        !self.outbox.is_empty() || self.receiver.sacks.is_urgent()
    }

    /// An ASCONF may come from the address that it adds (RFC 5061 section 5.3.2). Nothing else in
    /// its packet counts.
    fn on_packet_from_new_address(
        &mut self,
        envelope: &Envelope,
        packet: &Packet<'_>,
        env: &mut Env,
    ) -> bool {
        let mut covered: usize = packet.body_len();
        let mut is_signed: bool = false;
        for raw in packet.chunks() {
            match Chunk::parse(raw) {
                _ if packet.header.tag != self.local.tag => break,
                Some(Chunk::Auth(_)) => {
                    if is_signed || !self.is_genuine(raw, packet.last_bytes(covered), envelope, env)
                    {
                        break;
                    }
                    is_signed = true;
                }
                Some(Chunk::Asconf(asconf)) if is_signed => self.on_asconf(&asconf, envelope, env),
                _ => {}
            }
            covered = covered.saturating_sub(padded(raw.whole.len()));
        }
        !self.outbox.is_empty()
    }

    /// RFC 4895 section 6.3. `covered` runs from an AUTH chunk to the end of its packet.
    fn is_genuine(
        &mut self,
        raw: RawChunk<'_>,
        covered: &[u8],
        envelope: &Envelope,
        env: &mut Env,
    ) -> bool {
        let (Some(auth), Some(Chunk::Auth(chunk))) = (&mut self.auth, Chunk::parse(raw)) else {
            return false;
        };
        let Auth { algorithm_id, .. } = chunk;
        match auth.verify(chunk, covered, &self.endpoint.config) {
            Verdict::Genuine { new_key } => {
                if let Some(id) = new_key {
                    self.events.push(Event::PeerKey { id });
                }
                return true;
            }
            Verdict::Forged => {}
            Verdict::UnknownAlgorithm => {
                self.report(
                    envelope,
                    cause::UNSUPPORTED_HMAC,
                    &algorithm_id.to_be_bytes(),
                    env,
                );
            }
        }
        self.rejected_signatures = self.rejected_signatures.saturating_add(1);
        false
    }

    /// A packet with the right tag came.
    fn on_heard(&mut self, from: &Origin<'_>) {
        // RFC 6951 section 5.4: a NAT may have moved the peer's port.
        if let Some(id) = from.path {
            self.paths[id].udp_port = from.envelope.udp_port;
        }
        let is_marked: bool = from.envelope.ecn == Ecn::Congested;
        self.paths[from.destination].counters.ce_marks += u64::from(is_marked);
        self.icmp_denial.on_packet();
        if self.state == State::ShutdownSent {
            self.errors.clear();
        }
    }

    #[inline]
    fn on_chunk(
        &mut self,
        raw: RawChunk<'_>,
        from: &Origin<'_>,
        arrival: &mut Arrival,
        env: &mut Env,
    ) -> Result<ControlFlow<()>, Failure> {
        let parsed: Chunk<'_> = match Chunk::parse(raw) {
            Some(data @ Chunk::Data(_)) => data,
            _ if !self.agreed.allows(raw.kind) => {
                Chunk::Unknown(Unrecognized::from_first_byte(raw.kind))
            }
            Some(parsed) => parsed,
            None => return Ok(ControlFlow::Break(())),
        };
        let own_tag = raw.flags & TAG_REFLECTED == 0;
        match parsed {
            Chunk::Data(data)
                if data.payload.is_empty() && !self.is_confirmed(from.envelope.remote) =>
            {
                self.on_path_refused(from.envelope, env);
            }
            Chunk::Data(data) => self.on_data(data, arrival, env.now)?,
            Chunk::Sack(sack) => self.on_sack(&sack, 1, from.destination, env.now)?,
            Chunk::Heartbeat(info) if self.state != State::CookieWait => {
                if let Some(to) = self.back_to_sender(from.envelope, env) {
                    self.queue(to, chunk::HEARTBEAT_ACK, info.to_vec());
                }
            }
            Chunk::HeartbeatAck(info) => self.on_heartbeat_ack(info, from.envelope, env),
            Chunk::Abort { causes } if own_tag => {
                self.on_abort_chunk(causes, from.envelope, env);
                return Ok(ControlFlow::Break(()));
            }
            Chunk::Abort { .. } => return Ok(ControlFlow::Break(())),
            Chunk::Shutdown { cumulative } => self.on_shutdown(cumulative, from.envelope, env)?,
            Chunk::ShutdownAck => self.on_shutdown_ack(from.envelope, env)?,
            Chunk::ShutdownComplete if own_tag => self.on_shutdown_complete(),
            Chunk::Error { causes } => self.on_error(causes),
            Chunk::CookieAck if self.state == State::CookieEchoed => {
                self.on_cookie_ack(from.envelope, env)
            }
            Chunk::EcnEcho(marked) if self.sends_data() => {
                let path: PathId = self.paths.best_to(from.destination);
                let cwr = self
                    .sender
                    .on_ecn_echo(Echo(marked), path, &mut self.paths, env.now);
                if let Some(tsn) = cwr {
                    let to: Recipient = self.answer_to(from.envelope, env);
                    self.queue(to, chunk::CWR, tsn.0.to_be_bytes().to_vec());
                }
            }
            Chunk::WindowReduced(tsn) => self.receiver.sacks.on_cwr(tsn),
            Chunk::ForwardTsn(forward) => self.on_forward_tsn(&forward, arrival)?,
            Chunk::Reconfig(value) if self.receives_data() || self.sends_data() => {
                self.on_reconfig(value, from.envelope, env);
            }
            Chunk::Asconf(asconf) => self.on_asconf(&asconf, from.envelope, env),
            Chunk::AsconfAck(ack) if !self.is_connecting() => self.on_asconf_ack(&ack, env),
            Chunk::Unknown(action) => {
                if action.report {
                    let quote = &raw.whole[..raw.whole.len().min(MAX_QUOTE)];
                    self.report(from.envelope, cause::UNRECOGNIZED_CHUNK, quote, env);
                }
                if !action.skip {
                    return Ok(ControlFlow::Break(()));
                }
            }
            _ => {}
        }
        Ok(ControlFlow::Continue(()))
    }

    #[inline]
    fn on_data(
        &mut self,
        data: Data<'_>,
        arrival: &mut Arrival,
        now: Timestamp,
    ) -> Result<(), Failure> {
        if self.ending.has_peer_finished() && !self.receiver.has_seen(data.header.tsn) {
            return Err(Failure::Violation("it sent new data after its shutdown"));
        }
        if !self.receives_data() {
            self.repeat_cookie_early(now);
            return Ok(());
        }
        if data.header.format != self.agreed.data_format() {
            return Err(WRONG_FORMAT);
        }
        if data.payload.is_empty() {
            let causes = tlv::encode(cause::NO_USER_DATA, &data.header.tsn.0.to_be_bytes());
            self.abort_with(causes, Failure::Violation("it sent DATA without user data"));
            return Ok(());
        }
        if self.reconfig.is_some() && self.is_premature(&data.header) {
            arrival.demand_sack();
            return Ok(());
        }
        self.receiver.on_data(data, arrival)
    }

    fn on_forward_tsn(
        &mut self,
        forward: &ForwardTsn<'_>,
        arrival: &mut Arrival,
    ) -> Result<(), Failure> {
        if !self.receives_data() {
            return Ok(());
        }
        if forward.format != self.agreed.data_format() {
            return Err(WRONG_FORMAT);
        }
        self.receiver.on_forward_tsn(forward, arrival)
    }

    fn receives_data(&self) -> bool {
        matches!(
            self.state,
            State::Established | State::ShutdownPending | State::ShutdownSent
        )
    }

    fn after_data(&mut self, from: &Origin<'_>, arrival: &Arrival, env: &mut Env) {
        let now: Timestamp = env.now;
        let before: Option<Envelope> = self.reply_to.replace(*from.envelope);
        if arrival.has_duplicate()
            && let Some(before) = before.filter(|it| it.pair() != from.envelope.pair())
        {
            self.on_sacks_in_doubt(&before, env);
        }
        self.receiver.end_packet(
            now,
            arrival,
            self.paths[self.paths.best_to(from.destination)].rtt.min(),
            &self.endpoint.config,
        );
        if let Some(stream) = arrival.invalid_stream {
            let [high, low] = stream.0.to_be_bytes();
            self.report(
                from.envelope,
                cause::INVALID_STREAM,
                &[high, low, 0, 0],
                env,
            );
        }
        if self.discarding {
            self.discard_incoming();
        }
        if self.state == State::ShutdownSent {
            self.on_data_while_shutting_down(now);
        }
    }

    /// The last of `count` SACKs from a path.
    pub(super) fn on_sack(
        &mut self,
        sack: &Sack<'_>,
        count: u32,
        from: PathId,
        now: Timestamp,
    ) -> Result<(), Failure> {
        let counters = &mut self.paths[from].counters;
        counters.sacks += u64::from(count);
        counters.gap_blocks += sack.gaps().len() as u64;
        counters.duplicate_tsns += sack.duplicates().len() as u64;
        // RFC 9260 section 6.1: a peer that answers window probes is alive, however long it has no
        // room.
        if self.sends_data()
            && (self.sender.on_sack(sack, count, &mut self.paths, now)?
                || self.sender.probes_window())
        {
            self.on_progress(now);
        }
        Ok(())
    }

    fn on_error(&mut self, causes: &[u8]) {
        if self.sender.has_sent() && tlv::parse(causes).any(|it| it.kind == cause::INVALID_STREAM) {
            self.ending.on_peer_dropped_data();
        }
        match tlv::parse(causes).find(|it| it.kind == cause::STALE_COOKIE) {
            Some(stale) if self.state == State::CookieEchoed => self.on_stale_cookie(stale.value()),
            Some(_) => {}
            None => self.events.push(Event::PeerError {
                reason: cause::describe(causes),
                causes: tlv::parse(causes)
                    .take(MAX_CAUSES)
                    .map(|it| it.kind)
                    .collect(),
            }),
        }
    }

    /// Sends an ERROR, which needs the peer's tag.
    fn report(&mut self, arrival: &Envelope, cause: u16, value: &[u8], env: &mut Env) {
        if self.state != State::CookieWait {
            let to: Recipient = self.answer_to(arrival, env);
            self.queue(to, chunk::ERROR, tlv::encode(cause, value));
        }
    }
}

fn changes_receiver(kind: u8) -> bool {
    matches!(
        kind,
        chunk::DATA | chunk::I_DATA | chunk::FORWARD_TSN | chunk::I_FORWARD_TSN
    )
}
