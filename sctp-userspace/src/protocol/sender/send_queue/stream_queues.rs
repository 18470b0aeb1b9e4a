//! A lane for each stream, and which of them sends next.

use std::collections::{BTreeMap, BTreeSet};

use sctp_common::Tsn;

use super::barriers::{BarrierId, Barriers};
use super::begun::{Begun, Size};
use super::lane::{Lane, NewChunk, Queued};
use super::numbers::Numbers;
use super::scheduler::{self, Contender, Rank, StreamSchedule};
use crate::config::StreamScheduler;
use crate::protocol::sender::tracker::Tracker;
use crate::wire::{DataFormat, DataHeader, StreamId};

/// What the parts of a message have in common.
#[derive(Clone, Copy)]
struct FirstPart {
    order: u64,
    ppid: u32,
    unordered: bool,
}

#[derive(Default)]
struct Stream {
    lane: Lane,
    /// While it may send.
    rank: Option<Rank>,
    /// What its interleaved message counts for among those that have begun.
    begun: Option<Size>,
}

pub struct StreamQueues {
    /// Those with a message that is queued or has begun.
    streams: BTreeMap<StreamId, Stream>,
    turns: BTreeSet<(Rank, StreamId)>,
    scheduler: Box<dyn StreamSchedule>,
    values: BTreeMap<StreamId, u16>,
    barriers: Barriers,
    /// Messages whose last part the user has yet to give.
    unfinished: BTreeMap<StreamId, FirstPart>,
    /// Without I-DATA, the stream whose message has begun.
    holder: Option<StreamId>,
    /// The stream that has the present packet to itself.
    packet_holder: Option<StreamId>,
    begun: Begun,
    /// Streams whose next message would add too much to those.
    postponed: BTreeSet<StreamId>,
    partly_sent: usize,
}

impl StreamQueues {
    /// Takes over the messages of `line`.
    pub fn new(
        mut line: Lane,
        scheduler: StreamScheduler,
        format: DataFormat,
        max_message: usize,
    ) -> Self {
        let begun: Option<StreamId> = line.head().filter(|_| line.has_begun()).map(|it| it.stream);
        let mut queues = Self {
            streams: BTreeMap::new(),
            turns: BTreeSet::new(),
            scheduler: scheduler::build(scheduler),
            values: BTreeMap::new(),
            barriers: Barriers::default(),
            unfinished: BTreeMap::new(),
            holder: None,
            packet_holder: None,
            begun: Begun::new(max_message),
            postponed: BTreeSet::new(),
            partly_sent: line.partly_sent(),
        };
        while let Some(id) = line.head().map(|it| it.stream) {
            line.pass_head_to(&mut queues.streams.entry(id).or_default().lane);
            queues.review(id);
        }
        if let Some(id) = begun {
            queues.on_begun(id, format);
        }
        queues.postpone_oversized();
        queues
    }

    /// Whether it holds nothing that a single lane could not.
    pub fn is_unused(&self) -> bool {
        self.streams.is_empty() && self.values.is_empty() && self.barriers.is_empty()
    }

    /// The lane that the next chunk of this packet comes from.
    pub fn next(&self) -> Option<&Lane> {
        self.lane(self.next_stream()?)
    }

    /// Whether this packet or the next can take a chunk.
    pub fn can_send(&self) -> bool {
        self.holder
            .map_or(!self.turns.is_empty(), |id| self.may_send(id))
    }

    pub fn partly_sent(&self) -> usize {
        self.partly_sent
    }

    pub fn unfinished(&self) -> impl Iterator<Item = StreamId> {
        self.unfinished.keys().copied()
    }

    pub fn is_unfinished(&self, id: StreamId) -> bool {
        self.unfinished.contains_key(&id)
    }

    pub fn lane(&self, id: StreamId) -> Option<&Lane> {
        Some(&self.streams.get(&id)?.lane)
    }

    pub fn push(&mut self, mut queued: Queued) {
        let id: StreamId = queued.stream;
        let first: Option<FirstPart> = self.unfinished.remove(&id);
        let is_last_part: bool = first.is_some() && !queued.more;
        if let Some(first) = first {
            (queued.order, queued.ppid) = (first.order, first.ppid);
            queued.unordered = first.unordered;
        }
        if queued.more {
            let first = FirstPart {
                order: queued.order,
                ppid: queued.ppid,
                unordered: queued.unordered,
            };
            self.unfinished.insert(id, first);
        }
        self.streams.entry(id).or_default().lane.push(queued);
        if is_last_part {
            self.postponed.remove(&id);
            if self
                .streams
                .get(&id)
                .is_some_and(|it| it.begun == Some(None))
            {
                self.recount(id, Some(self.size_of_head(id)));
            }
        }
        self.review(id);
        self.postpone_oversized();
    }

    pub fn cut(
        &mut self,
        len: usize,
        tsn: Tsn,
        numbers: &mut Numbers,
        tracker: &mut Tracker,
    ) -> Option<NewChunk> {
        let id: StreamId = self.next_stream()?;
        let (contender, lowest): (Contender, Rank) = (self.contender(id)?, self.turns.first()?.0);
        let rank: Rank = self.leave_turn(id)?;
        self.scheduler.on_sent(contender, rank, lowest, len);
        self.packet_holder = self.scheduler.takes_whole_packets().then_some(id);
        let lane: &mut Lane = &mut self.streams.get_mut(&id)?.lane;
        let before: usize = lane.partly_sent();
        let chunk: NewChunk = lane.cut(len, tsn, numbers, tracker)?;
        self.partly_sent = self.partly_sent - before + lane.partly_sent();
        if before == 0 && lane.has_begun() {
            self.on_begun(id, numbers.format());
        }
        self.after_removal(id);
        Some(chunk)
    }

    pub fn end_packet(&mut self) {
        self.packet_holder = None;
    }

    /// See [`Lane::remove`].
    pub fn remove(
        &mut self,
        id: StreamId,
        order: u64,
        tsn: Tsn,
        format: DataFormat,
    ) -> Option<(usize, Option<DataHeader>)> {
        let lane: &mut Lane = &mut self.streams.get_mut(&id)?.lane;
        let (before, was_head): (usize, bool) = (lane.partly_sent(), lane.head()?.order == order);
        let removed: (usize, Option<DataHeader>) = lane.remove(order, tsn, format)?;
        self.partly_sent = self.partly_sent - before + lane.partly_sent();
        if was_head {
            self.leave_turn(id);
            self.postponed.remove(&id);
            self.after_removal(id);
        }
        Some(removed)
    }

    pub fn set_scheduler(&mut self, scheduler: StreamScheduler) {
        self.scheduler = scheduler::build(scheduler);
        self.turns.clear();
        self.streams.values_mut().for_each(|it| it.rank = None);
        self.review_all();
    }

    /// From now on, no message begins while another is unfinished. So none has fragments on both
    /// sides of an abandoned one.
    pub fn take_turns_by_message(&mut self) {
        self.begun.admit_only_one();
        self.postpone_oversized();
    }

    pub fn set_value(&mut self, id: StreamId, value: u16) {
        self.values.insert(id, value);
        self.leave_turn(id);
        self.review(id);
        self.postpone_oversized();
    }

    pub fn raise_barrier(&mut self, streams: &[StreamId], from: u64) -> BarrierId {
        let id: BarrierId = self.barriers.raise(streams, from);
        self.review_all();
        id
    }

    pub fn lift_barrier(&mut self, id: BarrierId) {
        self.barriers.lift(id);
        self.review_all();
    }

    /// Whether every message in front of the barrier has all its TSNs.
    pub fn has_reached(&self, id: BarrierId) -> bool {
        self.barriers.get(id).is_none_or(|barrier| {
            let is_early = |lane: &Lane| {
                lane.has_begun() || lane.head().is_some_and(|it| barrier.lets_pass(it.order))
            };
            let mut streams = self.streams.iter();
            !streams.any(|(&id, stream)| barrier.covers(id) && is_early(&stream.lane))
        })
    }

    /// In the order of queueing.
    pub fn into_messages(self) -> Vec<Queued> {
        let lanes = self.streams.into_values().map(|it| it.lane);
        let mut messages: Vec<Queued> = lanes.flat_map(Lane::into_messages).collect();
        messages.sort_by_key(|it| it.order);
        messages
    }

    fn next_stream(&self) -> Option<StreamId> {
        match self.holder.or(self.packet_holder) {
            Some(id) => self.may_send(id).then_some(id),
            None => self.turns.first().map(|&(_, id)| id),
        }
    }

    fn may_send(&self, id: StreamId) -> bool {
        self.streams.get(&id).is_some_and(|it| it.rank.is_some())
    }

    /// `None` unless the stream has a message that may be sent.
    fn contender(&self, id: StreamId) -> Option<Contender> {
        let lane: &Lane = &self.streams.get(&id)?.lane;
        let order: u64 = lane.head()?.order;
        let is_held: bool = self.barriers.holds(id, order) || self.postponed.contains(&id);
        (lane.has_begun() || !is_held).then(|| Contender {
            stream: id,
            order,
            value: self.values.get(&id).copied().unwrap_or(0),
        })
    }

    fn leave_turn(&mut self, id: StreamId) -> Option<Rank> {
        let rank: Rank = self.streams.get_mut(&id)?.rank.take()?;
        self.turns.remove(&(rank, id));
        Some(rank)
    }

    /// Gives the stream a turn or takes it away, as it may send or not.
    fn review(&mut self, id: StreamId) {
        let Some(contender) = self.contender(id) else {
            self.leave_turn(id);
            return;
        };
        if let Some(stream) = self.streams.get_mut(&id)
            && stream.rank.is_none()
        {
            let rank: Rank = *stream.rank.insert(self.scheduler.rank(contender));
            self.turns.insert((rank, id));
        }
    }

    fn review_all(&mut self) {
        for id in self.streams.keys().copied().collect::<Vec<StreamId>>() {
            self.review(id);
        }
        self.postpone_oversized();
    }

    fn size_of_head(&self, id: StreamId) -> Size {
        let lane: &Lane = self.lane(id)?;
        let is_open = |first: &FirstPart| lane.head().is_none_or(|it| it.order == first.order);
        (!self.unfinished.get(&id).is_some_and(is_open)).then(|| lane.head_len())
    }

    fn on_begun(&mut self, id: StreamId, format: DataFormat) {
        match format {
            DataFormat::Plain => self.holder = Some(id),
            DataFormat::Interleaved => self.recount(id, Some(self.size_of_head(id))),
        }
    }

    /// The stream's interleaved message has begun, got its last part, or ended.
    fn recount(&mut self, id: StreamId, begun: Option<Size>) {
        let Some(stream) = self.streams.get_mut(&id) else {
            return;
        };
        if let Some(size) = begun {
            self.begun.add(size);
        }
        if let Some(size) = std::mem::replace(&mut stream.begun, begun) {
            self.begun.remove(size);
            for postponed in std::mem::take(&mut self.postponed) {
                self.review(postponed);
            }
        }
    }

    /// Data has left the stream's lane, and the stream its turn.
    fn after_removal(&mut self, id: StreamId) {
        if let Some(lane) = self.lane(id).filter(|it| !it.has_begun()) {
            let is_empty: bool = lane.head().is_none();
            self.recount(id, None);
            self.holder.take_if(|it| *it == id);
            if is_empty {
                self.streams.remove(&id);
            }
        }
        self.review(id);
        if let Some(next) = self.packet_holder {
            self.postpone_if_oversized(next);
        }
        self.postpone_oversized();
    }

    fn postpone_oversized(&mut self) {
        while let Some(&(_, id)) = self.turns.first()
            && self.postpone_if_oversized(id)
        {}
    }

    fn postpone_if_oversized(&mut self, id: StreamId) -> bool {
        if self.begun.is_empty()
            || self.lane(id).is_none_or(Lane::has_begun)
            || self.begun.admits(self.size_of_head(id))
        {
            return false;
        }
        self.leave_turn(id);
        self.postponed.insert(id);
        true
    }
}
