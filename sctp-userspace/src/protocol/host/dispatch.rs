//! Finding the association that an input belongs to.

use std::net::IpAddr;

use sctp_common::wire::chunk;

use super::table::Entry;
use super::{AssociationId, EndpointId, Host, Notice};
use crate::protocol::association::State;
use crate::protocol::endpoint::is_routable_unicast;
use crate::protocol::network::{Icmp, Input, Network};
use crate::protocol::{Association, Env, Failure};
use crate::time::Timestamp;
use crate::wire::{Chunk, Envelope, Header, Packet};

/// A packet being handled, and the way back.
pub struct Incoming<'a> {
    pub envelope: Envelope,
    pub packet: Packet<'a>,
    pub network: &'a mut dyn Network,
    pub now: Timestamp,
}

impl Host {
    /// Most answers wait for [`transmit`](Self::transmit), so that a batch of inputs shares them.
    pub fn handle(&mut self, input: Input<'_>, network: &mut dyn Network, now: Timestamp) {
        match input {
            Input::Packet(envelope, bytes) => {
                if let Some(packet) = Packet::parse(bytes) {
                    self.on_packet(&mut Incoming {
                        envelope,
                        packet,
                        network,
                        now,
                    });
                }
            }
            Input::Icmp(envelope, icmp, quoted) => {
                self.on_icmp(&envelope, icmp, quoted, network, now);
            }
            Input::RoutesChanged => {
                let open = self.associations().filter(|(_, it)| !it.is_closed());
                for id in open.map(|(id, _)| id).collect::<Vec<_>>() {
                    let rng = &mut self.rng;
                    let association = &mut self.table.entry(id).association;
                    association.on_routes_changed(&mut Env { now, network, rng });
                    self.make_ready(id);
                }
            }
        }
    }

    fn on_packet(&mut self, incoming: &mut Incoming<'_>) -> Option<()> {
        let (envelope, packet) = (incoming.envelope, incoming.packet);
        let header = packet.header;
        let mut chunks = packet.chunks();
        let mut first = chunks.next()?;
        // RFC 4895 section 6.3.
        if first.kind == chunk::AUTH
            && let Some(second) = chunks.next().filter(|it| it.kind == chunk::COOKIE_ECHO)
        {
            first = second;
        }
        // Rule 1 of RFC 9260 section 8.4, and section 3.1.
        if header.source_port == 0 || !is_routable_unicast(envelope.remote) {
            return None;
        }
        let endpoint = self
            .table
            .find_endpoint(envelope.local, header.destination_port);
        // Rule A of RFC 9260 section 8.5.1, and section 6.10.
        if (header.tag == 0) != (first.kind == chunk::INIT) {
            return None;
        }
        let id = match first.kind {
            chunk::INIT | chunk::INIT_ACK | chunk::SHUTDOWN_COMPLETE if chunks.next().is_some() => {
                return None;
            }
            chunk::INIT | chunk::INIT_ACK | chunk::COOKIE_ECHO => match Chunk::parse(first)? {
                Chunk::Init(init) => return self.on_init(endpoint, &init, incoming),
                Chunk::InitAck(init) => return self.on_init_ack(endpoint, &init, incoming),
                Chunk::CookieEcho(cookie) => {
                    Some(self.on_cookie_echo(endpoint?, cookie, incoming)?)
                }
                _ => None,
            },
            _ => self.find(endpoint, incoming),
        };
        match id {
            Some(id) => self.deliver(id, incoming),
            None => self.answer_stray(incoming),
        }
        Some(())
    }

    fn find(
        &mut self,
        endpoint: Option<EndpointId>,
        incoming: &Incoming<'_>,
    ) -> Option<AssociationId> {
        let header: Header = incoming.packet.header;
        let key = (endpoint?, incoming.envelope.remote, header.source_port);
        let mut id: Option<AssociationId> = self.table.find(key, header.tag);
        if id.is_none_or(|id| self.table.entry(id).association.local_tag() != header.tag) {
            id = self.find_by_asconf(endpoint?, &incoming.packet).or(id);
        }
        let id: AssociationId = id?;
        // Rule E of RFC 9260 section 8.5.1.
        let connecting = self.table.entry(id).association.is_connecting();
        (!connecting || !incoming.packet.contains(chunk::SHUTDOWN_ACK)).then_some(id)
    }

    /// Rule D2 of RFC 5061 section 5.2.
    #[cold]
    fn find_by_asconf(&self, endpoint: EndpointId, packet: &Packet<'_>) -> Option<AssociationId> {
        let Header {
            source_port, tag, ..
        } = packet.header;
        let chunks = packet.chunks().filter(|it| it.kind == chunk::ASCONF);
        chunks.filter_map(Chunk::parse).find_map(|chunk| {
            let Chunk::Asconf(asconf) = chunk else {
                return None;
            };
            let id: AssociationId = self
                .table
                .find((endpoint, asconf.known_as?, source_port), tag)?;
            (self.association(id)?.local_tag() == tag).then_some(id)
        })
    }

    fn deliver(&mut self, id: AssociationId, incoming: &mut Incoming<'_>) {
        let (envelope, packet, now) = (incoming.envelope, incoming.packet, incoming.now);
        let association = &mut self.table.entry(id).association;
        let urgent: bool = if association.follows_peer_addresses() && packet.contains(chunk::ASCONF)
        {
            self.renegotiate(id, incoming, |it, env| {
                it.on_packet(&envelope, &packet, env)
            })
        } else {
            let (network, rng) = (&mut *incoming.network, &mut self.rng);
            association.on_packet(&envelope, &packet, &mut Env { now, network, rng })
        };
        let association: &mut Association = &mut self.table.entry(id).association;
        if association.take_newly_confirmed() {
            self.on_address_confirmed(id);
        } else if !urgent && association.sleeps_through(&packet) {
            return;
        } else if !urgent && association.awaits_only_the_user() {
            // One turn then serves both the request and its reply.
            self.notices.push(Notice::Changed(id));
            return self.ready.put_off(id);
        }
        self.make_ready(id);
        if urgent {
            self.serve(id, &mut 0, incoming.network, now);
        }
    }

    /// An INIT from an unconfirmed address ends no association. But once the new one has been
    /// answered at an address of the old one, the peer has shown that it restarted.
    fn on_address_confirmed(&mut self, id: AssociationId) {
        if !self.table.unindex(id) {
            return;
        }
        let Entry {
            association,
            endpoint,
            ..
        } = self.table.entry(id);
        let (endpoint, port): (EndpointId, u16) = (*endpoint, association.remote_port());
        let addresses = association.remote_addresses();
        let confirmed: Vec<IpAddr> = addresses
            .filter(|&it| association.is_confirmed(it))
            .collect();
        if let Some(old) = self.table.find_predecessor(endpoint, &confirmed, port) {
            self.table
                .entry(old)
                .association
                .close(Some(Failure::Restarted));
            self.make_ready(old);
        }
        self.table.index(id);
    }

    /// Rules ICMP5 and ICMP6 of RFC 9260 section 10.
    fn on_icmp(
        &mut self,
        envelope: &Envelope,
        icmp: Icmp,
        quoted: &[u8],
        network: &mut dyn Network,
        now: Timestamp,
    ) -> Option<()> {
        let header = Header::parse(quoted)?;
        let endpoint = self
            .table
            .find_endpoint(envelope.local, header.source_port)?;
        let key = (endpoint, envelope.remote, header.destination_port);
        let id = self.table.find(key, header.tag)?;
        let association = &mut self.table.entry(id).association;
        let genuine = match (header.tag, quoted.get(12..20)) {
            (0, Some(&[chunk::INIT, _, _, _, a, b, c, d])) => {
                association.state() == State::CookieWait
                    && u32::from_be_bytes([a, b, c, d]) == association.local_tag()
            }
            (tag, _) => tag != 0 && tag == association.peer_tag(),
        };
        if genuine {
            let rng = &mut self.rng;
            association.on_icmp(envelope, icmp, &mut Env { now, network, rng });
            self.make_ready(id);
        }
        Some(())
    }
}
