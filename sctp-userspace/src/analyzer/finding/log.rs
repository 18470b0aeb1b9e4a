//! One association's events.

use super::{Event, Severity};
use crate::analyzer::capture::{Moment, Route};

const MAX_ENTRIES: usize = 24;

/// An event and its repeats.
pub(super) struct Entry {
    pub at: Moment,
    pub route: Route,
    pub event: Event,
    pub count: u64,
    pub last: Moment,
}

/// Those of one class on one route are told once, and counted.
#[derive(Default)]
pub struct Log {
    entries: Vec<Entry>,
    left_out: u64,
}

impl Entry {
    pub fn absorb(&mut self, repeat: &Self) {
        self.event.absorb(&repeat.event);
        self.count += repeat.count;
        self.last = self.last.max(repeat.last);
    }
}

impl Log {
    pub fn add(&mut self, at: Moment, route: Route, event: Event) {
        self.add_spell(at, at, route, event);
    }

    pub fn add_spell(&mut self, at: Moment, last: Moment, route: Route, event: Event) {
        self.enter(Entry {
            at,
            route,
            event,
            count: 1,
            last,
        });
    }

    pub fn append(&mut self, other: &mut Self) {
        other.take().for_each(|entry| self.enter(entry));
    }

    pub fn withdraw_changeovers(&mut self, on: impl Fn(Route) -> bool) {
        (self.entries).retain(|it| !(matches!(it.event, Event::Changeover { .. }) && on(it.route)));
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Events for which there was no room.
    pub fn left_out(&self) -> u64 {
        self.left_out
    }

    pub(super) fn take(&mut self) -> impl Iterator<Item = Entry> + use<> {
        std::mem::take(&mut self.entries).into_iter()
    }

    fn enter(&mut self, entry: Entry) {
        let class: u64 = entry.event.class();
        let same = |it: &&mut Entry| it.route == entry.route && it.event.class() == class;
        if let Some(known) = self.entries.iter_mut().find(same) {
            // Both ends' packets can show the same dead direction.
            if matches!(entry.event, Event::OneWay { recovered, .. } if !recovered) {
                return;
            }
            return known.absorb(&entry);
        }
        if self.entries.len() < MAX_ENTRIES {
            self.entries.reserve_exact(1);
            return self.entries.push(entry);
        }
        self.left_out += 1;
        // An abort comes last, and says the most.
        let rank = |it: &Entry| -> (bool, Severity) {
            let is_abort: bool = matches!(it.event, Event::Abort { .. });
            (!is_abort, it.event.severity())
        };
        let least: Option<&mut Entry> = self.entries.iter_mut().max_by_key(|it| rank(it));
        if let Some(least) = least.filter(|it| rank(it) > rank(&entry)) {
            *least = entry;
        }
    }
}
