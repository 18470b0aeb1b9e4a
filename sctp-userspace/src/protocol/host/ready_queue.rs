//! Associations that may have something to send, served in turn.

use std::collections::VecDeque;

use super::AssociationId;
use super::per_association::PerAssociation;

#[derive(Default)]
pub struct ReadyQueue {
    queue: VecDeque<AssociationId>,
    /// Those that had more to send after their turn. They go behind all that are newly ready.
    backlog: VecDeque<AssociationId>,
    /// One of those has had a turn in this round.
    has_served_backlog: bool,
    /// Queued, or having its turn.
    is_ready: PerAssociation<bool>,
    /// To be queued after the next round, so that the user has time to reply.
    put_off: Vec<AssociationId>,
}

impl ReadyQueue {
    pub fn is_empty(&self) -> bool {
        self.queue.is_empty() && self.backlog.is_empty() && self.put_off.is_empty()
    }

    #[inline]
    pub fn insert(&mut self, id: AssociationId) {
        if !self.is_ready.replace(id, true) {
            self.queue.push_back(id);
        }
    }

    #[inline]
    pub fn put_off(&mut self, id: AssociationId) {
        if !self.is_ready.get(id) && self.put_off.last() != Some(&id) {
            self.put_off.push(id);
        }
    }

    /// Queues those that were put off, and keeps the backlog from starving.
    pub fn end_round(&mut self) {
        if !std::mem::take(&mut self.has_served_backlog) && !self.queue.is_empty() {
            self.queue.extend(self.backlog.pop_front());
        }
        for index in 0..self.put_off.len() {
            self.insert(self.put_off[index]);
        }
        self.put_off.clear();
    }

    /// The association has gone.
    pub fn forget(&mut self, id: AssociationId) {
        self.put_off.retain(|&it| it != id);
    }

    /// [`end_turn`](Self::end_turn) must follow.
    pub fn begin_turn(&mut self) -> Option<AssociationId> {
        self.has_served_backlog |= self.queue.is_empty();
        self.queue.pop_front().or_else(|| self.backlog.pop_front())
    }

    pub fn end_turn(&mut self, id: AssociationId, has_more: bool) {
        if has_more {
            self.backlog.push_back(id);
        } else {
            self.is_ready.replace(id, false);
        }
    }
}
