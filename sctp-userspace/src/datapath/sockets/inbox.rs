//! Memory for one batch of received datagrams.

use std::io;

use socket2::Socket;

use super::control::{Arrival, Metadata};
use super::syscalls::{BATCH, receive_many};

/// Room for the largest IP packet, and a little more so that the slots do not all start in the
/// same cache set. Pages that no packet reaches are never touched.
const SLOT_LEN: usize = 65_536 + 1_600;

pub struct Inbox {
    buffer: Vec<u8>,
    messages: Box<[(Metadata, usize); BATCH]>,
    count: usize,
}

impl Inbox {
    pub fn new() -> Self {
        Self {
            buffer: vec![0; BATCH * SLOT_LEN],
            messages: Box::new([(Metadata::EMPTY, 0); BATCH]),
            count: 0,
        }
    }

    /// Replaces the contents, and says whether the socket may have more.
    pub(super) fn fill(&mut self, socket: &Socket, flags: libc::c_int) -> bool {
        let outcome = receive_many(socket, flags, &mut self.buffer, &mut self.messages);
        self.count = *outcome.as_ref().unwrap_or(&0);
        match outcome {
            Ok(count) => count == BATCH,
            // An ICMP error fails one call, besides going to the error queue.
            Err(error) => error.kind() != io::ErrorKind::WouldBlock,
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (Arrival, &[u8])> {
        self.messages[..self.count]
            .iter()
            .zip(self.buffer.chunks_exact(SLOT_LEN))
            .filter_map(|((metadata, len), slot)| Some((metadata.arrival()?, slot.get(..*len)?)))
    }
}
