//! Events that the user has yet to read.

use std::collections::VecDeque;

use crate::protocol::Event;

/// The oldest give way, for a user who does not read them.
const CAPACITY: usize = 64;

#[derive(Debug, Default)]
pub struct EventQueue(VecDeque<Event>);

impl EventQueue {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn push(&mut self, event: Event) {
        if self.0.len() == CAPACITY {
            self.0.pop_front();
        }
        self.0.push_back(event);
    }

    pub fn retain(&mut self, keep: impl FnMut(&Event) -> bool) {
        self.0.retain(keep);
    }

    #[cfg(feature = "cli")]
    pub fn iter(&self) -> impl Iterator<Item = &Event> {
        self.0.iter()
    }

    pub fn pop(&mut self) -> Option<Event> {
        self.0.pop_front()
    }
}
