//! The packets that call for an answer at once: heartbeats and the steps of a handshake.

use std::time::Duration;

use sctp_common::wire::COMMON_HEADER_LEN;

use crate::analyzer::capture::{Datagram, Moment};

/// A probe without an answer for this long is lost.
const PATIENCE: Duration = Duration::from_secs(1);
/// No timer repeats a step of the handshake, or a heartbeat, sooner.
const MIN_HANDSHAKE_TIMER: Duration = Duration::from_millis(50);
const MIN_HEARTBEAT_TIMER: Duration = Duration::from_millis(10);

#[derive(Clone, Copy)]
pub struct Probe {
    pub at: Moment,
    pub size: u32,
    /// What its repeats and its answer are known by.
    fingerprint: u32,
    is_repeated: bool,
}

/// The latest heartbeat on a path, until it is answered.
#[derive(Default)]
pub struct Heartbeat {
    latest: Option<Probe>,
    round_trip: Option<Duration>,
}

/// The latest step of a handshake or a shutdown on a path, until it is answered.
#[derive(Default)]
pub struct Step(Option<Probe>);

impl Probe {
    fn new(fingerprint: u32, datagram: &Datagram<'_>) -> Self {
        Self {
            at: datagram.at,
            size: datagram.size,
            fingerprint,
            is_repeated: false,
        }
    }

    /// `None` if there is no telling which of its transmissions is answered.
    pub fn wait(&self, answered: Moment) -> Option<Duration> {
        (!self.is_repeated).then(|| answered.since(self.at))
    }

    /// The same, and `None` for an answer so late that it is a retransmission.
    pub fn prompt_wait(&self, answered: Moment) -> Option<Duration> {
        self.wait(answered).filter(|&it| it < PATIENCE)
    }
}

impl Heartbeat {
    pub fn expect_answers_after(&mut self, round_trip: Option<Duration>) {
        self.round_trip = round_trip;
    }

    /// Returns when the one before was sent, if that has gone unanswered.
    pub fn send(&mut self, info: &[u8], datagram: &Datagram<'_>) -> Option<Moment> {
        if self.sent_at(info).is_some() && self.lost(datagram.at).is_none() {
            return None;
        }
        let earlier: Probe = (self.latest).replace(Probe::new(crc32c::crc32c(info), datagram))?;
        // Several may be on their way at once.
        let due: Duration = self.round_trip.unwrap_or(MIN_HEARTBEAT_TIMER);
        (datagram.at.since(earlier.at) > due).then_some(earlier.at)
    }

    /// When the one with this `info` was sent, if it is the latest.
    pub fn sent_at(&self, info: &[u8]) -> Option<Moment> {
        let latest: Probe = self.latest?;
        (latest.fingerprint == crc32c::crc32c(info)).then_some(latest.at)
    }

    pub fn answered(&mut self, info: &[u8]) -> Option<Probe> {
        self.sent_at(info)?;
        self.latest.take()
    }

    /// When it was sent, if its answer is overdue.
    pub fn lost(&self, now: Moment) -> Option<Moment> {
        let sent: Moment = self.latest?.at;
        let patience: Duration = PATIENCE.max(self.round_trip.unwrap_or_default() * 2);
        (now.since(sent) > patience).then_some(sent)
    }

    pub fn give_up(&mut self) {
        self.latest = None;
    }
}

impl Step {
    /// Returns when it was sent before, if a timer may have run out since.
    pub fn send(&mut self, datagram: &Datagram<'_>) -> Option<Moment> {
        let kind: u32 = (datagram.bytes.get(COMMON_HEADER_LEN)).map_or(0, |&it| it.into());
        let earlier: Option<Probe> = self.0.filter(|it| it.fingerprint == kind);
        self.0 = Some(Probe {
            is_repeated: earlier.is_some(),
            ..Probe::new(kind, datagram)
        });
        let sent: Moment = earlier?.at;
        (datagram.at.since(sent) >= MIN_HANDSHAKE_TIMER).then_some(sent)
    }

    pub fn answered(&mut self) -> Option<Probe> {
        self.0.take()
    }
}
