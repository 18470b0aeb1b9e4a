//! Which SACKs the sender must see at once, and which XDP may absorb.

use std::time::Duration;

use sctp_common::Tsn;

use super::Sender;
use crate::protocol::offload::Wake;
use crate::protocol::path::{Path, Paths};

/// A blocked sender sleeps through the SACKs of about this long. Longer would turn the
/// acknowledgement clock into bursts.
const QUANTUM: Duration = Duration::from_micros(250);
/// And through at most this share of what is in flight, which keeps the pipe full.
const LARGEST_SHARE: f32 = 0.25;
/// The chunks that the last SACK to come may cover. That one ends its run by itself.
const LAST_SACK: u32 = 2;

impl Sender {
    /// The sender has had its turn, and looks again before it sleeps if it is `busy`.
    ///
    /// When a packet leaves decides when the pacer lets the next go, and so how far the window
    /// grows. A paced sender therefore [keeps to](Self::sleeps_on) its wake point on every datapath.
    pub fn plan_wake(&mut self, busy: bool, paths: &Paths) -> Wake {
        let mut wake: Wake = self.wake(busy, paths);
        self.paced_wake = Wake::Always;
        if let Wake::At { tsn, .. } = &mut wake
            && !busy
            && self.config.pacing
            && let Some(path) = paths
                .iter()
                .find(|it| it.cwnd.is_paced() && !it.flight.is_empty())
        {
            // The pace follows SRTT, and only the last of a run of SACKs gives a round trip.
            let timed: Option<Tsn> = path.flight.next_to_measure();
            if let Some(timed) = timed.filter(|&it| it + LAST_SACK <= self.sent.highest_sent()) {
                *tsn = timed.min(*tsn);
            }
            if self.unsent.can_send() {
                self.paced_wake = wake;
            }
        }
        wake
    }

    /// Whether the plain SACK that it has just taken is one that XDP would have absorbed.
    pub fn sleeps_on(&self) -> bool {
        let Wake::At { tsn, peer_window } = self.paced_wake else {
            return false;
        };
        self.sent.cumulative() < tsn && self.a_rwnd() < peer_window && !self.sent.has_marked()
    }

    #[inline]
    fn wake(&self, busy: bool, paths: &Paths) -> Wake {
        let in_trouble = |path: &Path| {
            path.tail_probe.is_probing() || path.cwnd.is_after_timeout() && !path.flight.is_empty()
        };
        if self.sent.has_gaps()
            || self.sent.has_marked()
            || self.has_abandoned_head()
            || self.peer_window.is_probing()
            || self.sends_copies()
            || paths.iter().any(in_trouble)
        {
            return Wake::Always;
        }
        let last_sent = self.sent.highest_sent();
        let out_of_data = !self.unsent.can_send() && self.has_room();
        // Only the first SACK finds the window full. Folded in with it, the rest would grow it too.
        let is_full = |path: &Path| path.cwnd.is_limiting() && !path.flight.is_empty();
        if out_of_data && !busy && paths.iter().any(is_full) {
            return Wake::Always;
        }
        if busy || out_of_data {
            return Wake::At {
                tsn: if self.awaits_last_sack() && !busy {
                    last_sent
                } else {
                    last_sent + 1
                },
                peer_window: u32::MAX,
            };
        }
        let srtt = paths[paths.current()].rtt.smoothed();
        let share = srtt.map_or(0.0, |srtt| {
            QUANTUM.div_duration_f32(srtt).min(LARGEST_SHARE)
        });
        let chunks = (self.sent.len() as f32 * share) as u32;
        let bytes = (self.sent.outstanding() as f32 * share) as u32;
        let window_binds = !self.peer_has_room(paths.common_chunk_room());
        Wake::At {
            tsn: self.sent.cumulative() + chunks.max(1),
            peer_window: if window_binds {
                self.peer_window.a_rwnd().saturating_add(bytes + 1)
            } else {
                u32::MAX
            },
        }
    }
}
