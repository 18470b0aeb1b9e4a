//! The size of a send or receive buffer, which may grow with the path.

use std::time::Duration;

use crate::config::Config;
use crate::time::Timestamp;

/// Where a buffer that grows starts.
pub const FIRST_BUFFER_SIZE: u32 = 1 << 20;
/// Round trips' worth of data: slow start doubles twice before a new size takes effect, and a
/// repaired loss holds two round trips of data back.
const HEADROOM: f64 = 4.0;

#[derive(Debug, Default)]
pub struct Buffer {
    size: usize,
    cap: usize,
    /// When the present measurement began, and the total by then.
    since: Option<(Timestamp, u64)>,
}

impl Buffer {
    pub fn new(cap: u32, config: &Config) -> Self {
        let size = if config.buffer_growth {
            cap.min(FIRST_BUFFER_SIZE)
        } else {
            cap
        };
        Self {
            size: size as usize,
            cap: cap as usize,
            since: None,
        }
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// `total` bytes have passed through the buffer so far. A slow user passes few, and gets no
    /// more room to fall behind in.
    pub fn observe(&mut self, total: u64, now: Timestamp, round_trip: Option<Duration>) {
        if self.size >= self.cap {
            return;
        }
        let Some(round_trip) = round_trip else {
            return;
        };
        let (start, before) = *self.since.get_or_insert((now, total));
        if now > start + round_trip {
            let room: f64 = HEADROOM * (total - before) as f64;
            // That is for more than a round trip, so most flows need no division.
            if room > self.size as f64 {
                let wanted: f64 = room * round_trip.div_duration_f64(now - start);
                self.size = (wanted as usize).clamp(self.size, self.cap);
            }
            self.since = Some((now, total));
        }
    }
}

#[test]
fn it_follows_the_bandwidth_delay_product_up_to_the_cap() {
    let size_at = |bytes_per_milli: u64| {
        let mut buffer = Buffer::new(32 << 20, &Config::default());
        for millis in 0..1000 {
            let now = Timestamp::default() + Duration::from_millis(millis);
            buffer.observe(
                millis * bytes_per_milli,
                now,
                Some(Duration::from_millis(100)),
            );
        }
        buffer.size().div_ceil(1000)
    };
    assert_eq!([100, 12_500, 125_000].map(size_at), [1049, 5000, 33_555]);
}
