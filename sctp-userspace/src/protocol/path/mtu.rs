//! The path MTU: black-hole detection and search with probes (RFC 8899 sections 5 and 6.2).
//!
//! Each probe is a padded heartbeat with a small one right behind it. It counts as lost only when
//! the small one is answered, so a dead path is never mistaken for a narrow one, and a search
//! takes round trips rather than timeouts.

use std::time::Duration;

use crate::time::Timestamp;

const MAX_PROBES: u8 = 3;
const RAISE_INTERVAL: Duration = Duration::from_secs(600);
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

#[derive(Clone, Copy, Debug)]
struct Probe {
    size: u32,
    lost: u8,
    step: Step,
}

/// All sizes are those of IP packets.
#[derive(Debug)]
pub struct PathMtu {
    size: u32,
    /// The first hop's MTU.
    link: u32,
    /// Nothing larger has passed.
    ceiling: u32,
    base: u32,
    least: u32,
    probe: Option<Probe>,
    raise_at: Option<Timestamp>,
}

impl PathMtu {
    pub fn new(link: u32, ipv6: bool) -> Self {
        let (base, least) = if ipv6 { IPV6_SIZES } else { IPV4_SIZES };
        let link = link.clamp(least, u16::MAX.into());
        Self {
            size: link,
            link,
            ceiling: link,
            base,
            least,
            probe: None,
            raise_at: None,
        }
    }

    /// Falls back until a probe has proved the present size. For a path on which IP cannot be told
    /// to fragment, where DATA cut too large for a black hole would never pass.
    pub fn prove_first(&mut self) {
        if self.size > self.base {
            self.start(self.size);
            self.size = self.base;
        }
    }

    /// No probe is under way.
    pub fn is_settled(&self) -> bool {
        self.probe.is_none()
    }

    pub fn link(&self) -> u32 {
        self.link
    }

    pub fn size(&self) -> u32 {
        self.size
    }

    /// Data timed out: check that the present size still passes.
    pub fn doubt(&mut self) {
        if self.size > self.least && self.probe.is_none() {
            self.start(self.size);
        }
    }

    /// ICMP says that no more than `mtu` passes (section 4.6).
    pub fn on_too_big(&mut self, mtu: u32, now: Timestamp) {
        let mtu = mtu.max(self.least);
        if mtu >= self.ceiling {
            return;
        }
        self.ceiling = mtu;
        self.size = self.size.min(mtu);
        self.search(now);
    }

    /// The size of the probe to send now.
    pub fn due(&self) -> Option<u32> {
        let probe = self.probe.filter(|probe| probe.step == Step::Due);
        probe.map(|probe| probe.size)
    }

    pub fn on_probe_sent(&mut self, until: Timestamp) {
        if let Some(probe) = &mut self.probe {
            probe.step = Step::AwaitedUntil(until);
        }
    }

    /// A padded heartbeat of `size` was answered.
    pub fn on_probe_answered(&mut self, size: u32, now: Timestamp) {
        if self.probe.is_some_and(|probe| probe.size == size) {
            self.size = self.size.max(size);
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
        self.ceiling = (size - 1).max(self.least);
        if size > self.size {
            return self.search(now);
        }
        // A black hole. The fallback must prove itself before the search climbs from it.
        self.size = if size > self.base {
            self.base
        } else {
            self.least
        };
        match size == self.size {
            true => self.search(now),
            false => self.start(self.size),
        }
    }

    pub fn deadline(&self) -> Option<Timestamp> {
        match self.probe.map(|probe| probe.step) {
            Some(Step::AwaitedUntil(until)) => Some(until),
            Some(Step::Due) => None,
            None => self.raise_at,
        }
    }

    pub fn on_timer(&mut self, now: Timestamp, search: bool) {
        if self.deadline().is_none_or(|at| at > now) {
            return;
        }
        if let Some(probe) = &mut self.probe {
            probe.step = Step::Due;
            return;
        }
        self.raise_at = None;
        self.ceiling = self.link;
        match search {
            true => self.start(self.link),
            false => self.size = self.link,
        }
    }

    fn start(&mut self, size: u32) {
        self.probe = Some(Probe {
            size,
            lost: 0,
            step: Step::Due,
        });
    }

    fn search(&mut self, now: Timestamp) {
        if self.ceiling >= self.size + PRECISION {
            return self.start(self.size.midpoint(self.ceiling).next_multiple_of(4));
        }
        self.probe = None;
        if self.size < self.link {
            self.raise_at.get_or_insert(now + RAISE_INTERVAL);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn settle(mtu: &mut PathMtu, passes: u32) {
        let now = Timestamp::default();
        while let Some(size) = mtu.due() {
            mtu.on_probe_sent(now);
            if size <= passes {
                mtu.on_probe_answered(size, now);
            }
            mtu.on_follower_answered(size, now);
        }
    }

    #[test]
    fn the_search_ends_just_under_the_hole_and_rises_again_later() {
        for passes in [700, 1200, 1300, 1496, 1500] {
            let mut mtu = PathMtu::new(1500, false);
            mtu.doubt();
            settle(&mut mtu, passes);
            assert!(
                (passes - PRECISION..=passes).contains(&mtu.size()),
                "{passes}"
            );
            mtu.on_timer(Timestamp::default() + RAISE_INTERVAL, true);
            settle(&mut mtu, 1500);
            assert_eq!(mtu.size(), 1500);
        }
    }

    #[test]
    fn a_path_that_passed_not_even_the_minimum_is_tried_again() {
        let mut mtu = PathMtu::new(1500, true);
        mtu.doubt();
        settle(&mut mtu, 1000);
        assert_eq!(mtu.size(), 1280);
        mtu.on_timer(Timestamp::default() + RAISE_INTERVAL, true);
        settle(&mut mtu, 1500);
        assert_eq!(mtu.size(), 1500);
    }

    #[test]
    fn icmp_never_raises_the_size_nor_takes_it_below_the_minimum() {
        let mut mtu = PathMtu::new(1500, true);
        mtu.on_too_big(9000, Timestamp::default());
        assert_eq!(mtu.size(), 1500);
        mtu.on_too_big(68, Timestamp::default());
        assert_eq!(mtu.size(), 1280);
    }
}
