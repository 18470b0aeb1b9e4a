//! Control chunks on their way out.

use std::collections::VecDeque;

use sctp_common::wire::chunk;

use crate::congestion::PathId;
use crate::protocol::network::Network;
use crate::protocol::path::{Blocked, Paths};
use crate::wire::{Header, PacketBuilder};

/// Past this many waiting answers, a peer's further questions go unanswered.
const CAPACITY: usize = 16;

#[derive(Debug)]
pub struct Control {
    pub path: PathId,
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
    /// they took.
    pub fn flush(&mut self, paths: &Paths, network: &mut dyn Network) -> Result<(), Blocked> {
        while let Some(first) = self.queue.front() {
            let path = &paths[first.path];
            let shares = matches!(first.kind, chunk::HEARTBEAT_ACK | chunk::ERROR);
            let alike =
                |next: &&Control| shares && (next.kind, next.path) == (first.kind, first.path);
            let mut sent = 1;
            let size = PacketBuilder::size_for(first.value.len());
            path.outlet(size).send(network, first.header, |builder| {
                builder.chunk(first.kind, 0, &first.value);
                let others = self.queue.iter().skip(1).take_while(alike);
                sent += others
                    .take_while(|next| builder.chunk(next.kind, 0, &next.value))
                    .count();
            })?;
            self.queue.drain(..sent);
        }
        self.clear();
        Ok(())
    }
}
