//! Which packets may pass the backlog in a receive ring.
//!
//! A reader that bulk keeps busy has a whole window waiting in its ring. The first few packets of
//! each association are read ahead of that, so no association's packets change their order.

use std::collections::VecDeque;

use super::thin_flows::SHORT_TRAIN;

/// Associations whose tags share a bucket count as one.
const BUCKETS: usize = 256;

/// Positions count the ring's frames from its start.
#[derive(Clone, Copy, Debug, Default)]
struct Bucket {
    /// Just beyond its last packet.
    end: u64,
    /// Its packets since it last had none waiting.
    packets: u32,
}

#[derive(Debug, Default)]
pub struct Overtaking {
    /// The frame that is read next in turn, and the first that has not been looked at.
    head: u64,
    seen: u64,
    /// The frames between those two that have been read.
    taken: VecDeque<u64>,
    /// Empty until there is a backlog.
    buckets: Vec<Bucket>,
}

impl Overtaking {
    /// The head's turn has come. Returns whether it has been read already.
    #[inline]
    pub fn advance(&mut self) -> bool {
        self.head += 1;
        self.taken.pop_front_if(|it| *it < self.head).is_some()
    }

    /// How many frames from the head on have been looked at.
    pub fn looked_at(&self) -> u32 {
        self.seen.saturating_sub(self.head) as u32
    }

    /// Looks at the next frame, and returns whether to read it now. It has a `tag` if it starts a
    /// packet.
    pub fn admits(&mut self, tag: Option<u32>, may_pass: bool) -> bool {
        let position: u64 = self.seen.max(self.head);
        self.seen = position + 1;
        let Some(tag) = tag else {
            return false;
        };
        self.buckets.resize(BUCKETS, Bucket::default());
        let bucket: &mut Bucket = &mut self.buckets[tag as usize % BUCKETS];
        let waiting: u32 = if bucket.end > self.head {
            bucket.packets
        } else {
            0
        };
        let overtakes: bool = may_pass && waiting < SHORT_TRAIN;
        bucket.end = self.seen;
        bucket.packets = if overtakes { waiting + 1 } else { SHORT_TRAIN };
        self.taken.extend(overtakes.then_some(position));
        overtakes
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// The order of reading, when each round takes `batch` frames in turn and then looks ahead.
    fn order(frames: &[(u32, bool)], batch: usize, arriving: usize) -> Vec<usize> {
        let (mut overtaking, mut order) = (Overtaking::default(), Vec::new());
        let (mut head, mut end) = (0, 0);
        while head < frames.len() {
            end = frames.len().min(end + arriving);
            let next = end.min(head + batch);
            order.extend((head..next).filter(|_| !overtaking.advance()));
            head = next;
            let ahead = head + overtaking.looked_at() as usize..end;
            order.extend(ahead.filter(|&at| overtaking.admits(Some(frames[at].0), frames[at].1)));
        }
        order
    }

    #[test]
    fn a_request_passes_the_bulk_before_it() {
        let frames = [vec![(1, true); 700], vec![(2, true); 2]].concat();
        assert_eq!(order(&frames, 64, 1000)[72..74], [700, 701]);
    }

    proptest! {
        #[test]
        fn each_is_read_once_and_an_association_keeps_its_order(
            frames in prop::collection::vec((0..4u32, prop::bool::weighted(0.9)), 0..200),
            (batch, arriving) in (1..20usize, 1..60usize),
        ) {
            let mut order = order(&frames, batch, arriving);
            for tag in 0..4 {
                prop_assert!(order.iter().filter(|&&at| frames[at].0 == tag).is_sorted());
            }
            order.sort_unstable();
            prop_assert_eq!(order, Vec::from_iter(0..frames.len()));
        }
    }
}
