//! The path MTU: black-hole detection and search with probes (RFC 8899 sections 5 and 6.2).
//!
//! Two sizes are kept. Packets are filled to the size that the path is believed to carry, but
//! messages are cut for the size that it has been seen to carry. Chunks from a packet that proves
//! too large can then be packed again, where a large chunk could never be cut again.
//!
//! Each probe is a padded heartbeat with a small one right behind it. It counts as lost only when
//! the small one is answered, so a dead path is never mistaken for a narrow one, and a search
//! takes round trips rather than timeouts.

use std::time::Duration;

use crate::time::Timestamp;

const MAX_PROBES: u8 = 3;
/// Losses of large packets, with none passing in between, that start a check.
const SUSPICIOUS_LOSSES: u8 = 3;
const RAISE_INTERVAL: Duration = Duration::from_secs(600);
/// How long a first fallback without a probe's evidence lasts. Each further one lasts twice as long.
const FIRST_GUESS: Duration = Duration::from_secs(4);
/// The search stops when its bounds are this close.
const PRECISION: u32 = 8;

/// The size to fall back to, and the least that the IP version guarantees.
const IPV4_SIZES: (u32, u32) = (1200, 576);
const IPV6_SIZES: (u32, u32) = (1280, 1280);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Step {
    Due,
    /// Repeated then, should neither heartbeat be answered.
    AwaitedUntil(Timestamp),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Direction {
    /// A check, which tries ever smaller sizes until one passes.
    Down,
    /// A search above a size that has passed.
    Up,
}

#[derive(Clone, Copy, Debug)]
struct Probe {
    size: u32,
    lost: u8,
    step: Step,
    direction: Direction,
}

/// Large packets of DATA that were lost since one as large last passed.
#[derive(Clone, Copy, Debug)]
struct Losses {
    size: u32,
    count: u8,
}

/// All sizes are those of IP packets.
#[derive(Debug)]
pub struct PathMtu {
    size: u32,
    proven: u32,
    /// The first hop's MTU.
    link: u32,
    /// Nothing larger has passed.
    ceiling: u32,
    base: u32,
    least: u32,
    probe: Option<Probe>,
    raise_at: Option<Timestamp>,
    losses: Option<Losses>,
    /// Not even the smallest probe was answered, so it is not their size that stops them.
    probes_ignored: bool,
    /// Fallbacks that rest on lost DATA alone.
    guesses: u8,
    raise_seconds: u16,
}

impl PathMtu {
    pub fn new(link: u32, ipv6: bool) -> Self {
        let (base, least): (u32, u32) = if ipv6 { IPV6_SIZES } else { IPV4_SIZES };
        let link: u32 = link.clamp(least, u16::MAX.into());
        Self {
            size: link,
            proven: least,
            link,
            ceiling: link,
            base,
            least,
            probe: None,
            raise_at: None,
            losses: None,
            probes_ignored: false,
            guesses: 0,
            raise_seconds: RAISE_INTERVAL.as_secs() as u16,
        }
    }

    /// Takes the link's MTU for the whole path's, without proof.
    pub fn trust_link(&mut self) {
        self.proven = self.link;
    }

    /// How long after a search a larger size is tried again.
    pub fn raise_after(&mut self, interval: Duration) {
        self.raise_seconds = interval.as_secs().try_into().unwrap_or(u16::MAX);
    }

    /// No probe is under way.
    pub fn is_settled(&self) -> bool {
        self.probe.is_none()
    }

    /// What the path is believed to carry.
    pub fn size(&self) -> u32 {
        self.size
    }

    /// What it has been seen to carry.
    pub fn proven(&self) -> u32 {
        self.proven
    }

    /// Whether only DATA can prove a size.
    pub fn ignores_probes(&self) -> bool {
        self.probes_ignored
    }

    /// Proves the present size with a probe. Returns whether one is now due.
    pub fn prove(&mut self) -> bool {
        let needed: bool = self.proven < self.size && self.probe.is_none() && !self.probes_ignored;
        if needed {
            self.start(self.size, Direction::Down);
        }
        needed
    }

    /// Another path has turned out to carry only `mtu`, and this one may cross the same hole.
    pub fn on_other_narrowed(&mut self, mtu: u32) {
        if self.size > mtu && !self.probes_ignored {
            self.check(self.size);
        }
    }

    /// A packet of DATA of `size` bytes was acknowledged.
    pub fn on_passed(&mut self, size: u32, now: Timestamp) {
        let size: u32 = size.min(self.size);
        self.proven = self.proven.max(size);
        let acquitted: bool = self.losses.take_if(|it| size >= it.size).is_some();
        let checking: bool = self.probe.is_some_and(|it| it.direction == Direction::Down);
        if checking && (acquitted || (size == self.size && self.losses.is_none())) {
            self.keep_size(now);
        }
        if self.guesses > 0 && self.size == self.link && size > self.base {
            self.guesses = 0;
        }
        // The first guess may have met an outage of DATA rather than a hole.
        if self.guesses == 1 && self.size < self.link {
            self.raise_at = Some(now);
        }
    }

    /// A packet of DATA of `size` bytes was lost while later ones arrived.
    pub fn on_overtaken(&mut self, size: u32) {
        let count: u8 = self.count_loss(size);
        if count >= SUSPICIOUS_LOSSES || (self.proven < size && size <= self.size) {
            self.check(size);
        }
    }

    /// Nothing has been heard of a packet of DATA of `size` bytes, or of any after it.
    pub fn on_silence(&mut self, size: u32) {
        self.count_loss(size);
        self.check(size);
    }

    fn count_loss(&mut self, size: u32) -> u8 {
        if size <= self.least {
            return 0;
        }
        let count: u8 = self.losses.map_or(0, |it| it.count).saturating_add(1);
        self.losses = Some(Losses { size, count });
        count
    }

    /// A packet above the present size went in fragments. Perhaps it would pass whole by now.
    fn check(&mut self, lost: u32) {
        if lost > self.least && self.probe.is_none() {
            self.start(lost.clamp(self.size, self.link), Direction::Down);
        }
    }

    /// ICMP says that no more than `mtu` passes (RFC 8899 section 4.6).
    pub fn on_too_big(&mut self, mtu: u32, now: Timestamp) {
        let mtu: u32 = mtu.max(self.least);
        if mtu >= self.ceiling {
            return;
        }
        self.ceiling = mtu;
        self.lower(mtu);
        self.search(now);
    }

    /// The size of the probe to send now.
    pub fn due(&self) -> Option<u32> {
        let probe: Probe = self.probe?;
        (probe.step == Step::Due).then_some(probe.size)
    }

    pub fn on_probe_sent(&mut self, until: Timestamp) {
        if let Some(probe) = &mut self.probe {
            probe.step = Step::AwaitedUntil(until);
        }
    }

    /// A padded heartbeat of `size` was answered.
    pub fn on_probe_answered(&mut self, size: u32, now: Timestamp) {
        if self.probe.is_some_and(|probe| probe.size == size) {
            (self.size, self.proven) = (size, size);
            self.ceiling = self.ceiling.max(size);
            (self.losses, self.probes_ignored, self.guesses) = (None, false, 0);
            self.search(now);
        }
    }

    /// The small heartbeat behind a probe of `size` was answered.
    pub fn on_follower_answered(&mut self, size: u32, now: Timestamp) {
        let Some(probe) = &mut self.probe else { return };
        if probe.size != size || probe.step == Step::Due {
            return;
        }
        probe.lost += 1;
        probe.step = Step::Due;
        if probe.lost < MAX_PROBES {
            return;
        }
        self.ceiling = self.ceiling.min(size - 1);
        if probe.direction == Direction::Up {
            return self.search(now);
        }
        // The size stays until a smaller probe has passed: the peer may just dislike probes.
        let smaller: [u32; 3] = [self.size, self.base.min(self.size), self.least];
        match smaller.into_iter().find(|&it| it < size) {
            Some(next) => self.start(next, Direction::Down),
            None => self.on_probes_ignored(now),
        }
    }

    /// If large DATA is still being lost at the second such check, smaller is worth a try.
    fn on_probes_ignored(&mut self, now: Timestamp) {
        let again: bool = std::mem::replace(&mut self.probes_ignored, true);
        let lost: Option<u32> = self.losses.filter(|it| it.count > 1).map(|it| it.size);
        if let (true, Some(lost)) = (again, lost) {
            self.lower(if lost.min(self.size) > self.base {
                self.base
            } else {
                self.least
            });
            let span: Duration = FIRST_GUESS * (1 << self.guesses.min(16));
            self.raise_at = Some(now + span.min(RAISE_INTERVAL));
            self.guesses = self.guesses.saturating_add(1);
            self.losses = None;
        }
        self.keep_size(now);
    }

    pub fn deadline(&self) -> Option<Timestamp> {
        match self.probe.map(|probe| probe.step) {
            Some(Step::AwaitedUntil(until)) => Some(until),
            Some(Step::Due) => None,
            None => self.raise_at,
        }
    }

    /// Returns whether a probe and its follower have both gone unanswered.
    pub fn on_timer(&mut self, now: Timestamp, search: bool) -> bool {
        if self.deadline().is_none_or(|at| at > now) {
            return false;
        }
        match &mut self.probe {
            Some(probe) => {
                probe.step = Step::Due;
                true
            }
            None => {
                self.raise(search);
                false
            }
        }
    }

    fn raise(&mut self, search: bool) {
        self.raise_at = None;
        self.ceiling = self.link;
        if !search {
            (self.size, self.proven) = (self.link, self.link);
        } else if self.probes_ignored {
            self.size = self.link;
        } else {
            self.start(self.link, Direction::Up);
        }
    }

    fn lower(&mut self, size: u32) {
        self.size = self.size.min(size);
        self.proven = self.proven.min(size);
    }

    fn start(&mut self, size: u32, direction: Direction) {
        self.probe = Some(Probe {
            size,
            lost: 0,
            step: Step::Due,
            direction,
        });
    }

    fn keep_size(&mut self, now: Timestamp) {
        self.ceiling = self.size;
        self.search(now);
    }

    fn search(&mut self, now: Timestamp) {
        if self.ceiling >= self.size + PRECISION {
            let middle: u32 = self.size.midpoint(self.ceiling).next_multiple_of(4);
            return self.start(middle, Direction::Up);
        }
        self.probe = None;
        if self.size < self.link {
            let interval: Duration = Duration::from_secs(self.raise_seconds.into());
            self.raise_at.get_or_insert(now + interval);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const START: Timestamp = Timestamp::from_nanos(0);

    fn settle(mtu: &mut PathMtu, passes: u32) {
        while let Some(size) = mtu.due() {
            mtu.on_probe_sent(START);
            if size <= passes {
                mtu.on_probe_answered(size, START);
            }
            mtu.on_follower_answered(size, START);
        }
    }

    #[test]
    fn the_search_ends_just_under_the_hole_and_rises_again_later() {
        for passes in [700, 1200, 1300, 1496, 1500] {
            let mut mtu = PathMtu::new(1500, false);
            mtu.on_silence(1500);
            settle(&mut mtu, passes);
            assert!(
                (passes - PRECISION..=passes).contains(&mtu.size()),
                "{passes}"
            );
            assert_eq!(mtu.proven(), mtu.size());
            mtu.on_timer(START + RAISE_INTERVAL, true);
            settle(&mut mtu, 1500);
            assert_eq!(mtu.size(), 1500);
        }
    }

    #[test]
    fn a_path_that_passed_not_even_the_minimum_is_tried_again() {
        let mut mtu = PathMtu::new(1500, true);
        for size in [1500, 1280] {
            mtu.on_silence(1500);
            settle(&mut mtu, 1000);
            assert_eq!(mtu.size(), size);
        }
        mtu.on_timer(START + FIRST_GUESS, true);
        assert_eq!((mtu.size(), mtu.proven()), (1500, 1280));
    }

    #[test]
    fn icmp_never_raises_the_size_nor_takes_it_below_the_minimum() {
        let mut mtu = PathMtu::new(1500, true);
        mtu.on_too_big(9000, START);
        assert_eq!(mtu.size(), 1500);
        mtu.on_too_big(68, START);
        assert_eq!(mtu.size(), 1280);
    }

    #[test]
    fn losses_start_a_check_only_while_nothing_as_large_passes() {
        let mut mtu = PathMtu::new(1500, false);
        for _ in 0..10 {
            mtu.on_passed(1500, START);
            mtu.on_overtaken(1500);
        }
        mtu.on_passed(200, START);
        mtu.on_overtaken(1500);
        assert_eq!(mtu.due(), None);
        mtu.on_overtaken(1500);
        assert_eq!(mtu.due(), Some(1500));
    }
}
