//! The stream schedulers of RFC 8260 section 3. Each gives a stream that has something to send a
//! rank, again after each of its chunks, and the lowest rank sends next.

use std::collections::BTreeMap;

use crate::config::StreamScheduler;
use crate::wire::StreamId;

pub type Rank = u128;

/// A stream that is ready to send.
#[derive(Clone, Copy, Debug)]
pub struct Contender {
    pub stream: StreamId,
    /// The place of its first message in the order of queueing.
    pub order: u64,
    /// What the user has set for it: a priority or a weight.
    pub value: u16,
}

pub trait StreamSchedule: Send {
    fn rank(&mut self, contender: Contender) -> Rank;

    /// The stream that had `rank` has sent `len` bytes. No stream's rank was below `lowest`.
    fn on_sent(&mut self, _contender: Contender, _rank: Rank, _lowest: Rank, _len: usize) {}

    /// Whether a packet holds chunks of only one stream.
    fn takes_whole_packets(&self) -> bool {
        false
    }
}

pub fn build(scheduler: StreamScheduler) -> Box<dyn StreamSchedule> {
    let turns = |by_packet: bool| RoundRobin { turn: 0, by_packet };
    let shares = |is_weighted: bool| FairQueueing {
        is_weighted,
        ..FairQueueing::default()
    };
    match scheduler {
        StreamScheduler::FirstCome => Box::new(FirstCome),
        StreamScheduler::Auto | StreamScheduler::RoundRobin => Box::new(turns(false)),
        StreamScheduler::RoundRobinPacket => Box::new(turns(true)),
        StreamScheduler::Priority => Box::new(Priority(turns(false))),
        StreamScheduler::FairCapacity => Box::new(shares(false)),
        StreamScheduler::WeightedFair => Box::new(shares(true)),
    }
}

struct FirstCome;

impl StreamSchedule for FirstCome {
    fn rank(&mut self, contender: Contender) -> Rank {
        contender.order.into()
    }
}

struct RoundRobin {
    turn: u64,
    by_packet: bool,
}

impl StreamSchedule for RoundRobin {
    fn rank(&mut self, _: Contender) -> Rank {
        self.turn += 1;
        self.turn.into()
    }

    fn takes_whole_packets(&self) -> bool {
        self.by_packet
    }
}

struct Priority(RoundRobin);

impl StreamSchedule for Priority {
    fn rank(&mut self, contender: Contender) -> Rank {
        Rank::from(contender.value) << u64::BITS | self.0.rank(contender)
    }
}

/// Start-time fair queueing: a rank is a moment on a clock that counts bytes for each unit of weight.
#[derive(Default)]
struct FairQueueing {
    is_weighted: bool,
    clock: Rank,
    /// When each stream's last chunk ends on that clock.
    finishes: BTreeMap<StreamId, Rank>,
}

impl StreamSchedule for FairQueueing {
    fn rank(&mut self, contender: Contender) -> Rank {
        let finish: Option<&Rank> = self.finishes.get(&contender.stream);
        finish.map_or(self.clock, |&it| it.max(self.clock))
    }

    fn on_sent(&mut self, contender: Contender, rank: Rank, lowest: Rank, len: usize) {
        self.clock = self.clock.max(lowest);
        let weight: u16 = if self.is_weighted { contender.value } else { 1 };
        let cost: Rank = ((len as Rank) << u16::BITS) / Rank::from(weight.max(1));
        self.finishes.insert(contender.stream, rank + cost);
    }
}
