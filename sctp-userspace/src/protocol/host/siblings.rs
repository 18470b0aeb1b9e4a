//! Hosts that serve the same endpoints, each with associations of its own.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use super::{EndpointId, Host};

/// How many associations an endpoint has, over all hosts.
#[derive(Clone, Default)]
pub struct Tally(Arc<AtomicU32>);

impl Tally {
    pub(super) fn get(&self) -> u32 {
        self.0.load(Ordering::Relaxed)
    }

    pub(super) fn add(&self) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }

    pub(super) fn remove(&self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}

impl Host {
    /// A host for each seed. No two give an association the same number, and they give endpoints
    /// the same ids if those are bound in the same order.
    pub fn siblings(seeds: impl Iterator<Item = [u8; 32]>) -> Vec<Self> {
        let mut hosts: Vec<_> = seeds.map(Self::new).collect();
        let first = hosts.first().map_or(0, |host| host.next_number);
        let step = hosts.len() as u64;
        for (host, number) in hosts.iter_mut().zip(first..) {
            (host.next_number, host.number_step) = (number, step);
        }
        hosts
    }

    /// Has `max-associations` of an endpoint that was just bound apply to a shared count.
    pub fn count_in(&mut self, id: EndpointId, tally: Tally) {
        self.table.endpoint(id).tally = tally;
    }
}
