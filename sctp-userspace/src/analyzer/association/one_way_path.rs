//! One direction of one path: what it carries, and how soon that is answered.

use std::time::Duration;

use sctp_common::Tsn;

use super::disorder::Disorder;
use super::goodput::Goodput;
use super::health::Health;
use super::order::Numbering;
use super::probe::Step;
use super::round_trip::{RoundTrip, Wait};
use super::{Counters, Shared};
use crate::analyzer::capture::{Datagram, IcmpError, IcmpKind, Moment, Route, SecondSight, Tap};
use crate::analyzer::finding::Log;
use crate::analyzer::timeline::{Sample, Track};
use crate::wire::{Ecn, Sack};

/// A tap that has not been the first for this long may no longer carry the path.
const TAP_PATIENCE: Duration = Duration::from_secs(5);

pub struct OneWayPath {
    pub route: Route,
    pub counters: Counters,
    pub first: Moment,
    pub last: Moment,
    /// As ICMP gave it.
    pub mtu: Option<u32>,
    pub round_trip: RoundTrip,
    pub health: Health,
    pub track: Option<Box<Track>>,
    pub(super) goodput: Goodput,
    pub(super) disorder: Disorder,
    pub(super) numbering: Numbering,
    pub(super) highest: Option<Tsn>,
    pub(super) last_data: Moment,
    /// The part of its retransmissions that may yet prove to be copies.
    pub(super) suspected_copies: u64,
    /// When a chunk that it had delivered last came again on another path.
    pub(super) repeated_elsewhere: Moment,
    handshake: Step,
    /// Where the capture has its packets several times: the tap that last saw one first, and when.
    first_tap: Option<(Tap, Moment)>,
    ttl: u8,
}

impl OneWayPath {
    pub fn new(datagram: &Datagram<'_>) -> Self {
        Self {
            route: datagram.route,
            counters: Counters::default(),
            first: datagram.at,
            last: datagram.at,
            mtu: None,
            round_trip: RoundTrip::default(),
            health: Health::new(datagram.route),
            track: None,
            goodput: Goodput::default(),
            disorder: Disorder::default(),
            numbering: Numbering::default(),
            highest: None,
            last_data: Moment::default(),
            suspected_copies: 0,
            repeated_elsewhere: Moment::default(),
            handshake: Step::default(),
            first_tap: None,
            ttl: datagram.ttl,
        }
    }

    /// The TTL is none that stacks begin with, or chunks were lost or overtaken before the capture.
    pub fn has_come_far(&self) -> bool {
        ![0, 64, 128, 255].contains(&self.ttl)
            || self.counters.late_chunks + self.counters.inferred_retransmissions > 0
    }

    pub fn goodput(&self, round_trip: Duration) -> Option<f64> {
        let has_failed: bool =
            self.health.is_silent(self.last_data) && self.health.confirmed() < self.goodput.first();
        if has_failed {
            return None;
        }
        self.goodput
            .bits_per_second(self.counters.abandoned_bytes, round_trip)
    }

    pub(super) fn has_carried_new_data(&self) -> bool {
        self.counters.retransmissions < self.counters.data_chunks
    }

    /// Its sender has turned out to put each chunk on two paths.
    pub(super) fn prove_copies(&mut self, now: Moment) {
        let copies: u64 = std::mem::take(&mut self.suspected_copies);
        self.counters.retransmissions -= copies;
        self.counters.copies += copies;
        self.health.acquit(now);
    }

    /// The report begins here. What is known of the path stays.
    pub(super) fn forget_counts(&mut self) {
        (self.counters, self.goodput, self.suspected_copies) = Default::default();
        self.disorder = Disorder::default();
        self.health.forget_counts();
    }

    pub(super) fn forget_times(&mut self) {
        (self.round_trip, self.goodput) = Default::default();
    }

    pub(super) fn count(&mut self, datagram: &Datagram<'_>) {
        (self.last, self.ttl) = (datagram.at, datagram.ttl);
        self.numbering.hear(datagram.identification);
        self.counters.packets += 1;
        self.counters.bytes += u64::from(datagram.size).max(datagram.bytes.len() as u64);
        self.counters.ce_marks += u64::from(datagram.ecn == Ecn::Congested);
    }

    pub(super) fn count_sack(&mut self, sack: &Sack<'_>, at: Moment) {
        self.health.sack_sent(at);
        self.counters.sacks += 1;
        self.counters.gap_blocks += sack.gaps().len() as u64;
        self.counters.duplicate_tsns += sack.duplicates().len() as u64;
    }

    pub fn see_again(&mut self, sight: SecondSight, at: Moment) {
        self.first_tap = Some((sight.first_tap, at));
        // Where the taps' clocks differ, their times say nothing.
        self.round_trip.add_lag(sight.lag.unwrap_or_default());
    }

    /// Whether another tap would have seen `datagram` first. An offload may have split it since.
    pub(super) fn is_second_hand(&self, datagram: &Datagram<'_>) -> bool {
        (self.first_tap)
            .is_some_and(|(tap, at)| tap != datagram.tap && datagram.at.since(at) < TAP_PATIENCE)
    }

    pub(super) fn hear_icmp(&mut self, error: IcmpError, at: Moment, log: &mut Log) {
        self.counters.icmp_errors += 1;
        if let IcmpKind::TooBig(mtu @ 1..) = error.kind
            && !error.is_about_tunnel
        {
            self.mtu = Some(mtu);
        }
        self.health.hear_icmp(error, at, log);
    }

    pub(super) fn send_heartbeat(
        &mut self,
        info: &[u8],
        datagram: &Datagram<'_>,
        back: Option<&Self>,
    ) {
        self.counters.heartbeats += 1;
        (self.health).heartbeat_sent(info, datagram, back.map(|it| &it.health));
    }

    pub(super) fn heartbeat_answered(
        &mut self,
        info: &[u8],
        answer: &Datagram<'_>,
        shared: &mut Shared,
        log: &mut Log,
    ) {
        if let Some(probe) = self.health.heartbeat_answered(info, answer.at, log) {
            self.sample(Wait::Prompt(answer.at.since(probe.at)), answer, shared);
        }
    }

    /// `is_timed` for the steps that a timer repeats.
    pub(super) fn send_handshake(&mut self, datagram: &Datagram<'_>, is_timed: bool) {
        if let Some(earlier) = self.handshake.send(datagram)
            && is_timed
        {
            self.health.handshake_repeated(earlier, datagram.at);
        }
    }

    pub(super) fn handshake_answered(
        &mut self,
        answer: &Datagram<'_>,
        shared: &mut Shared,
        log: &mut Log,
    ) {
        if let Some(probe) = self.handshake.answered() {
            if let Some(wait) = probe.prompt_wait(answer.at) {
                self.sample(Wait::Prompt(wait), answer, shared);
            }
            self.health.arrived(probe.at, probe.size, answer.at, log);
        }
    }

    /// DATA or a SHUTDOWN has come back. Its sender had to wait for the COOKIE ACK, and perhaps longer.
    pub(super) fn handshake_ended(&mut self, answer: &Datagram<'_>, shared: &mut Shared) {
        if let Some(wait) = self.handshake.answered().and_then(|it| it.wait(answer.at)) {
            self.sample(Wait::Doubtful(wait), answer, shared);
        }
    }

    pub(super) fn sample(&mut self, wait: Wait, answer: &Datagram<'_>, shared: &mut Shared) {
        let is_own: bool = answer.route == self.route.reversed();
        if let Some(rtt) = self.round_trip.add(wait, is_own, answer.at) {
            self.health.round_trip_measured(self.round_trip.smoothed());
            self.plot(Sample::RoundTrip(rtt), answer.at, shared);
        }
    }

    #[inline]
    pub(super) fn plot(&mut self, sample: Sample, at: Moment, shared: &mut Shared) {
        if let Some(timeline) = &mut shared.timeline {
            timeline.add(&mut self.track, sample, at);
        }
    }

    pub(super) fn log_losses(&mut self, is_all_seen: bool, log: &mut Log) {
        let chunks: u64 = self.counters.data_chunks + self.counters.inferred_retransmissions;
        self.health.log_losses(chunks, self.counters.packets, log);
        // A retransmission that the capture missed looks like a late original.
        if let Some((first, last, event)) =
            self.disorder.finish(chunks, self.health.loss().episodes())
            && is_all_seen
        {
            log.add_spell(first, last, self.route, event);
        }
    }
}
