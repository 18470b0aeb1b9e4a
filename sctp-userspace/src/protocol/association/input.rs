//! A packet's chunks, in order (RFC 9260 sections 6.10 and 8.5).

use std::ops::ControlFlow;

use sctp_common::wire::chunk;

use super::{Association, State};
use crate::congestion::PathId;
use crate::congestion::ecn::Echo;
use crate::protocol::path::Recipient;
use crate::protocol::receiver::Arrival;
use crate::protocol::{Env, Event, Failure};
use crate::time::Timestamp;
use crate::wire::{
    Chunk, Ecn, Envelope, Packet, RawChunk, Sack, TAG_REFLECTED, Unrecognized, cause, padded, tlv,
};

/// How much of an unknown chunk goes back in the report.
const MAX_QUOTE: usize = 256;

/// The most codes that the event for one ERROR chunk has.
const MAX_CAUSES: usize = 16;

/// How a packet came.
pub(super) struct Origin<'a> {
    pub envelope: &'a Envelope,
    /// The first path to its sender, which keeps the counters for that address.
    pub destination: PathId,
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
        if let Some(journal) = &mut self.journal {
            journal.on_received(packet, &self.receiver);
        }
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

    /// A packet with the right tag came.
    fn on_heard(&mut self, from: &Origin<'_>) {
        // RFC 6951 section 5.4: a NAT may have moved the peer's port.
        if let Some(id) = from.path {
            self.paths[id].udp_port = from.envelope.udp_port;
        }
        let is_marked: bool = from.envelope.ecn == Ecn::Congested;
        self.paths[from.destination].counters.ce_marks += u64::from(is_marked);
        self.icmp_denial.on_packet();
        self.sender.on_heard(from.envelope, &self.paths);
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
            None => {
                self.events.push(Event::PeerError {
                    reason: cause::describe(causes),
                    causes: tlv::parse(causes)
                        .take(MAX_CAUSES)
                        .map(|it| it.kind)
                        .collect(),
                });
                if let Some(journal) = &mut self.journal {
                    journal.on_error(causes);
                }
            }
        }
    }

    /// Sends an ERROR, which needs the peer's tag.
    pub(super) fn report(&mut self, arrival: &Envelope, cause: u16, value: &[u8], env: &mut Env) {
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
