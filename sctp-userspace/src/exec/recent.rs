//! The descriptor of the last call, kept for a thread that goes on using it at once.
//!
//! Borrowing and identifying it anew takes three system calls. It cannot have changed unless some
//! other call came between: the filter takes all that close a descriptor, but for `exec` and `exit`.

use std::os::fd::RawFd;
use std::time::Duration;

use super::calls::Caller;
use super::kernel::seccomp::Syscall;
use crate::time::Timestamp;

/// Too short for an `exec`, or for a thread's number to be given out again.
const MAX_PAUSE: Duration = Duration::from_micros(100);
/// Another thread's `close` may have been let through earlier, and have taken effect only since.
const MAX_STREAK: u32 = 128;

#[derive(Debug, Default)]
pub struct Recent {
    kept: Option<(Caller, Timestamp)>,
}

impl Recent {
    /// `caller` has been answered. Its socket cannot close until the next [`take`](Self::take).
    pub fn keep(&mut self, caller: Caller, now: Timestamp) {
        self.kept = (caller.syscall.carries_one_message() && !caller.was_disturbed)
            .then_some((caller, now));
    }

    pub fn is_keeping(&self) -> bool {
        self.kept.is_some()
    }

    /// Comes after each look for the next call, whether there is one or not.
    pub fn take(&mut self, next: Option<Syscall>, now: Timestamp) -> Option<Caller> {
        let ((caller, since), syscall) = (self.kept.take()?, next?);
        let key = |it: &Syscall| -> (_, RawFd) { (it.thread, it.int(0)) };
        let is_same: bool = key(&syscall) == key(&caller.syscall) && syscall.carries_one_message();
        if !is_same || now - since > MAX_PAUSE || caller.streak == MAX_STREAK {
            return None;
        }
        Some(Caller {
            syscall,
            streak: caller.streak + 1,
            ..caller
        })
    }
}
