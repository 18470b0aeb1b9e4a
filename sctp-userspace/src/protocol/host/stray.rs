//! Answers that need no association (RFC 9260 section 8.4).

use sctp_common::wire::chunk;

use super::Host;
use super::dispatch::Incoming;
use crate::protocol::network::Fragmentation;
use crate::protocol::path::OutgoingPacket;
use crate::wire::{PacketBuilder, TAG_REFLECTED, cause, tlv};

/// An answer that would not fit IPv6's smallest MTU is fragmented to it.
const SAFE_MTU: u32 = 1280;
const SAFE_PACKET: usize = 1232;

impl Incoming<'_> {
    /// Sends one chunk back. If the queue is full it is lost, and the peer asks again.
    pub fn reply(&mut self, tag: u32, kind: u8, flags: u8, value: &[u8]) {
        let size = PacketBuilder::size_for(value.len());
        let packet = OutgoingPacket {
            envelope: Some(self.envelope.for_answer()),
            size,
            fragmentation: match size {
                ..=SAFE_PACKET => Fragmentation::Forbidden,
                _ => Fragmentation::To { mtu: SAFE_MTU },
            },
        };
        let _ = packet.send(
            self.network,
            self.packet.header.reply(tag),
            None,
            |builder| {
                builder.chunk(kind, flags, value);
            },
        );
    }

    pub fn refuse(&mut self, tag: u32, causes: &[u8]) {
        self.reply(tag, chunk::ABORT, 0, causes);
    }
}

impl Host {
    /// Rules 2 and 5 to 8 of RFC 9260 section 8.4.
    pub(super) fn answer_stray(&mut self, incoming: &mut Incoming<'_>) {
        let packet = incoming.packet;
        // It is from a live peer, by an address that we were not told of, as a NAT makes them. An
        // ABORT would end that peer's association.
        let port: u16 = packet.header.destination_port;
        let endpoint = self.table.find_endpoint(incoming.envelope.local, port);
        if endpoint.is_some_and(|it| self.table.expects(it, packet.header.tag)) {
            return;
        }
        let stale_cookie = packet.chunks().any(|raw| {
            raw.kind == chunk::ERROR
                && tlv::parse(raw.value()).any(|it| it.kind == cause::STALE_COOKIE)
        });
        if packet.contains(chunk::ABORT) {
            return;
        }
        let answer: u8 = if packet.contains(chunk::SHUTDOWN_ACK) {
            chunk::SHUTDOWN_COMPLETE
        } else if packet.contains(chunk::SHUTDOWN_COMPLETE)
            || packet.contains(chunk::COOKIE_ACK)
            || stale_cookie
        {
            return;
        } else {
            chunk::ABORT
        };
        self.send_last_chunks(incoming.network, incoming.now);
        incoming.reply(packet.header.tag, answer, TAG_REFLECTED, &[]);
    }
}
