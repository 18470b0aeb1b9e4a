//! Control chunks on their way out.

use std::collections::VecDeque;

use sctp_common::wire::chunk;

use super::auth::Authenticator;
use crate::protocol::network::Network;
use crate::protocol::path::{Blocked, Paths, Recipient};
use crate::wire::{Header, PacketBuilder};

/// Past this many waiting answers, a peer's further questions go unanswered.
const CAPACITY: usize = 16;

#[derive(Debug)]
pub struct Control {
    pub to: Recipient,
    pub header: Header,
    pub kind: u8,
    pub value: Vec<u8>,
}

#[derive(Debug, Default)]
pub struct Outbox {
    queue: VecDeque<Control>,
}

impl Outbox {
    pub fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }

    pub fn push(&mut self, control: Control) {
        if self.queue.len() < CAPACITY {
            self.queue.push_back(control);
        }
    }

    pub fn clear(&mut self) {
        self.queue = VecDeque::new();
    }

    /// Answers of one kind share a packet, so that many small questions draw no more bytes than
    /// they took. A heartbeat shares that of the COOKIE ACK before it.
    pub fn flush(
        &mut self,
        paths: &Paths,
        auth: Option<&Authenticator>,
        network: &mut dyn Network,
        on_packet: impl Fn(&PacketBuilder<'_>),
    ) -> Result<(), Blocked> {
        while let Some(first) = self.queue.front() {
            let companion: Option<u8> = match first.kind {
                chunk::HEARTBEAT_ACK | chunk::ERROR => Some(first.kind),
                chunk::COOKIE_ACK => Some(chunk::HEARTBEAT),
                _ => None,
            };
            let alike = |next: &&Control| Some(next.kind) == companion && next.to == first.to;
            let mut sent = 1;
            let size = PacketBuilder::size_for(first.value.len())
                + auth.map_or(0, |it| it.overhead(&[first.kind]));
            first.to.outgoing(size, paths).send(
                network,
                first.header,
                auth.map(Authenticator::signer),
                |builder| {
                    builder.chunk(first.kind, 0, &first.value);
                    let others = self.queue.iter().skip(1).take_while(alike);
                    sent += others
                        .take_while(|next| builder.chunk(next.kind, 0, &next.value))
                        .count();
                    on_packet(builder);
                },
            )?;
            self.queue.drain(..sent);
        }
        self.clear();
        Ok(())
    }
}
