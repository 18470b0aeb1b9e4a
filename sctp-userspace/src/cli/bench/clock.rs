//! Messages that start with the time at which they were due. Both ends must run on one machine, so
//! that they share its monotonic clock.

use anyhow::Result;
use bytes::Buf;
use hdrhistogram::Histogram;

use crate::Message;
use crate::datapath::monotonic_now;
use crate::time::Timestamp;

pub fn stamped(mut data: Vec<u8>, due: Timestamp) -> Message {
    data[..8].copy_from_slice(&due.as_nanos().to_be_bytes());
    Message::new(data)
}

/// In nanoseconds.
pub fn delay_of(message: &mut Message) -> Result<u64> {
    let due: u64 = message.data.try_get_u64()?;
    Ok(monotonic_now().as_nanos().saturating_sub(due))
}

pub fn millis(delays: &Histogram<u64>, share: f64) -> f64 {
    delays.value_at_quantile(share) as f64 / 1e6
}
