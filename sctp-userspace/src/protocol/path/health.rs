//! Whether a path works: verification, heartbeats and the error counter (RFC 9260 sections 5.4,
//! 8.2 and 8.3, and RFC 7829).

use std::time::Duration;

use rand::RngExt;

use crate::config::Config;
use crate::protocol::{Env, PathState};
use crate::time::Timestamp;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Heartbeat {
    Off,
    /// Due then, unless the path carries data meanwhile.
    At(Timestamp),
    Due,
    /// Sent, and unanswered if still so by then.
    AwaitedUntil(Timestamp),
}

#[derive(Debug)]
pub struct Health {
    pub confirmed: bool,
    /// Not to be trusted until it answers again.
    suspect: bool,
    errors: u32,
    failed: bool,
    pub heartbeat: Heartbeat,
}

impl Health {
    pub fn new(confirmed: bool) -> Self {
        Self {
            confirmed,
            suspect: false,
            errors: 0,
            failed: false,
            heartbeat: Heartbeat::Off,
        }
    }

    pub fn state(&self) -> PathState {
        match self {
            Self { failed: true, .. } => PathState::Inactive,
            Self {
                confirmed: false, ..
            } => PathState::Unconfirmed,
            Self { suspect: true, .. } => PathState::PotentiallyFailed,
            _ => PathState::Active,
        }
    }

    pub fn errors(&self) -> u32 {
        self.errors
    }

    pub fn deadline(&self) -> Option<Timestamp> {
        match self.heartbeat {
            Heartbeat::At(at) | Heartbeat::AwaitedUntil(at) => Some(at),
            Heartbeat::Off | Heartbeat::Due => None,
        }
    }

    /// Data or a heartbeat was acknowledged.
    pub fn on_answer(&mut self) {
        (self.errors, self.failed, self.suspect) = (0, false, false);
    }

    /// Data or a heartbeat timed out.
    pub fn on_timeout(&mut self, config: &Config) {
        if !self.failed {
            self.errors = self.errors.saturating_add(1);
            self.failed = self.errors > config.path_max_retransmits;
        }
        if config.potentially_failed && !self.failed {
            self.suspect();
        }
    }

    /// There is reason to think that the path is broken: avoid it, and probe it now.
    pub fn suspect(&mut self) {
        self.suspect = true;
        self.probe();
    }

    /// Sends a heartbeat, unless one is on its way.
    pub fn probe(&mut self) {
        if !matches!(self.heartbeat, Heartbeat::AwaitedUntil(_)) {
            self.heartbeat = Heartbeat::Due;
        }
    }

    /// Plans the heartbeat of a path last used at `since`: once an RTO for one in doubt, else
    /// after the interval and a jittered RTO.
    pub fn schedule(&mut self, since: Timestamp, rto: Duration, config: &Config, env: &mut Env) {
        self.heartbeat = match self.state() {
            PathState::Unconfirmed | PathState::PotentiallyFailed => Heartbeat::Due,
            _ if config.heartbeat_interval.is_zero() => Heartbeat::Off,
            _ => {
                let jittered = rto.mul_f64(env.rng.random_range(0.5..1.5));
                Heartbeat::At(since + config.heartbeat_interval + jittered)
            }
        };
    }
}
