//! A capture's time stamps, made to run forwards.

use std::time::Duration;

use crate::time::Timestamp;

/// A smaller step back is jitter between processors; a larger one is a new clock.
const JITTER: Duration = Duration::from_secs(1);
const MAX_ANCHORS: usize = 1024;
/// No capture is from 1970.
const NEVER_SET: Duration = Duration::from_secs(365 * 86_400);

/// A place in the capture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Moment {
    /// From 1, as Wireshark counts.
    pub frame: u64,
    /// Since the first frame.
    pub time: Timestamp,
}

impl Moment {
    pub fn seconds(self) -> f64 {
        self.time.as_nanos() as f64 / 1e9
    }

    pub fn since(self, earlier: Self) -> Duration {
        self.time - earlier.time
    }
}

#[derive(Default)]
pub struct Clock {
    now: Moment,
    latest: Duration,
    /// The first frame with a stamp, and each at which the clock stepped back, with that stamp.
    anchors: Vec<(Moment, Duration)>,
    steps_back: u64,
}

impl Clock {
    /// The moment of the next frame. One without a stamp takes the time of the last.
    #[inline]
    pub fn tick(&mut self, stamp: Option<Duration>) -> Moment {
        self.now.frame += 1;
        let Some(stamp) = stamp else {
            return self.now;
        };
        if self.anchors.is_empty() {
            self.set(stamp);
        } else if let Some(step) = stamp.checked_sub(self.latest) {
            self.now.time = self.now.time + step;
            self.latest = stamp;
        } else if self.latest - stamp > JITTER {
            self.steps_back += 1;
            self.set(stamp);
        }
        self.now
    }

    pub fn now(&self) -> Moment {
        self.now
    }

    pub fn steps_back(&self) -> u64 {
        self.steps_back
    }

    /// The first stamp, since 1970.
    pub fn start(&self) -> Option<Duration> {
        self.anchors.first().map(|&(_, stamp)| stamp)
    }

    /// The stamp of the frame at `moment`.
    pub fn stamp(&self, moment: Moment) -> Option<Duration> {
        let after: usize = (self.anchors).partition_point(|(it, _)| it.frame <= moment.frame);
        let &(anchor, stamp) = self.anchors.get(after.checked_sub(1)?)?;
        let is_known: bool = after < MAX_ANCHORS;
        is_known.then(|| stamp.saturating_add(moment.since(anchor)))
    }

    /// That stamp as a date, unless the clock was never set, as in a simulation.
    pub fn date(&self, moment: Moment) -> Option<jiff::Timestamp> {
        let stamp: Duration = self.stamp(moment).filter(|&it| it > NEVER_SET)?;
        jiff::Timestamp::UNIX_EPOCH.checked_add(stamp).ok()
    }

    fn set(&mut self, stamp: Duration) {
        self.latest = stamp;
        if self.anchors.len() < MAX_ANCHORS {
            self.anchors.push((self.now, stamp));
        }
    }
}
