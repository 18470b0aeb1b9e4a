//! What is in flight on one path, in the order of sending.

use std::collections::VecDeque;
use std::time::Duration;

use sctp_common::Tsn;

use crate::congestion::pacer::Pacer;
use crate::congestion::tail_probe::{InFlight, TailProbe};
use crate::congestion::{Controller, Psn};
use crate::time::{Timestamp, earliest};

/// One sending of a chunk. It is stale once the chunk is acknowledged or sent again.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub tsn: Tsn,
    pub psn: Psn,
}

/// What the SACK being processed has acknowledged of this path.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub bytes: u32,
    /// The association's first unacknowledged chunk was among it.
    pub had_lowest: bool,
    pub oldest: Option<Psn>,
    pub newest: Option<Psn>,
    /// When the newest was sent, unless it is a retransmission (Karn's rule).
    pub newest_sent_at: Option<Timestamp>,
    pub sample: Option<Duration>,
    /// Some of it took no other path, and was still awaited.
    pub shows_life: bool,
    /// The longest packet that it shows to have passed whole.
    pub proven_len: u16,
}

pub struct Flight {
    pub controller: Box<dyn Controller>,
    pub bytes: u32,
    /// Transmissions under no suspicion yet. A PSN is implicit in the position.
    unsuspected: VecDeque<Tsn>,
    next_psn: Psn,
    /// The retransmissions among them. SACKs can speak of these while they cannot yet of
    /// earlier transmissions with higher TSNs.
    pub repeats: VecDeque<Entry>,
    /// Older transmissions, which the loss detector judges at every SACK.
    pub suspects: Vec<Entry>,
    /// The oldest transmission still in flight.
    pub oldest: Option<Psn>,
    pub newest_acked: Option<Psn>,
    /// The first transmission that may give the next smoothed RTT sample.
    pub next_sample: Psn,
    pub tally: Tally,
    /// The T3-rtx timer.
    pub timeout_at: Option<Timestamp>,
    pub judge_at: Option<Timestamp>,
    pub tail: TailProbe,
    pub pacer: Pacer,
    /// The window was full when the sender last stopped.
    pub window_limited: bool,
    /// After a timeout only one packet may be in flight (RFC 9260 section 7.2.3).
    pub timed_out: bool,
    /// Nothing may be, until a heartbeat is answered (Ye, section 5.3.4).
    pub awaits_probe: bool,
    /// The last SACK found the window held.
    pub recovering: bool,
    pub last_sent: Option<Timestamp>,
    /// The first PSN of the last packet, if the peer may delay its SACK.
    delayable_from: Option<Psn>,
}

impl Flight {
    pub fn new(controller: Box<dyn Controller>) -> Self {
        Self {
            controller,
            bytes: 0,
            unsuspected: VecDeque::new(),
            next_psn: Psn::default(),
            repeats: VecDeque::new(),
            suspects: Vec::new(),
            oldest: None,
            newest_acked: None,
            next_sample: Psn::default(),
            tally: Tally::default(),
            timeout_at: None,
            judge_at: None,
            tail: TailProbe::default(),
            pacer: Pacer::default(),
            window_limited: false,
            timed_out: false,
            awaits_probe: false,
            recovering: false,
            last_sent: None,
            delayable_from: None,
        }
    }

    /// Carries on the numbering of `earlier`.
    pub fn follow(&mut self, earlier: &Self) {
        self.next_psn = earlier.next_psn;
    }

    pub fn next_psn(&self) -> Psn {
        self.next_psn
    }

    /// Rule B of section 6.1: any room at all admits a whole packet.
    pub fn has_room(&self) -> bool {
        let in_window = !self.timed_out && self.bytes < self.controller.window();
        !self.awaits_probe && (in_window || self.bytes == 0)
    }

    #[inline]
    pub fn push(&mut self, tsn: Tsn, wire_len: u32) -> Psn {
        let psn = self.next_psn;
        self.next_psn.0 += 1;
        self.unsuspected.push_back(tsn);
        self.bytes += wire_len;
        psn
    }

    /// A packet that began with `first` has left.
    pub fn on_packet(&mut self, first: Psn, prompt: bool, now: Timestamp, rto: Duration) {
        self.oldest.get_or_insert(first);
        self.timeout_at.get_or_insert_with(|| now + rto);
        self.last_sent = Some(now);
        self.delayable_from = (!prompt).then_some(first);
        self.tail.on_sent(now, prompt);
    }

    pub fn first_unsuspected(&self) -> Option<Entry> {
        self.unsuspected().next()
    }

    pub fn unsuspected(&self) -> impl DoubleEndedIterator<Item = Entry> {
        let first = self.next_psn.0 - self.unsuspected.len() as u64;
        let entries = self.unsuspected.iter().enumerate();
        entries.map(move |(index, &tsn)| Entry {
            tsn,
            psn: Psn(first + index as u64),
        })
    }

    pub fn pop_unsuspected(&mut self) {
        self.unsuspected.pop_front();
    }

    /// Empties the lists and stops the timers; the caller accounts for the chunks.
    pub fn take_all(&mut self, now: Timestamp) -> Vec<Entry> {
        let mut entries = std::mem::take(&mut self.suspects);
        entries.extend(self.repeats.drain(..));
        entries.extend(self.unsuspected());
        self.unsuspected.clear();
        (self.oldest, self.timeout_at, self.judge_at) = (None, None, None);
        self.tail.restart(now, InFlight::Nothing);
        self.tail.settle();
        entries
    }

    pub fn restart_tail_probe(&mut self, now: Timestamp) {
        let remaining = match self.oldest {
            None => InFlight::Nothing,
            Some(oldest) if self.delayable_from.is_some_and(|from| from <= oldest) => {
                InFlight::Delayable
            }
            Some(_) => InFlight::Prompt,
        };
        self.tail.restart(now, remaining);
    }

    pub fn deadline(&self) -> Option<Timestamp> {
        earliest(
            earliest(self.timeout_at, self.judge_at),
            self.pacer.deadline(),
        )
    }

    pub fn shrink(&mut self) {
        self.unsuspected.shrink_to_fit();
        self.repeats.shrink_to_fit();
        self.suspects.shrink_to_fit();
    }
}
