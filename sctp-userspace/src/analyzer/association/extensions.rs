//! What the chunks of the extensions mean for an association.

use sctp_common::wire::chunk as kind;

use super::{Association, Role, Side, facing};
use crate::analyzer::capture::Datagram;
use crate::wire::reconfig::{self, Parameter, Request};
use crate::wire::{Features, cause, tlv};

impl Association {
    /// What both ends offered, if the capture holds the INIT and the INIT ACK.
    pub fn negotiated(&self) -> Option<Features> {
        let [first, second]: &[Side; 2] = &self.sides;
        Some(first.offer?.agree_with(second.offer?))
    }

    pub(super) fn reconfigure(
        &mut self,
        role: Role,
        path: usize,
        parameters: &[u8],
        datagram: &Datagram<'_>,
    ) {
        let (sender, peer): (&mut Side, &mut Side) = facing(&mut self.sides, role);
        for parameter in reconfig::parse(parameters) {
            match parameter {
                Parameter::Request(number, request) => {
                    if !sender.reconfig.request(number, &request, path, datagram) {
                        continue;
                    }
                    peer.reconfig.hear_peers_request(&request);
                    if request == Request::ResetAssociation {
                        sender.expect_reset();
                        peer.expect_reset();
                    }
                }
                Parameter::Response(response) => {
                    let Side {
                        reconfig, paths, ..
                    } = peer;
                    if let Some(next) = reconfig.respond(response, datagram, paths, &mut self.log) {
                        sender.reset_tsns(next.responder);
                        peer.reset_tsns(next.requester);
                    }
                }
            }
        }
    }

    /// An ERROR may say that the peer's request was in a chunk of unknown type.
    pub(super) fn hear_unrecognized(&mut self, role: Role, causes: &[u8], datagram: &Datagram<'_>) {
        let (_, peer): (&mut Side, &mut Side) = facing(&mut self.sides, role);
        let mut refused: bool = false;
        for entry in tlv::parse(causes).filter(|it| it.kind == cause::UNRECOGNIZED_CHUNK) {
            match entry.value().first() {
                Some(&kind::RE_CONFIG) => peer.reconfig.unrecognized(datagram, &mut self.log),
                Some(&kind::ASCONF) => {
                    (peer.addresses).unrecognized(entry.whole, datagram, &mut self.log);
                    refused = true;
                }
                _ => {}
            }
        }
        if refused {
            self.follow_addresses(datagram);
        }
    }

    /// Marks the paths that have a deleted address at either end, and only those.
    pub(super) fn follow_addresses(&mut self, datagram: &Datagram<'_>) {
        for role in Role::BOTH {
            let (side, peer): (&mut Side, &mut Side) = facing(&mut self.sides, role);
            side.follow_addresses(datagram.at, peer, &mut self.log);
        }
    }
}
