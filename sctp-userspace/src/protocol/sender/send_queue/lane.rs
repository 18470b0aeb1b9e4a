//! Messages that leave one after another, and their fragmentation (RFC 9260 section 6.9).

use std::collections::VecDeque;

use bytes::Bytes;
use sctp_common::Tsn;

use super::numbers::Numbers;
use crate::protocol::Message;
use crate::protocol::message::charge;
use crate::protocol::sender::tracker::{MessageKey, Tracker};
use crate::wire::{DataFlags, DataFormat, DataHeader, Ssn, StreamId};

#[derive(Debug)]
pub struct Queued {
    /// What is left to send.
    pub data: Bytes,
    /// Its place in the order of queueing, which the parts of a message share.
    pub order: u64,
    pub key: Option<MessageKey>,
    pub stream: StreamId,
    pub ppid: u32,
    pub unordered: bool,
    pub more: bool,
}

impl Queued {
    #[inline]
    pub fn new(message: Message, order: u64, key: Option<MessageKey>) -> Self {
        Self {
            order,
            key,
            stream: message.stream,
            ppid: message.ppid,
            unordered: message.unordered,
            more: message.more,
            data: message.data,
        }
    }

    pub fn message(&self) -> Message {
        Message::new(self.data.clone())
            .stream(self.stream)
            .ppid(self.ppid)
            .unordered(self.unordered)
    }

    #[inline]
    fn header(&self, progress: &Progress, ends: bool, tsn: Tsn, format: DataFormat) -> DataHeader {
        let begins: bool = progress.bytes == 0;
        DataHeader {
            tsn,
            stream: self.stream,
            ssn: progress.ssn,
            ppid: match format {
                DataFormat::Interleaved if !begins => progress.fsn,
                _ => self.ppid,
            },
            flags: DataFlags::default()
                .with(DataFlags::BEGIN, begins)
                .with(DataFlags::END, ends)
                .with(DataFlags::UNORDERED, self.unordered),
            format,
        }
    }
}

pub struct NewChunk {
    pub header: DataHeader,
    pub payload: Bytes,
    pub key: Option<MessageKey>,
}

/// How far a message has been cut.
#[derive(Clone, Copy, Debug)]
struct Progress {
    ssn: Ssn,
    fsn: u32,
    bytes: usize,
}

#[derive(Debug, Default)]
pub struct Lane {
    /// One that is removed leaves a hole without data, though never at the front.
    messages: VecDeque<Queued>,
    holes: usize,
    progress: Option<Progress>,
}

impl Lane {
    #[inline]
    pub fn head(&self) -> Option<&Queued> {
        self.messages.front()
    }

    /// Whether a message has been sent in part.
    pub fn has_begun(&self) -> bool {
        self.progress.is_some()
    }

    /// The bytes sent of that message.
    pub fn partly_sent(&self) -> usize {
        self.progress.map_or(0, |it| it.bytes)
    }

    /// The length of the first message, with what has been sent and with all its queued parts.
    pub fn head_len(&self) -> usize {
        let order: Option<u64> = self.head().map(|it| it.order);
        let parts = self
            .messages
            .iter()
            .take_while(|it| Some(it.order) == order);
        parts.fold(self.partly_sent(), |len, it| {
            len.saturating_add(it.data.len())
        })
    }

    pub fn has_at_most(&self, limit: usize) -> bool {
        let mut charges = self.messages.iter().map(|it| charge(it.data.len()));
        charges.try_fold(limit, usize::checked_sub).is_some()
    }

    #[inline]
    pub fn push(&mut self, queued: Queued) {
        self.messages.push_back(queued);
    }

    /// Cuts `len` bytes off the first message.
    #[inline(always)] // A call would pass each chunk through memory, which slows small messages.
    pub fn cut(
        &mut self,
        len: usize,
        tsn: Tsn,
        numbers: &mut Numbers,
        tracker: &mut Tracker,
    ) -> Option<NewChunk> {
        let head: &mut Queued = self.messages.front_mut()?;
        let uses_up: bool = len == head.data.len();
        if !uses_up && head.key.is_none() {
            head.key = Some(tracker.insert(head.message(), head.order, false));
        }
        let progress: Progress = self.progress.take().unwrap_or_else(|| Progress {
            ssn: numbers.take(head.stream, head.unordered),
            fsn: 0_u32.wrapping_sub(numbers.is_for_linux().into()),
            bytes: 0,
        });
        let (ends, key): (bool, Option<MessageKey>) = (uses_up && !head.more, head.key);
        let header: DataHeader = head.header(&progress, ends, tsn, numbers.format());
        if let Some(key) = key {
            tracker.on_cut(key, tsn, uses_up);
        }
        if !ends {
            self.progress = Some(Progress {
                fsn: progress.fsn.wrapping_add(1),
                bytes: progress.bytes.saturating_add(len),
                ..progress
            });
        }
        let payload: Bytes = if uses_up {
            let data: Bytes = self.messages.pop_front()?.data;
            self.pass_holes();
            data
        } else {
            head.data.split_to(len)
        };
        Some(NewChunk {
            header,
            payload,
            key,
        })
    }

    /// Takes a message out. Returns the bytes that were left, and if it had begun, a header for
    /// its end.
    pub fn remove(
        &mut self,
        order: u64,
        tsn: Tsn,
        format: DataFormat,
    ) -> Option<(usize, Option<DataHeader>)> {
        let place: usize = (self.messages.binary_search_by_key(&order, |it| it.order)).ok()?;
        let queued: &mut Queued = self
            .messages
            .get_mut(place)
            .filter(|it| !it.data.is_empty())?;
        let progress: Option<Progress> = self.progress.take_if(|_| place == 0);
        let end: Option<DataHeader> = progress.map(|it| queued.header(&it, true, tsn, format));
        let len: usize = std::mem::take(&mut queued.data).len();
        if place == 0 {
            self.pop();
        } else if 2 * self.holes < self.messages.len() {
            self.holes += 1;
        } else {
            self.messages.retain(|it| !it.data.is_empty());
            self.holes = 0;
        }
        Some((len, end))
    }

    /// Moves the first message to `other`, with its progress.
    pub fn pass_head_to(&mut self, other: &mut Self) {
        other.progress = other.progress.or(self.progress.take());
        other.messages.extend(self.pop());
    }

    pub fn into_messages(self) -> impl Iterator<Item = Queued> {
        self.messages.into_iter().filter(|it| !it.data.is_empty())
    }

    pub fn shrink(&mut self) {
        self.messages.shrink_to_fit();
    }

    fn pop(&mut self) -> Option<Queued> {
        let head: Option<Queued> = self.messages.pop_front();
        self.pass_holes();
        head
    }

    #[inline]
    fn pass_holes(&mut self) {
        while self.holes > 0 && self.head().is_some_and(|it| it.data.is_empty()) {
            self.messages.pop_front();
            self.holes -= 1;
        }
    }
}
