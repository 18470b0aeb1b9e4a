//! Probes that arriving packets draw, at a limited rate.

use std::time::Duration;

use sctp_common::wire::chunk;

use super::Association;
use crate::congestion::PathId;
use crate::protocol::Env;
use crate::wire::{Envelope, Packet};

/// The bounds of the pause between probes that a doubted pair's packets draw.
const NEWS_INTERVAL: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(1));
/// What an answer may take beyond two round trips.
const ANSWER_ALLOWANCE: Duration = Duration::from_millis(100);

impl Association {
    /// Whether a packet shows life on a pair that is in doubt, or new. A heartbeat's answer has
    /// spoken for its own pair already.
    #[inline]
    pub(super) fn is_news(&self, kept: Option<PathId>, packet: &Packet<'_>) -> bool {
        kept.is_none_or(|id| self.paths[id].is_in_doubt())
            && !self.is_closed()
            && !packet.contains(chunk::HEARTBEAT_ACK)
            && !packet.contains(chunk::ABORT)
    }

    /// A packet from the peer came by a pair that is in doubt, or new. Returns whether a probe
    /// follows.
    pub(super) fn probe_for_news(&mut self, arrival: &Envelope, env: &mut Env) -> bool {
        let round_trip: Option<Duration> = self.paths.longest_round_trip();
        let patience: Duration = 2 * round_trip.unwrap_or_default() + ANSWER_ALLOWANCE;
        self.probe_at_a_limited_rate(arrival, patience, env)
    }

    /// A path has failed under the peer's data, which may go on arriving by it.
    pub(super) fn expect_one_way(&mut self, arrival: &Envelope, env: &mut Env) {
        self.probe_at_a_limited_rate(arrival, Duration::ZERO, env);
    }

    /// The peer has sent something again, by another pair. Perhaps the SACKs by `before` were lost
    /// (RFC 9260 section 6.4).
    pub(super) fn on_sacks_in_doubt(&mut self, before: &Envelope, env: &mut Env) {
        if self.probe_for_news(before, env)
            && let Some(id) = self.paths.find_pair(before.pair())
        {
            self.paths[id].health.question();
        }
    }

    /// Asks whether the peer is still there, after a denial from someone who may not be the peer.
    pub(super) fn probe_current(&mut self, env: &mut Env) {
        if let Some(envelope) = self.paths[self.paths.current()].envelope() {
            self.probe_for_news(&envelope, env);
        }
    }

    fn probe_at_a_limited_rate(
        &mut self,
        pair: &Envelope,
        patience: Duration,
        env: &mut Env,
    ) -> bool {
        if self.is_connecting() || !self.sources.contains(&pair.local) {
            return false;
        }
        let (shortest, longest): (Duration, Duration) = NEWS_INTERVAL;
        let interval: Duration = self.config().rto_min.clamp(shortest, longest);
        if self
            .probes()
            .on_heard(pair.pair(), env.now, interval, patience)
            && let Some(recipient) = self.by_pair(pair, env)
        {
            self.probes().request(recipient);
            return true;
        }
        false
    }
}
