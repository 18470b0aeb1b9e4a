//! Messages that start with the time at which they were due. Both ends must run on one machine, so
//! that they share its monotonic clock.

use std::time::Duration;

use anyhow::Result;
use bytes::Buf;
use hdrhistogram::Histogram;
use nix::time::ClockId;

use crate::Message;

pub fn now() -> Result<Duration> {
    Ok(ClockId::CLOCK_MONOTONIC.now()?.into())
}

pub fn stamped(mut data: Vec<u8>, due: Duration) -> Message {
    data[..8].copy_from_slice(&(due.as_nanos() as u64).to_be_bytes());
    Message::new(data)
}

/// In nanoseconds.
pub fn delay_of(message: &mut Message) -> Result<u64> {
    let due: Duration = Duration::from_nanos(message.data.try_get_u64()?);
    Ok(now()?.saturating_sub(due).as_nanos() as u64)
}

pub fn millis(delays: &Histogram<u64>, share: f64) -> f64 {
    delays.value_at_quantile(share) as f64 / 1e6
}
