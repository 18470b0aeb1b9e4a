//! Telling a path that drops only large packets from one that drops at random, or everything.

use super::outstanding::Sent;
use crate::analyzer::capture::Moment;
use crate::analyzer::finding::Event;

/// Every IPv4 path is expected to carry this much.
const SAFE_SIZE: u32 = 576;
/// Losses of the oldest chunk in a row: enough if smaller packets get through meanwhile, and
/// enough even if large ones do again later.
const LIKELY: u32 = 3;
const CERTAIN: u32 = 5;

#[derive(Default)]
pub struct BlackHole {
    largest_arrived: u32,
    /// Runs of several losses that a large packet ended. They mark a path that is just lossy.
    false_alarms: u32,
    run: Option<Run>,
    /// Since the last arrival, so the path may be down for all sizes.
    has_lost_usual_size: bool,
    has_lost_small: bool,
    /// What was sent until then says nothing more: its loss is counted, or the path was down.
    judged_until: Moment,
    /// ICMP has said that a packet was too big.
    is_announced: bool,
}

/// Large packets lost, with none as large getting through.
struct Run {
    since: Moment,
    losses: u32,
    smallest_lost: u32,
    /// When the first smaller packet that got through was sent.
    first_passed: Option<Moment>,
    largest_passed: u32,
    /// A large packet was lost after that.
    interleaved: bool,
    /// The lost chunk itself got through in a smaller packet, or in fragments.
    shrunk: bool,
    fragmented: bool,
}

impl BlackHole {
    pub fn announce(&mut self) {
        self.is_announced = true;
    }

    /// Any chunk was sent again. If small packets were lost too, until the first arrived, the path
    /// was down for all sizes.
    pub fn repeated(&mut self, sent: &Sent) {
        self.run.take_if(|it| {
            let is_within: bool =
                it.since < sent.at && it.first_passed.is_none_or(|end| sent.at < end);
            is_small(sent) && is_within && !it.interleaved
        });
    }

    /// The oldest chunk was.
    pub fn lost(&mut self, sent: &Sent) {
        self.has_lost_usual_size |= sent.size <= self.largest_arrived;
        self.has_lost_small |= is_small(sent);
        if self.has_lost_small || sent.at <= self.judged_until {
            return;
        }
        self.judged_until = sent.at;
        let run = self.run.get_or_insert(Run {
            since: sent.at,
            losses: 0,
            smallest_lost: sent.size,
            first_passed: None,
            largest_passed: 0,
            interleaved: false,
            shrunk: false,
            fragmented: false,
        });
        if sent.size > run.largest_passed {
            run.losses = run.losses.saturating_add(1);
            run.smallest_lost = run.smallest_lost.min(sent.size);
            run.interleaved |= run.first_passed.is_some_and(|it| it < sent.at);
        }
    }

    pub fn repeat_arrived(&mut self, sent: &Sent) {
        if let Some(run) = self.run.as_mut().filter(|it| sent.size < it.smallest_lost) {
            run.shrunk = true;
            run.fragmented |= sent.fragmented;
        }
    }

    /// A large packet ends the run, which is reported if it was beyond doubt.
    pub fn arrived(&mut self, sent: Moment, size: u32) -> Option<(Moment, Event)> {
        self.largest_arrived = self.largest_arrived.max(size);
        self.has_lost_usual_size = false;
        if std::mem::take(&mut self.has_lost_small) {
            self.judged_until = self.judged_until.max(sent);
        }
        let run = self.run.as_mut().filter(|it| sent > it.since)?;
        if size < run.smallest_lost {
            run.first_passed.get_or_insert(sent);
            run.largest_passed = run.largest_passed.max(size);
            return None;
        }
        let run = self.run.take()?;
        let persistent = run.interleaved && run.losses >= CERTAIN.saturating_add(self.false_alarms);
        let certain = persistent || (run.fragmented && run.losses > 1);
        self.false_alarms = self
            .false_alarms
            .saturating_add(u32::from(!certain && run.losses > 1));
        certain.then(|| run.event(run.largest_passed, self.is_announced))
    }

    pub fn is_suspected(&self) -> bool {
        self.run.is_some()
    }

    pub fn is_proven(&self) -> bool {
        let run = self.run.as_ref();
        run.is_some_and(|it| {
            (it.shrunk && it.losses > 1) || (it.interleaved && it.losses >= LIKELY)
        })
    }

    /// Judges a run that lasts to the end of the capture.
    pub fn verdict(&self, heartbeat_lost: bool) -> Option<(Moment, Event)> {
        let run = self.run.as_ref()?;
        if self.is_proven() {
            return Some(run.event(run.largest_passed, self.is_announced));
        }
        let never_passed = (1..run.smallest_lost).contains(&self.largest_arrived);
        (never_passed && run.losses >= LIKELY && !heartbeat_lost && !self.has_lost_usual_size)
            .then(|| run.event(self.largest_arrived, self.is_announced))
    }
}

/// No path is too narrow for its packet.
pub fn is_small(sent: &Sent) -> bool {
    sent.size <= SAFE_SIZE
}

impl Run {
    fn event(&self, passed: u32, is_announced: bool) -> (Moment, Event) {
        let lost = self.smallest_lost;
        (
            self.since,
            Event::BlackHole {
                lost,
                passed,
                is_announced,
            },
        )
    }
}
