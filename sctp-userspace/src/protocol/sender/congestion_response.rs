//! Whether a loss, a timeout or an ECN echo reduces a path's window, and whether a SACK may grow it.

use sctp_common::Tsn;

use super::retransmission_queue::RetransmissionQueue;
use crate::config::Config;
use crate::congestion::ecn::{Echo, EcnWindowRule};
use crate::congestion::loss::{SackReport, Transmission};
use crate::congestion::recovery::{Incident, Recovery};
use crate::congestion::{Congestion, PathId, Psn, Signal};
use crate::protocol::path::{Path, Paths};
use crate::time::Timestamp;

pub struct CongestionResponse {
    recovery: Box<dyn Recovery>,
    /// `None` unless both sides have offered ECN.
    ecn_window: Option<Box<dyn EcnWindowRule>>,
}

impl CongestionResponse {
    pub fn new(config: &Config, ecn: bool) -> Self {
        Self {
            recovery: config.new_recovery(),
            ecn_window: ecn.then(|| config.ecn_window.build()),
        }
    }

    pub fn use_ecn(&mut self, ecn: bool, config: &Config) {
        self.ecn_window = ecn.then(|| config.ecn_window.build());
    }

    pub fn uses_ecn(&self) -> bool {
        self.ecn_window.is_some()
    }

    /// `count` chunks from `first` on were sent on `id`. They are new, or were on another path.
    pub fn on_joined(&mut self, id: PathId, first: Tsn, count: u32) {
        self.recovery.on_joined(id, first, count);
    }

    /// A SACK has been applied to `sent`. Returns whether a recovery goes on.
    pub fn on_sack(&mut self, sent: &RetransmissionQueue) -> bool {
        self.recovery.on_acked(&|tsn| sent.get(tsn)?.whereabouts());
        self.recovery.continues(sent.cumulative())
    }

    pub fn holds_window(&self, id: PathId, path: &Path, sack: &SackReport) -> bool {
        self.recovery
            .holds_window(&path.flight.report(id, &path.rtt), sack)
    }

    /// Returns whether the loss is the first of its event.
    pub fn on_loss(
        &mut self,
        id: PathId,
        psn: Psn,
        path: &mut Path,
        sent: &RetransmissionQueue,
        now: Timestamp,
    ) -> bool {
        let incident: Incident = self.incident(id, psn, path, sent);
        if !is_congestion(&incident, path) {
            return true;
        }
        let begins: bool = self.recovery.begin(&incident);
        if begins {
            reduce(path, &Congestion::new(now, Signal::Loss), sent);
        }
        begins
    }

    /// Returns whether the window was reduced. If not, the path may have to answer a heartbeat
    /// before it carries data.
    pub fn on_timeout(
        &mut self,
        id: PathId,
        path: &mut Path,
        sent: &RetransmissionQueue,
        now: Timestamp,
    ) -> bool {
        let incident: Incident =
            self.incident(id, path.flight.oldest().unwrap_or_default(), path, sent);
        let has_echo: bool = path.cwnd.has_ecn_echo(sent.cumulative());
        if !has_echo && !is_congestion(&incident, path) {
            if path.cwnd.on_spared_timeout() {
                path.health.probe();
            }
            return false;
        }
        self.recovery.on_timeout(&incident);
        // An echo has lowered the threshold for this window already (Ye, figure 16).
        let target: Option<u32> = has_echo.then(|| path.cwnd.ssthresh());
        reduce(
            path,
            &Congestion {
                now,
                signal: Signal::Timeout,
                target,
            },
            sent,
        );
        true
    }

    /// A packet was marked on path `id`. Returns the TSN of a CWR to send.
    pub fn on_ecn_echo(
        &mut self,
        Echo(marked): Echo,
        id: PathId,
        paths: &mut Paths,
        sent: &RetransmissionQueue,
        now: Timestamp,
    ) -> Option<Tsn> {
        // A bare echo comes in front of the SACK for the marked packet.
        let tsn: Tsn = marked
            .unwrap_or(sent.cumulative() + 1)
            .min(sent.highest_sent());
        let chunk: Option<Transmission> = marked.and(sent.get(tsn)).map(|chunk| chunk.sent);
        let path: &mut Path = &mut paths[id];
        path.counters.ecn_echoes += 1;
        let rule: &dyn EcnWindowRule = self.ecn_window.as_deref()?;
        let here: Option<Transmission> = chunk.filter(|it| it.path == id);
        let psn: Option<Psn> = here.map(|it| it.psn).or(path.flight.oldest());
        let incident: Incident =
            self.incident(id, psn.unwrap_or(path.flight.next_psn()), path, sent);
        if path.cwnd.on_ecn_echo(tsn, sent.highest_sent()) && self.recovery.begin(&incident) {
            path.counters.ecn_reductions += 1;
            let target: Option<u32> = rule
                .target(path.cwnd.size(), &path.estimate())
                .map(|it| it.min(path.cwnd.size()));
            reduce(
                path,
                &Congestion {
                    now,
                    signal: Signal::Ecn,
                    target,
                },
                sent,
            );
        }
        marked.and(path.cwnd.take_cwr(now, path.rtt.latest()))
    }

    /// Undoes the path's last reduction if that has proved needless, and returns what had caused it.
    pub fn undo_if_spurious(&mut self, id: PathId, path: &mut Path) -> Option<Signal> {
        let signal: Signal = path.cwnd.undo_if_spurious()?;
        path.counters.spurious_events += 1;
        self.recovery.cancel(id);
        Some(signal)
    }

    fn incident(&self, id: PathId, psn: Psn, path: &Path, sent: &RetransmissionQueue) -> Incident {
        Incident {
            path: id,
            psn,
            next_psn: path.flight.next_psn(),
            highest_sent: sent.highest_sent(),
            ecn: self.uses_ecn(),
        }
    }
}

fn is_congestion(loss: &Incident, path: &mut Path) -> bool {
    let is_congestion: bool = path.cwnd.is_congestion(loss, &path.rtt);
    path.counters.wireless_losses += u64::from(!is_congestion);
    is_congestion
}

fn reduce(path: &mut Path, congestion: &Congestion, sent: &RetransmissionQueue) {
    path.counters.window_reductions += 1;
    path.cwnd.reduce(congestion, sent.cumulative());
}
