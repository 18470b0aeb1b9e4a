//! What one side's settings promise. docs/paths.md states the same in words.

use super::*;

const ROUND_TRIP: Duration = Duration::from_millis(2 * LONGEST_DELAY_MS);
/// What each round trip carries at least: two packets on the narrowest path.
const BYTES_IN_A_ROUND_TRIP: usize = 1000;
/// The MTU search takes three round trips for each size that fails before one passes.
const SEARCH: Duration = ROUND_TRIP.saturating_mul(10);

#[derive(Debug)]
pub struct Promise {
    /// A pair counts once it has worked this long, or since before the association began: a timer
    /// that has backed off must run out before anything is tried, and its MTU may have changed.
    pub settling: Duration,
    /// How long it takes to notice that a path in use has failed, and to leave it.
    leaving: Duration,
    /// A round trip with a delayed SACK.
    exchange: Duration,
    /// How long the peer can be out of reach, at least, without the association failing.
    pub patience: Duration,
    /// And at most, while it is being sent something.
    pub giving_up: Duration,
    pub timeouts: u32,
}

impl Promise {
    pub fn new(own: &Config, peer: &Config) -> Self {
        let exchange = ROUND_TRIP + peer.sack_delay;
        // One sample sets the timeout to three times itself.
        let rto = own.rto_min.max(own.rto_initial).max(3 * exchange);
        let timeouts = if own.potentially_failed {
            1
        } else {
            own.path_max_retransmits + 1
        };
        let backed_off = (0..timeouts).map(|it| (rto * (1 << it)).min(own.rto_max));
        let limit = own.association_max_retransmits;
        Self {
            settling: own.rto_max + SEARCH + exchange,
            leaving: backed_off.sum::<Duration>() + SEARCH,
            exchange,
            patience: own.rto_min * (limit.min(own.init_max_retransmits) - 2),
            giving_up: (limit + 2) * (own.heartbeat_interval + 3 * own.rto_max),
            timeouts: limit + 1,
        }
    }

    /// How long a message may take behind `backlog` bytes, with `paths` that may each be tried in
    /// vain, and again after each of the `changes` that the network undergoes meanwhile.
    pub fn delivery(&self, backlog: usize, paths: usize, changes: usize) -> Duration {
        let exchanges = backlog.div_ceil(BYTES_IN_A_ROUND_TRIP) + 1;
        self.leaving * (paths.min(3) + changes + 1) as u32 + self.exchange * exchanges as u32
    }
}
