//! Which TSNs have arrived.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use sctp_common::Tsn;

use crate::wire::GapBlock;

/// How far past the cumulative TSN a gap block can point.
pub const REACH: u32 = u16::MAX as u32;

#[derive(Clone, Copy, Debug)]
struct Run {
    first: Tsn,
    last: Tsn,
}

#[derive(Debug, Default)]
pub struct TsnMap {
    cumulative: Tsn,
    /// Ascending, and apart from each other and from `cumulative`.
    runs: VecDeque<Run>,
}

impl TsnMap {
    pub fn new(initial: Tsn) -> Self {
        Self {
            cumulative: initial - 1,
            runs: VecDeque::new(),
        }
    }

    pub fn cumulative(&self) -> Tsn {
        self.cumulative
    }

    pub fn highest(&self) -> Tsn {
        self.runs.back().map_or(self.cumulative, |run| run.last)
    }

    pub fn has_gaps(&self) -> bool {
        !self.runs.is_empty()
    }

    pub fn contains(&self, tsn: Tsn) -> bool {
        tsn <= self.cumulative || self.run_around(tsn).is_some()
    }

    /// The unbroken TSNs around `tsn`, if it lies past a gap.
    pub fn run_around(&self, tsn: Tsn) -> Option<RangeInclusive<Tsn>> {
        let run = self
            .runs
            .get(self.runs.partition_point(|run| run.last < tsn))?;
        (run.first <= tsn).then_some(run.first..=run.last)
    }

    /// Adds a TSN that is new and within [`REACH`].
    pub fn insert(&mut self, tsn: Tsn) {
        if tsn == self.cumulative + 1 {
            let joined = self.runs.pop_front_if(|run| run.first == tsn + 1);
            self.cumulative = joined.map_or(tsn, |run| run.last);
            return;
        }
        let at = self.runs.partition_point(|run| run.last + 1 < tsn);
        match self.runs.get_mut(at) {
            Some(run) if run.first == tsn + 1 => run.first = tsn,
            Some(run) if run.last + 1 == tsn => {
                run.last = tsn;
                if let Some(next) = self.runs.get(at + 1).filter(|next| next.first == tsn + 1) {
                    self.runs[at].last = next.last;
                    self.runs.remove(at + 1);
                }
            }
            _ => {
                let (first, last) = (tsn, tsn);
                self.runs.insert(at, Run { first, last });
            }
        }
    }

    /// Takes every TSN up to `tsn` for arrived.
    pub fn forward(&mut self, tsn: Tsn) {
        self.cumulative = tsn;
        while let Some(run) = self.runs.pop_front_if(|run| run.first <= tsn + 1) {
            self.cumulative = tsn.max(run.last);
        }
    }

    /// The unbroken stretches beyond the cumulative TSN, lowest first.
    pub fn runs(&self) -> impl ExactSizeIterator<Item = RangeInclusive<Tsn>> {
        self.runs.iter().map(|run| run.first..=run.last)
    }

    pub fn gap_blocks(&self) -> impl ExactSizeIterator<Item = GapBlock> {
        self.runs()
            .map(|run| GapBlock::between(self.cumulative, &run))
    }

    /// The stretches of `tsns` that are not here.
    pub fn missing_among(
        &self,
        tsns: &RangeInclusive<Tsn>,
    ) -> impl Iterator<Item = RangeInclusive<Tsn>> {
        let (mut from, last): (Tsn, Tsn) = (*tsns.start().max(&(self.cumulative + 1)), *tsns.end());
        let mut runs = self
            .runs
            .range(self.runs.partition_point(|run| run.last < from)..);
        std::iter::from_fn(move || {
            while from <= last {
                let first: Tsn = from;
                let run: Option<&Run> = runs.next();
                from = run.map_or(last, |it| it.last) + 1;
                let until: Tsn = run.map_or(last, |it| last.min(it.first - 1));
                if first <= until {
                    return Some(first..=until);
                }
            }
            None
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_example_of_section_3_3_4() {
        let mut map = TsnMap::new(Tsn(10));
        [17, 10, 15, 11, 14, 12]
            .map(Tsn)
            .into_iter()
            .for_each(|tsn| map.insert(tsn));
        let blocks: Vec<_> = map.gap_blocks().map(|gap| (gap.start, gap.end)).collect();
        assert_eq!((map.cumulative(), blocks), (Tsn(12), vec![(2, 3), (5, 5)]));
        map.insert(Tsn(16));
        assert_eq!(map.run_around(Tsn(14)), Some(Tsn(14)..=Tsn(17)));
        map.insert(Tsn(13));
        assert_eq!((map.cumulative(), map.has_gaps()), (Tsn(17), false));
    }
}
