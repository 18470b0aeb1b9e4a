//! Streams that wait to be reset (rules A1 and C2 of RFC 6525 section 5.1).

use crate::wire::StreamId;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BarrierId(u64);

#[derive(Debug)]
pub struct Barrier {
    id: BarrierId,
    /// Sorted. None stand for all.
    streams: Vec<StreamId>,
    /// Messages from this place in the order of queueing may not begin.
    from: u64,
}

impl Barrier {
    pub fn covers(&self, stream: StreamId) -> bool {
        self.streams.is_empty() || self.streams.binary_search(&stream).is_ok()
    }

    pub fn lets_pass(&self, order: u64) -> bool {
        order < self.from
    }
}

#[derive(Debug, Default)]
pub struct Barriers {
    standing: Vec<Barrier>,
    raised: u64,
}

impl Barriers {
    pub fn is_empty(&self) -> bool {
        self.standing.is_empty()
    }

    pub fn raise(&mut self, streams: &[StreamId], from: u64) -> BarrierId {
        self.raised += 1;
        let (id, mut streams): (BarrierId, Vec<StreamId>) =
            (BarrierId(self.raised), streams.to_vec());
        streams.sort_unstable();
        self.standing.push(Barrier { id, streams, from });
        id
    }

    pub fn lift(&mut self, id: BarrierId) {
        self.standing.retain(|it| it.id != id);
    }

    pub fn get(&self, id: BarrierId) -> Option<&Barrier> {
        self.standing.iter().find(|it| it.id == id)
    }

    pub fn holds(&self, stream: StreamId, order: u64) -> bool {
        let holds = |it: &Barrier| !it.lets_pass(order) && it.covers(stream);
        self.standing.iter().any(holds)
    }
}
