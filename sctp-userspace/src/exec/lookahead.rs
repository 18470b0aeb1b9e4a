//! Copies a call's arguments in one go, by expecting them where they were the last time.
//!
//! A header leads to vectors, and those to data. Following that takes three system calls, which
//! is a quarter of the cost of a message.

use std::fs::File;
use std::io::IoSliceMut;
use std::os::unix::fs::FileExt;

use nix::sys::uio::process_vm_readv;
use nix::unistd::Pid;

use super::thread::Span;

/// The calls of one thread that are remembered.
const HABITS: usize = 4;
const MAX_SPANS: usize = 6;
/// Copying more in vain would cost more than a system call.
const MAX_LEN: usize = 4096;
/// Spans so close are read as one. No unmapped page fits between them.
const MAX_GAP: usize = 1024;

/// After so many calls in a row, opening the thread's memory pays.
const LONG_STREAK: u32 = 8;

/// What was read for the call whose header is at an address.
#[derive(Debug, Default)]
struct Habit {
    header: u64,
    spans: Vec<Span>,
}

#[derive(Debug, Default)]
pub struct Lookahead {
    /// The latest first.
    habits: [Habit; HABITS],
    is_learning: bool,
    /// What has been copied for this call, and from where.
    bytes: Vec<u8>,
    spans: Vec<Span>,
    /// Spares the kernel a check of our rights for each copy. An `exec` would outdate it.
    memory: Option<File>,
}

impl Lookahead {
    /// A call has begun, directly after `streak` others. Only one with a `header` is looked ahead for.
    pub fn begin(&mut self, thread: Pid, header: Option<u64>, streak: u32) {
        if streak == 0 {
            self.memory = None;
        } else if streak == LONG_STREAK && self.spans.len() == 1 {
            self.memory = File::open(format!("/proc/{thread}/mem")).ok();
        }
        self.spans.clear();
        self.is_learning = header.is_some();
        let Some(header) = header else {
            return;
        };
        let known: Option<usize> = self.habits.iter().position(|it| it.header == header);
        self.habits[..=known.unwrap_or(HABITS - 1)].rotate_right(1);
        let habit: &mut Habit = &mut self.habits[0];
        habit.header = header;
        if known.is_some() {
            merge(&mut habit.spans, &mut self.spans);
        }
        habit.spans.clear();
        if !self.spans.is_empty() && !self.copy(thread) {
            self.spans.clear();
        }
    }

    fn copy(&mut self, thread: Pid) -> bool {
        let len: usize = self.spans.iter().map(|it| it.len).sum();
        self.bytes.resize(len, 0);
        if let (Some(memory), [span]) = (&self.memory, &self.spans[..]) {
            return memory
                .read_exact_at(&mut self.bytes, span.base as u64)
                .is_ok();
        }
        process_vm_readv(thread, &mut [IoSliceMut::new(&mut self.bytes)], &self.spans) == Ok(len)
    }

    /// The bytes of `wanted`, if they have been copied. The next such call will expect them.
    pub fn find(&mut self, wanted: Span) -> Option<&[u8]> {
        let learned: &mut Vec<Span> = &mut self.habits[0].spans;
        let end: usize = wanted.base.checked_add(wanted.len)?;
        if self.is_learning && wanted.len <= MAX_LEN && learned.len() < MAX_SPANS {
            learned.push(wanted);
        }
        let mut offset: usize = 0;
        for span in &self.spans {
            if span.base <= wanted.base && end <= span.base + span.len {
                return Some(&self.bytes[offset + (wanted.base - span.base)..][..wanted.len]);
            }
            offset += span.len;
        }
        None
    }
}

fn merge(spans: &mut [Span], merged: &mut Vec<Span>) {
    spans.sort_unstable_by_key(|it| it.base);
    for &span in &*spans {
        match merged.last_mut() {
            Some(last) if span.base - last.base <= last.len + MAX_GAP => {
                last.len = last.len.max(span.base - last.base + span.len);
            }
            _ => merged.push(span),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exec::thread::span;

    #[test]
    fn a_repeated_call_finds_todays_bytes_and_no_other_call_does() {
        let mut memory = vec![1u8; 8000];
        let header = memory.as_ptr() as u64;
        let [near, far, other] = [100, 6000, 3000].map(|it| span(header + it, 2));
        let mut ahead = Lookahead::default();
        for round in 1..4 {
            let bytes = [round; 2];
            let expected = (round > 1).then_some(&bytes[..]);
            memory.fill(round);
            std::hint::black_box(&memory);
            ahead.begin(Pid::this(), Some(header), round.into());
            assert_eq!(ahead.find(far), expected);
            assert_eq!(ahead.find(near), expected);
            ahead.begin(Pid::this(), Some(header + 1), 1);
            assert_eq!(ahead.find(span(header + 10 * u64::from(round), 2)), None);
        }
        ahead.begin(Pid::this(), Some(header), 0);
        assert_eq!(ahead.find(other), None);
        ahead.begin(Pid::this(), None, 0);
        assert_eq!(ahead.find(near), None);
    }

    #[test]
    fn a_long_streak_finds_todays_bytes_too() {
        let mut ahead = Lookahead::default();
        let mut memory = Box::new([0u8; 4]);
        let header = memory.as_ptr() as u64;
        for streak in 0..20 {
            std::hint::black_box(&mut memory).fill(streak);
            ahead.begin(Pid::this(), Some(header), streak.into());
            assert_eq!(
                ahead.find(span(header, 4)),
                (streak > 0).then_some(&[streak; 4][..])
            );
        }
        assert!(ahead.memory.is_some());
    }

    #[test]
    fn memory_that_has_gone_is_not_found() {
        let mut ahead = Lookahead::default();
        for streak in 0..20 {
            ahead.begin(Pid::this(), Some(8), streak);
            assert_eq!(ahead.find(span(8, 56)), None);
            assert_eq!(ahead.find(span(u64::MAX, 56)), None);
        }
    }
}
