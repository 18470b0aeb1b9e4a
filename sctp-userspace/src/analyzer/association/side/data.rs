//! What a DATA chunk shows: new data, a retransmission, a copy, or a chunk that was overtaken.

use std::time::Duration;

use sctp_common::Tsn;

use super::Side;
use crate::analyzer::association::loss::Cause;
use crate::analyzer::association::outstanding::{Novelty, Sent};
use crate::analyzer::association::{Counters, OneWayPath, Shared};
use crate::analyzer::capture::{Carriage, Datagram, Moment};
use crate::analyzer::chunks::UserData;
use crate::analyzer::finding::Log;
use crate::analyzer::timeline::Sample;

/// With this much in flight, a sender can fill a queue by itself.
const BULK_BYTES: usize = 16_000;
/// No retransmission timer is shorter.
pub(super) const MIN_TIMER: Duration = Duration::from_millis(1);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    Original,
    /// The first sight of its TSN, after later ones.
    Late,
    /// The same, and so late that it must be a retransmission.
    Inferred,
    Retransmission,
    Copy,
    /// The peer has no use for it.
    Void,
}

impl Side {
    /// Returns whether the chunk is seen for the first time.
    pub(in crate::analyzer::association) fn send(
        &mut self,
        path: usize,
        data: &UserData,
        datagram: &Datagram<'_>,
        peer: &Self,
        shared: &mut Shared,
        log: &mut Log,
    ) -> bool {
        let at: Moment = datagram.at;
        let is_in_order: bool = self.paths[path].highest.is_none_or(|it| it < data.tsn);
        if !is_in_order && self.paths[path].is_second_hand(datagram) && self.has_seen(data.tsn) {
            return false;
        }
        let sent: Sent = Sent {
            at,
            due: at.time,
            tsn: data.tsn,
            size: datagram.size,
            message: data.message,
            len: data.len,
            begins: data.ppid.is_some(),
            origin: path as u8,
            path: path as u8,
            fragmented: datagram.carriage == Carriage::Fragmented,
            repeated: false,
            wandered: false,
            immediate: data.immediate,
        };
        self.window.needed = data.len.into();
        let novelty: Novelty = self.outstanding.record(sent, &mut shared.allowance);
        if is_in_order || matches!(novelty, Novelty::New) {
            self.paths[path].highest = Some(data.tsn);
        }
        let was_redundant: bool = self.redundancy.is_shown();
        let verdict: Verdict = match &novelty {
            Novelty::New => self.new_chunk(&sent, peer, log),
            Novelty::Late(next) => self.late_chunk(&sent, next.as_ref(), is_in_order, peer),
            Novelty::Void => Verdict::Void,
            Novelty::Repeat(_) | Novelty::Acknowledged
                if is_in_order && self.is_overtaken_original(&sent) =>
            {
                Verdict::Void
            }
            Novelty::Repeat(earlier) if is_in_order && self.is_copy(&sent, Some(earlier), peer) => {
                Verdict::Copy
            }
            Novelty::Acknowledged if is_in_order && self.is_copy(&sent, None, peer) => {
                Verdict::Copy
            }
            Novelty::Repeat(earlier) => {
                self.repeat(earlier, at, datagram.route, peer);
                Verdict::Retransmission
            }
            Novelty::Acknowledged => {
                self.repeat_acknowledged(&sent, peer, log);
                Verdict::Retransmission
            }
        };
        let is_first: bool = self.count(path, data, verdict, at, shared);
        if was_redundant {
            let is_copy: bool = verdict == Verdict::Copy;
            if let Some((since, route, event)) = self.redundancy.follow(is_copy, datagram.route, at)
            {
                log.add(since, route, event);
            }
        } else if self.redundancy.is_shown() {
            self.prove_redundant(at, log);
        }
        is_first
    }

    fn has_seen(&self, tsn: Tsn) -> bool {
        !self.outstanding.is_awaited(tsn) || self.outstanding.get(tsn).is_some()
    }

    fn count(
        &mut self,
        path: usize,
        data: &UserData,
        verdict: Verdict,
        at: Moment,
        shared: &mut Shared,
    ) -> bool {
        use Verdict::{Copy, Inferred, Late, Original, Retransmission, Void};
        let number: i32 = self.number(data.tsn);
        let path: &mut OneWayPath = &mut self.paths[path];
        let is_first: bool = matches!(verdict, Original | Late | Inferred);
        let is_resent: bool = matches!(verdict, Inferred | Retransmission);
        let bytes: u16 = if is_first { data.len } else { 0 };
        let counters: &mut Counters = &mut path.counters;
        counters.data_chunks += 1;
        counters.data_bytes += u64::from(bytes);
        counters.retransmissions += u64::from(is_resent);
        counters.inferred_retransmissions += u64::from(verdict == Inferred);
        counters.late_chunks += u64::from(matches!(verdict, Late | Void));
        counters.copies += u64::from(verdict == Copy);
        path.last_data = at;
        if is_first {
            path.goodput.add(data, at);
        }
        let sample: Sample = Sample::Data {
            number,
            bytes,
            is_resent,
        };
        path.plot(sample, at, shared);
        is_first
    }

    fn new_chunk(&mut self, sent: &Sent, peer: &Self, log: &mut Log) -> Verdict {
        // A mirror port may pass a SACK on before the DATA that it answers.
        if !self.outstanding.is_awaited(sent.tsn) {
            self.unseen_chunks = self.unseen_chunks.saturating_sub(1);
        }
        if self.redundancy.is_shown() {
            return Verdict::Original;
        }
        self.redundancy.new_chunk(sent.tsn, sent.at);
        let path: usize = sent.path.into();
        (self.steering).steer(path, sent.tsn, sent.at, &mut self.paths, peer, log);
        self.paths[path].health.new_data_sent(sent.at, log);
        Verdict::Original
    }

    /// What was taken for retransmissions, losses and moves until now was none of these.
    fn prove_redundant(&mut self, now: Moment, log: &mut Log) {
        for path in &mut self.paths {
            path.prove_copies(now);
        }
        (self.needless, self.steering) = Default::default();
        log.withdraw_changeovers(|route| self.path(route).is_some());
    }

    /// For a chunk that is in order on its own path, and was seen on another.
    fn is_copy(&mut self, sent: &Sent, earlier: Option<&Sent>, peer: &Self) -> bool {
        if self.redundancy.is_shown() {
            return true;
        }
        if earlier.is_some_and(|it| it.repeated || self.is_reported_missing(it.tsn)) {
            return false;
        }
        let is_soon: bool = earlier.is_some_and(|it| sent.at.since(it.at) < MIN_TIMER);
        // A timeout repeats all that is outstanding, also what has only just been sent.
        let is_instant: bool = is_soon && !self.needless.has_retransmitted();
        // Beside the receiver, the paths' delays decide how far apart the two come.
        if is_soon || earlier.is_none() || peer.reach() > self.reach() {
            let soonest: Option<Duration> = self.soonest_retransmission(sent.path.into(), peer);
            self.redundancy
                .repeat(sent.tsn, sent.at, is_instant, soonest);
            self.paths[usize::from(sent.path)].suspected_copies += u64::from(!is_instant);
        }
        is_instant
    }

    /// The least time between a chunk's passing and that of its retransmission on `path`: the
    /// shortest round trip, and what `path` is slower on its way to the capture.
    fn soonest_retransmission(&self, path: usize, peer: &Self) -> Option<Duration> {
        let far: Duration = peer.paths.iter().filter_map(shortest).min()?;
        let near: Duration = (self.paths.iter())
            .filter_map(|it| it.round_trip.least())
            .min()
            .unwrap_or_default();
        let back: Option<&OneWayPath> = peer.path(self.paths[path].route.reversed());
        let own: Duration = back.and_then(shortest).unwrap_or(far);
        Some((far + near) * 9 / 10 + (own - far) / 2)
    }

    /// Whether a chunk that is in order on its own path is the original of one that was taken for
    /// a retransmission on another. It was not lost, then, and its path has not failed.
    fn is_overtaken_original(&mut self, sent: &Sent) -> bool {
        let path: &mut OneWayPath = &mut self.paths[usize::from(sent.path)];
        let is_original: bool = self
            .last_inferred
            .is_some_and(|it| it != usize::from(sent.path))
            && path.has_carried_new_data()
            && !self.redundancy.is_shown()
            && self.needless.original_arrived(sent.at, path.route);
        if is_original {
            path.health.only_slow();
        }
        is_original
    }

    pub(super) fn is_reported_missing(&self, tsn: Tsn) -> bool {
        self.highest_reported.is_some_and(|it| it > tsn)
    }

    pub(super) fn is_bulk(&self, sent: &Sent) -> bool {
        self.outstanding.count() * usize::from(sent.len) >= BULK_BYTES
    }

    /// A retransmission comes a round trip after the hole showed, or in a packet of a later number.
    fn late_chunk(
        &mut self,
        sent: &Sent,
        next: Option<&Sent>,
        is_in_order: bool,
        peer: &Self,
    ) -> Verdict {
        let Some(next) = next else {
            return Verdict::Late;
        };
        let path: &OneWayPath = &self.paths[usize::from(sent.path)];
        let lateness: Duration = sent.at.time - next.due;
        let rtt: Option<Duration> = self.soonest_retransmission(sent.path.into(), peer);
        // A bound on the round trip can show that a chunk is overdue, but not that it is early.
        let back: Option<&OneWayPath> = peer.path(path.route.reversed());
        let is_measured: bool = back.is_some_and(|it| it.round_trip.least().is_some());
        let is_overdue: Option<bool> =
            (rtt.map(|it| lateness > it)).filter(|&is_overdue| is_overdue || is_measured);
        let is_resent: Option<bool> = if is_in_order {
            // A path that carries new data too may only be slower than another.
            Some(
                is_overdue == Some(true)
                    && !path.has_carried_new_data()
                    && !self.redundancy.is_shown(),
            )
        } else {
            let by_number: Option<bool> = path.numbering.was_overtaken().map(|it| !it);
            by_number.or(is_overdue)
        };
        if is_resent != Some(true) {
            if !is_in_order {
                let path: &mut OneWayPath = &mut self.paths[usize::from(sent.path)];
                path.disorder.add(sent.at, is_resent.is_none());
                self.outstanding.mark_repeated(sent.tsn);
            }
            return Verdict::Late;
        }
        self.outstanding.mark_repeated(sent.tsn);
        self.needless.inferred();
        self.last_inferred = Some(sent.path.into());
        let is_queued: bool = rtt.is_some_and(|it| lateness > it * 5 / 3);
        let cause: Cause = if is_queued && self.is_bulk(sent) {
            Cause::Overflow
        } else {
            Cause::Unknown
        };
        let due: Moment = Moment {
            time: next.due,
            ..next.at
        };
        let lost_on: usize = self.steering.path_of(sent.tsn).unwrap_or(sent.path.into());
        self.paths[lost_on].health.chunk_lost(due, sent.at, cause);
        if lost_on != usize::from(sent.path) {
            self.paths[lost_on].health.reported_missing(due, sent.at);
        }
        Verdict::Inferred
    }
}

fn shortest(path: &OneWayPath) -> Option<Duration> {
    path.round_trip.least().or(path.round_trip.at_most())
}
