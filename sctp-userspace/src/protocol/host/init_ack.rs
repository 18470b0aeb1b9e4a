//! INIT ACK (RFC 9260 sections 5.1 and 5.2.3).

use std::net::IpAddr;

use sctp_common::wire::chunk;

use super::dispatch::Incoming;
use super::{AssociationId, EndpointId, Host};
use crate::protocol::association::State;
use crate::protocol::cookie::Terms;
use crate::protocol::endpoint::Objection;
use crate::protocol::{Association, Env, Failure};
use crate::wire::{Init, TAG_REFLECTED, cause, parameter};

impl Host {
    pub(super) fn on_init_ack(
        &mut self,
        endpoint_id: Option<EndpointId>,
        init: &Init<'_>,
        incoming: &mut Incoming<'_>,
    ) -> Option<()> {
        let (source, header) = (incoming.envelope.remote, incoming.packet.header);
        let parameters = init.parameters();
        let claimed = [&[source][..], &parameters.addresses].concat();
        let found =
            endpoint_id.and_then(|it| self.table.find_any(it, &claimed, header.source_port));
        let (Some(endpoint_id), Some(id)) = (endpoint_id, found) else {
            self.answer_stray(incoming);
            return None;
        };
        let association = &self.table.entry(id).association;
        let local = association.local;
        // Section 5.2.3.
        if association.state != State::CookieWait || header.tag != local.tag {
            return None;
        }
        let reviewed = match parameters.cookie {
            Some(_) => {
                self.table
                    .endpoint(endpoint_id)
                    .endpoint
                    .review(&init.fields, &parameters, source)
            }
            None => Err(missing_cookie()),
        };
        match reviewed {
            Ok(peer_addresses) => {
                let terms = Terms {
                    local,
                    peer: init.fields,
                    peer_features: parameters.features,
                    peer_addresses,
                };
                let udp_port = incoming.envelope.udp_port;
                self.renegotiate(id, terms, incoming, |association, terms, env| {
                    association.on_init_ack(terms, &parameters, udp_port, env);
                });
            }
            Err(objection) => {
                match init.fields.tag {
                    0 => incoming.reply(header.tag, chunk::ABORT, TAG_REFLECTED, &objection.causes),
                    tag => incoming.refuse(tag, &objection.causes),
                }
                self.table
                    .entry(id)
                    .association
                    .close(Some(objection.failure));
            }
        }
        self.make_ready(id);
        Some(())
    }

    /// Lets an association change its peer's addresses, but not to those of another.
    pub(super) fn renegotiate(
        &mut self,
        id: AssociationId,
        mut terms: Terms,
        incoming: &mut Incoming<'_>,
        change: impl FnOnce(&mut Association, &Terms, &mut Env),
    ) {
        let (endpoint, port) = (
            self.table.entry(id).endpoint,
            incoming.packet.header.source_port,
        );
        let free = |it: &IpAddr| {
            self.table
                .find(endpoint, *it, port)
                .is_none_or(|owner| owner == id)
        };
        terms.peer_addresses.retain(free);
        if terms.peer_addresses.is_empty() {
            return;
        }
        self.table.unindex(id);
        let (now, network, rng) = (incoming.now, &mut *incoming.network, &mut self.rng);
        let association = &mut self.table.entry(id).association;
        change(association, &terms, &mut Env { now, network, rng });
        self.table.index(id);
    }
}

fn missing_cookie() -> Objection {
    let value = [
        &1_u32.to_be_bytes()[..],
        &parameter::STATE_COOKIE.to_be_bytes(),
    ]
    .concat();
    let failure = Failure::Violation("its INIT ACK has no state cookie");
    Objection::new(cause::MISSING_PARAMETER, &value, failure)
}
