//! The virtual clock's list of things to come.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;

use crate::time::Timestamp;

/// Items come out by time, and those of one moment in the order that they went in.
pub struct Agenda<T> {
    entries: BinaryHeap<Entry<T>>,
    added: u64,
}

struct Entry<T> {
    turn: Reverse<(Timestamp, u64)>,
    item: T,
}

impl<T> Default for Agenda<T> {
    fn default() -> Self {
        Self {
            entries: BinaryHeap::new(),
            added: 0,
        }
    }
}

impl<T> Agenda<T> {
    pub fn add(&mut self, at: Timestamp, item: T) {
        self.added += 1;
        let turn = Reverse((at, self.added));
        self.entries.push(Entry { turn, item });
    }

    pub fn next_time(&self) -> Option<Timestamp> {
        self.entries.peek().map(|entry| entry.turn.0.0)
    }

    /// The first item, unless it comes after `limit`.
    pub fn take_until(&mut self, limit: Timestamp) -> Option<(Timestamp, T)> {
        let at = self.next_time().filter(|&at| at <= limit)?;
        self.entries.pop().map(|entry| (at, entry.item))
    }
}

impl<T> Ord for Entry<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.turn.cmp(&other.turn)
    }
}

impl<T> PartialOrd for Entry<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> PartialEq for Entry<T> {
    fn eq(&self, other: &Self) -> bool {
        self.turn == other.turn
    }
}

impl<T> Eq for Entry<T> {}
