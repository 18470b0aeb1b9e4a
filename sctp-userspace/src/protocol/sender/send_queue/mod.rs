//! Messages that wait for their first transmission.
//!
//! They stand in a single lane until a scheduler, a stream reset or a message in parts calls for a
//! lane for each stream.

mod barriers;
mod begun;
mod lane;
mod numbers;
mod scheduler;
mod stream_queues;

use sctp_common::Tsn;

pub use self::barriers::BarrierId;
pub use self::lane::NewChunk;
use self::lane::{Lane, Queued};
use self::numbers::Numbers;
use self::stream_queues::StreamQueues;
use super::tracker::{MessageKey, Tracker};
use crate::config::{Config, StreamScheduler};
use crate::protocol::Message;
use crate::wire::{DataFormat, DataHeader, Features, StreamId};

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

#[derive(Default)]
pub struct SendQueue {
    /// Empty while there are `streams`.
    line: Lane,
    streams: Option<Box<StreamQueues>>,
    /// `None` for first come, first served.
    scheduler: Option<StreamScheduler>,
    max_message: u32,
    numbers: Numbers,
    bytes: usize,
    queued: u64,
}

impl SendQueue {
    pub fn new(config: &Config, agreed: Features) -> Self {
        let mut queue = Self {
            max_message: config.max_message_size,
            numbers: Numbers::new(agreed),
            ..Self::default()
        };
        queue.set_scheduler(config.stream_scheduler);
        queue
    }

    pub fn format(&self) -> DataFormat {
        self.numbers.format()
    }

    pub fn is_empty(&self) -> bool {
        self.bytes == 0
    }

    /// Whether a message is there that waits for nothing but the windows.
    #[inline]
    pub fn can_send(&self) -> bool {
        !self.is_empty() && self.streams.as_ref().is_none_or(|it| it.can_send())
    }

    pub fn has_scheduler(&self) -> bool {
        self.scheduler.is_some()
    }

    /// Whether no more than `limit` waits on `stream`, under a scheduler.
    pub fn has_at_most(&self, stream: StreamId, limit: usize) -> bool {
        let lane: Option<&Lane> = self.streams.as_ref().and_then(|it| it.lane(stream));
        lane.is_none_or(|it| it.has_at_most(limit))
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// The bytes sent of messages that are not finished.
    pub fn partly_sent(&self) -> usize {
        (self.streams.as_ref()).map_or(self.line.partly_sent(), |it| it.partly_sent())
    }

    /// The streams on which the user has yet to give a message's last part.
    pub fn unfinished_streams(&self) -> impl Iterator<Item = StreamId> {
        self.streams.iter().flat_map(|it| it.unfinished())
    }

    pub fn has_unfinished(&self) -> bool {
        self.unfinished_streams().next().is_some()
    }

    #[inline]
    pub fn is_unfinished(&self, stream: StreamId) -> bool {
        (self.streams.as_ref()).is_some_and(|it| it.is_unfinished(stream))
    }

    /// Whether nothing can be sent until a further part comes.
    pub fn awaits_part(&self) -> bool {
        self.has_unfinished() && !self.can_send()
    }

    /// Whether the stream has sent all the parts so far of its unfinished message.
    pub fn awaits_part_on(&self, stream: StreamId) -> bool {
        let lane: Option<&Lane> = self.streams.as_ref().and_then(|it| it.lane(stream));
        lane.is_some_and(|it| it.head().is_none())
    }

    #[inline(always)] // As for `Lane::cut`.
    pub fn push(&mut self, message: Message, tracker: &mut Tracker) {
        let order: u64 = self.queued;
        self.queued += 1;
        self.bytes += message.data.len();
        let is_plain: bool = !message.more && message.options().is_none();
        if is_plain && self.scheduler.is_none() && self.streams.is_none() {
            self.line.push(Queued::new(message, order, None));
        } else {
            self.push_with_extras(message, order, tracker);
        }
    }

    #[inline(never)]
    fn push_with_extras(&mut self, message: Message, order: u64, tracker: &mut Tracker) {
        let continues: bool = self.is_unfinished(message.stream);
        let is_part: bool = message.more || continues;
        let key: Option<MessageKey> = (is_part || message.options().is_some())
            .then(|| tracker.insert(message.clone(), order, continues));
        if self.numbers.is_for_linux() && message.options().is_some_and(|it| !it.is_reliable()) {
            self.by_stream().take_turns_by_message();
        }
        let queued = Queued::new(message, order, key);
        if is_part || self.scheduler.is_some() || self.streams.is_some() {
            self.by_stream().push(queued);
        } else {
            self.line.push(queued);
        }
    }

    /// What is left to send of the next message.
    #[inline]
    pub fn first_len(&self) -> Option<usize> {
        Some(self.next_lane()?.head()?.data.len())
    }

    #[inline]
    pub fn first_key(&self) -> Option<MessageKey> {
        self.next_lane()?.head()?.key
    }

    /// The user data in the next chunk, if a worthwhile one fits in `room`.
    #[inline]
    pub fn next_len(&self, room: usize, Cut { largest, fills }: Cut) -> Option<usize> {
        let lane: &Lane = self.next_lane()?;
        let len: usize = lane.head()?.data.len();
        if len <= largest && len <= room {
            return Some(len);
        }
        let may_cut: bool = len > largest || (fills && lane.has_begun());
        if !may_cut || room < SMALLEST_FILLER.min(largest) {
            return None;
        }
        let filler: usize = self.format().header_len() + SMALLEST_FILLER;
        if fills && room > largest && room >= 2 * filler {
            return Some(largest.min(room - filler));
        }
        Some(room.min(largest))
    }

    /// Cuts the next chunk, of the length that [`next_len`](Self::next_len) gave.
    #[inline(always)] // As for `Lane::cut`.
    pub fn take(&mut self, len: usize, tsn: Tsn, tracker: &mut Tracker) -> Option<NewChunk> {
        self.bytes -= len;
        match &mut self.streams {
            None => self.line.cut(len, tsn, &mut self.numbers, tracker),
            Some(streams) => streams.cut(len, tsn, &mut self.numbers, tracker),
        }
    }

    #[inline]
    pub fn end_packet(&mut self) {
        if let Some(streams) = &mut self.streams {
            streams.end_packet();
        }
    }

    /// Takes out what is left of a message. If it had begun, returns a header for its end.
    pub fn remove(&mut self, stream: StreamId, order: u64, tsn: Tsn) -> Option<DataHeader> {
        let format: DataFormat = self.format();
        let (len, end): (usize, Option<DataHeader>) = match &mut self.streams {
            None => self.line.remove(order, tsn, format)?,
            Some(streams) => streams.remove(stream, order, tsn, format)?,
        };
        self.bytes -= len;
        end
    }

    pub fn set_scheduler(&mut self, scheduler: StreamScheduler) {
        self.scheduler = match (scheduler, self.format()) {
            (StreamScheduler::FirstCome, _) | (StreamScheduler::Auto, DataFormat::Plain) => None,
            _ => Some(scheduler),
        };
        if self.streams.is_some() || !self.is_empty() {
            let scheduler: StreamScheduler = self.scheduler.unwrap_or(StreamScheduler::FirstCome);
            self.by_stream().set_scheduler(scheduler);
        }
    }

    pub fn set_stream_value(&mut self, stream: StreamId, value: u16) {
        self.by_stream().set_value(stream, value);
    }

    /// Holds the messages that come for `streams` from now on. No streams stand for all.
    pub fn hold_later(&mut self, streams: &[StreamId]) -> BarrierId {
        let from: u64 = self.queued;
        self.by_stream().raise_barrier(streams, from)
    }

    /// Holds every message that has not begun.
    pub fn hold_all(&mut self) -> BarrierId {
        self.by_stream().raise_barrier(&[], 0)
    }

    /// Whether every message that the barrier does not hold has all its TSNs.
    pub fn has_reached(&self, barrier: BarrierId) -> bool {
        (self.streams.as_ref()).is_none_or(|it| it.has_reached(barrier))
    }

    pub fn release(&mut self, barrier: BarrierId) {
        self.by_stream().lift_barrier(barrier);
    }

    /// The next message on each of `streams` is number zero. No streams stand for all.
    pub fn reset(&mut self, streams: &[StreamId]) {
        self.numbers.reset(streams);
    }

    pub fn into_messages(self) -> Vec<Queued> {
        match self.streams {
            None => self.line.into_messages().collect(),
            Some(streams) => streams.into_messages(),
        }
    }

    pub fn shrink(&mut self) {
        self.line.shrink();
        self.streams.take_if(|it| it.is_unused());
    }

    #[inline]
    fn next_lane(&self) -> Option<&Lane> {
        match &self.streams {
            None => Some(&self.line),
            Some(streams) => streams.next(),
        }
    }

    fn by_stream(&mut self) -> &mut StreamQueues {
        self.streams.get_or_insert_with(|| {
            Box::new(StreamQueues::new(
                std::mem::take(&mut self.line),
                self.scheduler.unwrap_or(StreamScheduler::FirstCome),
                self.numbers.format(),
                self.max_message as usize,
            ))
        })
    }
}
