//! INIT, with or without an association (RFC 9260 sections 5.1, 5.2.1 and 5.2.2).

use std::net::IpAddr;
use std::time::Duration;

use sctp_common::wire::chunk;

use super::dispatch::Incoming;
use super::refusals::Reason;
use super::{EndpointId, Host};
use crate::protocol::association::State;
use crate::protocol::cookie::{Cookie, Offer, Terms};
use crate::protocol::{Association, Failure};
use crate::wire::{Init, InitFields, Parameters, address, cause, tlv};

/// The most of an INIT's unknown parameters that are sent back, which bounds amplification.
const MAX_UNRECOGNIZED: usize = 8;

impl Host {
    /// Keeps no state: all that the association will need goes into the cookie.
    pub(super) fn on_init(
        &mut self,
        id: Option<EndpointId>,
        init: &Init<'_>,
        incoming: &mut Incoming<'_>,
    ) -> Option<()> {
        let peer = Some(init.fields).filter(|fields| fields.tag != 0)?;
        let header = incoming.packet.header;
        let Some(id) = id else {
            incoming.refuse(peer.tag, &[]);
            return None;
        };
        let endpoint = self.table.endpoint(id).as_called();
        if !endpoint.addresses.contains(&incoming.envelope.local) {
            incoming.refuse(peer.tag, &[]);
            return None;
        }
        incoming.envelope.marking = endpoint.config.marking();
        let asked = init.parameters();
        let source: IpAddr = incoming.envelope.remote;
        let peer_addresses = match endpoint.review(&peer, &asked, source, incoming.network) {
            Ok(addresses) => addresses,
            Err(objection) => {
                incoming.refuse(peer.tag, &objection.causes);
                match objection.failure {
                    Failure::Limit(key) => self.report(Reason::Limit(key), incoming),
                    Failure::Violation(what) => self.report(Reason::Invalid(what), incoming),
                    Failure::NoAuthentication => self.report(Reason::NoAuthentication, incoming),
                    _ => {}
                }
                return None;
            }
        };
        let (mut offer, tie_tags) = self.offer(id, &peer, &peer_addresses, incoming)?;
        let life = endpoint.config.cookie_life;
        let extension = Duration::from_millis(asked.cookie_preservative.unwrap_or(0).into());
        let cookie = Cookie {
            created: incoming.now,
            expires: incoming.now + life + extension.min(life.max(Duration::from_secs(60))),
            tie_tags,
            ports: (header.destination_port, header.source_port),
            terms: Terms::new(offer.clone(), peer, &asked, peer_addresses),
        };
        let sealed = self.keys.seal(&cookie, &mut self.rng);
        let mut addresses = endpoint.addresses_for(source, incoming.network);
        let listed = |it: &IpAddr| asked.address_types.contains(&address::kind_of(*it));
        let in_use = |it: &IpAddr| {
            let mut peers = asked.addresses.iter().chain([&incoming.envelope.remote]);
            peers.any(|peer| peer.is_ipv6() == it.is_ipv6())
        };
        addresses.retain(|it| asked.address_types.is_empty() || listed(it) || in_use(it));
        // A peer on another host that has one of our addresses would send to itself.
        let peers: &[IpAddr] = &cookie.terms.peer_addresses;
        addresses.retain(|it| peers.contains(it) || !asked.addresses.contains(it));
        if !addresses.contains(&incoming.envelope.local) {
            addresses.push(incoming.envelope.local);
        }
        // A peer without it would answer the parameter with an ERROR.
        offer.features.partial_reliability &= asked.features.partial_reliability;
        let parameters = Parameters {
            cookie: Some(&sealed),
            unrecognized: asked
                .unrecognized
                .iter()
                .copied()
                .take(MAX_UNRECOGNIZED)
                .collect(),
            ..endpoint.parameters(&offer, &addresses)
        };
        incoming.reply(
            peer.tag,
            chunk::INIT_ACK,
            0,
            &parameters.chunk_value(&offer.fields),
        );
        Some(())
    }

    /// Our offer and tie-tags for an INIT ACK, unless the INIT gets another answer.
    fn offer(
        &mut self,
        id: EndpointId,
        peer: &InitFields,
        addresses: &[IpAddr],
        incoming: &mut Incoming<'_>,
    ) -> Option<(Offer, u64)> {
        let endpoint = self.table.endpoint(id).endpoint.clone();
        let mut fresh = self.fresh_offer(&endpoint);
        // As many streams back as forth, so that any message can be answered on its stream.
        let mirrored: u16 = match endpoint.config.posix {
            None => peer.outbound_streams.min(fresh.fields.inbound_streams),
            Some(_) => 0,
        };
        fresh.fields.outbound_streams = fresh
            .fields
            .outbound_streams
            .max(mirrored)
            .min(peer.inbound_streams);
        let port = incoming.packet.header.source_port;
        let Some(existing) = self.table.find_for_init(id, addresses, port, peer.tag) else {
            return self
                .admits(id, peer.tag, addresses, incoming)
                .then_some((fresh, 0));
        };
        let association = &mut self.table.entry(existing).association;
        let added = new_addresses(association, addresses);
        match association.state() {
            // RFC 9260 section 5.2.1: only an address that the user named may get the answer.
            State::CookieWait if added.contains(&incoming.envelope.remote) => None,
            State::CookieWait => Some((association.offer()?.clone(), 0)),
            State::ShutdownAckSent => {
                association.repeat_shutdown_ack();
                self.make_ready(existing);
                None
            }
            // A copy of the INIT that made the association, which a NAT gave another source.
            _ if !added.is_empty() && peer.tag == association.peer_tag() => None,
            _ if !added.is_empty() => {
                let mut listed = Vec::new();
                let parameters = Parameters {
                    addresses: added,
                    ..Parameters::default()
                };
                parameters.write(&mut listed);
                incoming.refuse(
                    peer.tag,
                    &tlv::encode(cause::RESTART_WITH_NEW_ADDRESSES, &listed),
                );
                self.report(Reason::RestartWithNewAddresses, incoming);
                None
            }
            State::CookieEchoed => Some((association.offer()?.clone(), association.tie_tags())),
            _ => Some((fresh, association.tie_tags())),
        }
    }
}

fn new_addresses(association: &Association, addresses: &[IpAddr]) -> Vec<IpAddr> {
    let is_new = |it: &IpAddr| association.remote_addresses().all(|known| known != *it);
    addresses.iter().copied().filter(is_new).collect()
}
