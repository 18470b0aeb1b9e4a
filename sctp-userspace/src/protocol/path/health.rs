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

/// What shows that a path leads to the peer (RFC 9260 section 5.4).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trust {
    /// Nothing. It gets only heartbeats, and cannot harm the association.
    Unconfirmed,
    /// The user named its destination. The peer may still not know its source.
    Named,
    /// The peer has answered what was sent by it.
    Answered,
}

#[derive(Debug)]
pub struct Health {
    trust: Trust,
    /// Not to be used until it answers again.
    suspect: bool,
    /// It may share another path's fault, so those that have answered since go before it.
    questioned: bool,
    errors: u32,
    failed: bool,
    heartbeat: Heartbeat,
}

impl Health {
    pub fn new(trust: Trust) -> Self {
        Self {
            trust,
            suspect: false,
            questioned: false,
            errors: 0,
            failed: false,
            heartbeat: Heartbeat::Off,
        }
    }

    pub fn state(&self) -> PathState {
        if self.failed {
            PathState::Inactive
        } else if !self.is_confirmed() {
            PathState::Unconfirmed
        } else if self.suspect {
            PathState::PotentiallyFailed
        } else {
            PathState::Active
        }
    }

    pub fn trust(&self) -> Trust {
        self.trust
    }

    pub fn is_confirmed(&self) -> bool {
        self.trust != Trust::Unconfirmed
    }

    pub fn is_questioned(&self) -> bool {
        self.questioned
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
        (self.errors, self.failed) = (0, false);
        (self.suspect, self.questioned) = (false, false);
    }

    /// That answer cannot have been to something sent another way.
    pub fn confirm(&mut self) {
        self.trust = Trust::Answered;
    }

    pub fn question(&mut self) {
        self.questioned = true;
    }

    /// Whoever is at its end denies the association.
    pub fn on_refused(&mut self) {
        (self.trust, self.failed) = (Trust::Unconfirmed, true);
    }

    /// Data or a heartbeat timed out.
    pub fn on_timeout(&mut self, config: &Config) {
        if !self.failed {
            self.errors = self.errors.saturating_add(1);
            self.failed = self.errors > config.path_max_retransmits;
        }
        if config.potentially_failed
            && self.errors > config.potentially_failed_threshold
            && !self.failed
        {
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

    pub fn heartbeat(&self) -> Heartbeat {
        self.heartbeat
    }

    pub fn put_heartbeat_off(&mut self, until: Timestamp) {
        self.heartbeat = Heartbeat::At(until);
    }

    /// The interval has changed, so the next timer looks whether a heartbeat is due.
    pub fn plan_again(&mut self) {
        if matches!(self.heartbeat, Heartbeat::Off | Heartbeat::At(_)) {
            self.put_heartbeat_off(Timestamp::default());
        }
    }

    pub fn on_heartbeat_sent(&mut self, awaited_until: Timestamp) {
        self.heartbeat = Heartbeat::AwaitedUntil(awaited_until);
    }

    pub fn on_heartbeat_timeout(&mut self, config: &Config) {
        self.heartbeat = Heartbeat::Off;
        self.on_timeout(config);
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
