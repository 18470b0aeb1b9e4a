//! Whether one interface has XDP, as the verdict on it changes.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::attachment::Attachment;
use super::hooks::Hooks;
use super::obstacle::Obstacle;
use super::setup::Setup;
use super::tuning::Tuning;
use crate::datapath::InterfaceStats;
use crate::datapath::host::{Device, Link, LinkIndex};

/// How long an obstacle must have been gone. A firewall that is reloaded is empty for a moment.
const CALM: Duration = Duration::from_secs(1);
const RETRY_AFTER_FAILURE: Duration = Duration::from_secs(10);

enum State {
    Attached(Attachment),
    Blocked(Obstacle),
    /// It is attached from `due` on. Until then the obstacle, if any, stands as the reason.
    Waiting {
        obstacle: Option<Obstacle>,
        due: Instant,
    },
}

/// What is said of an interface.
#[derive(Clone)]
pub struct Report {
    /// With the counters of earlier attachments.
    pub stats: InterfaceStats,
    pub obstacle: Option<String>,
}

pub struct Interface {
    index: LinkIndex,
    state: State,
    /// The claimed addresses that it held when it was last judged.
    addresses: Arc<[IpAddr]>,
    /// The counters of earlier attachments.
    counted: InterfaceStats,
    /// Forced XDP goes past some of the host's rules.
    pub bypasses: bool,
}

impl Interface {
    pub fn new(index: LinkIndex) -> Self {
        Self {
            index,
            state: State::at_once(),
            addresses: Arc::default(),
            counted: InterfaceStats::default(),
            bypasses: false,
        }
    }

    pub fn is_attached(&self) -> bool {
        matches!(self.state, State::Attached(_))
    }

    pub fn is_due(&self) -> bool {
        matches!(self.state, State::Waiting { due, .. } if due <= Instant::now())
    }

    /// What the program did to the device is no reason to set it up again.
    pub fn discount_queues(&self, device: &mut Device) {
        if let State::Attached(attachment) = &self.state {
            attachment.discount_queues(device);
        }
    }

    /// Takes the program off unless `verdict` allows it to stay as it is. Returns the setup to
    /// [`attach`](Self::attach) with, if it is time to. A new claim is not made to wait.
    pub fn obey(
        &mut self,
        link: &Link,
        addresses: &[IpAddr],
        verdict: Result<Setup, Obstacle>,
        for_claim: bool,
        hooks: &mut Hooks,
    ) -> Option<Setup> {
        self.addresses = addresses.into();
        if let State::Attached(attachment) = &self.state
            && verdict.as_ref().is_ok_and(|it| *it == attachment.setup)
            && attachment.is_bound()
        {
            self.tune(link, hooks);
            return None;
        }
        self.detach(hooks);
        let setup: Setup = match verdict {
            Ok(setup) => setup,
            Err(obstacle) => {
                self.state = State::Blocked(obstacle);
                return None;
            }
        };
        self.state = match std::mem::replace(&mut self.state, State::at_once()) {
            State::Blocked(obstacle) => State::after(CALM, obstacle),
            waiting => waiting,
        };
        (for_claim || self.is_due()).then_some(setup)
    }

    pub fn attach(&mut self, link: &Link, setup: Setup, hooks: &mut Hooks) {
        let tuning = Tuning::read(link, self.addresses.clone());
        self.state = match hooks.attach(link, (setup, tuning)) {
            Ok(attachment) => State::Attached(attachment),
            Err(obstacle) => State::after(RETRY_AFTER_FAILURE, obstacle),
        };
        self.tune(link, hooks);
    }

    pub fn tune(&mut self, link: &Link, hooks: &mut Hooks) {
        if let State::Attached(attachment) = &mut self.state {
            hooks.tune(link, attachment, Tuning::read(link, self.addresses.clone()));
        }
    }

    pub fn detach(&mut self, hooks: &mut Hooks) {
        match std::mem::replace(&mut self.state, State::at_once()) {
            State::Attached(attachment) => hooks.detach(self.index, attachment, &mut self.counted),
            other => self.state = other,
        }
    }

    pub fn report(&self) -> Report {
        let mut stats: InterfaceStats = self.counted.clone();
        let obstacle: Option<&Obstacle> = match &self.state {
            State::Attached(attachment) => {
                stats.mode = attachment.mode().to_owned();
                stats.reason = attachment.reason();
                if self.bypasses {
                    stats.reason += "; forced past the host's rules, which `sctpx doctor` lists";
                }
                None
            }
            State::Blocked(obstacle) => Some(obstacle),
            State::Waiting { obstacle, .. } => obstacle.as_ref(),
        };
        if !self.is_attached() {
            stats.mode = "raw".to_owned();
            stats.reason = obstacle.map_or("XDP is being set up".to_owned(), Obstacle::reason);
        }
        Report {
            stats,
            obstacle: obstacle.map(Obstacle::to_string),
        }
    }
}

impl State {
    fn at_once() -> Self {
        let (obstacle, due) = (None, Instant::now());
        Self::Waiting { obstacle, due }
    }

    fn after(pause: Duration, obstacle: Obstacle) -> Self {
        let (obstacle, due) = (Some(obstacle), Instant::now() + pause);
        Self::Waiting { obstacle, due }
    }
}
