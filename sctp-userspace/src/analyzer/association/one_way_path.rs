//! One direction of one path: what it carries, and whether that arrives.

use std::hash::BuildHasher;
use std::time::Duration;

use foldhash::fast::FixedState;
use serde::Serialize;

use super::Shared;
use super::black_hole::BlackHole;
use super::outstanding::Sent;
use crate::analyzer::capture::{Datagram, Moment, Route, Tap};
use crate::analyzer::finding::{Event, Log};
use crate::protocol::PathState;
use crate::wire::{Ecn, Sack};

/// Timeouts and unanswered heartbeats in a row that make a path inactive.
const MAX_STRIKES: u32 = 3;
/// A heartbeat without an answer for this long is lost.
const HEARTBEAT_PATIENCE: Duration = Duration::from_secs(1);
/// A tap that has been quiet for this long no longer carries the path.
const TAP_PATIENCE: Duration = Duration::from_secs(1);
/// A mirror port repeats a packet within this time; a sender does not.
const MIRROR_LAG: Duration = Duration::from_micros(50);
const FINGERPRINT_LEN: usize = 48;

/// What travelled on a path.
#[derive(Clone, Copy, Default, Serialize)]
pub struct Counters {
    pub packets: u64,
    pub bytes: u64,
    pub data_chunks: u64,
    /// User data, without retransmissions.
    pub data_bytes: u64,
    pub retransmissions: u64,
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
}

/// A packet that calls for an answer at once.
#[derive(Clone, Copy)]
struct Probe {
    at: Moment,
    size: u32,
    fingerprint: u32,
}

pub struct OneWayPath {
    pub route: Route,
    pub counters: Counters,
    pub first: Moment,
    pub last: Moment,
    /// As ICMP gave it.
    pub mtu: Option<u32>,
    /// From the capture to the destination and back.
    pub srtt: Option<Duration>,
    /// The shortest wait for a SACK that the peer may have held back.
    quickest_doubtful: Option<Duration>,
    last_sack: Moment,
    /// When the latest packet that is known to have arrived was sent.
    pub(super) confirmed: Moment,
    /// When the latest chunk that gap reports called missing was sent, and sent again.
    missing: Option<(Moment, Moment)>,
    strikes: u32,
    /// When the first packet of the silence was sent, and when the latest strike fell.
    silence: (Moment, Moment),
    heartbeat: Option<Probe>,
    handshake: Option<Probe>,
    black_hole: BlackHole,
    tap: Tap,
    fingerprint: Option<u64>,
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
            srtt: None,
            quickest_doubtful: None,
            last_sack: Moment::default(),
            confirmed: Moment::default(),
            missing: None,
            strikes: 0,
            silence: Default::default(),
            heartbeat: None,
            handshake: None,
            black_hole: BlackHole::default(),
            tap: datagram.tap,
            fingerprint: None,
            deleted: false,
        }
    }

    pub fn state(&self) -> PathState {
        match self.strikes {
            0 => PathState::Active,
            1..MAX_STRIKES => PathState::PotentiallyFailed,
            _ => PathState::Inactive,
        }
    }

    pub fn is_deleted(&self) -> bool {
        self.deleted
    }

    /// What was wrong with it until now is still reported.
    pub(super) fn delete(&mut self, at: Moment, log: &mut Log) {
        self.finish(at, log);
        (self.deleted, self.strikes, self.heartbeat) = (true, 0, None);
        self.black_hole = BlackHole::default();
    }

    /// Its address is back, or the peer refused to delete it.
    pub(super) fn restore(&mut self) {
        self.deleted = false;
    }

    pub fn round_trip(&self) -> Option<Duration> {
        self.srtt.or(self.quickest_doubtful)
    }

    /// Counts a packet, unless it is the capture's second sight of one.
    pub(super) fn admit(&mut self, datagram: &Datagram<'_>) -> bool {
        let quiet = datagram.at.since(self.last);
        let fingerprint = Some(fingerprint(datagram.bytes));
        let elsewhere = datagram.tap != self.tap && quiet < TAP_PATIENCE;
        if elsewhere || (fingerprint == self.fingerprint && quiet < MIRROR_LAG) {
            return false;
        }
        (self.tap, self.fingerprint, self.last) = (datagram.tap, fingerprint, datagram.at);
        self.counters.packets += 1;
        self.counters.bytes += u64::from(datagram.size).max(datagram.bytes.len() as u64);
        self.counters.ce_marks += u64::from(datagram.ecn == Ecn::Congested);
        true
    }

    pub(super) fn count_sack(&mut self, sack: &Sack<'_>, at: Moment) {
        self.last_sack = at;
        self.counters.sacks += 1;
        self.counters.gap_blocks += sack.gaps().len() as u64;
        self.counters.duplicate_tsns += sack.duplicates().len() as u64;
    }

    pub(super) fn send_heartbeat(&mut self, info: &[u8], datagram: &Datagram<'_>) {
        self.counters.heartbeats += 1;
        if self.deleted {
            return;
        }
        if let Some(unanswered) = self.heartbeat.replace(Probe::new(info, datagram)) {
            self.strike(unanswered.at, datagram.at);
        }
    }

    pub(super) fn awaits(&self, info: &[u8]) -> bool {
        self.heartbeat
            .is_some_and(|it| it.fingerprint == crc32c::crc32c(info))
    }

    pub(super) fn heartbeat_answered(
        &mut self,
        info: &[u8],
        at: Moment,
        shared: &mut Shared,
        log: &mut Log,
    ) {
        let latest = self.awaits(info);
        if let Some(probe) = self.heartbeat.take_if(|_| latest) {
            self.sample(at.since(probe.at), at, shared);
            self.arrived(probe.at, probe.size, at, log);
        }
        self.end_silence(at, log);
    }

    pub(super) fn send_handshake(&mut self, datagram: &Datagram<'_>) {
        self.handshake = Some(Probe::new(&[], datagram));
    }

    pub(super) fn handshake_answered(&mut self, at: Moment, shared: &mut Shared, log: &mut Log) {
        if let Some(probe) = self.handshake.take() {
            // An answer this late is a retransmission.
            if at.since(probe.at) < HEARTBEAT_PATIENCE {
                self.sample(at.since(probe.at), at, shared);
            }
            self.arrived(probe.at, probe.size, at, log);
        }
    }

    /// RFC 9260 section 6.3.1
    pub(super) fn sample(&mut self, rtt: Duration, at: Moment, shared: &mut Shared) {
        self.srtt = Some(self.srtt.map_or(rtt, |srtt| (srtt * 7 + rtt) / 8));
        if let Some(bin) = shared
            .timeline
            .as_mut()
            .and_then(|it| it.bin(self.route, at))
        {
            bin.add_rtt(rtt);
        }
    }

    /// A SACK that may have been held back counts only if it is in line.
    pub(super) fn doubtful_sample(&mut self, waited: Duration, at: Moment, shared: &mut Shared) {
        let quickest = self.quickest_doubtful.map_or(waited, |it| it.min(waited));
        self.quickest_doubtful = Some(quickest);
        if self.srtt.is_some_and(|srtt| waited < srtt * 3 / 2) {
            self.sample(waited, at, shared);
        }
    }

    pub(super) fn chunk_arrived(&mut self, sent: &Sent, at: Moment, log: &mut Log) {
        if sent.repeated {
            self.black_hole.repeat_arrived(sent);
        }
        self.arrived(sent.at, sent.size, at, log);
    }

    /// The oldest outstanding chunk was sent again.
    pub(super) fn oldest_repeated(&mut self, earlier: &Sent, timed_out: bool, at: Moment) {
        if self.deleted {
            return;
        }
        self.black_hole.lost(earlier);
        if timed_out {
            self.strike(earlier.at, at);
        }
    }

    pub(super) fn reported_missing(&mut self, earlier: &Sent, at: Moment) {
        self.missing = self.missing.max(Some((earlier.at, at)));
    }

    /// Whether the last things sent here were lost. `back` is the other direction of the path.
    pub(super) fn has_failed(&self, back: Option<&Self>, now: Moment) -> bool {
        let last_sack = back.map(|it| it.last_sack).unwrap_or_default();
        let lost = |(sent, noticed)| sent > self.confirmed && noticed > last_sack;
        self.is_silent(now)
            || back.is_some_and(|it| it.is_silent(now))
            || self.missing.is_some_and(lost)
    }

    pub(super) fn finish(&mut self, end: Moment, log: &mut Log) {
        if let Some((at, event)) = self.black_hole.verdict(self.is_heartbeat_lost(end)) {
            log.add(at, self.route, event);
        } else if self.strikes >= MAX_STRIKES {
            self.log_silence(end, false, log);
        }
    }

    pub(super) fn is_silent(&self, now: Moment) -> bool {
        self.strikes > 0 || self.is_heartbeat_lost(now)
    }

    fn is_heartbeat_lost(&self, now: Moment) -> bool {
        self.heartbeat
            .is_some_and(|it| now.since(it.at) > HEARTBEAT_PATIENCE)
    }

    pub(super) fn arrived(&mut self, sent: Moment, size: u32, at: Moment, log: &mut Log) {
        self.confirmed = self.confirmed.max(sent);
        self.heartbeat
            .take_if(|it| it.at < sent && at.since(it.at) > HEARTBEAT_PATIENCE);
        if let Some((since, event)) = self.black_hole.arrived(sent, size) {
            log.add(since, self.route, event);
        }
        if sent >= self.silence.1 {
            self.end_silence(at, log);
        }
    }

    fn strike(&mut self, sent: Moment, at: Moment) {
        let since = if self.strikes == 0 {
            sent
        } else {
            self.silence.0
        };
        self.silence = (since, at);
        self.strikes = self.strikes.saturating_add(1);
    }

    fn end_silence(&mut self, at: Moment, log: &mut Log) {
        if self.strikes >= MAX_STRIKES && !self.black_hole.is_proven() {
            self.log_silence(at, true, log);
        }
        self.strikes = 0;
    }

    fn log_silence(&self, until: Moment, recovered: bool, log: &mut Log) {
        let (since, _) = self.silence;
        let lasted = until.since(since);
        log.add(since, self.route, Event::PathDown { lasted, recovered });
    }
}

impl Probe {
    fn new(info: &[u8], datagram: &Datagram<'_>) -> Self {
        Self {
            at: datagram.at,
            size: datagram.size,
            fingerprint: crc32c::crc32c(info),
        }
    }
}

/// The start of a packet holds its checksum and first TSN.
fn fingerprint(packet: &[u8]) -> u64 {
    FixedState::default().hash_one((packet.len(), &packet[..packet.len().min(FINGERPRINT_LEN)]))
}
