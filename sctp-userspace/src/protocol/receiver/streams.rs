//! Delivery in stream order, whole or in parts (RFC 9260 sections 6.5, 6.6 and 6.9).

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use sctp_common::Tsn;

use super::inbox::Inbox;
use crate::config::Config;
use crate::protocol::{Failure, Message, Stats};
use crate::wire::{DataFlags, DataFormat, DataHeader, Features, Skip, Ssn, StreamId};

/// Senders number a stream's messages in the order of their TSNs. This much disorder is forgiven.
const NUMBERING_SLACK: u32 = 16;
const MISNUMBERED: Failure = Failure::Violation("it repeated or skipped a stream sequence number");
pub const TOO_LARGE: Failure = Failure::Limit("max-message-size");

/// Whole messages that cannot be handed over yet.
#[derive(Debug, Default)]
struct Waiting {
    /// For an earlier message of their stream.
    in_order: BTreeMap<(StreamId, Ssn), Message>,
    /// For the last part of another, by [`Streams::scope`].
    behind_parts: BTreeMap<StreamId, InParts>,
    /// The keys of `behind_parts` where a message has arrived since the first part.
    overtaken: BTreeSet<StreamId>,
    charge: usize,
    excess: usize,
}

/// A message of which the user has parts, and the whole ones that wait for its end.
#[derive(Debug)]
struct InParts {
    first: DataHeader,
    behind: Vec<Message>,
}

#[derive(Debug, Default)]
pub struct Streams {
    pub inbox: Inbox,
    count: u16,
    format: DataFormat,
    partial_reliability: bool,
    keeps_numbers: bool,
    max_message: u32,
    partial_delivery: Option<u32>,
    /// The next number on each stream up to the highest used.
    expected: Vec<Ssn>,
    waiting: Option<Box<Waiting>>,
    messages_received: u64,
    bytes_received: u64,
}

impl Streams {
    pub fn new(config: &Config, count: u16, agreed: Features, largest_charge: usize) -> Self {
        Self {
            inbox: Inbox::new(largest_charge),
            count,
            format: agreed.data_format(),
            partial_reliability: agreed.partial_reliability,
            keeps_numbers: config.posix.is_some(),
            max_message: config.max_message_size,
            partial_delivery: config.partial_delivery,
            ..Self::default()
        }
    }

    pub fn configure(&mut self, config: &Config) {
        self.partial_delivery = config.partial_delivery;
    }

    /// Takes over the totals and the unread messages of `earlier`.
    pub fn inherit(&mut self, earlier: Self) {
        self.inbox = earlier.inbox;
        self.messages_received = earlier.messages_received;
        self.bytes_received = earlier.bytes_received;
    }

    pub fn count(&self) -> u16 {
        self.count
    }

    pub fn has(&self, stream: StreamId) -> bool {
        stream.0 < self.count
    }

    pub fn add(&mut self, count: u16) {
        self.count = self.count.saturating_add(count);
    }

    pub fn format(&self) -> DataFormat {
        self.format
    }

    pub fn allows_skipping(&self) -> bool {
        self.partial_reliability
    }

    pub fn max_message(&self) -> usize {
        self.max_message as usize
    }

    pub fn has_received(&self) -> bool {
        self.bytes_received > 0
    }

    #[inline]
    pub fn waiting_charge(&self) -> usize {
        self.waiting.as_ref().map_or(0, |it| it.charge)
    }

    /// What all the messages hold beyond their charge.
    #[inline]
    pub fn excess(&self) -> usize {
        self.inbox.excess() + self.waiting.as_ref().map_or(0, |it| it.excess)
    }

    /// How many messages of its stream come before an ordered one.
    #[inline]
    pub fn distance_to(&self, header: &DataHeader) -> u32 {
        header
            .ssn
            .ahead_of(self.expected(header.stream), self.format)
    }

    /// Takes a whole message, when every TSN up to `cumulative` has arrived.
    #[inline]
    pub fn deliver(
        &mut self,
        header: &DataHeader,
        data: Bytes,
        cumulative: Tsn,
    ) -> Result<(), Failure> {
        if data.len() > self.max_message() && self.partial_delivery.is_none() {
            return Err(TOO_LARGE);
        }
        self.messages_received += 1;
        let scope: StreamId = self.scope(header.stream);
        if let Some(waiting) = &mut self.waiting
            && waiting.behind_parts.contains_key(&scope)
        {
            waiting.overtaken.insert(scope);
        }
        let message: Message = self.message(header, data);
        if message.unordered {
            self.make_ready(message);
            return Ok(());
        }
        let (stream, ahead): (StreamId, u32) = (header.stream, self.distance_to(header));
        if ahead == 0 {
            self.make_ready(message);
            self.pass(stream, 1);
            return Ok(());
        }
        // Each message that this one waits for needs a TSN that has yet to arrive. Without
        // this check, a stale number would wait for the wrap and take a real message's place.
        let unseen_tsns: u32 = header.tsn.max(cumulative) - cumulative;
        if ahead > unseen_tsns + NUMBERING_SLACK {
            return Err(MISNUMBERED);
        }
        let key: (StreamId, Ssn) = (stream, self.expected(stream).plus(ahead));
        match self.make_wait(&message).in_order.insert(key, message) {
            None => Ok(()),
            Some(_) => Err(MISNUMBERED),
        }
    }

    /// Whether `len` bytes of an unfinished message are to be handed over now, when `all` such
    /// messages hold so many.
    #[inline]
    pub fn takes_part(
        &self,
        first: &DataHeader,
        len: usize,
        all: usize,
        has_begun: bool,
    ) -> Result<bool, Failure> {
        let is_over: bool = len > self.max_message();
        let is_wanted = |point: u32| len >= point as usize || (len > 0 && all > self.max_message());
        let is_its_turn = || {
            let scope: StreamId = self.scope(first.stream);
            (first.flags.has(DataFlags::UNORDERED) || self.distance_to(first) == 0)
                && (self.waiting.as_ref()).is_none_or(|it| !it.behind_parts.contains_key(&scope))
        };
        if self.partial_delivery.is_some_and(is_wanted) && (has_begun || is_its_turn()) {
            return Ok(true);
        }
        if is_over && !has_begun {
            return Err(TOO_LARGE);
        }
        Ok(is_over)
    }

    pub fn deliver_part(&mut self, first: &DataHeader, data: Bytes) {
        let scope: StreamId = self.scope(first.stream);
        let waiting: &mut Waiting = self.waiting.get_or_insert_default();
        waiting.behind_parts.entry(scope).or_insert(InParts {
            first: *first,
            behind: Vec::new(),
        });
        let part: Message = self.message(first, data).more(true);
        self.inbox.push(part);
    }

    /// Ends a message that came in parts, with its `last` one or as abandoned.
    pub fn end_parts(&mut self, first: &DataHeader, last: Option<Bytes>) {
        let is_whole: bool = last.is_some();
        let mut part: Message = self.message(first, last.unwrap_or_default());
        if !is_whole {
            part.mark_abandoned();
        }
        self.messages_received += u64::from(is_whole);
        self.inbox.push(part);
        let scope: StreamId = self.scope(first.stream);
        if let Some(waiting) = &mut self.waiting
            && let Some(ended) = waiting.behind_parts.remove(&scope)
        {
            waiting.overtaken.remove(&scope);
            for message in ended.behind {
                self.end_wait(message);
            }
        }
        if is_whole && !first.flags.has(DataFlags::UNORDERED) && self.distance_to(first) == 0 {
            self.pass(first.stream, 1);
        }
    }

    /// The peer has given up the messages up to `last` that have not come, with `tsns` TSNs.
    pub fn skip(&mut self, stream: StreamId, last: Ssn, tsns: u32) {
        // One that is further ahead than those TSNs can account for lies behind.
        let ahead: u32 = last.ahead_of(self.expected(stream), self.format);
        if self.has(stream) && ahead <= tsns + NUMBERING_SLACK {
            self.pass(stream, ahead + 1);
        }
    }

    /// The next message on each of `streams` is number zero. No streams stand for all.
    pub fn reset(&mut self, streams: &[StreamId]) {
        for &stream in streams {
            self.pass(stream, u32::MAX);
            self.expected[usize::from(stream.0)] = Ssn::default();
        }
        if streams.is_empty() {
            while let Some(stream) = self.first_out_of_order() {
                self.pass(stream, u32::MAX);
            }
            self.expected = Vec::new();
        }
    }

    /// A message that a later one of its stream waits for.
    pub fn first_awaited(&self) -> Option<Skip> {
        let waiting: &Waiting = self.waiting.as_ref()?;
        if let Some(scope) = waiting.overtaken.first() {
            let first: DataHeader = waiting.behind_parts.get(scope)?.first;
            return Some(Skip {
                stream: first.stream,
                unordered: first.flags.has(DataFlags::UNORDERED),
                ssn: first.ssn,
            });
        }
        let stream: StreamId = self.first_out_of_order()?;
        Some(Skip {
            stream,
            unordered: false,
            ssn: self.expected(stream),
        })
    }

    pub fn shrink(&mut self) {
        self.inbox.shrink();
        (self.waiting).take_if(|it| it.in_order.is_empty() && it.behind_parts.is_empty());
    }

    pub fn report(&self, stats: &mut Stats) {
        stats.messages_received = self.messages_received;
        stats.bytes_received = self.bytes_received;
        stats.inbound_streams = self.count;
    }

    /// A stream whose messages wait for an earlier number.
    fn first_out_of_order(&self) -> Option<StreamId> {
        let (&(stream, _), _) = self.waiting.as_ref()?.in_order.first_key_value()?;
        Some(stream)
    }

    #[inline]
    fn expected(&self, stream: StreamId) -> Ssn {
        let expected: Option<&Ssn> = self.expected.get(usize::from(stream.0));
        expected.copied().unwrap_or_default()
    }

    /// Stops waiting for the stream's next `count` messages, and hands over all that then can be.
    #[inline]
    fn pass(&mut self, stream: StreamId, count: u32) {
        let first: Ssn = self.expected(stream);
        let mut next: Ssn = first.plus(count);
        while let Some(waiting) = &mut self.waiting
            && let Some(ssn) = first_among(&waiting.in_order, stream, first, count).or_else(|| {
                waiting
                    .in_order
                    .contains_key(&(stream, next))
                    .then_some(next)
            })
            && let Some(message) = waiting.in_order.remove(&(stream, ssn))
        {
            next = next.plus(u32::from(ssn == next));
            self.end_wait(message);
        }
        let index: usize = stream.0.into();
        if self.expected.len() <= index {
            self.expected.resize(index + 1, Ssn::default());
        }
        self.expected[index] = next;
    }

    /// What no other message may enter between two parts: with I-DATA a stream, otherwise the
    /// whole association.
    fn scope(&self, stream: StreamId) -> StreamId {
        match self.format {
            DataFormat::Plain => StreamId::default(),
            DataFormat::Interleaved => stream,
        }
    }

    #[inline]
    fn message(&mut self, first: &DataHeader, data: Bytes) -> Message {
        self.bytes_received += data.len() as u64;
        let mut message: Message = Message::new(data)
            .stream(first.stream)
            .ppid(first.ppid)
            .unordered(first.flags.has(DataFlags::UNORDERED));
        if self.keeps_numbers {
            message.options_mut().numbers = Some((first.tsn, first.ssn));
        }
        message
    }

    #[inline(always)] // A call would copy each message once more.
    fn make_ready(&mut self, message: Message) {
        let scope: StreamId = self.scope(message.stream);
        if (self.waiting.as_ref()).is_some_and(|it| it.behind_parts.contains_key(&scope)) {
            let waiting: &mut Waiting = self.make_wait(&message);
            (waiting.behind_parts.entry(scope)).and_modify(|it| it.behind.push(message));
        } else {
            self.inbox.push(message);
        }
    }

    /// Charges `message`, which the caller stores.
    fn make_wait(&mut self, message: &Message) -> &mut Waiting {
        let (charge, excess): (usize, usize) = self.inbox.cost(message);
        let waiting: &mut Waiting = self.waiting.get_or_insert_default();
        (waiting.charge, waiting.excess) = (waiting.charge + charge, waiting.excess + excess);
        waiting
    }

    fn end_wait(&mut self, message: Message) {
        let (charge, excess): (usize, usize) = self.inbox.cost(&message);
        if let Some(waiting) = &mut self.waiting {
            (waiting.charge, waiting.excess) = (waiting.charge - charge, waiting.excess - excess);
        }
        self.make_ready(message);
    }
}

/// The first of the `count` numbers from `from` on that `series` has in `map`, across the wrap.
#[inline]
pub fn first_among<S: Copy + Ord, T>(
    map: &BTreeMap<(S, Ssn), T>,
    series: S,
    from: Ssn,
    count: u32,
) -> Option<Ssn> {
    if map.is_empty() {
        return None;
    }
    let first = |low: Ssn, high: Ssn| map.range((series, low)..=(series, high)).next();
    let (&(_, ssn), _) = first(from, Ssn(u32::MAX)).or_else(|| first(Ssn(0), from))?;
    (ssn.ahead_of(from, DataFormat::Interleaved) < count).then_some(ssn)
}
