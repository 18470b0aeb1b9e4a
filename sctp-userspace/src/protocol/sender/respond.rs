//! What losses, timeouts, ECN echoes and duplicates do to a path's window.

use sctp_common::Tsn;

use super::Sender;
use crate::config::EcnWindow;
use crate::congestion::ecn::{Echo, optimal_window};
use crate::congestion::recovery::Incident;
use crate::congestion::spurious::RetransmissionEvent;
use crate::congestion::{Congestion, PathId, Psn, Signal};
use crate::protocol::path::{Path, Paths};
use crate::time::Timestamp;

impl Sender {
    fn incident(&self, id: PathId, psn: Psn, path: &Path) -> Incident {
        Incident {
            path: id,
            psn,
            next_psn: path.flight.next_psn(),
            highest_sent: self.board.next_tsn() - 1,
        }
    }

    /// Without negotiated ECN nothing else would tell of congestion.
    fn blames_channel(&self, incident: &Incident, path: &mut Path) -> bool {
        let classifier = path.algorithms.wireless.as_mut().filter(|_| self.ecn);
        let wireless = classifier.is_some_and(|it| it.is_wireless(incident, &path.rtt));
        path.counters.wireless_losses += u64::from(wireless);
        wireless
    }

    /// Returns whether the loss is the first of its event.
    pub(super) fn respond_to_loss(
        &mut self,
        id: PathId,
        psn: Psn,
        path: &mut Path,
        now: Timestamp,
    ) -> bool {
        let incident = self.incident(id, psn, path);
        if self.blames_channel(&incident, path) {
            return true;
        }
        let begins = self.recovery.begin(&incident);
        if begins {
            self.reduce_window(path, Signal::Loss, None, now);
        }
        begins
    }

    /// Returns whether the window is kept, and data must wait until a probe is answered (Ye,
    /// section 5.3.4).
    pub(super) fn respond_to_timeout(
        &mut self,
        id: PathId,
        path: &mut Path,
        now: Timestamp,
    ) -> bool {
        let incident = self.incident(id, path.flight.oldest.unwrap_or_default(), path);
        let congested = path.algorithms.ecn.is_congested(self.board.cumulative());
        if !congested && self.blames_channel(&incident, path) {
            return true;
        }
        self.recovery.on_timeout(&incident);
        self.detector.on_timeout(&path.rtt);
        path.flight.timed_out = true;
        // Ye, figure 16: an echo has lowered the threshold for this window already.
        let threshold = congested.then(|| path.flight.controller.threshold());
        self.reduce_window(path, Signal::Timeout, threshold, now);
        false
    }

    /// Returns the TSN of a CWR to send.
    pub fn on_ecn_echo(
        &mut self,
        Echo(marked): Echo,
        from: PathId,
        paths: &mut Paths,
        now: Timestamp,
    ) -> Option<Tsn> {
        let (cumulative, highest_sent) = (self.board.cumulative(), self.board.next_tsn() - 1);
        // A bare echo comes in front of the SACK for the marked packet.
        let tsn = marked.unwrap_or(cumulative + 1).min(highest_sent);
        let sent = self
            .board
            .get(tsn)
            .map(|chunk| chunk.sent)
            .filter(|_| marked.is_some());
        let id = sent.map_or(from, |sent| sent.path);
        let path = &mut paths[id];
        path.counters.ecn_echoes += 1;
        if !self.ecn {
            return None;
        }
        if let Some(classifier) = &mut path.algorithms.wireless {
            classifier.on_echo();
        }
        let psn = sent.map(|sent| sent.psn).or(path.flight.oldest);
        let incident = self.incident(id, psn.unwrap_or(path.flight.next_psn()), path);
        if path.algorithms.ecn.on_echo(tsn, highest_sent) && self.recovery.begin(&incident) {
            path.counters.ecn_reductions += 1;
            self.reduce_window(path, Signal::Ecn, self.ecn_target(path), now);
        }
        marked.and(path.algorithms.ecn.cwr(now, path.rtt.latest()))
    }

    fn ecn_target(&self, path: &Path) -> Option<u32> {
        let rate = path
            .bandwidth()
            .filter(|_| self.config.ecn_window == EcnWindow::Bdp)?;
        let window = optimal_window(rate, path.rtt.min()?, path.mtu.size());
        Some(window.min(path.flight.controller.window()))
    }

    fn reduce_window(&self, path: &mut Path, signal: Signal, target: Option<u32>, now: Timestamp) {
        if let Some(list) = &mut path.algorithms.retransmissions {
            let window = path.flight.controller.window();
            list.on_event(
                RetransmissionEvent { signal, window },
                self.board.cumulative(),
            );
        }
        path.counters.window_reductions += 1;
        let congestion = Congestion {
            now,
            signal,
            target,
        };
        path.flight.controller.on_congestion(&congestion);
    }

    /// Duplicate reports show retransmissions to have been needless.
    pub(super) fn on_duplicates(
        &mut self,
        duplicates: impl Iterator<Item = Tsn>,
        paths: &mut Paths,
    ) {
        for tsn in duplicates {
            self.detector.on_duplicate(tsn);
            for path in paths.iter_mut() {
                path.flight.tail.settle();
                if let Some(list) = &mut path.algorithms.retransmissions {
                    list.on_duplicate(tsn);
                }
            }
        }
        // An event with retransmissions still to come cannot be judged.
        for id in paths.ids().filter(|_| self.resend.is_empty()) {
            let path = &mut paths[id];
            let list = path.algorithms.retransmissions.as_mut();
            let event = list.and_then(|it| it.take_spurious());
            // A mark was real, whatever became of the retransmissions that followed it.
            let Some(event) = event.filter(|it| it.signal != Signal::Ecn) else {
                continue;
            };
            path.counters.spurious_events += 1;
            path.flight.controller.on_spurious(event.window);
            self.recovery.cancel(id);
            if event.signal == Signal::Loss {
                self.detector.on_spurious_fast_retransmit();
            }
        }
    }
}
