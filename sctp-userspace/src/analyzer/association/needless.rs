//! Retransmissions of what the peer already had, and the timer that may be behind them.

use std::time::Duration;

use sctp_common::Tsn;

use crate::analyzer::capture::{Moment, Route};
use crate::analyzer::finding::{Event, Log};
use crate::wire::Sack;

/// RFC 9260 section 6.2
pub const MAX_SACK_DELAY: Duration = Duration::from_millis(500);

/// A packet that was alone in flight, and was sent again after `waited`.
#[derive(Clone, Copy)]
pub struct LoneTimeout {
    pub at: Moment,
    pub route: Route,
    pub tsn: Tsn,
    pub waited: Duration,
}

#[derive(Default)]
pub struct Needless {
    retransmissions: u64,
    inferred: u64,
    latest: Option<(Moment, Route)>,
    first_needless: Option<(Moment, Route)>,
    /// The two kinds of evidence, which overlap.
    reported: u64,
    after_acknowledgement: u64,
    /// The part of the second that the first does not have yet.
    unreported: u64,
    suspect: Option<LoneTimeout>,
    /// The first suspect that the peer reported as a duplicate, and how many it did.
    premature: Option<(LoneTimeout, u64)>,
    lone_sacks: u64,
    slowest_lone_sack: Duration,
}

impl Needless {
    pub fn retransmitted(&mut self, at: Moment, route: Route, acknowledged: bool) {
        self.retransmissions += 1;
        self.latest = Some((at, route));
        if acknowledged {
            self.after_acknowledgement += 1;
            self.unreported += 1;
            self.first_needless = self.first_needless.or(self.latest);
        }
    }

    pub fn has_retransmitted(&self) -> bool {
        self.retransmissions > 0
    }

    pub fn has_retransmitted_in(&self, packet: Moment) -> bool {
        self.latest.is_some_and(|(at, _)| at == packet)
    }

    /// A retransmission whose original is not in the capture.
    pub fn inferred(&mut self) {
        self.inferred += 1;
    }

    /// Matches a chunk with one such retransmission, if there is any left.
    pub fn original_arrived(&mut self, at: Moment, route: Route) -> bool {
        let Some(fewer) = self.inferred.checked_sub(1) else {
            return false;
        };
        self.inferred = fewer;
        self.retransmitted(at, route, true);
        true
    }

    pub fn lone_timeout(&mut self, timeout: LoneTimeout) {
        if timeout.waited < MAX_SACK_DELAY && self.suspect.is_none_or(|it| it.tsn != timeout.tsn) {
            self.suspect = Some(timeout);
        }
    }

    /// A packet that was sent once got a SACK of its own.
    pub fn lone_sack(&mut self, waited: Duration) {
        self.lone_sacks += 1;
        if waited <= MAX_SACK_DELAY {
            self.slowest_lone_sack = self.slowest_lone_sack.max(waited);
        }
    }

    /// Tells `not_lost` of each chunk that was taken for lost and proves to have arrived.
    pub fn hear(&mut self, sack: &Sack<'_>, mut not_lost: impl FnMut(Tsn)) {
        for tsn in sack.duplicates() {
            // Beyond that, it is the network that made copies.
            if self.reported < self.retransmissions {
                self.reported += 1;
                self.first_needless = self.first_needless.or(self.latest);
                match self.unreported.checked_sub(1) {
                    Some(fewer) => self.unreported = fewer,
                    None => not_lost(tsn),
                }
            }
            if let Some(timeout) = self.suspect.take_if(|it| it.tsn == tsn) {
                self.premature.get_or_insert((timeout, 0)).1 += 1;
            }
        }
    }

    pub fn finish(&self, log: &mut Log) {
        if let Some((at, route)) = self.first_needless {
            let needless = self.reported.max(self.after_acknowledgement);
            let of: u64 = self.retransmissions + self.inferred;
            log.add(at, route, Event::Needless { needless, of });
        }
        // A lost SACK looks the same once. It takes a slower SACK seen, or a habit.
        if let Some((
            LoneTimeout {
                at, route, waited, ..
            },
            times,
        )) = self.premature
        {
            let sack_after = Some(self.slowest_lone_sack).filter(|&it| it > waited);
            if sack_after.is_some() || (times > 1 && times * 2 > self.lone_sacks) {
                log.add(
                    at,
                    route,
                    Event::ShortTimer {
                        waited,
                        sack_after,
                        times,
                    },
                );
            }
        }
    }
}
