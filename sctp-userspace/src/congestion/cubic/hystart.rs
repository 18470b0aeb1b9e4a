//! Leaving slow start when the round trip rises, before the queue overflows: HyStart++ (RFC 9406).

use std::time::Duration;

use crate::congestion::Ack;
use crate::time::Span;

const LEAST_RISE: Duration = Duration::from_millis(4);
const MOST_RISE: Duration = Duration::from_millis(16);
const SAMPLES: u32 = 8;
const CONSERVATIVE_ROUNDS: u32 = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Growth {
    Full,
    /// A quarter as fast, until the rise proves real or not.
    Conservative,
    Stop,
}

#[derive(Clone, Debug, Default)]
pub struct HyStart {
    /// A round ends when what was in flight at its start has been acknowledged.
    round_left: u32,
    last_round_min: Option<Span>,
    round_min: Option<Span>,
    samples: u32,
    /// The raised round trip, and for how many rounds it has held.
    conservative: Option<(Span, u32)>,
}

impl HyStart {
    pub fn on_ack(&mut self, ack: &Ack<'_>) -> Growth {
        if ack.bytes > self.round_left {
            self.round_left = ack.flight + ack.bytes;
            self.last_round_min = self.round_min.take();
            self.samples = 0;
            if let Some((_, rounds)) = &mut self.conservative {
                *rounds += u32::from(ack.window_limited);
            }
        }
        self.round_left -= ack.bytes;
        if let Some(sample) = ack.sample {
            self.on_sample(sample.into());
        }
        match self.conservative {
            None => Growth::Full,
            Some((_, ..CONSERVATIVE_ROUNDS)) => Growth::Conservative,
            Some(_) => Growth::Stop,
        }
    }

    fn on_sample(&mut self, sample: Span) {
        let min = self.round_min.map_or(sample, |min| min.min(sample));
        self.round_min = Some(min);
        self.samples += 1;
        if self.samples < SAMPLES {
            return;
        }
        match (self.conservative, self.last_round_min.map(Span::get)) {
            (Some((baseline, _)), _) if min < baseline => self.conservative = None,
            (None, Some(last)) if min.get() >= last + (last / 8).clamp(LEAST_RISE, MOST_RISE) => {
                self.conservative = Some((min, 0));
            }
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::congestion::testing::{at, rtt_of};

    /// The growth at the end of each round of ten SACKs with the given round trip.
    fn rounds<const N: usize>(millis: [u64; N]) -> [Growth; N] {
        let (mut hystart, rtt) = (HyStart::default(), rtt_of(100));
        millis.map(|millis| {
            let ack = Ack {
                now: at(0),
                bytes: 1000,
                flight: 9000,
                window_limited: true,
                in_recovery: false,
                sample: Some(Duration::from_millis(millis)),
                rtt: &rtt,
            };
            [(); 10].map(|()| hystart.on_ack(&ack))[9]
        })
    }

    #[test]
    fn a_lasting_rise_ends_slow_start_and_a_passing_one_does_not() {
        use Growth::*;
        assert_eq!(
            rounds([100, 112, 130, 110]),
            [Full, Full, Conservative, Full]
        );
        assert_eq!(
            rounds([100, 120, 130, 140, 150, 160, 170])[5..],
            [Conservative, Stop]
        );
    }
}
