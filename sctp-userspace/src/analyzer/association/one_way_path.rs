//! One direction of one path: what it carries, and whether that arrives.

use std::time::Duration;

use sctp_common::Tsn;
use sctp_common::wire::COMMON_HEADER_LEN;
use serde::Serialize;

use super::Shared;
use super::black_hole::BlackHole;
use super::disorder::Disorder;
use super::goodput::Goodput;
use super::loss::Loss;
use super::order::Numbering;
use super::outstanding::Sent;
use super::round_trip::{RoundTrip, Wait};
use super::silence::Silence;
use super::way_back::WayBack;
use crate::analyzer::capture::{Datagram, IcmpError, IcmpKind, Moment, Route, SecondSight, Tap};
use crate::analyzer::finding::{Event, Log};
use crate::analyzer::timeline::{Sample, Track};
use crate::protocol::PathState;
use crate::wire::{Ecn, Sack};

/// A heartbeat without an answer for this long is lost.
const HEARTBEAT_PATIENCE: Duration = Duration::from_secs(1);
/// A tap that has not been the first for this long may no longer carry the path.
const TAP_PATIENCE: Duration = Duration::from_secs(5);
/// No timer repeats a step of the handshake sooner.
const MIN_HANDSHAKE_TIMER: Duration = Duration::from_millis(50);

/// What travelled on a path.
#[derive(Clone, Copy, Default, Serialize)]
pub struct Counters {
    pub packets: u64,
    pub bytes: u64,
    pub data_chunks: u64,
    /// User data, without retransmissions.
    pub data_bytes: u64,
    pub retransmissions: u64,
    /// The part of `retransmissions` whose originals were lost before the capture.
    pub inferred_retransmissions: u64,
    /// Chunks that their sender put on a second path without waiting for a loss.
    pub copies: u64,
    pub late_chunks: u64,
    pub sacks: u64,
    pub gap_blocks: u64,
    pub duplicate_tsns: u64,
    pub heartbeats: u64,
    pub ce_marks: u64,
    pub ecn_echoes: u64,
    pub forward_tsns: u64,
    /// The part of `data_bytes` that a FORWARD TSN skipped.
    pub abandoned_bytes: u64,
    pub icmp_errors: u64,
}

/// A packet that calls for an answer at once.
#[derive(Clone, Copy)]
struct Probe {
    at: Moment,
    size: u32,
    fingerprint: u32,
    /// There is no telling which of its transmissions is answered.
    is_repeated: bool,
}

pub struct OneWayPath {
    pub route: Route,
    pub counters: Counters,
    pub first: Moment,
    pub last: Moment,
    /// As ICMP gave it.
    pub mtu: Option<u32>,
    pub round_trip: RoundTrip,
    pub track: Option<Box<Track>>,
    pub(super) goodput: Goodput,
    pub(super) loss: Loss,
    pub(super) disorder: Disorder,
    pub(super) way_back: WayBack,
    pub(super) numbering: Numbering,
    pub(super) highest: Option<Tsn>,
    pub(super) last_data: Moment,
    /// The part of its retransmissions that may yet prove to be copies.
    pub(super) suspected_copies: u64,
    /// When the latest packet that is known to have arrived was sent.
    pub(super) confirmed: Moment,
    /// When a chunk that it had delivered last came again on another path.
    pub(super) repeated_elsewhere: Moment,
    last_sack: Moment,
    /// When the latest chunk that gap reports called missing was sent, and sent again.
    missing: Option<(Moment, Moment)>,
    silence: Silence,
    heartbeat: Option<Probe>,
    handshake: Option<Probe>,
    black_hole: BlackHole,
    /// Where the capture has its packets several times: the tap that last saw one first, and when.
    first_tap: Option<(Tap, Moment)>,
    ttl: u8,
    /// One of its addresses has been deleted, so silence is no fault.
    deleted: bool,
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
            track: None,
            goodput: Goodput::default(),
            loss: Loss::default(),
            disorder: Disorder::default(),
            way_back: WayBack::default(),
            numbering: Numbering::default(),
            highest: None,
            last_data: Moment::default(),
            suspected_copies: 0,
            confirmed: Moment::default(),
            repeated_elsewhere: Moment::default(),
            last_sack: Moment::default(),
            missing: None,
            silence: Silence::default(),
            heartbeat: None,
            handshake: None,
            black_hole: BlackHole::default(),
            first_tap: None,
            ttl: datagram.ttl,
            deleted: false,
        }
    }

    pub fn state(&self) -> PathState {
        if self.way_back.is_dead() {
            return PathState::Inactive;
        }
        self.silence.state()
    }

    pub fn has_delivered(&self) -> bool {
        self.confirmed != Moment::default()
    }

    pub fn is_deleted(&self) -> bool {
        self.deleted
    }

    /// The TTL is none that stacks begin with, or chunks were lost or overtaken before the capture.
    pub fn has_come_far(&self) -> bool {
        ![0, 64, 128, 255].contains(&self.ttl)
            || self.counters.late_chunks + self.counters.inferred_retransmissions > 0
    }

    pub fn goodput(&self, round_trip: Duration) -> Option<f64> {
        self.goodput
            .bits_per_second(self.counters.abandoned_bytes, round_trip)
    }

    /// Chunks that were lost while their sender had filled a queue.
    pub fn overflows(&self) -> u64 {
        self.loss.overflows()
    }

    /// What was wrong with it until now is still reported.
    pub(super) fn delete(&mut self, at: Moment, log: &mut Log) {
        self.log_lasting_faults(at, log);
        self.loss.excuse(at);
        (self.deleted, self.silence, self.heartbeat) = (true, Silence::default(), None);
        (self.black_hole, self.way_back) = Default::default();
    }

    /// Its address is back, or the peer refused to delete it.
    pub(super) fn restore(&mut self) {
        self.deleted = false;
    }

    /// What looked like its losses was none.
    pub(super) fn acquit(&mut self, now: Moment) {
        (self.loss, self.silence, self.black_hole) = Default::default();
        self.loss.excuse(now);
    }

    /// The report begins here. What is known of the path stays.
    pub(super) fn forget_counts(&mut self) {
        (self.counters, self.goodput, self.suspected_copies) = Default::default();
        (self.loss, self.disorder) = Default::default();
    }

    pub(super) fn count(&mut self, datagram: &Datagram<'_>) {
        (self.last, self.ttl) = (datagram.at, datagram.ttl);
        self.numbering.hear(datagram.identification);
        self.counters.packets += 1;
        self.counters.bytes += u64::from(datagram.size).max(datagram.bytes.len() as u64);
        self.counters.ce_marks += u64::from(datagram.ecn == Ecn::Congested);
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
        if let IcmpKind::TooBig(mtu) = error.kind {
            self.mtu = Some(mtu).filter(|&it| it > 0).or(self.mtu);
            self.black_hole.announce();
        }
        if !matches!(error.kind, IcmpKind::Redirect | IcmpKind::SourceQuench) {
            self.loss.excuse(at);
        }
        log.add(at, self.route, Event::Icmp(error));
    }

    /// A packet has come in the opposite direction.
    #[inline]
    pub(super) fn hear_back(&mut self, at: Moment, log: &mut Log) {
        if let Some((since, event)) = self.way_back.heard(at) {
            self.loss.excuse(at);
            log.add(since, self.route.reversed(), event);
        }
    }

    /// `answer` is to what was sent here at `sent`, and has not come by `back`.
    pub(super) fn answered_elsewhere(
        &mut self,
        sent: Moment,
        answer: &Datagram<'_>,
        is_alone: bool,
        back: &Self,
    ) {
        // An answer to the right address is in order, whichever source it has.
        let is_detour: bool = answer.route.destination != self.route.source
            || answer.route.source != self.route.destination && self.loss.is_pending();
        if is_detour && sent > back.last && back.counters.sacks > 0 && !self.deleted {
            let is_forced: bool = is_alone || self.loss.is_pending();
            (self.way_back).answered_elsewhere(back.last, answer.at, is_forced);
        }
    }

    pub(super) fn count_sack(&mut self, sack: &Sack<'_>, at: Moment) {
        self.last_sack = at;
        self.counters.sacks += 1;
        self.counters.gap_blocks += sack.gaps().len() as u64;
        self.counters.duplicate_tsns += sack.duplicates().len() as u64;
    }

    pub(super) fn send_heartbeat(
        &mut self,
        info: &[u8],
        datagram: &Datagram<'_>,
        back: Option<&Self>,
    ) {
        self.counters.heartbeats += 1;
        if self.deleted {
            return;
        }
        if let Some(unanswered) = self.heartbeat.replace(Probe::new(info, datagram)) {
            self.loss.probe(unanswered.at, datagram.at);
            (self.silence).strike(unanswered.at, datagram.at, confirmed(back));
        }
    }

    /// When the heartbeat with this `info` was sent, if it is the latest.
    pub(super) fn awaits(&self, info: &[u8]) -> Option<Moment> {
        let latest: Probe = self.heartbeat?;
        (latest.fingerprint == crc32c::crc32c(info)).then_some(latest.at)
    }

    pub(super) fn heartbeat_answered(
        &mut self,
        info: &[u8],
        answer: &Datagram<'_>,
        shared: &mut Shared,
        log: &mut Log,
    ) {
        let at: Moment = answer.at;
        let latest: bool = self.awaits(info).is_some();
        if let Some(probe) = self.heartbeat.take_if(|_| latest) {
            self.sample(Wait::Prompt(at.since(probe.at)), answer, shared);
            self.arrived(probe.at, probe.size, at, log);
        } else {
            self.loss.withdraw_probe();
        }
        self.end_silence(at, log);
    }

    /// `is_timed` for the steps that a timer repeats.
    pub(super) fn send_handshake(&mut self, datagram: &Datagram<'_>, is_timed: bool) {
        let step: u32 = datagram
            .bytes
            .get(COMMON_HEADER_LEN)
            .map_or(0, |&kind| kind.into());
        let earlier: Option<Probe> = self.handshake.take().filter(|it| it.fingerprint == step);
        if let Some(earlier) = earlier
            && is_timed
            && datagram.at.since(earlier.at) >= MIN_HANDSHAKE_TIMER
        {
            self.loss.probe(earlier.at, datagram.at);
        }
        self.handshake = Some(Probe {
            fingerprint: step,
            is_repeated: earlier.is_some(),
            ..Probe::new(&[], datagram)
        });
    }

    pub(super) fn handshake_answered(
        &mut self,
        answer: &Datagram<'_>,
        shared: &mut Shared,
        log: &mut Log,
    ) {
        let at: Moment = answer.at;
        if let Some(probe) = self.handshake.take() {
            // An answer this late is a retransmission.
            if !probe.is_repeated && at.since(probe.at) < HEARTBEAT_PATIENCE {
                self.sample(Wait::Prompt(at.since(probe.at)), answer, shared);
            }
            self.arrived(probe.at, probe.size, at, log);
        }
    }

    /// DATA or a SHUTDOWN has come back. Its sender had to wait for the COOKIE ACK, and perhaps longer.
    pub(super) fn handshake_ended(&mut self, answer: &Datagram<'_>, shared: &mut Shared) {
        if let Some(probe) = self.handshake.take().filter(|it| !it.is_repeated) {
            self.sample(Wait::Doubtful(answer.at.since(probe.at)), answer, shared);
        }
    }

    pub(super) fn sample(&mut self, wait: Wait, answer: &Datagram<'_>, shared: &mut Shared) {
        let is_own: bool = answer.route == self.route.reversed();
        if let Some(rtt) = self.round_trip.add(wait, is_own, answer.at) {
            self.plot(Sample::RoundTrip(rtt), answer.at, shared);
        }
    }

    #[inline]
    pub(super) fn plot(&mut self, sample: Sample, at: Moment, shared: &mut Shared) {
        if let Some(timeline) = &mut shared.timeline {
            timeline.add(&mut self.track, sample, at);
        }
    }

    pub(super) fn chunk_arrived(&mut self, sent: &Sent, at: Moment, log: &mut Log) {
        if sent.repeated {
            self.black_hole.repeat_arrived(sent);
        }
        self.arrived(sent.at, sent.size, at, log);
    }

    /// The oldest outstanding chunk was sent again.
    pub(super) fn oldest_repeated(
        &mut self,
        earlier: &Sent,
        timed_out: bool,
        at: Moment,
        back: Option<&Self>,
    ) {
        if self.deleted {
            return;
        }
        self.black_hole.lost(earlier);
        if timed_out && self.silence.is_new_round(earlier.at) {
            self.silence.strike(earlier.at, at, confirmed(back));
        }
    }

    pub(super) fn reported_missing(&mut self, sent: Moment, at: Moment) {
        self.missing = self.missing.max(Some((sent, at)));
    }

    /// Whether the last things sent here were lost. `back` is the other direction of the path.
    pub(super) fn has_failed(&self, back: Option<&Self>, now: Moment) -> bool {
        let last_sack = back.map(|it| it.last_sack).unwrap_or_default();
        let lost = |(sent, noticed)| sent > self.confirmed && noticed > last_sack;
        self.is_silent(now)
            || back.is_some_and(|it| it.is_silent(now))
            || self.missing.is_some_and(lost)
    }

    /// For a capture that holds both directions of the association.
    pub(super) fn finish(&mut self, end: Moment, back: Option<&Self>, log: &mut Log) {
        self.silence.hear_of_way_back(confirmed(back));
        if let Some(lost) = self.heartbeat.filter(|_| self.is_heartbeat_lost(end)) {
            self.loss.probe(lost.at, lost.at);
            self.silence.strike(lost.at, end, Moment::default());
        }
        self.log_lasting_faults(end, log);
    }

    pub(super) fn log_losses(&mut self, is_all_seen: bool, log: &mut Log) {
        let counters: &Counters = &self.counters;
        let chunks: u64 = counters.data_chunks + counters.inferred_retransmissions;
        let loss: Option<(Moment, Moment, Event)> = self.loss.finish(chunks, counters.packets);
        // A retransmission that the capture missed looks like a late original.
        let disorder: Option<(Moment, Moment, Event)> =
            (self.disorder.finish(chunks, self.loss.episodes())).filter(|_| is_all_seen);
        for (first, last, event) in loss.into_iter().chain(disorder) {
            log.add_spell(first, last, self.route, event);
        }
    }

    pub(super) fn is_silent(&self, now: Moment) -> bool {
        self.silence.has_begun() || self.is_heartbeat_lost(now)
    }

    fn is_heartbeat_lost(&self, now: Moment) -> bool {
        let rtt: Duration = self.round_trip.smoothed().unwrap_or_default();
        (self.heartbeat).is_some_and(|it| now.since(it.at) > HEARTBEAT_PATIENCE.max(rtt * 2))
    }

    pub(super) fn arrived(&mut self, sent: Moment, size: u32, at: Moment, log: &mut Log) {
        self.confirmed = self.confirmed.max(sent);
        if self.is_heartbeat_lost(at)
            && let Some(lost) = self.heartbeat.take_if(|it| it.at < sent)
        {
            self.loss.probe(lost.at, lost.at);
        }
        if let Some((since, event)) = self.black_hole.arrived(sent, size) {
            log.add(since, self.route, event);
            self.loss.excuse(at);
        }
        if self.silence.is_broken_by(sent) {
            self.end_silence(at, log);
        }
        // While a fault is in doubt, so is the cause of the losses.
        if !self.black_hole.is_suspected() && !self.way_back.is_on_detour() {
            self.loss.delivered(sent);
        }
    }

    fn end_silence(&mut self, at: Moment, log: &mut Log) {
        let silence: Silence = std::mem::take(&mut self.silence);
        if let Some((since, event)) = silence.event(at, true)
            && !self.black_hole.is_proven()
        {
            log.add(since, self.route, event);
            self.loss.excuse(at);
        }
    }

    fn log_lasting_faults(&mut self, end: Moment, log: &mut Log) {
        let black_hole: Option<(Moment, Event)> =
            self.black_hole.verdict(self.is_heartbeat_lost(end));
        let own: Option<(Moment, Event)> = black_hole.or(self.silence.event(end, false));
        let faults: [(Route, Option<(Moment, Event)>); 2] = [
            (self.route, own),
            (self.route.reversed(), self.way_back.finish(end)),
        ];
        for (route, fault) in faults {
            if let Some((since, event)) = fault {
                log.add(since, route, event);
                self.loss.excuse(end);
            }
        }
    }
}

impl Probe {
    fn new(info: &[u8], datagram: &Datagram<'_>) -> Self {
        Self {
            at: datagram.at,
            size: datagram.size,
            fingerprint: crc32c::crc32c(info),
            is_repeated: false,
        }
    }
}

fn confirmed(path: Option<&OneWayPath>) -> Moment {
    path.map(|it| it.confirmed).unwrap_or_default()
}
