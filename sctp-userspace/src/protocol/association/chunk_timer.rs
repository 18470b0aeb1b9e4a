//! A timer that repeats a control chunk until it is answered.

use std::time::Duration;

use crate::congestion::PathId;
use crate::protocol::path::{Path, Paths};
use crate::time::Timestamp;

#[derive(Clone, Copy, Debug, Default)]
enum Step {
    #[default]
    Stopped,
    Due(PathId),
    Sent(PathId, Timestamp),
}

#[derive(Debug, Default)]
pub struct ChunkTimer(Step);

impl ChunkTimer {
    /// The chunk is to be sent on `path`.
    pub fn start(&mut self, path: PathId) {
        self.0 = Step::Due(path);
    }

    pub fn stop(&mut self) {
        self.0 = Step::Stopped;
    }

    pub fn on_sent(&mut self, path: PathId, now: Timestamp) {
        self.0 = Step::Sent(path, now);
    }

    /// Where the chunk goes, or last went.
    pub fn path(&self) -> Option<PathId> {
        match self.0 {
            Step::Stopped => None,
            Step::Due(path) | Step::Sent(path, _) => Some(path),
        }
    }

    pub fn is_due(&self) -> bool {
        matches!(self.0, Step::Due(_))
    }

    pub fn sent_at(&self) -> Option<Timestamp> {
        match self.0 {
            Step::Sent(_, at) => Some(at),
            Step::Stopped | Step::Due(_) => None,
        }
    }

    pub fn deadline(&self, paths: &Paths) -> Option<Timestamp> {
        Some(self.sent_at()? + paths[self.path()?].rtt.timeout())
    }
}

/// The timer of an extension's chunk. Data and heartbeats may be answered while that is not, so it
/// backs off and counts for itself.
#[derive(Debug, Default)]
pub struct Retry {
    pub timer: ChunkTimer,
    timeouts: u32,
    /// The peer has said that it needs time, so the next expiry is no error.
    is_excused: bool,
}

impl Retry {
    pub fn timeouts(&self) -> u32 {
        self.timeouts
    }

    pub fn deadline(&self, paths: &Paths) -> Option<Timestamp> {
        let path: &Path = &paths[self.timer.path()?];
        let doubled: Duration =
            (path.rtt.measured_timeout()).saturating_mul(1 << self.timeouts.min(31));
        let wait: Duration = doubled.min(path.config.rto_max).max(path.rtt.timeout());
        Some(self.timer.sent_at()? + wait)
    }

    /// The path that has let it expire.
    pub fn silent_path(&self, paths: &Paths, now: Timestamp) -> Option<PathId> {
        (self.deadline(paths)? <= now).then(|| self.timer.path())?
    }

    /// Rule H2 of RFC 6525 section 5.2.7.
    pub fn excuse(&mut self, now: Timestamp) {
        self.is_excused = true;
        self.on_progress(now);
    }

    pub fn take_excuse(&mut self) -> bool {
        std::mem::take(&mut self.is_excused)
    }

    pub fn on_timeout(&mut self, next: PathId) {
        self.timeouts += 1;
        self.timer.start(next);
    }

    /// The peer has shown that it is at work, so the wait starts anew.
    pub fn on_progress(&mut self, now: Timestamp) {
        self.timeouts = 0;
        if let Some(path) = self.timer.path() {
            self.timer.on_sent(path, now);
        }
    }

    /// A chunk that waits on a path in doubt goes again on one that has just answered.
    pub fn on_path_found(&mut self, found: PathId, paths: &Paths) {
        if self
            .timer
            .path()
            .is_some_and(|it| it != found && !paths[it].is_sound())
        {
            self.timer.start(found);
        }
    }
}
