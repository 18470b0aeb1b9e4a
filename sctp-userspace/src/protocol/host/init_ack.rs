//! INIT ACK (RFC 9260 sections 5.1 and 5.2.3).

use sctp_common::wire::chunk;

use super::dispatch::Incoming;
use super::{AssociationId, EndpointId, Host};
use crate::protocol::association::State;
use crate::protocol::cookie::Terms;
use crate::protocol::endpoint::{Objection, missing_parameter};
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
        let mut owners = (endpoint_id.into_iter())
            .flat_map(|it| self.table.owners(it, &claimed, header.source_port))
            .peekable();
        let is_stray: bool = owners.peek().is_none();
        // RFC 9260 section 5.2.3.
        let found = owners
            .find(|(_, it)| it.state() == State::CookieWait && it.local_tag() == header.tag)
            .and_then(|(id, it)| Some((id, it.offer()?.clone(), it.endpoint().clone())));
        drop(owners);
        if is_stray {
            self.answer_stray(incoming);
        }
        let (id, offer, endpoint) = found?;
        let reviewed = match parameters.cookie {
            Some(_) => endpoint.review(&init.fields, &parameters, source, incoming.network),
            None => Err(missing_cookie()),
        };
        match reviewed {
            Ok(peer_addresses) => {
                let terms = Terms::new(offer, init.fields, &parameters, peer_addresses);
                let arrival = incoming.envelope;
                self.renegotiate(id, incoming, |association, env| {
                    association.on_init_ack(&terms, &parameters, &arrival, env);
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

    /// Lets an association change its peer's addresses or tag, by which packets find it.
    pub(super) fn renegotiate<T>(
        &mut self,
        id: AssociationId,
        incoming: &mut Incoming<'_>,
        change: impl FnOnce(&mut Association, &mut Env) -> T,
    ) -> T {
        self.table.unindex(id);
        let (now, network, rng) = (incoming.now, &mut *incoming.network, &mut self.rng);
        let association = &mut self.table.entry(id).association;
        let outcome: T = change(association, &mut Env { now, network, rng });
        self.table.index(id);
        outcome
    }
}

fn missing_cookie() -> Objection {
    let value: Vec<u8> = missing_parameter(parameter::STATE_COOKIE);
    let failure = Failure::Violation("its INIT ACK has no state cookie");
    Objection::new(cause::MISSING_PARAMETER, &value, failure)
}
