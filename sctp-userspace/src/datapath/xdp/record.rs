//! Userspace's half of the protocol on a [`PathRecord`].

use std::mem::offset_of;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::fence;

use sctp_common::maps::{PathCounters, PathLabel, PathRecord, SackRun, WakePoint, Window};

use super::mapping::Words;
use crate::protocol::PathState;
use crate::protocol::offload::{Decision, Wake};

const WAKE: usize = offset_of!(PathRecord, wake);
const WINDOW_VERSION: usize = offset_of!(PathRecord, window_version);
const WINDOW: usize = offset_of!(PathRecord, window);
const SACK_VERSION: usize = offset_of!(PathRecord, sack_version);
const LATEST: usize = offset_of!(PathRecord, latest);
const ABSORBED: usize = offset_of!(PathRecord, absorbed);
const COUNTERS: usize = offset_of!(PathRecord, counters);
const LABEL: usize = offset_of!(PathRecord, label);

/// A write takes nanoseconds, so this is only reached if its processor was taken away.
const READ_ATTEMPTS: u32 = 100_000;

/// In the order of their numbers in [`Window::state`], from one.
const STATES: [PathState; 4] = [
    PathState::Unconfirmed,
    PathState::Active,
    PathState::PotentiallyFailed,
    PathState::Inactive,
];

#[derive(Clone, Copy)]
pub struct Record<'a>(pub Words<'a>);

impl Record<'_> {
    /// Starts the record afresh for a path, unless the program is writing to it.
    pub fn assign(self, label: PathLabel) -> bool {
        let lock = self.0.word(SACK_VERSION);
        let unlocked = lock.load(Relaxed) & !1;
        let locked = lock.compare_exchange(unlocked, unlocked + 1, Acquire, Relaxed);
        if locked.is_err() {
            return false;
        }
        self.0.store(LATEST, SackRun::default());
        self.0.store(ABSORBED, SackRun::default());
        self.0.store(COUNTERS, PathCounters::default());
        self.relabel(label);
        lock.store(unlocked + 2, Release);
        true
    }

    pub fn vacate(self) {
        self.relabel(PathLabel::default());
    }

    pub fn publish(self, decision: &Decision) {
        let wake = match decision.wake {
            Wake::Always => WakePoint::default(),
            Wake::At { tsn, peer_window } => WakePoint { tsn, peer_window },
        };
        let state = STATES.iter().position(|&state| state == decision.state);
        let window = Window {
            cumulative: decision.cumulative,
            cwnd: decision.cwnd,
            ssthresh: decision.ssthresh,
            flight: decision.flight,
            srtt_us: decision.srtt_us,
            rto_us: decision.rto_us,
            retransmissions: decision.retransmissions,
            state: state.map_or(0, |index| index as u32 + 1),
            primary: decision.primary.into(),
        };
        let before: WakePoint = self.0.load(WAKE);
        self.write(|| {
            self.0.store(WINDOW, window);
            self.0.store(WAKE, wake);
        });
        // Pairs with the program's barrier between recording a SACK and reading the wake point.
        if wake.is_sooner_than(before) {
            fence(SeqCst);
        }
    }

    /// The absorbed SACKs, if there are more than `known`.
    #[inline]
    pub fn absorbed_beyond(self, known: u64) -> Option<SackRun> {
        let count: u64 = self.0.load(ABSORBED + offset_of!(SackRun, count));
        if count == known {
            return None;
        }
        self.read(SACK_VERSION, || self.0.load(ABSORBED))
    }

    pub fn count(self, seen: PathCounters) {
        let amounts: [u64; 6] = bytemuck::cast(seen);
        for (index, amount) in amounts.into_iter().enumerate() {
            if amount != 0 {
                self.0.count(COUNTERS + index * size_of::<u64>(), amount);
            }
        }
    }

    #[cfg(any(test, feature = "cli"))]
    pub fn counters(self) -> PathCounters {
        self.0.load(COUNTERS)
    }

    /// The path that has the record, and its decision once there is one.
    #[cfg(any(test, feature = "cli"))]
    pub fn describe(self) -> Option<(PathLabel, Option<Decision>)> {
        let all = || (self.0.load(LABEL), self.0.load(WINDOW), self.0.load(WAKE));
        let (label, window, wake): (PathLabel, _, _) = self.read(WINDOW_VERSION, all)?;
        (label.in_use != 0).then(|| (label, decision(window, wake)))
    }

    fn relabel(self, label: PathLabel) {
        self.write(|| {
            self.0.store(WAKE, WakePoint::default());
            self.0.store(WINDOW, Window::default());
            self.0.store(LABEL, label);
        });
    }

    /// There is only one writer, the worker that has the slot.
    fn write(self, store: impl FnOnce()) {
        let version = self.0.word(WINDOW_VERSION);
        let before = version.load(Relaxed);
        version.store(before + 1, Relaxed);
        fence(Release);
        store();
        version.store(before + 2, Release);
    }

    fn read<T>(self, version: usize, load: impl Fn() -> T) -> Option<T> {
        let version = self.0.word(version);
        for _ in 0..READ_ATTEMPTS {
            let before = version.load(Acquire);
            let value = load();
            fence(Acquire);
            if before.is_multiple_of(2) && version.load(Relaxed) == before {
                return Some(value);
            }
            std::hint::spin_loop();
        }
        None
    }
}

#[cfg(any(test, feature = "cli"))]
fn decision(window: Window, WakePoint { tsn, peer_window }: WakePoint) -> Option<Decision> {
    Some(Decision {
        wake: match peer_window {
            0 => Wake::Always,
            _ => Wake::At { tsn, peer_window },
        },
        cumulative: window.cumulative,
        cwnd: window.cwnd,
        ssthresh: window.ssthresh,
        flight: window.flight,
        srtt_us: window.srtt_us,
        rto_us: window.rto_us,
        retransmissions: window.retransmissions,
        state: *STATES.get(window.state.checked_sub(1)? as usize)?,
        primary: window.primary != 0,
    })
}
