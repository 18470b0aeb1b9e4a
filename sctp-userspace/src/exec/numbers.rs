//! The descriptor numbers that are set aside for SCTP sockets.

use std::ops::Range;
use std::os::fd::RawFd;

use nix::errno::Errno;
use nix::unistd::Pid;

pub const STANDARD: Range<RawFd> = 0..3;
/// `select` takes no higher ones.
const SELECT_LIMIT: RawFd = libc::FD_SETSIZE as RawFd;
const HIGHEST_START: RawFd = 1 << 15;
/// We cannot find a free number and fill it in one step, and meanwhile other threads get the lowest
/// free ones. So many are therefore left free below ours, or the second if the limit demands that.
pub const MARGINS: [RawFd; 2] = [384, 64];
/// A search starts from the bottom again once that costs this many tries for each number found.
const TRIES_FOR_EACH: usize = 64;

/// The numbers from `low.0` up to `low.1`, and those from `high` on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ranges {
    pub low: (RawFd, RawFd),
    pub high: RawFd,
}

impl Ranges {
    /// The upper half of what `select` takes, and of what the limit on open files allows. A
    /// program that starts with the usual soft limit may well raise it.
    pub fn for_limit(soft: u64, hard: u64) -> Self {
        let number = |limit: u64| RawFd::try_from(limit).unwrap_or(RawFd::MAX);
        let (soft, hard): (RawFd, RawFd) = (number(soft), number(hard));
        let limit: RawFd = if soft > SELECT_LIMIT { soft } else { hard };
        Self {
            low: (soft.min(SELECT_LIMIT) / 2, SELECT_LIMIT),
            high: (limit / 2).clamp(SELECT_LIMIT, HIGHEST_START),
        }
    }

    pub fn contains(self, number: RawFd) -> bool {
        (self.low.0..self.low.1).contains(&number) || number >= self.high
    }

    fn from(self, least: RawFd) -> impl Iterator<Item = RawFd> {
        (least.max(self.low.0)..self.low.1).chain(least.max(self.high)..RawFd::MAX)
    }
}

/// Finds free numbers, nearly always the lowest.
#[derive(Debug)]
pub struct Numbers {
    pub ranges: Ranges,
    /// Where the last search ended, and for which process.
    last: Option<(Pid, RawFd)>,
    /// The searches that may still go on from there.
    credit: usize,
}

impl Numbers {
    pub fn new(ranges: Ranges) -> Self {
        Self {
            ranges,
            last: None,
            credit: 0,
        }
    }

    /// A number from `least` on that `process` does not use. Later searches may resume there,
    /// unless `least` `is_asked_for` by the program.
    pub fn find(
        &mut self,
        process: Pid,
        least: RawFd,
        is_asked_for: bool,
        is_open: impl Fn(RawFd) -> bool,
    ) -> Result<RawFd, Errno> {
        let resumed: Option<RawFd> =
            (self.last.filter(|it| it.0 == process && self.credit > 0)).map(|it| it.1);
        let mut candidates = self
            .ranges
            .from(least.max(resumed.unwrap_or(0)))
            .enumerate();
        let (tries, number) = candidates.find(|it| !is_open(it.1)).ok_or(Errno::EMFILE)?;
        self.credit = match resumed {
            Some(_) => self.credit - 1,
            None => tries / TRIES_FOR_EACH,
        };
        self.last = (!is_asked_for).then_some((process, number));
        Ok(number)
    }

    /// The last number was of no use, so the next search starts from the bottom.
    pub fn start_over(&mut self) {
        self.last = None;
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn the_ranges_follow_the_limit() {
        let ranges = |soft, hard| {
            let Ranges { low, high } = Ranges::for_limit(soft, hard);
            (low.0, high)
        };
        assert_eq!(ranges(1024, 524_288), (512, 32_768));
        assert_eq!(ranges(1024, 4096), (512, 2048));
        assert_eq!(ranges(20_000, 524_288), (512, 10_000));
        assert_eq!(ranges(256, 256), (128, 1024));
        assert_eq!(ranges(u64::MAX, u64::MAX), (512, 32_768));
    }

    #[test]
    fn many_sockets_fill_the_low_range_and_then_the_high_one_in_few_tries() {
        let mut numbers = Numbers::new(Ranges::for_limit(1024, 8192));
        let (mut open, tries) = (BTreeSet::new(), std::cell::Cell::new(0));
        for _ in 0..3000 {
            let is_open = |it| {
                tries.set(tries.get() + 1);
                open.contains(&it)
            };
            let number = numbers.find(Pid::from_raw(1), 0, false, is_open).unwrap();
            assert!(open.insert(number));
        }
        assert!(
            open.iter()
                .copied()
                .eq((512..1024).chain(4096..4096 + 2488))
        );
        assert!(tries.get() < 3000 * 70, "{tries:?}");
    }
}
