//! Which SACKs the sender must see at once, and which XDP may absorb.

use std::time::Duration;

use super::Sender;
use crate::protocol::offload::Wake;
use crate::protocol::path::{Path, Paths};

/// A blocked sender sleeps through the SACKs of about this long. Longer would turn the
/// acknowledgement clock into bursts.
const QUANTUM: Duration = Duration::from_micros(250);
/// And through at most this share of what is in flight, which keeps the pipe full.
const LARGEST_SHARE: f32 = 0.25;

impl Sender {
    pub fn wake(&self, busy: bool, paths: &Paths) -> Wake {
        let in_trouble = |path: &Path| {
            path.tail_probe.is_probing() || path.cwnd.is_after_timeout() && !path.flight.is_empty()
        };
        if self.sent.has_gaps()
            || self.sent.has_marked()
            || self.has_abandoned_head()
            || self.peer_window.is_probing()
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
