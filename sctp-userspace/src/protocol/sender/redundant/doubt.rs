//! Which of a chunk's two transmissions has drawn its first acknowledgement.
//!
//! A wrong guess is put right by the duplicate report, unless the other transmission was lost.

use std::time::Duration;

use crate::congestion::loss::Transmission;
use crate::congestion::{PathId, Psn};
use crate::protocol::path::{Flight, Path};
use crate::time::Timestamp;

/// Two times this close cannot tell the paths apart.
const NOISE: Duration = Duration::from_millis(1);

/// The packet that drew a SACK. A peer answers its source (RFC 9260 section 6.4), and does so at
/// once if it is a duplicate (section 6.2).
#[derive(Clone, Copy, Debug)]
pub struct Trigger {
    pub path: PathId,
    pub is_duplicate: bool,
}

/// The reasons to doubt that a transmission is the one, the weightiest first. Less is likelier.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Doubt {
    /// Even for a SACK that has come back by a quicker path.
    is_too_soon: bool,
    is_not_trigger: bool,
    was_overtaken: bool,
    /// Its path is still delivering what the peer has already.
    is_behind_duplicate: bool,
    /// How many earlier transmissions it would have overtaken, which would then seem lost.
    skipped: u64,
    is_answered_elsewhere: bool,
    due_at: Timestamp,
}

impl Doubt {
    /// Without a `trigger`, only the time tells. A near tie goes to the path that the SACK was
    /// `heard_by`, which is at least alive.
    pub fn new(
        sent: &Transmission,
        path: &Path,
        trigger: Option<Trigger>,
        heard_by: Option<PathId>,
        now: Timestamp,
    ) -> Self {
        let flight: &Flight = &path.flight;
        let newest: Option<Psn> = flight.newest_acked().max(flight.newly_acked().newest);
        let skipped: u64 = sent.psn.0.saturating_sub(newest.map_or(0, |it| it.0 + 1));
        let came_by_it: bool = trigger.is_some_and(|it| it.path == sent.path);
        let is_behind_duplicate: bool = came_by_it && trigger.is_some_and(|it| it.is_duplicate);
        let handicap: Duration = if heard_by == Some(sent.path) {
            Duration::ZERO
        } else {
            NOISE
        };
        Self {
            is_too_soon: Some(4 * (now - sent.first_sent_at).max(NOISE)) < path.rtt.min(),
            // The rest of what a SACK acknowledges may have come by either path.
            is_not_trigger: !came_by_it || is_behind_duplicate || flight.newly_acked().bytes > 0,
            was_overtaken: newest > Some(sent.psn),
            is_behind_duplicate,
            skipped: trigger.map_or(0, |_| skipped),
            is_answered_elsewhere: !came_by_it,
            due_at: sent.first_sent_at + path.rtt.latest() + handicap,
        }
    }
}
