//! An association's own part in the handshake (RFC 9260 section 5).

use std::time::Duration;

use sctp_common::wire::chunk;

use super::heartbeat_info::Purpose;
use super::initiator::Initiator;
use super::{Association, State};
use crate::congestion::PathId;
use crate::protocol::cookie::{Offer, Terms};
use crate::protocol::path::Recipient;
use crate::protocol::receiver::Receiver;
use crate::protocol::sender::Sender;
use crate::protocol::{Env, Event, Failure};
use crate::time::Timestamp;
use crate::wire::{Envelope, Features, Parameters, address};

/// `HB.Max.Burst`: how many unconfirmed addresses are probed in one RTO (RFC 9260 section 5.4).
pub(super) const VERIFICATION_BURST: u32 = 4;
/// A handshake step that took longer has probably been retransmitted.
const PLAUSIBLE_ROUND_TRIP: Duration = Duration::from_millis(900);
/// The least time between two COOKIE ECHOs that DATA draws.
const EARLY_REPEAT: Duration = Duration::from_millis(50);

impl Association {
    pub(in crate::protocol) fn connect(&mut self, offer: Offer) {
        self.initiator = Some(Box::new(Initiator::new(offer)));
        self.t1_t2.start(self.paths.current());
    }

    /// What our INIT says, until the association is established.
    pub(in crate::protocol) fn offer(&self) -> Option<&Offer> {
        Some(self.initiator.as_ref()?.offer())
    }

    pub(super) fn init_value(&self) -> Vec<u8> {
        let Some(initiator) = &self.initiator else {
            return Vec::new();
        };
        let mut parameters = self.endpoint.parameters(initiator.offer(), &self.sources);
        let types = self.sources.iter().map(|&it| address::kind_of(it));
        parameters.address_types = types.collect();
        if self.config().is_dual() {
            parameters.address_types = vec![address::IPV4, address::IPV6];
        }
        parameters.address_types.sort_unstable();
        parameters.address_types.dedup();
        parameters.cookie_preservative = initiator.cookie_preservative();
        parameters.chunk_value(&self.local)
    }

    /// Step C of RFC 9260 section 5.1.
    pub(in crate::protocol) fn on_init_ack(
        &mut self,
        terms: &Terms,
        parameters: &Parameters<'_>,
        arrival: &Envelope,
        env: &mut Env,
    ) {
        let sent_at = self.t1_t2.sent_at();
        let answered = Envelope {
            remote: self.address_that_answered(arrival.remote),
            ..*arrival
        };
        self.adopt(terms, arrival.udp_port, env);
        let answering: Option<PathId> = self.on_handshake_answer(&answered, env);
        if let (Some(id), Some(sent_at), 0) = (answering, sent_at, self.errors.count()) {
            self.note_handshake_round_trip(id, env.now - sent_at);
        }
        if let Some(initiator) = &mut self.initiator {
            initiator.on_init_ack(parameters);
        }
        self.state = State::CookieEchoed;
        self.errors.clear();
        self.t1_t2
            .start(answering.unwrap_or_else(|| self.paths.current()));
    }

    /// Takes on the peer's side of the terms.
    pub(in crate::protocol) fn adopt(&mut self, terms: &Terms, udp_port: u16, env: &mut Env) {
        self.adopt_addresses(&terms.peer_addresses, udp_port, env);
        let config = &self.endpoint.config;
        let (local, peer) = (&terms.local, &terms.peer);
        let outbound = local.outbound_streams.min(peer.inbound_streams);
        let inbound = local.inbound_streams.min(peer.outbound_streams);
        let agreed: Features = terms.agreed;
        self.sender = Sender::new(
            config.clone(),
            local.initial_tsn,
            peer.window,
            outbound,
            agreed,
        );
        self.receiver = Receiver::new(config, peer.initial_tsn, inbound, agreed);
        self.peer_tag = peer.tag;
        self.adopt_extensions(terms);
        let wished = terms
            .primary
            .and_then(|it| terms.peer_addresses.get(usize::from(it)));
        if let Some(id) = wished.and_then(|&it| self.paths.find(it)) {
            self.paths.set_primary(id);
        }
        // A handshake may be adopted more than once.
        self.events
            .retain(|it| !matches!(it, Event::Adaptation { .. }));
        if let Some(indication) = terms.adaptation {
            self.events.push(Event::Adaptation { indication });
        }
    }

    /// Whether it goes on when the peer restarts (action A of RFC 9260 section 5.2.4).
    pub(in crate::protocol) fn survives_restart(&self) -> bool {
        self.config().survive_restart && self.state == State::Established
    }

    /// Gives its place to the association that the restarted peer has made. The user keeps the
    /// unread messages and events, the totals and the settings.
    pub(in crate::protocol) fn restart_as(&mut self, successor: Self) {
        let mut old: Self = std::mem::replace(self, successor);
        for path in self.paths.iter_mut() {
            if let Some(id) = old.paths.find(path.remote) {
                path.configure(old.paths[id].config.clone());
            }
        }
        if let Some(id) = self.paths.find(old.paths[old.paths.primary()].remote) {
            self.paths.set_primary(id);
        }
        old.cancel_requests();
        self.sender.inherit(old.sender);
        self.receiver.inherit(old.receiver);
        let received_before: u64 = self.receiver.handed_over();
        old.events.push(Event::Restarted { received_before });
        while let Some(event) = self.events.pop() {
            old.events.push(event);
        }
        (self.events, self.discarding) = (old.events, old.discarding);
    }

    /// Action B of RFC 9260 section 5.2.4 when already established. The peer has picked its tag,
    /// and with it its first TSN, anew, and has sent nothing under the old one.
    pub(in crate::protocol) fn on_new_peer_tag(&mut self, terms: &Terms) {
        if !self.receiver.has_received() {
            if terms.agreed.data_format() != self.agreed.data_format() {
                return self.abort_for(Failure::Violation(
                    "its handshakes disagree about interleaving",
                ));
            }
            let streams = terms.local.inbound_streams.min(terms.peer.outbound_streams);
            let agreed: Features = terms.agreed;
            self.receiver = Receiver::new(self.config(), terms.peer.initial_tsn, streams, agreed);
            self.sender.renegotiate(agreed);
            self.peer_tag = terms.peer.tag;
            self.adopt_extensions(terms);
        }
    }

    /// Tail probes need an estimate before the first SACK; the standard waits for DATA.
    pub(in crate::protocol) fn note_handshake_round_trip(&mut self, id: PathId, sample: Duration) {
        let config = &self.endpoint.config;
        if config.tail_probe && sample < PLAUSIBLE_ROUND_TRIP {
            self.paths[id].rtt.measure(sample, config.rto_limits());
        }
    }

    pub(super) fn on_cookie_ack(&mut self, arrival: &Envelope, env: &mut Env) {
        if let Some(id) = self.paths.find_pair(arrival.pair()) {
            self.paths[id].health.on_answer();
        }
        self.establish(env);
    }

    /// DATA shows that the COOKIE ACK was lost, and a peer with short timers would give up before
    /// T1-cookie expires.
    pub(super) fn repeat_cookie_early(&mut self, now: Timestamp) {
        if self.state == State::CookieEchoed
            && let (Some(id), Some(sent_at)) = (self.t1_t2.path(), self.t1_t2.sent_at())
            && now - sent_at >= EARLY_REPEAT
        {
            self.t1_t2.start(id);
        }
    }

    pub(in crate::protocol) fn establish(&mut self, env: &mut Env) {
        self.probes = None;
        (self.state, self.was_established) = (State::Established, true);
        self.t1_t2.stop();
        self.errors.clear();
        if let Some(causes) = self.initiator.take().and_then(|it| it.into_error_causes()) {
            self.queue_on_current(chunk::ERROR, causes);
        }
        let mut unconfirmed: u32 = 0;
        let primary = self.paths.primary();
        for id in self.paths.ids() {
            let path = &mut self.paths[id];
            // Or the first loss after a slow handshake would cost up to a minute.
            path.rtt.end_back_off();
            let rto = path.rtt.timeout();
            path.health.schedule(env.now, rto, &path.config, env);
            // It has left a step of the handshake unanswered.
            if path.health.is_questioned() {
                path.health.suspect();
            }
            if path.health.is_confirmed() && path.bandwidth.probes() && id != primary {
                path.health.probe();
            }
            if !path.health.is_confirmed() {
                let turn = unconfirmed / VERIFICATION_BURST;
                path.health.put_heartbeat_off(env.now + rto * turn);
                unconfirmed += 1;
            }
        }
        self.open_offload(env);
    }

    /// Step 6 of RFC 9260 section 5.1.5, and action D of section 5.2.4. To an unconfirmed address
    /// it needs a heartbeat with it (RFC 9260 section 5.4).
    pub(in crate::protocol) fn acknowledge_cookie(&mut self, arrival: &Envelope, env: &mut Env) {
        let is_listed: bool = self.paths.find(arrival.remote).is_some();
        let to: Recipient = match self.back_to_sender(arrival, env) {
            Some(to) if is_listed => to,
            _ => return self.queue_on_current(chunk::COOKIE_ACK, Vec::new()),
        };
        self.queue(to, chunk::COOKIE_ACK, Vec::new());
        if !self.is_confirmed(arrival.remote) {
            let info: Vec<u8> = self.heartbeat_to(to, Purpose::OutOfTurn, env.now);
            self.queue(to, chunk::HEARTBEAT, info);
        }
    }

    /// RFC 9260 section 5.2.6, third alternative: start again and ask for a longer-lived cookie.
    pub(super) fn on_stale_cookie(&mut self, staleness: &[u8]) {
        let count: u32 = (self.initiator.as_mut()).map_or(0, |it| it.on_stale_cookie(staleness));
        if count > self.config().init_max_retransmits {
            return self.close(Some(Failure::Refused("stale cookie".to_owned())));
        }
        self.state = State::CookieWait;
        (self.peer_tag, self.auth) = (0, None);
        self.t1_t2.start(self.paths.current());
    }
}
