//! The bandwidth of an idle path, from how far its bottleneck spreads two packets sent together.

use std::time::Duration;

use crate::congestion::Timestamp;

/// Answers closer than this were read in one batch, and say only that the path is fast.
const RESOLUTION: Duration = Duration::from_micros(10);

#[derive(Debug, Default)]
pub struct PacketPair {
    /// When the pair was sent, and when its first answer came.
    first: Option<(Timestamp, Timestamp)>,
    estimate: Option<f64>,
}

impl PacketPair {
    /// One of the two packets of `size` bytes sent at `sent_at` was answered.
    pub fn on_answer(&mut self, size: u32, sent_at: Timestamp, now: Timestamp) {
        match self.first.take_if(|(pair, _)| *pair == sent_at) {
            Some((_, first)) => {
                let gap = (now - first).max(RESOLUTION);
                self.estimate = Some(f64::from(size) / gap.as_secs_f64());
            }
            None => self.first = Some((sent_at, now)),
        }
    }

    pub fn bytes_per_second(&self) -> Option<f64> {
        self.estimate
    }
}

#[test]
fn a_gprs_link_spreads_a_pair_by_a_third_of_a_second() {
    use crate::congestion::testing::at;
    let mut pair = PacketPair::default();
    pair.on_answer(1500, at(0), at(900));
    pair.on_answer(1500, at(5000), at(5933));
    assert_eq!(pair.bytes_per_second(), None);
    pair.on_answer(1500, at(5000), at(6266));
    assert_eq!((pair.bytes_per_second().unwrap() * 8.0 / 1e3).round(), 36.0);
}
