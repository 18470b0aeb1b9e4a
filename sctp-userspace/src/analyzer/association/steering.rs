//! Which path carries an end's new data, and why that changes.

use std::time::Duration;

use super::OneWayPath;
use crate::analyzer::capture::{Moment, Route};
use crate::analyzer::finding::{Event, Log};

/// This many changeovers in a row, none after a longer stay, are load sharing.
const SHARING_MOVES: u32 = 8;
const SHARING_STAY: Duration = Duration::from_secs(2);
/// An end may stop using an address this long before it asks to delete it.
const DELETION_LAG: Duration = Duration::from_secs(1);

/// New data has changed paths. Why shows only later, in what becomes of the old one.
struct Move {
    at: Moment,
    from: usize,
    to: Route,
    /// Since the last packet that arrived on the old path.
    after: Duration,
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

    pub fn steer(
        &mut self,
        path: usize,
        at: Moment,
        paths: &[OneWayPath],
        peer_paths: &[OneWayPath],
        log: &mut Log,
    ) {
        let Some(from) = self.current.replace(path).filter(|&from| from != path) else {
            return;
        };
        self.judge(at, paths, peer_paths, log);
        if self.quick_changeovers == SHARING_MOVES || paths[from].is_deleted() {
            return;
        }
        let old = &paths[from];
        self.moved = Some(Move {
            at,
            from,
            to: paths[path].route,
            after: at.since(old.confirmed.max(old.first)),
        });
        if old.is_silent(at) {
            self.judge(at, paths, peer_paths, log);
        }
    }

    /// That explains a recent move away from it. An earlier one is judged while the signs last.
    pub fn path_deleted(
        &mut self,
        path: usize,
        at: Moment,
        paths: &[OneWayPath],
        peer_paths: &[OneWayPath],
        log: &mut Log,
    ) {
        if self.has_left(path) {
            self.moved.take_if(|it| at.since(it.at) < DELETION_LAG);
            self.judge(at, paths, peer_paths, log);
        }
    }

    /// Names the latest move, if that is still to do.
    pub fn judge(
        &mut self,
        now: Moment,
        paths: &[OneWayPath],
        peer_paths: &[OneWayPath],
        log: &mut Log,
    ) {
        let Some(Move {
            at,
            from,
            to,
            after,
        }) = self.moved.take()
        else {
            return;
        };
        let old = &paths[from];
        let back = self.failed.take() == Some(to);
        let reverse: Option<&OneWayPath> =
            (peer_paths.iter()).find(|it| it.route == old.route.reversed());
        if old.has_failed(reverse, now) {
            (self.failed, self.quick_changeovers) = (Some(old.route), 0);
            return log.add(at, old.route, Event::Failover { to, after });
        }
        log.add(at, old.route, Event::Changeover { to, back });
        let quick = now.since(at) < SHARING_STAY;
        self.quick_changeovers = if quick { self.quick_changeovers + 1 } else { 0 };
        if self.quick_changeovers == SHARING_MOVES {
            log.withdraw_changeovers(|route| paths.iter().any(|path| path.route == route));
            log.add(at, old.route, Event::LoadSharing { with: to });
        }
    }
}
