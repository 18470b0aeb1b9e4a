//! Whether a path still works, when the other's copies keep its retransmission timer from telling.
//!
//! It is timed like a path with DATA outstanding, but probed with heartbeats: only their answers
//! are sure to be about this path.

use crate::congestion::Rtt;
use crate::congestion::tail_probe::{InFlight, TailProbe};
use crate::protocol::path::{NewlyAcked, Path, T3Rtx};
use crate::time::{Timestamp, earliest};

/// More than lost or merged SACKs explain.
const MANY_SACKS: u8 = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Alarm {
    Probe,
    /// A probe is unanswered, and the silence is too long for a hiccup.
    SeemsDead,
    TimedOut,
}

#[derive(Debug, Default)]
pub struct Liveness {
    probe: TailProbe,
    timeout: T3Rtx,
    /// When an answer about the path last came back by it.
    heard_at: Option<Timestamp>,
    /// It has been probed since then.
    is_quiet: bool,
    /// The other path is silent. What was taken for this one's arrivals may have been that one's.
    needs_proof: bool,
    /// The SACK being processed shows beyond doubt that something arrived by it.
    has_proof: bool,
    /// SACKs that showed its packets to arrive, since one came by it.
    sacks_by_others: u8,
}

impl Liveness {
    pub fn is_quiet(&self) -> bool {
        self.is_quiet
    }

    /// Whether the path delivers, and its SACKs come by another.
    pub fn is_answered_elsewhere(&self) -> bool {
        self.sacks_by_others > MANY_SACKS
    }

    /// Something is on the path that the peer should answer at once.
    pub fn expect_answer(&mut self, rtt: &Rtt, now: Timestamp) {
        self.probe.on_sent(now, true);
        self.timeout.start(now, rtt.timeout());
    }

    pub fn demand_proof(&mut self, rtt: &Rtt, now: Timestamp) {
        self.needs_proof = true;
        self.expect_answer(rtt, now);
    }

    pub fn on_proof(&mut self) {
        self.has_proof = true;
    }

    pub fn on_heard(&mut self, now: Timestamp) {
        (self.heard_at, self.is_quiet) = (Some(now), false);
    }

    /// Ends a SACK, and returns whether that answers for the path. The way back must work too, so
    /// a path by which no SACK comes has to answer a heartbeat in each RTO.
    pub fn end_sack(&mut self, path: &Path, came_by_it: bool, now: Timestamp) -> bool {
        let acked: &NewlyAcked = path.flight.newly_acked();
        if came_by_it {
            self.sacks_by_others = 0;
        } else if acked.shows_life {
            self.sacks_by_others = self.sacks_by_others.saturating_add(1);
        }
        if came_by_it && acked.bytes > 0 {
            self.on_heard(now);
        }
        let has_proof: bool = std::mem::take(&mut self.has_proof) || acked.shows_life;
        let delivers: bool = has_proof || (acked.bytes > 0 && !self.needs_proof);
        // After a timeout it is left to answer a heartbeat, which clears its errors.
        delivers
            && path.is_sound()
            && self
                .heard_at
                .is_some_and(|at| now - at < path.rtt.timeout())
    }

    pub fn stop(&mut self) {
        self.probe.restart(Timestamp::default(), InFlight::Nothing);
        self.timeout.stop();
        (self.is_quiet, self.needs_proof) = (false, false);
    }

    pub fn deadline(&self, rtt: &Rtt) -> Option<Timestamp> {
        earliest(self.probe.deadline(rtt), self.timeout.deadline())
    }

    pub fn on_timer(&mut self, rtt: &Rtt, now: Timestamp) -> Option<Alarm> {
        if self.timeout.has_expired(now) {
            return Some(Alarm::TimedOut);
        }
        if self.probe.deadline(rtt)? > now {
            return None;
        }
        let seems_dead: bool = self.is_quiet && self.probe.path_seems_dead(now);
        self.probe.on_probe(now, Default::default());
        self.is_quiet = true;
        Some(if seems_dead {
            Alarm::SeemsDead
        } else {
            Alarm::Probe
        })
    }
}
