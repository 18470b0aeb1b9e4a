//! What is worth an operator's attention.

mod ask;
mod wording;

use std::mem::discriminant;
use std::net::IpAddr;
use std::time::Duration;

use serde::Serialize;

pub use ask::{Ask, StreamChange};

use super::capture::{Moment, Route};
use crate::observer::AddressChange;

const MAX_ENTRIES: usize = 24;

pub enum Event {
    Failover {
        to: Route,
        after: Duration,
    },
    Changeover {
        to: Route,
        back: bool,
    },
    LoadSharing {
        with: Route,
    },
    PathDown {
        lasted: Duration,
        recovered: bool,
    },
    Needless {
        needless: u64,
        of: u64,
    },
    ShortTimer {
        waited: Duration,
        sack_after: Option<Duration>,
        times: u64,
    },
    ClosedWindow {
        lasted: Duration,
        reopened: bool,
    },
    BlackHole {
        lost: u32,
        passed: u32,
    },
    Restart,
    NoHandshake {
        attempts: u32,
    },
    Abort {
        cause: Box<str>,
        refused: bool,
    },
    Error(Box<str>),
    Unanswered {
        ask: Ask,
        times: u32,
        waited: Duration,
    },
    Denied {
        change: StreamChange,
        reason: &'static str,
    },
    Refused {
        change: AddressChange,
        cause: Box<str>,
    },
}

struct Entry {
    at: Moment,
    route: Route,
    event: Event,
    count: u64,
    last: Moment,
}

/// One association's events. Those of one kind on one route are told once, and counted.
#[derive(Default)]
pub struct Log(Vec<Entry>);

#[derive(Serialize)]
pub struct Finding {
    pub association: u64,
    pub kind: &'static str,
    pub time_s: f64,
    pub frame: u64,
    pub count: u64,
    pub last_time_s: f64,
    pub source: IpAddr,
    pub destination: IpAddr,
    pub text: String,
    pub advice: &'static str,
}

impl Log {
    pub fn add(&mut self, at: Moment, route: Route, event: Event) {
        let room = self.0.len() < MAX_ENTRIES || matches!(event, Event::Abort { .. });
        let same = |it: &&mut Entry| it.route == route && it.event.is_like(&event);
        if let Some(entry) = self.0.iter_mut().find(same) {
            entry.count += 1;
            entry.last = at;
        } else if room {
            self.0.reserve_exact(1);
            self.0.push(Entry {
                at,
                route,
                event,
                count: 1,
                last: at,
            });
        }
    }

    pub fn append(&mut self, other: &mut Self) {
        for entry in other.0.drain(..) {
            self.add(entry.at, entry.route, entry.event);
        }
    }

    pub fn withdraw_changeovers(&mut self, on: impl Fn(Route) -> bool) {
        self.0
            .retain(|it| !(matches!(it.event, Event::Changeover { .. }) && on(it.route)));
    }

    pub fn sort(&mut self) {
        self.0.sort_by_key(|entry| entry.at);
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn findings(&self, association: u64) -> impl Iterator<Item = Finding> {
        self.0.iter().map(move |entry| {
            let (kind, advice) = entry.event.kind_and_advice();
            Finding {
                association,
                kind,
                time_s: entry.at.seconds(),
                frame: entry.at.frame,
                count: entry.count,
                last_time_s: entry.last.seconds(),
                source: entry.route.source,
                destination: entry.route.destination,
                text: entry.event.text(entry.route),
                advice,
            }
        })
    }
}

impl Event {
    /// What lasts to the end of the capture is not hidden behind an earlier spell that ended.
    fn is_like(&self, other: &Self) -> bool {
        let lasting = |it: &Self| {
            matches!(
                it,
                Self::PathDown {
                    recovered: false,
                    ..
                } | Self::ClosedWindow {
                    reopened: false,
                    ..
                }
            )
        };
        if let (Self::Unanswered { ask, .. }, Self::Unanswered { ask: other, .. }) = (self, other) {
            return discriminant(ask) == discriminant(other);
        }
        discriminant(self) == discriminant(other) && lasting(self) == lasting(other)
    }
}
