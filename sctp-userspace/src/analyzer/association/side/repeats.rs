//! What a retransmission shows of its path: a loss, a timeout, or a SACK that did not get back.

use std::time::Duration;

use super::Side;
use super::data::MIN_TIMER;
use crate::analyzer::association::OneWayPath;
use crate::analyzer::association::loss::Cause;
use crate::analyzer::association::needless::{LoneTimeout, MAX_SACK_DELAY};
use crate::analyzer::association::outstanding::Sent;
use crate::analyzer::capture::{Moment, Route};
use crate::analyzer::finding::{Event, Log};

/// A busy host may take this long to act on a packet.
const HOST_DELAY: Duration = Duration::from_millis(50);
/// Longer than a first retransmission timeout.
const OUTAGE: Duration = Duration::from_secs(3);

impl Side {
    /// The peer's SACK has passed the capture, and the sender has not heard it in time.
    pub(super) fn repeat_acknowledged(&mut self, sent: &Sent, peer: &Self, log: &mut Log) {
        let path: usize = sent.path.into();
        let leads_packet: bool = !self.needless.has_retransmitted_in(sent.at);
        let route: Route = self.paths[path].route;
        self.needless.retransmitted(sent.at, route, true);
        if let Some(first) = self.steering.path_of(sent.tsn).filter(|&it| it != path) {
            self.paths[first].repeated_elsewhere = sent.at;
            return;
        }
        let path: &mut OneWayPath = &mut self.paths[path];
        let Some((answered, _)) = (self.last_answer)
            .filter(|&(_, by)| by == route.reversed() && !self.window.is_closed())
        else {
            return;
        };
        // The sender was waiting all the while, so its earlier retransmissions did not get here.
        if path.last_data == path.goodput.last()
            && !path.health.way_back().has_repeated(sent.tsn)
            && let Some(lasted) = path.goodput.stall(sent.at, OUTAGE)
        {
            log.add(path.last_data, route, Event::Outage { lasted });
        } else if leads_packet && sent.at.since(answered) > longest_way_back(peer) {
            path.health.answer_lost(answered, sent.at);
        }
        path.health.answer_unheard(sent, answered, log);
    }

    /// A chunk that still awaits its SACK has come again.
    pub(super) fn repeat(&mut self, earlier: &Sent, at: Moment, route: Route, peer: &Self) {
        let leads_packet: bool = !self.needless.has_retransmitted_in(at);
        self.needless.retransmitted(at, route, false);
        // That is a window probe, which the peer is free to drop (RFC 9260 section 6.1).
        if self.window.is_closed() {
            return;
        }
        let reported: bool = self.is_reported_missing(earlier.tsn);
        let is_oldest: bool = self.outstanding.is_oldest(earlier.tsn);
        let is_bulk: bool = self.is_bulk(earlier);
        let path: &mut OneWayPath = &mut self.paths[usize::from(earlier.path)];
        let rtt: Option<Duration> = path.round_trip.smoothed();
        // Not a SACK but the lack of one brought it about.
        let is_unprompted: bool = (self.last_answer)
            .is_none_or(|(answered, _)| !reported || at.since(answered) > rtt.unwrap_or(MIN_TIMER));
        let cause: Cause = if is_oldest && is_unprompted && !peer.paths.is_empty() {
            self.last_timeout = Some((earlier.tsn, earlier.at));
            Cause::Timeout
        } else if is_bulk && path.round_trip.was_queued_since(earlier.at) {
            Cause::Overflow
        } else {
            Cause::Unknown
        };
        path.health.chunk_repeated(earlier, at, cause);
        self.last_loss = Some(earlier.path.into());
        if reported {
            path.health.reported_missing(earlier.at, at);
        }
        // The arrival of a copy speaks for no path, so nothing would end a silence.
        if !is_oldest || self.redundancy.is_shown() {
            return;
        }
        // Gap reports bring about one retransmission only (RFC 9260 section 7.2.4), but a path
        // whose own SACKs keep coming is not silent.
        let is_answered: bool =
            (self.last_answer).is_some_and(|(_, by)| by == path.route.reversed());
        let timed_out: bool = !reported || (earlier.repeated && (is_unprompted || !is_answered));
        path.health
            .oldest_repeated(earlier, timed_out, at, peer.health(path.route.reversed()));
        let waited: Duration = at.since(earlier.at);
        if !reported
            && leads_packet
            && self.outstanding.is_alone(earlier)
            && rtt.is_none_or(|rtt| rtt < waited)
        {
            self.needless.lone_timeout(LoneTimeout {
                at,
                route: path.route,
                tsn: earlier.tsn,
                waited,
            });
        }
    }
}

/// A repeat that follows a SACK by more than this did not cross it on the way.
fn longest_way_back(peer: &Side) -> Duration {
    match peer.reach() {
        Duration::ZERO => MAX_SACK_DELAY,
        reach => reach * 2 + HOST_DELAY,
    }
}
