//! Taking the kernel's share of receiving off the sender's core, while that pays.

use std::io;
use std::time::Duration;

use super::napi::NapiPoller;
use super::trial::Trial;
use crate::time::Timestamp;

/// Nothing is read during one spin, so it takes about what a wake-up would have.
const SPIN: Duration = Duration::from_micros(30);

#[derive(Default)]
pub struct Spinner {
    trial: Trial,
    /// Made when it is first needed.
    poller: Option<NapiPoller>,
    /// The poller of the queue that last brought the most.
    busiest: Option<u32>,
}

impl Spinner {
    pub fn is_on(&self) -> bool {
        self.trial.spins()
    }

    /// The queues that have a poller gave `frames`.
    pub fn on_read(&mut self, frames: u32, busiest: Option<u32>, now: Timestamp) {
        self.busiest = busiest.or(self.busiest);
        self.trial.on_read(frames, now);
    }

    /// Fails on a kernel that cannot, or under a seccomp filter that forbids io_uring.
    pub fn spin(&mut self) -> io::Result<()> {
        let poller: &mut NapiPoller = match &mut self.poller {
            Some(poller) => poller,
            none => none.insert(NapiPoller::new()?),
        };
        self.busiest.map_or(Ok(()), |id| poller.spin(id, SPIN))
    }
}
