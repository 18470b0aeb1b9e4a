//! COOKIE ECHO, with or without an association (RFC 9260 sections 5.1.5 and 5.2.4).

use std::sync::Arc;

use sctp_common::wire::chunk;

use super::dispatch::Incoming;
use super::refusals::Reason;
use super::{AssociationId, EndpointId, Host, Notice};
use crate::config::Config;
use crate::congestion::PathId;
use crate::protocol::association::{Authenticator, Peer, State};
use crate::protocol::cookie::Cookie;
use crate::protocol::endpoint::Endpoint;
use crate::protocol::{Association, Env, Failure};
use crate::wire::{Envelope, cause, tlv};

impl Host {
    /// Returns the association that the rest of the packet belongs to.
    pub(super) fn on_cookie_echo(
        &mut self,
        endpoint: EndpointId,
        cookie: &[u8],
        incoming: &mut Incoming<'_>,
    ) -> Option<AssociationId> {
        let header = incoming.packet.header;
        let cookie = self.keys.open(cookie).filter(|cookie| {
            cookie.terms.local.tag == header.tag
                && cookie.ports == (header.destination_port, header.source_port)
        })?;
        let terms = &cookie.terms;
        let existing = self.table.find_for_init(
            endpoint,
            &terms.peer_addresses,
            header.source_port,
            terms.peer.tag,
        );
        let keys: Arc<Endpoint> = match existing.and_then(|id| self.association(id)) {
            Some(association) => association.endpoint().clone(),
            None => self.table.endpoint(endpoint).endpoint.clone(),
        };
        let is_signed: bool =
            (existing.and_then(|id| self.association(id))).is_some_and(|it| it.extensions().auth);
        let drops_auth: bool =
            is_signed && !terms.agreed.auth && !keys.config.auth_chunks.is_empty();
        if drops_auth || !Authenticator::admits_cookie(terms, &incoming.packet, &keys.config) {
            self.report(Reason::WrongKey, incoming);
            return None;
        }
        let tags = existing
            .and_then(|id| self.association(id))
            .map(|it| (it.local_tag(), it.peer_tag()));
        if incoming.now > cookie.expires && tags != Some((terms.local.tag, terms.peer.tag)) {
            let late =
                u32::try_from((incoming.now - cookie.expires).as_micros()).unwrap_or(u32::MAX);
            let causes = tlv::encode(cause::STALE_COOKIE, &late.to_be_bytes());
            incoming.reply(terms.peer.tag, chunk::ERROR, 0, &causes);
            self.report(Reason::StaleCookie, incoming);
            return None;
        }
        let id = match existing {
            Some(id) => self.on_unexpected_cookie(id, &cookie, incoming)?,
            None if self.admits(endpoint, terms.peer.tag, &terms.peer_addresses, incoming) => {
                self.create(endpoint, &cookie, incoming)
            }
            None => return None,
        };
        let (now, network, rng) = (incoming.now, &mut *incoming.network, &mut self.rng);
        let association = &mut self.table.entry(id).association;
        association.acknowledge_cookie(&incoming.envelope, &mut Env { now, network, rng });
        Some(id)
    }

    /// The table of RFC 9260 section 5.2.4.
    fn on_unexpected_cookie(
        &mut self,
        id: AssociationId,
        cookie: &Cookie,
        incoming: &mut Incoming<'_>,
    ) -> Option<AssociationId> {
        let (terms, arrival) = (&cookie.terms, incoming.envelope);
        let entry = self.table.entry(id);
        let (endpoint, association) = (entry.endpoint, &mut entry.association);
        let local_matches = terms.local.tag == association.local_tag();
        let peer_matches = terms.peer.tag == association.peer_tag();
        match (local_matches, peer_matches) {
            // Actions B and D, while the INITs cross.
            (true, _) if association.is_connecting() => {
                self.renegotiate(id, incoming, |association, env| {
                    association.adopt(terms, arrival.udp_port, env);
                    association.on_handshake_answer(&arrival, env);
                    association.establish(env);
                });
                Some(id)
            }
            // Action D: our COOKIE ACK was lost.
            (true, true) => Some(id),
            // Action B, late.
            (true, false) => {
                self.renegotiate(id, incoming, |it, _| it.on_new_peer_tag(terms));
                Some(id)
            }
            // Action A.
            (false, false)
                if cookie.tie_tags == association.tie_tags() && association.survives_restart() =>
            {
                let config: Arc<Config> = association.settings();
                let present = Arc::new(Endpoint {
                    config,
                    ..Endpoint::clone(&self.table.endpoint(endpoint).as_called())
                });
                self.renegotiate(id, incoming, |old, env| {
                    old.close_offload(env);
                    let new = accepted(old.number(), present, cookie, &arrival, env);
                    old.restart_as(new);
                });
                Some(id)
            }
            (false, false) if cookie.tie_tags == association.tie_tags() => {
                let shutting_down = association.state() == State::ShutdownAckSent;
                if shutting_down {
                    association.repeat_shutdown_ack();
                    let causes = tlv::encode(cause::COOKIE_WHILE_SHUTTING_DOWN, &[]);
                    incoming.reply(terms.peer.tag, chunk::ERROR, 0, &causes);
                } else {
                    association.close(Some(Failure::Restarted));
                }
                self.make_ready(id);
                let has_room: bool = self.table.endpoint(endpoint).has_room_for_restart();
                (!shutting_down && self.admits_if(has_room, endpoint, terms.peer.tag, incoming))
                    .then(|| self.create(endpoint, cookie, incoming))
            }
            _ => None,
        }
    }

    /// Step 5 of RFC 9260 section 5.1.5.
    fn create(
        &mut self,
        endpoint_id: EndpointId,
        cookie: &Cookie,
        incoming: &mut Incoming<'_>,
    ) -> AssociationId {
        let number = self.numbering.take();
        let endpoint = self.table.endpoint(endpoint_id).as_called();
        let (now, network, rng) = (incoming.now, &mut *incoming.network, &mut self.rng);
        let env = &mut Env { now, network, rng };
        let association = accepted(number, endpoint, cookie, &incoming.envelope, env);
        let id = self.table.add_association(endpoint_id, association);
        self.table.endpoint(endpoint_id).backlog.push_back(id);
        self.notices.push(Notice::Acceptable(endpoint_id));
        id
    }
}

/// The established association that a cookie describes.
fn accepted(
    number: u64,
    endpoint: Arc<Endpoint>,
    cookie: &Cookie,
    arrival: &Envelope,
    env: &mut Env,
) -> Association {
    let terms = &cookie.terms;
    // The INIT ACK went to the first address, which alone is confirmed by that.
    let answered = Envelope {
        remote: terms.peer_addresses[0],
        ..*arrival
    };
    let peer = Peer {
        addresses: &[answered.remote],
        port: cookie.ports.1,
        udp_port: answered.udp_port,
        called: Some(answered.local),
    };
    let mut association = Association::new(number, endpoint, terms.local, &peer, env);
    association.adopt(terms, peer.udp_port, env);
    association.on_handshake_answer(&answered, env);
    association.note_handshake_round_trip(PathId(0), env.now - cookie.created);
    association.establish(env);
    association
}
