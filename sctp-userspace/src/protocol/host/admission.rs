//! Whether an endpoint takes another association.

use std::net::{IpAddr, SocketAddr};

use super::dispatch::Incoming;
use super::refusals::{Reason, Refused};
use super::{EndpointId, Host, Notice};
use crate::wire::{cause, tlv};

impl Host {
    /// If not, the peer is told, and so is the operator.
    pub(super) fn admits(
        &mut self,
        id: EndpointId,
        peer_tag: u32,
        addresses: &[IpAddr],
        incoming: &mut Incoming<'_>,
    ) -> bool {
        let port: u16 = incoming.packet.header.source_port;
        let has_room: bool = match self.table.find_predecessor(id, addresses, port) {
            Some(_) => self.table.endpoint(id).has_room_for_restart(),
            None => !self.table.endpoint(id).is_full(),
        };
        self.admits_if(has_room, id, peer_tag, incoming)
    }

    pub(super) fn admits_if(
        &mut self,
        has_room: bool,
        id: EndpointId,
        peer_tag: u32,
        incoming: &mut Incoming<'_>,
    ) -> bool {
        if !self.table.endpoint(id).listening {
            incoming.refuse(peer_tag, &[]);
            self.report(Reason::NotListening, incoming);
            return false;
        }
        if self.table.endpoint(id).is_busy {
            incoming.refuse(peer_tag, &[]);
            self.report(Reason::Backlog, incoming);
            return false;
        }
        if !has_room {
            incoming.refuse(peer_tag, &tlv::encode(cause::OUT_OF_RESOURCE, &[]));
            self.report(Reason::Limit("max-associations"), incoming);
        }
        has_room
    }

    pub(super) fn report(&mut self, reason: Reason, incoming: &Incoming<'_>) {
        if let Some(unreported) = self.refusals.admit(incoming.now) {
            let header = incoming.packet.header;
            self.notices.push(Notice::Refused(Refused {
                peer: SocketAddr::new(incoming.envelope.remote, header.source_port),
                port: header.destination_port,
                reason,
                unreported,
            }));
        }
    }
}
