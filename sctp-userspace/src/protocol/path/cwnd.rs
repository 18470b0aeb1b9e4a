//! A path's congestion window: its controller, and the policies around that.

use std::time::Duration;

use sctp_common::Tsn;

use crate::cache::prefetch;
use crate::config::Config;
use crate::congestion::ecn::EcnResponse;
use crate::congestion::loss_policy::LossPolicy;
use crate::congestion::pacer::Pacer;
use crate::congestion::recovery::Incident;
use crate::congestion::spurious::{RetransmissionEvent, SpuriousDetector};
use crate::congestion::{Ack, Congestion, Controller, Rtt, Sent, Signal};
use crate::protocol::PathMode;
use crate::time::Timestamp;

pub struct CongestionWindow {
    controller: Box<dyn Controller>,
    loss_policy: Box<dyn LossPolicy>,
    spurious: Box<dyn SpuriousDetector>,
    ecn: EcnResponse,
    pacer: Pacer,
    /// It was full when the sender last stopped.
    is_limiting: bool,
    /// Only one packet may be in flight until the next SACK (RFC 9260 section 7.2.3).
    is_after_timeout: bool,
    /// Nothing may be, until a heartbeat is answered.
    is_suspended: bool,
    /// The last SACK found it held.
    in_recovery: bool,
}

impl CongestionWindow {
    pub(super) fn new(controller: Box<dyn Controller>, config: &Config) -> Self {
        Self {
            controller,
            loss_policy: config.new_loss_policy(),
            spurious: config.spurious.build(),
            ecn: EcnResponse::default(),
            pacer: Pacer::default(),
            is_limiting: false,
            is_after_timeout: false,
            is_suspended: false,
            in_recovery: false,
        }
    }

    /// Forgets what was learnt of the route.
    pub(super) fn restart(&mut self, controller: Box<dyn Controller>, config: &Config) {
        self.controller = controller;
        self.loss_policy = config.new_loss_policy();
        self.forget_tsns(config);
    }

    pub fn forget_tsns(&mut self, config: &Config) {
        self.spurious = config.spurious.build();
        self.ecn = EcnResponse::default();
    }

    #[inline]
    pub fn prefetch(&self) {
        prefetch(&*self.controller);
    }

    pub fn size(&self) -> u32 {
        self.controller.window()
    }

    pub fn ssthresh(&self) -> u32 {
        self.controller.threshold()
    }

    /// Rule B of RFC 9260 section 6.1: any room at all admits a whole packet.
    pub(super) fn has_room(&self, flight: u32) -> bool {
        let in_window: bool = !self.is_after_timeout && flight < self.size();
        !self.is_suspended && (in_window || flight == 0)
    }

    pub fn is_limiting(&self) -> bool {
        self.is_limiting
    }

    pub fn is_after_timeout(&self) -> bool {
        self.is_after_timeout
    }

    pub fn is_suspended(&self) -> bool {
        self.is_suspended
    }

    /// `was_spared` is whether the loss policy has ever kept the window.
    pub(super) fn mode(&self, was_spared: bool) -> PathMode {
        if self.is_suspended {
            PathMode::Probing
        } else if self.in_recovery {
            PathMode::Recovery
        } else if was_spared && self.loss_policy.spares_window() {
            PathMode::Wireless
        } else if self.size() < self.ssthresh() {
            PathMode::SlowStart
        } else {
            PathMode::Avoidance
        }
    }

    /// Whether a packet may leave now. If not, [`pacer_deadline`](Self::pacer_deadline) says when.
    pub fn pacer_admits(&mut self, now: Timestamp) -> bool {
        self.pacer.admits(now)
    }

    pub fn is_paced(&self) -> bool {
        self.pacer.is_at_work()
    }

    pub fn pacer_deadline(&self) -> Option<Timestamp> {
        self.pacer.deadline()
    }

    pub(super) fn on_sent(&mut self, sent: &Sent, rtt: &Rtt, config: &Config) {
        self.controller.on_sent(sent);
        if config.pacing {
            self.pacer
                .on_sent(sent.bytes, &*self.controller, rtt, sent.now);
        }
    }

    /// The sender has sent all that it may. Returns whether data waits for the pacer.
    pub fn on_stopped(&mut self, flight: u32, now: Timestamp) -> bool {
        let waits: bool = self.pacer.on_stopped(now);
        // What waits for the pacer would have filled the window.
        self.is_limiting = !self.has_room(flight) || (waits && flight >= self.size() / 4);
        waits
    }

    /// `all` sums up `count` SACKs. The controller hears each, with an equal share of the bytes
    /// and the round trip of the last.
    pub fn on_acks(&mut self, all: &Ack<'_>, count: u32) {
        self.is_after_timeout = false;
        self.in_recovery = all.in_recovery;
        let count: u32 = count.clamp(1, all.bytes);
        let share: u32 = all.bytes / count;
        for left in (1..count).rev() {
            let flight: u32 = all.flight + left * share;
            self.controller.on_ack(&Ack {
                bytes: share,
                flight,
                ..*all
            });
        }
        let bytes: u32 = share + all.bytes % count;
        self.controller.on_ack(&Ack { bytes, ..*all });
    }

    pub(super) fn on_idle(&mut self, periods: u32) {
        self.controller.on_idle(periods);
    }

    pub fn on_packet_size(&mut self, packet_size: u32) {
        self.controller.on_packet_size(packet_size);
    }

    pub fn is_congestion(&mut self, loss: &Incident, rtt: &Rtt) -> bool {
        self.loss_policy.is_congestion(loss, rtt)
    }

    pub fn reduce(&mut self, congestion: &Congestion, cumulative: Tsn) {
        let (signal, window): (Signal, u32) = (congestion.signal, self.size());
        self.spurious
            .on_event(RetransmissionEvent { signal, window }, cumulative);
        self.is_after_timeout |= signal == Signal::Timeout;
        self.controller.on_congestion(congestion);
    }

    /// A timeout has kept the window. Returns whether data now waits for a heartbeat's answer.
    pub fn on_spared_timeout(&mut self) -> bool {
        self.is_suspended = self.loss_policy.probes_first();
        self.is_suspended
    }

    pub fn on_heartbeat_ack(&mut self) {
        self.is_suspended = false;
    }

    /// Returns whether the echo is the first for its window of data.
    pub fn on_ecn_echo(&mut self, marked: Tsn, highest_sent: Tsn) -> bool {
        self.loss_policy.on_echo();
        self.ecn.on_echo(marked, highest_sent)
    }

    /// Whether an echo has come for the window of data that `cumulative` lies in.
    pub fn has_ecn_echo(&self, cumulative: Tsn) -> bool {
        self.ecn.is_congested(cumulative)
    }

    /// The TSN of a CWR to send now.
    pub fn take_cwr(&mut self, now: Timestamp, round_trip: Duration) -> Option<Tsn> {
        self.ecn.cwr(now, round_trip)
    }

    pub fn on_retransmission(&mut self, tsn: Tsn) {
        self.spurious.on_retransmission(tsn);
    }

    pub fn on_duplicate(&mut self, tsn: Tsn) {
        self.spurious.on_duplicate(tsn);
    }

    /// Undoes the last reduction if that has proved needless, and returns what had caused it.
    pub fn undo_if_spurious(&mut self) -> Option<Signal> {
        let event: RetransmissionEvent = self.spurious.take_spurious()?;
        // A mark was real, whatever became of the retransmissions that followed it.
        if event.signal == Signal::Ecn {
            return None;
        }
        self.controller.on_spurious(event.window);
        Some(event.signal)
    }
}
