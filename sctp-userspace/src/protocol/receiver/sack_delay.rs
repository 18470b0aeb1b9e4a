//! How long a SACK may wait. A peer whose RTO is shorter than `sack-delay` sends every lone
//! message twice, so the wait shrinks when that is seen.

use std::time::Duration;

use sctp_common::Tsn;

use crate::time::Timestamp;

/// Still long enough for a second packet, or a prompt reply, to share the SACK.
const SHORTEST: Duration = Duration::from_millis(1);
/// A lost SACK looks like an impatient peer, so the lesson does not last for ever.
const MEMORY: Duration = Duration::from_secs(600);

/// The last packet whose SACK was put off.
#[derive(Clone, Copy, Debug)]
struct Held {
    first: Tsn,
    last: Tsn,
    since: Timestamp,
}

#[derive(Debug, Default)]
pub struct SackDelay {
    held: Option<Held>,
    /// The delay in place of the setting, and until when.
    shortened: Option<(Duration, Timestamp)>,
}

impl SackDelay {
    pub fn at(&self, now: Timestamp, setting: Duration) -> Duration {
        match self.shortened {
            Some((delay, until)) if now < until => delay.min(setting),
            _ => setting,
        }
    }

    /// The SACK for `first` to `last` is being put off.
    pub fn on_held(&mut self, first: Tsn, last: Tsn, since: Timestamp) {
        self.held = Some(Held { first, last, since });
    }

    pub fn on_duplicate(&mut self, tsn: Tsn, now: Timestamp, setting: Duration) {
        // A copy that the network made comes at once.
        let is_repeat =
            |it: &mut Held| it.first <= tsn && tsn <= it.last && now - it.since >= SHORTEST;
        if let Some(held) = self.held.take_if(is_repeat) {
            // The peer's timer must cover the round trip as well.
            let waited: Duration = (now - held.since).min(self.at(now, setting));
            self.shortened = Some(((waited / 4).max(SHORTEST), now + MEMORY));
        }
    }
}
