//! An association's own part in the handshake (RFC 9260 section 5).

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use bytes::Buf;
use sctp_common::wire::chunk;

use super::{Association, State};
use crate::congestion::PathId;
use crate::congestion::ecn::Echoer;
use crate::protocol::cookie::Terms;
use crate::protocol::path::{Heartbeat, Path, Paths};
use crate::protocol::receiver::Receiver;
use crate::protocol::sender::Sender;
use crate::protocol::{Env, Failure};
use crate::wire::{Parameters, cause, tlv};

/// `HB.Max.Burst`: how many unconfirmed addresses are probed in one RTO (section 5.4).
const VERIFICATION_BURST: u32 = 4;
/// A handshake step that took longer has probably been retransmitted.
const PLAUSIBLE_ROUND_TRIP: Duration = Duration::from_millis(900);

/// What only the connecting side keeps, and only until it is established.
#[derive(Debug, Default)]
pub struct Handshake {
    pub cookie: Vec<u8>,
    /// The INIT ACK's unknown parameters, to report after COOKIE ACK (section 3.2.2).
    unrecognized: Vec<u8>,
    cookie_preservative: Option<u32>,
    stale_cookies: u32,
}

impl Association {
    pub(in crate::protocol) fn connect(&mut self) {
        self.handshake = Some(Box::default());
        self.start_retry(self.paths.current());
    }

    pub(super) fn init_value(&self) -> Vec<u8> {
        let mut parameters = self.endpoint.parameters(&self.sources);
        let types = self.sources.iter().map(|&it| Parameters::address_type(it));
        parameters.address_types = types.collect();
        parameters.address_types.sort_unstable();
        parameters.address_types.dedup();
        parameters.cookie_preservative = self
            .handshake
            .as_ref()
            .and_then(|it| it.cookie_preservative);
        parameters.chunk_value(&self.local)
    }

    /// Step C of section 5.1.
    pub(in crate::protocol) fn on_init_ack(
        &mut self,
        terms: &Terms,
        parameters: &Parameters<'_>,
        udp_port: u16,
        env: &mut Env,
    ) {
        let asked = self
            .retry
            .map(|retry| (self.paths[retry.path].remote, retry.sent_at));
        self.adopt(terms, udp_port, env);
        let answering = asked.and_then(|(remote, _)| self.paths.find(remote));
        if let (Some(id), Some((_, Some(sent_at))), 0) = (answering, asked, self.errors) {
            self.note_handshake_round_trip(id, env.now - sent_at);
        }
        let handshake = self.handshake.get_or_insert_default();
        handshake.cookie = parameters.cookie.unwrap_or_default().to_vec();
        handshake.unrecognized.clear();
        for whole in &parameters.unrecognized {
            tlv::append(
                &mut handshake.unrecognized,
                cause::UNRECOGNIZED_PARAMETERS,
                whole,
            );
        }
        self.state = State::CookieEchoed;
        self.errors = 0;
        self.start_retry(answering.unwrap_or_else(|| self.paths.current()));
    }

    /// Takes on the peer's side of the terms. Addresses that it does not list are dropped.
    pub(in crate::protocol) fn adopt(&mut self, terms: &Terms, udp_port: u16, env: &mut Env) {
        let config = &self.endpoint.config;
        let known = self.remote_addresses();
        let mut addresses: Vec<IpAddr> = known
            .filter(|it| terms.peer_addresses.contains(it))
            .collect();
        // With none left, the address that answered stands for those that were asked.
        let stand_in = addresses.is_empty().then(|| terms.peer_addresses[0]);
        let added = terms
            .peer_addresses
            .iter()
            .filter(|&&it| self.paths.find(it).is_none());
        addresses.extend(added);
        if !self.remote_addresses().eq(addresses.iter().copied()) {
            let paths = addresses.into_iter().map(|remote| {
                let known = self.paths.find(remote).map(|id| &self.paths[id]);
                let confirmed = known.map_or(stand_in == Some(remote), |it| it.health.confirmed);
                let remote = SocketAddr::new(remote, udp_port);
                Path::new(remote, confirmed, &self.sources, config, env)
            });
            self.paths = Paths::new(paths.collect());
            self.outbox.clear();
        }
        let (local, peer) = (&terms.local, &terms.peer);
        let outbound = local.outbound_streams.min(peer.inbound_streams);
        let inbound = local.inbound_streams.min(peer.outbound_streams);
        self.sender = Sender::new(config.clone(), local.initial_tsn, peer.window, outbound);
        let echoer = Echoer::negotiate(self.endpoint.features(), terms.peer_features);
        self.sender.ecn = echoer != Echoer::Off;
        self.receiver = Receiver::new(config, peer.initial_tsn, inbound, echoer);
        self.peer_tag = peer.tag;
        self.receiver.batches_sacks = terms.peer_features.batched_sacks;
    }

    /// Action B of section 5.2.4 when already established. The peer has picked its tag, and with
    /// it its first TSN, anew, and has sent nothing under the old one.
    pub(in crate::protocol) fn on_new_peer_tag(&mut self, terms: &Terms) {
        if !self.receiver.has_received() {
            let streams = terms.local.inbound_streams.min(terms.peer.outbound_streams);
            self.receiver = Receiver::new(
                self.config(),
                terms.peer.initial_tsn,
                streams,
                self.receiver.echoer,
            );
            self.peer_tag = terms.peer.tag;
        }
    }

    /// Tail probes need an estimate before the first SACK; the standard waits for DATA.
    pub(in crate::protocol) fn note_handshake_round_trip(&mut self, id: PathId, sample: Duration) {
        let config = &self.endpoint.config;
        if config.tail_probe && sample < PLAUSIBLE_ROUND_TRIP {
            self.paths[id].rtt.measure(sample, config);
        }
    }

    pub(in crate::protocol) fn establish(&mut self, env: &mut Env) {
        self.state = State::Established;
        self.retry = None;
        self.errors = 0;
        if let Some(handshake) = self.handshake.take()
            && !handshake.unrecognized.is_empty()
        {
            self.queue(self.paths.current(), chunk::ERROR, handshake.unrecognized);
        }
        let config = &self.endpoint.config;
        let mut unconfirmed: u32 = 0;
        let primary = self.paths.primary;
        for id in self.paths.ids() {
            let path = &mut self.paths[id];
            let rto = path.rtt.timeout();
            path.health.schedule(env.now, rto, config, env);
            if path.health.confirmed && path.algorithms.packet_pair.is_some() && id != primary {
                path.health.probe();
            }
            if !path.health.confirmed {
                let turn = unconfirmed / VERIFICATION_BURST;
                path.health.heartbeat = Heartbeat::At(env.now + rto * turn);
                unconfirmed += 1;
            }
        }
        self.open_offload(env);
    }

    /// Step 6 of section 5.1.5, and action D of section 5.2.4. It may go only to a confirmed address.
    pub(in crate::protocol) fn acknowledge_cookie(&mut self, from: IpAddr) {
        self.queue(self.reply_path(from), chunk::COOKIE_ACK, Vec::new());
    }

    /// Section 5.2.6, third alternative: start again and ask for a longer-lived cookie.
    pub(super) fn on_stale_cookie(&mut self, mut staleness: &[u8]) {
        let limit = self.config().init_max_retransmits;
        let handshake = self.handshake.get_or_insert_default();
        handshake.stale_cookies += 1;
        if handshake.stale_cookies > limit {
            return self.close(Some(Failure::Refused("stale cookie".to_owned())));
        }
        let late_millis = staleness.try_get_u32().unwrap_or(0) / 1000;
        let earlier = handshake.cookie_preservative.unwrap_or(0);
        handshake.cookie_preservative = Some(earlier.saturating_add(late_millis + 1000));
        self.state = State::CookieWait;
        self.peer_tag = 0;
        self.start_retry(self.paths.current());
    }
}
