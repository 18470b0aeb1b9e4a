//! How many packets an association may send before the driver looks up again.
//!
//! Long turns are cheaper. But a request waits for the turn under way, and so does its reply.

use std::time::Duration;

use super::AssociationId;
use crate::time::Timestamp;

const LONG: u32 = 64;
const SHORT: u32 = 16;
/// How long after a request another is expected.
const MEMORY: Duration = Duration::from_secs(10);

#[derive(Default)]
pub struct Turns {
    /// The last association for which a turn was not enough.
    bulk: Option<AssociationId>,
    short_until: Timestamp,
}

impl Turns {
    pub fn are_short(&self, now: Timestamp) -> bool {
        now < self.short_until
    }

    /// In packets of DATA.
    pub fn length(&self, now: Timestamp) -> u32 {
        if self.are_short(now) { SHORT } else { LONG }
    }

    pub fn on_unfinished(&mut self, id: AssociationId) {
        self.bulk = Some(id);
    }

    /// An association has sent all that it had, in so many packets.
    #[inline]
    pub fn on_finished(&mut self, id: AssociationId, packets: u32, now: Timestamp) {
        if (1..SHORT).contains(&packets) && self.bulk.take().is_some_and(|it| it != id) {
            self.short_until = now + MEMORY;
        }
    }
}
