//! Reading a bulk flow by the clock, as a NIC moderates its interrupts.
//!
//! A reader that keeps up is woken for every packet or two. Each wake-up costs more than the
//! packet, most of it on the core that delivers, and draws a SACK of its own. Flows too thin to be
//! bulk, such as requests and replies, are never delayed.

use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use nix::sys::timerfd::{ClockId, Expiration, TimerFd, TimerFlags, TimerSetTimeFlags};
use tokio::io::unix::AsyncFd;

use crate::config::DatapathConfig;
use crate::datapath::monotonic_now;
use crate::datapath::system::watch;
use crate::time::Timestamp;

/// A flow is bulk from this many bytes a microsecond: 400 Mbit/s.
const BULK_RATE: u128 = 50;
/// And only once this much has come at that rate, which is more than a request.
const BULK_BYTES: usize = 128 << 10;

pub struct Coalescer {
    period: Duration,
    /// The runtime's own timers are too coarse.
    timer: TimerFd,
    expiry: AsyncFd<OwnedFd>,
    /// The bytes since the measurement began.
    bytes: usize,
    since: Timestamp,
    /// Set while the flow is bulk: when to read next.
    next_read: Option<Timestamp>,
}

impl Coalescer {
    /// `None` if it is turned off, or the user would rather spin than wait.
    pub fn new(config: &DatapathConfig) -> io::Result<Option<Self>> {
        let period = config.coalesce;
        if period.is_zero() || !config.busy_poll.is_zero() {
            return Ok(None);
        }
        let flags = TimerFlags::TFD_NONBLOCK | TimerFlags::TFD_CLOEXEC;
        let timer = TimerFd::new(ClockId::CLOCK_MONOTONIC, flags)?;
        Ok(Some(Self {
            period,
            expiry: watch(timer.as_fd().try_clone_to_owned()?)?,
            timer,
            bytes: 0,
            since: monotonic_now(),
            next_read: None,
        }))
    }

    /// Arrivals should wake nobody.
    pub fn is_bulk(&self) -> bool {
        self.next_read.is_some()
    }

    /// The rings should be left to fill.
    pub fn is_resting(&self) -> bool {
        self.next_read.is_some_and(|at| monotonic_now() < at)
    }

    /// A read took `bytes`, and `emptied` the rings or not.
    pub fn on_read(&mut self, bytes: usize, emptied: bool, now: Timestamp) {
        self.bytes += bytes;
        if !emptied || (!self.is_bulk() && self.bytes < BULK_BYTES) {
            return;
        }
        let bulk = self.bytes as u128 >= BULK_RATE * (now - self.since).as_micros().max(1);
        (self.bytes, self.since) = (0, now);
        let ring = Expiration::OneShot(self.period.into());
        let armed = bulk && self.timer.set(ring, TimerSetTimeFlags::empty()).is_ok();
        self.next_read = armed.then_some(now + self.period);
    }

    /// Arrivals are read as they come, for a reason that outweighs their rate.
    pub fn stand_down(&mut self, now: Timestamp) {
        (self.bytes, self.since, self.next_read) = (0, now, None);
    }

    pub fn poll_rested(&self, cx: &mut Context<'_>) -> Poll<()> {
        while self.is_resting() {
            match ready!(self.expiry.poll_read_ready(cx)) {
                // Setting the timer again resets it, so it need not be read.
                Ok(mut readiness) => readiness.clear_ready(),
                // The runtime is shutting down.
                Err(_) => return Poll::Pending,
            }
        }
        Poll::Ready(())
    }
}
