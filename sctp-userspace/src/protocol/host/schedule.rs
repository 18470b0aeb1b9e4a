//! Whose turn it is to send, and whose timer is next.

use super::{AssociationId, Host, Notice};
use crate::protocol::Env;
use crate::protocol::network::{Network, Progress};
use crate::time::Timestamp;

/// Roughly the packets that one call of [`Host::transmit`] sends.
const BATCH: u32 = 128;

impl Host {
    /// Whether [`transmit`](Self::transmit) or [`next_notice`](Self::next_notice) has work.
    pub fn has_work(&self) -> bool {
        !self.ready.is_empty() || !self.notices.is_empty()
    }

    pub fn transmit(&mut self, network: &mut dyn Network, now: Timestamp) -> Progress {
        self.send_last_chunks(network, now);
        let progress: Progress = self.serve_round(network, now);
        self.ready.end_round();
        if progress == Progress::Idle && !self.ready.is_empty() {
            return Progress::More;
        }
        progress
    }

    fn serve_round(&mut self, network: &mut dyn Network, now: Timestamp) -> Progress {
        let (turn, mut spent): (u32, u32) = (self.turns.length(now), 0);
        while spent < BATCH {
            let Some(id) = self.ready.begin_turn() else {
                return Progress::Idle;
            };
            let mut budget: u32 = turn;
            let progress = self.serve(id, &mut budget, network, now);
            spent += (turn - budget).max(1);
            self.ready.end_turn(id, progress != Progress::Idle);
            match progress {
                Progress::Idle => {
                    if !self.table.entry(id).association.has_backlog() {
                        self.turns.on_finished(id, turn - budget, now);
                    }
                    self.remove_if_finished(id);
                }
                Progress::More if budget > 0 => {}
                Progress::More => {
                    self.turns.on_unfinished(id);
                    if self.turns.are_short(now) {
                        return progress;
                    }
                }
                Progress::Blocked => return progress,
            }
        }
        Progress::More
    }

    /// The next time for [`on_timers`](Self::on_timers), once `transmit` is idle.
    pub fn deadline(&self) -> Option<Timestamp> {
        self.timers.deadline()
    }

    pub fn on_timers(&mut self, network: &mut dyn Network, now: Timestamp) {
        while let Some(id) = self.timers.pop_expired(now) {
            let entry = self.table.entry(id);
            let rng = &mut self.rng;
            entry.association.on_timer(&mut Env { now, network, rng });
            self.make_ready(id);
        }
    }

    /// Brings an association up to date with the SACKs that XDP has absorbed.
    pub fn refresh(&mut self, id: AssociationId, network: &mut dyn Network, now: Timestamp) {
        let rng = &mut self.rng;
        let association = &mut self.table.entry(id).association;
        if association.fold_absorbed(&mut Env { now, network, rng }) {
            self.make_ready(id);
        }
    }

    /// Something has happened to an association.
    #[inline]
    pub(super) fn make_ready(&mut self, id: AssociationId) {
        self.ready.insert(id);
        if self.table.entry(id).association.is_closed() && self.table.unindex(id) {
            self.just_closed.push(id);
        }
    }

    /// Packets for a closed association are out of the blue. The bare ABORT that answers them
    /// must not overtake the one that gives the cause.
    pub(super) fn send_last_chunks(&mut self, network: &mut dyn Network, now: Timestamp) {
        while let Some(id) = self.just_closed.pop() {
            self.serve(id, &mut 0, network, now);
        }
    }

    pub(super) fn serve(
        &mut self,
        id: AssociationId,
        budget: &mut u32,
        network: &mut dyn Network,
        now: Timestamp,
    ) -> Progress {
        let rng = &mut self.rng;
        let env = &mut Env { now, network, rng };
        let entry = self.table.entry(id);
        let progress = entry.association.transmit(budget, env);
        self.notices.push(Notice::Changed(id));
        if let Some(deadline) = entry.association.deadline() {
            self.timers.ring_by(id, deadline);
        }
        if entry.association.is_closed() {
            entry.association.close_offload(env);
            self.table.unindex(id);
        }
        progress
    }

    fn remove_if_finished(&mut self, id: AssociationId) {
        let entry = self.table.entry(id);
        if entry.released && entry.association.is_finished() {
            let entry = self.table.remove_association(id);
            self.timers.cancel(id);
            self.notices.forget(id);
            self.ready.forget(id);
            self.retire_if_unused(entry.endpoint);
        }
    }
}
