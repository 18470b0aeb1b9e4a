//! When the next SACK is due, and what goes in it (RFC 9260 sections 6.2 and 6.7).

use std::time::Duration;

use sctp_common::Tsn;
use sctp_common::wire::{CHUNK_HEADER_LEN, SACK_HEADER_LEN, chunk};

use super::arrival::Arrival;
use super::gap_reporter::GapReporter;
use super::sack_delay::SackDelay;
use super::sack_timing::SackTiming;
use super::tsn_map::TsnMap;
use crate::config::Config;
use crate::congestion::ecn::Echoer;
use crate::protocol::path::Recipient;
use crate::time::Timestamp;
use crate::wire::{Features, PacketBuilder};

/// The most duplicate TSNs remembered for one SACK.
const MAX_DUPLICATES: usize = 256;

#[derive(Debug, Default)]
pub struct Acknowledger {
    timing: SackTiming,
    delay: SackDelay,
    echoer: Echoer,
    duplicates: Vec<Tsn>,
    gaps: GapReporter,
    /// The peer does not count SACKs, and needs prompt ones only when a gap opens or fills.
    may_batch: bool,
    prompt_sacks: u16,
    /// No SACK becomes due until a new TSN arrives.
    is_muted: bool,
    /// The cumulative TSN of the last SACK.
    acknowledged: Tsn,
}

impl Acknowledger {
    pub(super) fn new(config: &Config, initial_tsn: Tsn, agreed: Features) -> Self {
        Self {
            echoer: Echoer::new(agreed),
            gaps: GapReporter::new(config, agreed),
            may_batch: agreed.batched_sacks,
            acknowledged: initial_tsn - 1,
            ..Self::default()
        }
    }

    pub fn is_due(&self) -> bool {
        self.timing.is_due()
    }

    /// Whether a SACK is due that should not wait for the rest of a batch of packets. One
    /// with duplicates must go back by the path that brought them, and list them all.
    pub fn is_urgent(&self) -> bool {
        self.timing.is_due() && (!self.may_batch || self.has_duplicates())
    }

    /// Whether a SACK is due now or later, and so worth bundling with DATA.
    pub fn is_owed(&self) -> bool {
        self.timing.is_owed()
    }

    pub fn demand(&mut self) {
        if !self.is_muted {
            self.timing.demand();
            self.gaps.report_all();
        }
    }

    /// For as long as the peer may not know that its TSNs have moved.
    pub fn mute(&mut self) {
        self.is_muted = true;
    }

    /// `highest` is the last TSN that the peer is known to have used.
    pub(super) fn unmute_if_moved(&mut self, highest: Tsn) {
        self.is_muted &= highest == self.acknowledged;
    }

    pub fn deadline(&self) -> Option<Timestamp> {
        self.timing.deadline()
    }

    pub fn on_timer(&mut self, now: Timestamp) {
        if self.timing.has_expired(now) {
            self.demand();
        }
    }

    pub fn on_cwr(&mut self, tsn: Tsn) {
        self.echoer.on_cwr(tsn);
    }

    /// Returns whether the ECN mark calls for a SACK at once.
    pub(super) fn on_mark(&mut self, tsn: Tsn) -> bool {
        self.echoer.on_mark(tsn)
    }

    pub(super) fn on_duplicate(&mut self, tsn: Tsn) {
        if self.duplicates.len() < MAX_DUPLICATES {
            self.duplicates.push(tsn);
        }
    }

    pub(super) fn has_duplicates(&self) -> bool {
        !self.duplicates.is_empty()
    }

    /// All the DATA of a packet is in `tsns`.
    pub(super) fn on_packet(
        &mut self,
        arrival: &Arrival,
        tsns: &TsnMap,
        config: &Config,
        now: Timestamp,
    ) {
        if self.is_muted {
            return self.duplicates.clear();
        }
        if arrival.changes_gaps {
            self.prompt_sacks = config.dup_threshold;
        }
        if arrival.sack_at_once {
            self.gaps.report_all();
        }
        let every: u32 = match config.sack_every {
            _ if arrival.sack_at_once => 1,
            // Ye, section 6.6: with k-arrival SACKs, order makes no difference.
            Some(every) => every,
            None if !arrival.out_of_order => 2,
            None if !self.may_batch || self.prompt_sacks > 0 => 1,
            // The longer the SACK, the rarer, so that its cost for each packet stays the same.
            None => (tsns.runs().len() as u32 / 4).clamp(2, 16),
        };
        self.prompt_sacks = self.prompt_sacks.saturating_sub(1);
        if let Some(tsn) = arrival.duplicate {
            self.delay.on_duplicate(tsn, now, config.sack_delay);
        }
        let was_owed: bool = self.timing.is_owed();
        let delay: Duration = self.delay.at(now, config.sack_delay);
        self.timing.on_packet(now, delay, every);
        if !was_owed && !self.timing.is_due() {
            self.delay
                .on_held(self.acknowledged + 1, tsns.cumulative(), now);
        }
    }

    /// That of an ECN echo and a standard SACK, which an incremental one does not exceed.
    pub(super) fn wire_len(&self, tsns: &TsnMap) -> usize {
        let echo = self.echoer.pending();
        let echo_len: usize = echo.map_or(0, |value| CHUNK_HEADER_LEN + value.len());
        echo_len + SACK_HEADER_LEN + 4 * (tsns.runs().len() + self.duplicates.len())
    }

    pub(super) fn write(
        &mut self,
        to: Recipient,
        tsns: &TsnMap,
        a_rwnd: u32,
        builder: &mut PacketBuilder<'_>,
    ) {
        if let Some(value) = self.echoer.take() {
            builder.chunk(chunk::ECNE, 0, &value);
        }
        self.gaps
            .write_sack(to, tsns, a_rwnd, &self.duplicates, builder);
        self.duplicates.clear();
        self.acknowledged = tsns.cumulative();
        self.timing.on_sent();
    }
}
