//! The interface between the sender and a congestion controller.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::{Cubic, NewReno, Rtt, Timestamp};
use crate::config::{Config, CongestionControl};

/// Decides how many bytes may be in flight on one path.
///
/// Bytes count whole DATA chunks, with header and padding. The sender decides what is lost, and
/// which losses belong to one event.
pub trait Controller: Send {
    /// The congestion window.
    fn window(&self) -> u32;

    /// The slow-start threshold, if there is one.
    fn threshold(&self) -> u32 {
        u32::MAX
    }

    /// A SACK acknowledged data of this path. SACKs that XDP absorbed are reported one by one too.
    fn on_ack(&mut self, ack: &Ack<'_>);

    /// The path is congested.
    fn on_congestion(&mut self, congestion: &Congestion);

    /// The last reduction was needless: all that it retransmitted arrived twice. `window` is what
    /// the window was before it.
    fn on_spurious(&mut self, window: u32) {
        let _ = window;
    }

    /// Nothing was sent for `periods` retransmission timeouts, and now there is data again.
    fn on_idle(&mut self, periods: u32) {
        let _ = periods;
    }

    /// The most DATA that one packet holds is now `packet_size`.
    fn on_packet_size(&mut self, packet_size: u32) {
        let _ = packet_size;
    }
}

/// What one SACK says about one path.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Ack<'a> {
    /// When the SACK arrived.
    pub now: Timestamp,
    /// Bytes acknowledged for the first time.
    pub bytes: u32,
    /// Bytes still in flight.
    pub flight: u32,
    /// The window is what held the sender back, so a larger one would be used.
    pub window_limited: bool,
    /// The sender is still repairing a loss, and the window should not grow.
    pub in_recovery: bool,
    /// The round trip that this SACK measured, if it measured one.
    pub sample: Option<Duration>,
    /// The path's round-trip estimates.
    pub rtt: &'a Rtt,
}

/// How congestion showed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Signal {
    /// SACKs revealed a loss.
    Loss,
    /// The peer echoed a congestion mark.
    Ecn,
    /// The retransmission timer expired.
    Timeout,
}

/// A sign of congestion on one path.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Congestion {
    /// When it was noticed.
    pub now: Timestamp,
    /// How it showed.
    pub signal: Signal,
    /// The threshold to take, where a setting such as `ecn-window` knows better than a fixed factor.
    pub target: Option<u32>,
}

/// What a controller is told about its path at the start, in bytes.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct PathParameters {
    /// The most DATA that one packet holds: the PMDCS of RFC 9260.
    pub packet_size: u32,
    /// The window to start with.
    pub initial_window: u32,
    /// The slow-start threshold to start with.
    pub initial_threshold: u32,
    /// The `min-cwnd` setting.
    pub min_window: Option<u32>,
    /// The `slow-start-limit` setting, in packets.
    pub slow_start_limit: u32,
}

impl PathParameters {
    pub(crate) fn new(config: &Config, packet_size: u32, ipv6: bool) -> Self {
        // RFC 9260 section 7.2.1.
        let three_packets: u32 = if ipv6 { 4344 } else { 4404 };
        let standard = three_packets.clamp(2 * packet_size, 4 * packet_size);
        Self {
            packet_size,
            initial_window: config.initial_cwnd.unwrap_or(standard),
            initial_threshold: config.initial_ssthresh.unwrap_or(u32::MAX),
            min_window: config.min_cwnd,
            slow_start_limit: config.slow_start_limit,
        }
    }

    /// The least that a loss or an idle period leaves of the window.
    pub(crate) fn floor(&self) -> u32 {
        self.min_window.unwrap_or(4 * self.packet_size)
    }

    /// What one SACK for `acked` bytes adds to the window in slow start.
    pub(crate) fn slow_start_step(&self, acked: u32) -> u32 {
        match self.slow_start_limit {
            0 => acked,
            packets => acked.min(packets.saturating_mul(self.packet_size)),
        }
    }

    /// `window` halved once for each idle period, down to the floor.
    pub(crate) fn decayed(&self, window: u32, periods: u32) -> u32 {
        let halved = window.checked_shr(periods).unwrap_or(0);
        halved.max(self.floor()).min(window)
    }
}

type Build = dyn Fn(&PathParameters) -> Box<dyn Controller> + Send + Sync;

/// A user's way to make controllers.
#[derive(Clone)]
pub(crate) struct ControllerFactory(Arc<Build>);

impl fmt::Debug for ControllerFactory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("ControllerFactory")
    }
}

impl Config {
    /// Has `build` make the controller of every path, in place of the built-in one.
    pub fn set_controller<C: Controller + 'static>(
        &mut self,
        build: impl Fn(&PathParameters) -> C + Send + Sync + 'static,
    ) {
        self.controller = Some(ControllerFactory(Arc::new(move |path| {
            Box::new(build(path))
        })));
    }
}

pub(crate) fn new_controller(config: &Config, path: &PathParameters) -> Box<dyn Controller> {
    match (&config.controller, config.cc) {
        (Some(factory), _) => factory.0(path),
        (None, CongestionControl::NewReno) => Box::new(NewReno::new(path)),
        (None, CongestionControl::Cubic) => Box::new(Cubic::new(path)),
    }
}
