//! Which path carries an end's new data, and why that changes.

use std::time::Duration;

use sctp_common::Tsn;

use super::health::Health;
use super::{OneWayPath, Side};
use crate::analyzer::capture::{Moment, Route};
use crate::analyzer::finding::{Event, Failure, Log, Reason};

/// This many changeovers in a row, none after a longer stay, are load sharing.
const SHARING_MOVES: u32 = 8;
const SHARING_STAY: Duration = Duration::from_secs(2);
/// An end may stop using an address this long before it asks to delete it.
const DELETION_LAG: Duration = Duration::from_secs(1);

/// New data has changed paths. Why shows only later, in what becomes of the old one.
struct Move {
    at: Moment,
    /// The first on the new path.
    tsn: Tsn,
    from: usize,
    to: Route,
    /// Since the last packet that arrived on the old path.
    after: Duration,
    /// The pause before it, if the capture is far from the sender and that pause is out of line.
    stall: Option<Duration>,
}

#[derive(Default)]
pub struct Steering {
    pub current: Option<usize>,
    moved: Option<Move>,
    /// The path that it last failed over from.
    failed: Option<Route>,
    quick_changeovers: u32,
}

impl Steering {
    pub fn has_left(&self, path: usize) -> bool {
        self.moved.as_ref().is_some_and(|it| it.from == path)
    }

    /// The path that was in use when `tsn` was new.
    pub fn path_of(&self, tsn: Tsn) -> Option<usize> {
        let moved: Option<&Move> = self.moved.as_ref().filter(|it| tsn < it.tsn);
        moved.map(|it| it.from).or(self.current)
    }

    pub fn steer(
        &mut self,
        path: usize,
        tsn: Tsn,
        at: Moment,
        paths: &mut [OneWayPath],
        peer: &Side,
        log: &mut Log,
    ) {
        let Some(from) = self.current.replace(path).filter(|&from| from != path) else {
            return;
        };
        self.judge(at, paths, peer, log);
        if self.quick_changeovers == SHARING_MOVES || paths[from].health.is_deleted() {
            return;
        }
        let old: &OneWayPath = &paths[from];
        // A longer path takes its time, and a new one may begin with a round trip of its own.
        let far: Duration = peer.reach();
        let is_far: bool = far > old.round_trip.least().unwrap_or_default();
        self.moved = Some(Move {
            at,
            tsn,
            from,
            to: paths[path].route,
            after: at.since(old.health.confirmed().max(old.first)),
            stall: old.goodput.stall(at, far / 2).filter(|_| is_far),
        });
        if old.health.is_silent(at) {
            self.judge(at, paths, peer, log);
        }
    }

    /// That explains a recent move away from it. An earlier one is judged while the signs last.
    pub fn path_deleted(
        &mut self,
        path: usize,
        at: Moment,
        paths: &mut [OneWayPath],
        peer: &Side,
        log: &mut Log,
    ) {
        if self.has_left(path) {
            self.moved.take_if(|it| at.since(it.at) < DELETION_LAG);
            self.judge(at, paths, peer, log);
        }
    }

    /// Names the latest move, if that is still to do.
    pub fn judge(&mut self, now: Moment, paths: &mut [OneWayPath], peer: &Side, log: &mut Log) {
        let Some(moved) = self.moved.take() else {
            return;
        };
        let Move { at, from, to, .. } = moved;
        let old: &mut OneWayPath = &mut paths[from];
        let route: Route = old.route;
        let back: Option<&Health> = peer.health(route.reversed());
        let has_recovered: bool = self.failed.take() == Some(to);
        if let Some(failure) = moved.failure(old, back, now) {
            (self.failed, self.quick_changeovers) = (Some(route), 0);
            old.health.failed_over(now);
            return log.add(at, route, Event::Failover { to, failure });
        }
        // Beside the receiver, all that the slower of two paths in use brings is late.
        let in_flight: Duration = (peer.reach() + old.round_trip.least().unwrap_or_default()) * 4;
        let is_in_use: bool = !in_flight.is_zero() && old.goodput.last().since(at) > in_flight;
        let reason: Reason = if has_recovered {
            Reason::Recovered
        } else if back.is_some_and(|it| it.way_back().is_unused()) {
            Reason::SilentSince
        } else {
            Reason::Unknown
        };
        log.add(at, route, Event::Changeover { to, reason });
        let quick = now.since(at) < SHARING_STAY;
        self.quick_changeovers = if quick { self.quick_changeovers + 1 } else { 0 };
        if is_in_use || self.quick_changeovers == SHARING_MOVES {
            self.quick_changeovers = SHARING_MOVES;
            log.withdraw_changeovers(|route| paths.iter().any(|path| path.route == route));
            log.add(at, route, Event::LoadSharing { with: to });
        }
    }
}

impl Move {
    fn failure(&self, old: &OneWayPath, back: Option<&Health>, now: Moment) -> Option<Failure> {
        if old.repeated_elsewhere > old.last_data {
            let is_one_way: bool = old.last > old.repeated_elsewhere;
            Some(Failure::AnswersLost { is_one_way })
        } else if old.health.has_failed(back, now) {
            Some(Failure::Unanswered { after: self.after })
        } else if back.is_some_and(|it| it.way_back().was_dead_after(self.at)) {
            Some(Failure::FellSilent)
        } else {
            // What was still on its way would show that the old path was only slow.
            let pause: Duration = self.stall.filter(|_| old.goodput.last() < self.at)?;
            Some(Failure::Stalled { pause })
        }
    }
}
