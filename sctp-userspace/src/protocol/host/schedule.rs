//! Whose turn it is to send, and whose timer is next.

use super::{AssociationId, Host, Notice};
use crate::protocol::Env;
use crate::protocol::network::Network;
use crate::time::Timestamp;

/// The packets of DATA that one association sends before the next has its turn.
const TURN: u32 = 64;
/// Roughly the packets that one call of [`Host::transmit`] sends.
const BATCH: u32 = 128;

/// Where transmitting stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    /// Nothing more until an input, a timer or the user acts.
    Idle,
    /// Call again soon.
    More,
    /// Call again when the network has room.
    Blocked,
}

impl Host {
    /// Whether [`transmit`](Self::transmit) or [`next_notice`](Self::next_notice) has work.
    pub fn has_work(&self) -> bool {
        !self.ready.is_empty() || !self.notices.is_empty()
    }

    pub fn transmit(&mut self, network: &mut dyn Network, now: Timestamp) -> Progress {
        self.send_last_chunks(network, now);
        let mut spent = 0;
        while spent < BATCH {
            let Some(id) = self.ready.pop_front() else {
                return Progress::Idle;
            };
            let mut budget = TURN;
            let progress = self.serve(id, &mut budget, network, now);
            spent += (TURN - budget).max(1);
            match progress {
                Progress::Idle => self.rest(id),
                Progress::More => self.ready.push_back(id),
                Progress::Blocked => {
                    self.ready.push_back(id);
                    return progress;
                }
            }
        }
        Progress::More
    }

    /// The next time for [`on_timers`](Self::on_timers), once `transmit` is idle.
    pub fn deadline(&self) -> Option<Timestamp> {
        self.timers.first().map(|&(at, _)| at)
    }

    pub fn on_timers(&mut self, network: &mut dyn Network, now: Timestamp) {
        while let Some(&(_, id)) = self.timers.first().filter(|&&(at, _)| at <= now) {
            self.timers.pop_first();
            let entry = self.table.entry(id);
            entry.timer = None;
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
        let entry = self.table.entry(id);
        if !std::mem::replace(&mut entry.ready, true) {
            self.ready.push_back(id);
        }
        if entry.association.is_closed() && self.table.unindex(id) {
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
        if !std::mem::replace(&mut entry.noticed, true) {
            self.notices.push_back(Notice::Changed(id));
        }
        if let Some(deadline) = entry.association.deadline()
            && entry.timer.is_none_or(|set| deadline < set)
        {
            if let Some(set) = entry.timer.replace(deadline) {
                self.timers.remove(&(set, id));
            }
            self.timers.insert((deadline, id));
        }
        if entry.association.is_closed() {
            entry.association.close_offload(env);
            self.table.unindex(id);
        }
        progress
    }

    /// Takes an association out of the queue, and forgets it if nothing more can come of it.
    fn rest(&mut self, id: AssociationId) {
        let entry = self.table.entry(id);
        entry.ready = false;
        if entry.released && entry.association.is_finished() {
            let entry = self.table.remove_association(id);
            if let Some(set) = entry.timer {
                self.timers.remove(&(set, id));
            }
            self.retire_if_unused(entry.endpoint);
        }
    }
}
