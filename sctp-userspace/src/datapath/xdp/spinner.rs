//! Taking the kernel's share of receiving off the sender's core, while that pays.

use std::io;
use std::time::Duration;

use super::napi::NapiPoller;
use super::trial::Trial;
use crate::time::Timestamp;

/// Nothing is read during one spin, and no other task of the thread runs.
const SPIN: Duration = Duration::from_micros(50);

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

    /// Takes each poller with the frames that have come to its queue. What has been read would
    /// lag behind those whenever the kernel keeps this core.
    pub fn on_arrivals(&mut self, arrivals: impl Iterator<Item = (u32, u32)>, now: Timestamp) {
        let (mut all, mut most): (u32, u32) = (0, 0);
        for (id, frames) in arrivals {
            all += frames;
            if frames > most {
                (most, self.busiest) = (frames, Some(id));
            }
        }
        self.trial.on_arrivals(all, now);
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
