//! Telling wireless losses from congestion (Ye, section 5.3.1).
//!
//! Congestion is announced by ECN, so a loss is the channel's fault. That fails behind a queue
//! that drops without marking. Its sign is loss in one window after another while the round trip
//! is up and no mark comes; losses then get the standard response for as long as they occur at
//! that round trip.

use std::time::Duration;

use crate::congestion::recovery::Incident;
use crate::congestion::{Psn, Rtt};

const LOSSY_WINDOWS: u8 = 4;

#[derive(Debug, Default)]
pub struct LossClassifier {
    /// The first transmission after the last lossy window, and that window's length.
    last_window: Option<(Psn, u64)>,
    lossy_windows: u8,
    /// The round trip at which a queue was found to overflow.
    full_queue: Option<Duration>,
}

impl LossClassifier {
    /// The bottleneck does mark.
    pub fn on_echo(&mut self) {
        *self = Self::default();
    }

    pub fn is_wireless(&mut self, loss: &Incident, rtt: &Rtt) -> bool {
        let (smoothed, base) = rtt.smoothed().zip(rtt.min()).unwrap_or_default();
        let follows = match self.last_window {
            Some((next, _)) if loss.psn < next => return self.full_queue.is_none(),
            Some((next, len)) => loss.psn.0 - next.0 <= len,
            None => false,
        };
        self.last_window = Some((loss.next_psn, loss.next_psn.0 - loss.psn.0));
        let queued = smoothed.saturating_sub(base);
        self.lossy_windows = match queued > base / 16 {
            true if follows => self.lossy_windows.saturating_add(1),
            true => 1,
            false => 0,
        };
        self.full_queue
            .take_if(|full| queued < full.saturating_sub(base) / 2);
        if self.lossy_windows >= LOSSY_WINDOWS {
            self.full_queue = Some(smoothed);
        }
        self.full_queue.is_none()
    }

    /// Losses get the standard response for now.
    pub fn has_fallen_back(&self) -> bool {
        self.full_queue.is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Config;
    use crate::congestion::PathId;
    use crate::congestion::testing::rtt_of;

    /// One loss in each of six windows of 20 packets, `apart` packets from each other.
    fn verdicts(apart: u64, rtt_millis: u64, marked: bool) -> [bool; 6] {
        let mut rtt = rtt_of(80);
        (0..50).for_each(|_| rtt.measure(Duration::from_millis(rtt_millis), &Config::default()));
        let mut classifier = LossClassifier::default();
        [0, 1, 2, 3, 4, 5].map(|round| {
            if marked {
                classifier.on_echo();
            }
            let loss = Incident {
                path: PathId(0),
                psn: Psn(round * apart),
                next_psn: Psn(round * apart + 20),
                highest_sent: sctp_common::Tsn(0),
            };
            classifier.is_wireless(&loss, &rtt)
        })
    }

    #[test]
    fn only_persistent_loss_with_a_queue_and_no_marks_is_congestion() {
        assert_eq!(verdicts(25, 80, false), [true; 6]);
        assert_eq!(verdicts(100, 160, false), [true; 6]);
        assert_eq!(verdicts(25, 160, true), [true; 6]);
        assert_eq!(
            verdicts(25, 160, false),
            [true, true, true, false, false, false]
        );
    }
}
