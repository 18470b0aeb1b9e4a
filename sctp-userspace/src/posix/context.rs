//! What all sockets share.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::ports::Ports;
use super::stack::{Defaults, Stack};
use super::warnings::Warnings;
use super::{AssocId, PortId, SocketId};
use crate::time::Timestamp;

pub struct Context {
    pub now: Timestamp,
    pub defaults: Defaults,
    pub ports: Ports,
    pub directory: Directory,
    pub warnings: Warnings,
    /// What the present call has changed in ways that the stack will not report.
    pub touched: Vec<AssocId>,
    pub new_listeners: Vec<PortId>,
}

impl Context {
    pub fn new(stack: Box<dyn Stack>, defaults: Defaults) -> Self {
        Self {
            now: Timestamp::default(),
            defaults,
            ports: Ports::new(stack),
            directory: Directory::default(),
            warnings: Warnings::default(),
            touched: Vec::new(),
            new_listeners: Vec::new(),
        }
    }
}

/// The socket that has each association, and when that wants to look at it again.
#[derive(Debug, Default)]
pub struct Directory {
    entries: HashMap<AssocId, (SocketId, Option<Timestamp>)>,
    timers: BTreeSet<(Timestamp, AssocId)>,
    last: i32,
}

impl Directory {
    /// The number for the next association. One that was used comes again as late as possible.
    pub fn vacant_id(&self) -> AssocId {
        let all = (self.last..i32::MAX).chain(0..self.last).map(|it| it + 1);
        (all.map(AssocId))
            .find(|it| *it > AssocId::ALL && !self.entries.contains_key(it))
            .expect("memory runs out before the numbers do")
    }

    pub fn insert(&mut self, id: AssocId, owner: SocketId) {
        self.last = id.0;
        self.entries.insert(id, (owner, None));
    }

    pub fn transfer(&mut self, id: AssocId, owner: SocketId) {
        self.entries.entry(id).and_modify(|it| it.0 = owner);
    }

    pub fn remove(&mut self, id: AssocId) {
        self.set_timer(id, None);
        self.entries.remove(&id);
    }

    pub fn owner(&self, id: AssocId) -> Option<SocketId> {
        self.entries.get(&id).map(|it| it.0)
    }

    pub fn set_timer(&mut self, id: AssocId, at: Option<Timestamp>) {
        let Some((_, slot)) = self.entries.get_mut(&id) else {
            return;
        };
        if let Some(before) = std::mem::replace(slot, at) {
            self.timers.remove(&(before, id));
        }
        self.timers.extend(at.map(|at| (at, id)));
    }

    pub fn deadline(&self) -> Option<Timestamp> {
        self.timers.first().map(|it| it.0)
    }

    pub fn pop_expired(&mut self, now: Timestamp) -> Option<(SocketId, AssocId)> {
        let &(_, id) = self.timers.first().filter(|it| it.0 <= now)?;
        self.set_timer(id, None);
        Some((self.owner(id)?, id))
    }
}
