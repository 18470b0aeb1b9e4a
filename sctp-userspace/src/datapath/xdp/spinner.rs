//! Taking the kernel's share of receiving off the sender's core, while that pays.

use std::io;
use std::time::Duration;

use sctp_common::wire::{COMMON_HEADER_LEN, chunk};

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

    /// A sender that is relieved fills its window, and a small message waits behind all of that.
    /// Whoever sends I-DATA has asked that it should not.
    #[inline]
    pub fn on_packet(&mut self, packet: &[u8]) {
        if packet.get(COMMON_HEADER_LEN) == Some(&chunk::I_DATA) {
            self.trial.call_off();
        }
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

#[test]
fn interleaved_messages_are_not_spun_for() {
    let mut spinner = Spinner::default();
    let mut now = Timestamp::default();
    let mut millis_spun = |kind| {
        let spun = (0..1000).filter(|_| {
            now = now + Duration::from_millis(1);
            spinner.on_packet(&[0, 1, 0, 2, 0, 0, 0, 7, 0, 0, 0, 0, kind]);
            let frames = if spinner.is_on() { 900 } else { 500 };
            spinner.on_arrivals([(1, frames)].into_iter(), now);
            spinner.is_on()
        });
        spun.count()
    };
    assert!(millis_spun(chunk::DATA) > 900);
    assert_eq!(millis_spun(chunk::I_DATA), 0);
    assert!(millis_spun(chunk::DATA) > 900);
}
