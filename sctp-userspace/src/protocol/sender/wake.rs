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

impl Sender {
    pub fn cumulative(&self) -> Tsn {
        self.board.cumulative()
    }

    pub fn wake(&self, busy: bool, paths: &Paths) -> Wake {
        let in_trouble = |path: &Path| {
            path.flight.tail.is_probing() || path.flight.timed_out && path.flight.bytes > 0
        };
        if self.board.has_gaps()
            || !self.resend.is_empty()
            || self.window.is_probing()
            || paths.iter().any(in_trouble)
        {
            return Wake::Always;
        }
        let last_sent = self.board.next_tsn() - 1;
        let out_of_data = self.queue.is_empty() && self.has_room();
        // Only the first SACK finds the window full. Folded in with it, the rest would grow it too.
        let is_full = |path: &Path| path.flight.window_limited && path.flight.bytes > 0;
        if out_of_data && !busy && paths.iter().any(is_full) {
            return Wake::Always;
        }
        if busy || out_of_data {
            return Wake::At {
                tsn: if self.draining && !busy {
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
        let chunks = (self.board.len() as f32 * share) as u32;
        let bytes = (self.window.outstanding as f32 * share) as u32;
        let window_binds = !self.window.fits(paths.common_chunk_room());
        Wake::At {
            tsn: self.board.cumulative() + chunks.max(1),
            peer_window: match window_binds {
                true => self.window.advertised().saturating_add(bytes + 1),
                false => u32::MAX,
            },
        }
    }
}
