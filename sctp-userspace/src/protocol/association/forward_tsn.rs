//! Sending FORWARD TSN (rules C3 to C5 and A5 of RFC 3758 section 3.5).

use std::time::Duration;

use sctp_common::Tsn;

use super::Association;
use super::chunk_timer::Retry;
use crate::congestion::PathId;
use crate::protocol::Env;
use crate::protocol::path::{Blocked, Paths, Recipient};
use crate::protocol::sender::Bounds;
use crate::time::{Timestamp, earliest};
use crate::wire::{DataFormat, ForwardTsn, Skip};

/// The skips of one chunk fit any path.
const SKIPS_LEN: usize = 440;
/// Ordered messages wait behind a lost FORWARD TSN, so it is repeated well before the timeout.
const QUICK_REPEATS: u32 = 3;
const SHORTEST_WAIT: Duration = Duration::from_millis(10);

/// Exists while the peer's cumulative TSN stands in front of an abandoned chunk.
#[derive(Debug)]
pub struct Forwarding {
    pub retry: Retry,
    /// The peer's cumulative TSN, and the one that it was last told to go to.
    acknowledged: Tsn,
    announced: Tsn,
    repeats: u32,
    repeat_at: Option<Timestamp>,
}

impl Forwarding {
    fn new(cumulative: Tsn, path: PathId) -> Self {
        let mut retry = Retry::default();
        retry.timer.start(path);
        Self {
            retry,
            acknowledged: cumulative,
            announced: cumulative,
            repeats: 0,
            repeat_at: None,
        }
    }

    pub fn deadline(&self, paths: &Paths) -> Option<Timestamp> {
        earliest(self.repeat_at, self.retry.deadline(paths))
    }

    fn on_cumulative(&mut self, cumulative: Tsn, now: Timestamp) {
        if std::mem::replace(&mut self.acknowledged, cumulative) != cumulative {
            self.retry.on_progress(now);
        }
    }

    /// Where a chunk that reaches `point` is to go now, if anywhere.
    fn path_for(&self, point: Tsn, paths: &Paths, now: Timestamp) -> Option<PathId> {
        if self.retry.timer.is_due() {
            return self.retry.timer.path().map(|it| paths.prefer(it));
        }
        if point > self.announced {
            return Some(paths.current());
        }
        (self.repeat_at? <= now).then(|| match self.repeats {
            1 if paths.has_active_alternate(paths.current()) => paths.alternate(paths.current()),
            _ => paths.current(),
        })
    }

    fn on_sent(&mut self, point: Tsn, id: PathId, paths: &Paths, now: Timestamp) {
        if self.retry.timer.is_due() {
            self.retry.timer.on_sent(id, now);
        }
        let is_repeat: bool = point <= std::mem::replace(&mut self.announced, point);
        self.repeats = if is_repeat { self.repeats + 1 } else { 0 };
        let round_trip: Option<Duration> = paths[id].rtt.smoothed();
        self.repeat_at = match round_trip {
            Some(round_trip) if self.repeats < QUICK_REPEATS => {
                Some(now + (2 * round_trip).max(SHORTEST_WAIT) * (1 << self.repeats))
            }
            _ => None,
        };
    }
}

impl Association {
    #[inline]
    pub(super) fn send_forward_tsn(&mut self, env: &mut Env) -> Result<(), Blocked> {
        if !self.sender.has_abandoned_head() {
            self.forwarding = None;
            return Ok(());
        }
        let format: DataFormat = self.agreed.data_format();
        let cumulative: Tsn = self.sender.cumulative();
        // The peer may have reset a stream already, and would take its old numbers for new ones.
        let reset_at: Option<Tsn> = self.reconfig.as_ref().and_then(|it| it.resets_at());
        let bounds = Bounds {
            most_skips: SKIPS_LEN / Skip::wire_len(format),
            last_tsn: (reset_at.filter(|&it| it > cumulative))
                .unwrap_or(self.sender.highest_sent()),
            peer_keeps: self.agreed.never_reneges,
        };
        let Some(forward) = self.sender.forward(bounds, env.now) else {
            return Ok(());
        };
        let forwarding: &mut Forwarding = (self.forwarding)
            .get_or_insert_with(|| Box::new(Forwarding::new(cumulative, self.paths.current())));
        forwarding.on_cumulative(cumulative, env.now);
        let Some(id) = forwarding.path_for(forward.cumulative, &self.paths, env.now) else {
            return Ok(());
        };
        let value: Vec<u8> = ForwardTsn::encode(format, forward.cumulative, &forward.skips);
        self.send_chunk(Recipient::Path(id), format.forward_kind(), &value, env)?;
        if let Some(forwarding) = &mut self.forwarding {
            forwarding.on_sent(forward.cumulative, id, &self.paths, env.now);
        }
        Ok(())
    }
}
