//! Spreading a window over its round trip, so that it does not hit a queue as one burst.

use std::time::Duration;

use super::{Controller, Rtt, Timestamp};
use crate::time::Span;

/// Timers ring about a millisecond late, so a shorter path cannot be paced.
const SHORTEST_RTT: Duration = Duration::from_millis(1);
/// What may leave at once after a pause: this many packets, or this much time's worth.
const BURST_PACKETS: u32 = 4;
const BURST_TIME: Duration = Duration::from_micros(100);
/// How much of a timer's lateness is made up for.
const CATCH_UP: Duration = Duration::from_millis(3);
/// A window that doubles smoothly each round trip is sent at 2 ln 2 times its own rate. Much more
/// would leave the packets in bunches.
const SLOW_START_GAIN: f64 = 1.45;
/// Above the window's own rate, so that the window is still filled.
const GAIN: f64 = 1.25;

#[derive(Debug, Default)]
pub struct Pacer {
    /// When all that was sent would have left at the paced rate.
    busy_until: Timestamp,
    burst: Duration,
    /// Data is waiting for the pacer.
    holding: bool,
}

impl Pacer {
    /// Whether a packet may leave now. If not, [`deadline`](Self::deadline) says when.
    pub fn admits(&mut self, now: Timestamp) -> bool {
        let admits = self.busy_until <= now + self.burst;
        self.holding |= !admits;
        admits
    }

    pub fn on_sent(&mut self, bytes: u32, controller: &dyn Controller, rtt: &Rtt, now: Timestamp) {
        let Some(span) = time_for(bytes, controller, rtt) else {
            self.burst = Duration::ZERO;
            return;
        };
        let idle = now - self.busy_until;
        let forgiven = if self.holding {
            CATCH_UP
        } else {
            Duration::ZERO
        };
        self.busy_until = self.busy_until + idle.saturating_sub(forgiven) + span;
        self.burst = (span * (BURST_PACKETS - 1)).max(BURST_TIME);
    }

    /// Whether the last packet was paced.
    pub fn is_at_work(&self) -> bool {
        !self.burst.is_zero()
    }

    /// The sender has stopped. Returns whether that was for the pacer.
    pub fn on_stopped(&mut self, now: Timestamp) -> bool {
        self.holding = self.holding && self.busy_until > now + self.burst;
        self.holding
    }

    /// Half a burst later than the first chance, so that each wake-up sends several packets.
    pub fn deadline(&self) -> Option<Timestamp> {
        let at =
            || (self.busy_until.as_nanos()).saturating_sub(Span::from(self.burst).as_nanos() / 2);
        self.holding.then(|| Timestamp::from_nanos(at()))
    }
}

/// How long `bytes` take at the paced rate, if the path is paced.
fn time_for(bytes: u32, controller: &dyn Controller, rtt: &Rtt) -> Option<Duration> {
    if let Some(rate) = controller.pacing_rate(rtt) {
        let seconds: f64 = f64::from(bytes) / rate.max(1) as f64;
        return Some(Duration::from_secs_f64(seconds).min(rtt.timeout()));
    }
    if rtt.min()? < SHORTEST_RTT {
        return None;
    }
    let window: u32 = controller.window();
    let gain: f64 = if window < controller.threshold() {
        SLOW_START_GAIN
    } else {
        GAIN
    };
    let share: f64 = f64::from(bytes) / (gain * f64::from(window));
    let span: f64 = Span::from(rtt.smoothed()?).as_nanos() as f64 * share.min(1.0);
    Some(Duration::from_nanos((span + 0.5) as u64))
}

#[test]
fn a_window_leaves_as_a_small_burst_and_then_evenly() {
    use super::testing::{at, rtt_of, standard_path};
    let mut path = standard_path();
    (path.initial_window, path.initial_threshold) = (80_000, 1);
    let (controller, rtt) = (super::NewReno::new(&path), rtt_of(100));
    let mut pacer = Pacer::default();
    let mut sent_by = |now| {
        let mut packets = 0;
        while pacer.admits(now) {
            pacer.on_sent(1000, &controller, &rtt, now);
            packets += 1;
        }
        assert!(pacer.on_stopped(now) && pacer.deadline() > Some(now));
        packets
    };
    assert_eq!(sent_by(at(1000)), 4);
    assert_eq!(
        (1001..=1050).map(|millis| sent_by(at(millis))).sum::<u32>(),
        50
    );
}
