//! Messages that wait for their first transmission, and their fragmentation (RFC 9260 section 6.9).

use std::collections::VecDeque;

use bytes::Bytes;
use sctp_common::Tsn;
use sctp_common::wire::DATA_HEADER_LEN;

use crate::protocol::Message;
use crate::wire::{DataFlags, DataHeader, Ssn};

/// A fragment smaller than this is not worth its header; the next packet takes it.
const SMALLEST_FILLER: usize = 128;

/// How messages are cut into chunks.
#[derive(Clone, Copy, Debug)]
pub struct Cut {
    /// The most user data in one chunk. Only a longer message is cut.
    pub largest: usize,
    /// Its pieces should fill their packet exactly, so that an acknowledgement proves the MTU.
    pub fills: bool,
}

#[derive(Debug, Default)]
pub struct SendQueue {
    messages: VecDeque<Message>,
    bytes: usize,
    /// The first message's number, once part of it has been cut off.
    begun: Option<Ssn>,
    /// How much of the first message has been cut off.
    cut_off: usize,
    /// The next number on each stream up to the highest used.
    next_ssn: Vec<Ssn>,
}

impl SendQueue {
    pub fn is_empty(&self) -> bool {
        self.messages.is_empty()
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// The bytes sent of a message that is not finished.
    pub fn partly_sent(&self) -> usize {
        self.cut_off
    }

    pub fn push(&mut self, message: Message) {
        self.bytes += message.data.len();
        self.messages.push_back(message);
    }

    /// What is left to send of the first message.
    pub fn first_len(&self) -> Option<usize> {
        Some(self.messages.front()?.data.len())
    }

    /// The user data in the next chunk, if a worthwhile one fits in `room`.
    #[inline]
    pub fn next_len(&self, room: usize, Cut { largest, fills }: Cut) -> Option<usize> {
        let len: usize = self.first_len()?;
        if len <= largest && len <= room {
            return Some(len);
        }
        let may_cut: bool = len > largest || (fills && self.begun.is_some());
        if !may_cut || room < SMALLEST_FILLER.min(largest) {
            return None;
        }
        let filler: usize = DATA_HEADER_LEN + SMALLEST_FILLER;
        if fills && room > largest && room >= 2 * filler {
            return Some(largest.min(room - filler));
        }
        Some(room.min(largest))
    }

    /// Cuts the next chunk, of the length that [`next_len`](Self::next_len) gave.
    #[inline]
    pub fn take(&mut self, len: usize, tsn: Tsn) -> Option<(DataHeader, Bytes)> {
        let message = self.messages.front_mut()?;
        self.bytes -= len;
        let ends = len == message.data.len();
        let flags = DataFlags::default()
            .with(DataFlags::BEGIN, self.begun.is_none())
            .with(DataFlags::END, ends)
            .with(DataFlags::UNORDERED, message.unordered);
        let ssn = match self.begun.take() {
            Some(ssn) => ssn,
            None if message.unordered => Ssn::default(),
            None => {
                let index = usize::from(message.stream.0);
                if self.next_ssn.len() <= index {
                    self.next_ssn.resize(index + 1, Ssn::default());
                }
                let ssn = self.next_ssn[index];
                self.next_ssn[index] = ssn.next();
                ssn
            }
        };
        let header = DataHeader {
            tsn,
            stream: message.stream,
            ssn,
            ppid: message.ppid,
            flags,
            format: Default::default(),
        };
        if ends {
            self.cut_off = 0;
            return Some((header, self.messages.pop_front()?.data));
        }
        self.begun = Some(ssn);
        self.cut_off += len;
        Some((header, message.data.split_to(len)))
    }

    pub fn shrink(&mut self) {
        self.messages.shrink_to_fit();
    }
}
