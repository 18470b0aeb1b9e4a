//! Telling a sender that puts each chunk on two paths from one that retransmits on another.

use std::time::Duration;

use sctp_common::Tsn;

use crate::analyzer::capture::{Moment, Route};
use crate::analyzer::finding::Event;

/// The weight of evidence that settles it. A sender that has lost a path gives up sooner.
const ENOUGH: u32 = 8;
/// A pause in the copies that is worth telling, if it spans as many chunks as that.
const PAUSE: Duration = Duration::from_secs(1);

/// Chunks on one path, with no copy on another.
struct Alone {
    route: Route,
    first: Moment,
    last: Moment,
    chunks: u32,
}

#[derive(Default)]
pub struct Redundancy {
    evidence: u32,
    /// The latest run of new chunks, and the run of repeats on another path after it.
    fresh: u32,
    repeated: u32,
    /// A new chunk whose repeat is being timed.
    timed: Option<(Tsn, Moment)>,
    /// The last that was timed came late enough to be a retransmission.
    is_slow: bool,
    alone: Option<Alone>,
}

impl Redundancy {
    pub fn is_shown(&self) -> bool {
        self.evidence >= ENOUGH
    }

    #[inline]
    pub fn new_chunk(&mut self, tsn: Tsn, at: Moment) {
        if self.repeated > 0 {
            let is_refuted: bool = self.is_slow || self.repeated < self.fresh / 4;
            self.evidence = if is_refuted { 0 } else { self.evidence + 1 };
            (self.fresh, self.repeated) = (0, 0);
        }
        self.fresh = self.fresh.saturating_add(1);
        self.timed.get_or_insert((tsn, at));
    }

    /// Once it is shown: tells of a pause in the copies when that ends.
    pub fn follow(
        &mut self,
        is_copy: bool,
        route: Route,
        at: Moment,
    ) -> Option<(Moment, Route, Event)> {
        if is_copy {
            return self.alone.take()?.event(true);
        }
        let alone: &mut Alone = self.alone.get_or_insert(Alone {
            route,
            first: at,
            last: at,
            chunks: 0,
        });
        (alone.route, alone.last, alone.chunks) = (route, at, alone.chunks.saturating_add(1));
        None
    }

    pub fn finish(&self) -> Option<(Moment, Route, Event)> {
        self.alone.as_ref()?.event(false)
    }

    /// A chunk has come again on another path, in order and unasked. No retransmission could have
    /// come within `soonest`, and no timer is so short as to repeat one that `is_instant`.
    pub fn repeat(&mut self, tsn: Tsn, at: Moment, is_instant: bool, soonest: Option<Duration>) {
        self.repeated = self.repeated.saturating_add(1);
        if let Some((timed, sent)) = self.timed.take_if(|&mut (timed, _)| timed <= tsn) {
            self.is_slow =
                !is_instant && (timed != tsn || soonest.is_some_and(|it| at.since(sent) > it));
        }
        if is_instant {
            self.evidence += ENOUGH / 2;
        }
    }
}

impl Alone {
    fn event(&self, recovered: bool) -> Option<(Moment, Route, Event)> {
        let lasted: Duration = self.last.since(self.first);
        let event: Event = Event::NoCopies { lasted, recovered };
        (lasted >= PAUSE && self.chunks >= ENOUGH).then_some((self.first, self.route, event))
    }
}
