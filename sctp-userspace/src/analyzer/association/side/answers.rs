//! What the peer's acknowledgements show: what arrived, by which way, and how soon.

use std::ops::Range;
use std::time::Duration;

use sctp_common::Tsn;
use sctp_common::wire::chunk as kind;

use super::Side;
use crate::analyzer::association::needless::MAX_SACK_DELAY;
use crate::analyzer::association::outstanding::Sent;
use crate::analyzer::association::round_trip::Wait;
use crate::analyzer::association::{OneWayPath, Shared};
use crate::analyzer::capture::{Datagram, Moment};
use crate::analyzer::chunks::leads_with;
use crate::analyzer::finding::Log;
use crate::analyzer::timeline::Sample;
use crate::wire::Sack;

/// The usual SACK timer (RFC 9260 section 6.2), give or take its tick and the error of the round trip.
const SACK_TIMER: Range<Duration> = Duration::from_millis(185)..Duration::from_millis(215);

/// The chunks that one cumulative acknowledgement is the first to cover.
struct Covered {
    oldest: Sent,
    newest: Sent,
    chunks: u32,
    packets: u32,
    has_repeat: bool,
}

impl Covered {
    /// A receiver acknowledges every second packet at once, and waits after the others.
    fn wait(&self, answer: &Datagram<'_>, rtt: Option<Duration>) -> Wait {
        let waited: Duration = answer.at.since(self.newest.at);
        let is_by_timer: bool = fits_timer(answer.at.since(self.oldest.at), rtt);
        let is_second: bool = self.packets.is_multiple_of(2) && !is_by_timer;
        if self.newest.immediate || (is_second && is_lone_sack(answer)) {
            Wait::Prompt(waited)
        } else {
            Wait::Doubtful(waited)
        }
    }
}

fn fits_timer(waited: Duration, rtt: Option<Duration>) -> bool {
    SACK_TIMER.contains(&waited.saturating_sub(rtt.unwrap_or_default()))
}

/// Not one that waited for data to travel with, nor a SHUTDOWN.
fn is_lone_sack(answer: &Datagram<'_>) -> bool {
    !leads_with(answer.bytes, |it| {
        it.is_data() || it.raw.kind == kind::SHUTDOWN
    })
}

impl Side {
    /// Hears a SACK from the peer.
    pub(in crate::analyzer::association) fn acknowledge(
        &mut self,
        sack: &Sack<'_>,
        datagram: &Datagram<'_>,
        peer: &Self,
        shared: &mut Shared,
        log: &mut Log,
    ) {
        let at: Moment = datagram.at;
        // Every copy is reported as a duplicate, which says nothing of the retransmissions.
        if !self.redundancy.is_shown() {
            self.hear_duplicates(sack, datagram);
        }
        if !self.acknowledge_up_to(sack.cumulative, datagram, peer, shared, log) {
            return;
        }
        self.abandoned.note_gaps(sack);
        let highest = sack.gaps().map(|gap| gap.end).max();
        let highest: Option<Tsn> = highest.map(|end| sack.cumulative + end.into());
        if std::mem::replace(&mut self.highest_reported, highest) < highest
            && let Some(sent) = highest.and_then(|tsn| self.outstanding.get(tsn))
            && !sent.wandered
        {
            let path: &mut OneWayPath = &mut self.paths[usize::from(sent.path)];
            path.health.chunk_arrived(&sent, at, log);
            // Not every stack reports a gap that it has reported before at once.
            if !sent.repeated && !fits_timer(at.since(sent.at), path.round_trip.smoothed()) {
                path.sample(Wait::Prompt(at.since(sent.at)), datagram, shared);
            }
        }
        let route = self.data_route().unwrap_or(datagram.route.reversed());
        self.window.offer(sack.window, at, route, log);
        if shared.timeline.is_some() && self.first_tsn.is_some() {
            let sample: Sample = Sample::Sack {
                cumulative: self.number(sack.cumulative),
                highest: highest.map(|tsn| self.number(tsn)),
                window: sack.window,
            };
            self.paths[self.steering.current.unwrap_or(0)].plot(sample, at, shared);
        }
    }

    fn hear_duplicates(&mut self, sack: &Sack<'_>, answer: &Datagram<'_>) {
        self.needless.hear(sack, |tsn| {
            let Some(path) = self.last_loss.map(|it| &mut self.paths[it]) else {
                return;
            };
            let timeout: Option<(Tsn, Moment)> = self.last_timeout.take_if(|it| it.0 == tsn);
            path.health.reported_duplicate(timeout.is_some());
            // The original's SACK was overdue, and this is the first to come.
            let due: Duration = MAX_SACK_DELAY + path.round_trip.smoothed().unwrap_or_default() * 2;
            if let Some((_, sent)) = timeout
                && self
                    .outstanding
                    .get(tsn)
                    .is_some_and(|it| it.at.since(sent) > due)
                && answer.route == path.route.reversed()
            {
                path.health.answer_lost(sent, answer.at);
            }
        });
    }

    /// `false` if a later acknowledgement has overtaken this one.
    pub(in crate::analyzer::association) fn acknowledge_up_to(
        &mut self,
        cumulative: Tsn,
        datagram: &Datagram<'_>,
        peer: &Self,
        shared: &mut Shared,
        log: &mut Log,
    ) -> bool {
        let before: Option<Tsn> = self.outstanding.cumulative();
        if !self.outstanding.advance(cumulative) {
            return false;
        }
        let at: Moment = datagram.at;
        self.last_answer = Some((at, datagram.route));
        let held_up: bool = (self.abandoned).acknowledge(cumulative, at, &mut self.paths, log);
        let gap_end: Option<Sent> = (self.highest_reported).and_then(|it| self.outstanding.get(it));
        if let Some(newest) = self.outstanding.get(cumulative).filter(|it| !it.wandered) {
            self.follow_answer(newest.path.into(), newest.at, datagram, peer);
        }
        let covered: Option<Covered> = self.take_acknowledged(at, log);
        self.outstanding.rest(&mut shared.allowance);
        self.count_unseen(
            before,
            cumulative,
            covered.as_ref().map_or(0, |it| it.chunks),
        );
        let Some(covered) = covered else {
            return true;
        };
        let Covered { oldest, newest, .. } = covered;
        // A first transmission has filled a hole, which the peer reports at once.
        if let Some(gap_end) = gap_end.filter(|it| !it.wandered && it.at > oldest.at)
            && before == Some(oldest.tsn - 1)
            && !oldest.repeated
            && !held_up
        {
            let path: &mut OneWayPath = &mut self.paths[usize::from(oldest.path)];
            if gap_end.path == oldest.path {
                path.disorder.add(at, false);
            } else {
                path.sample(Wait::Prompt(at.since(oldest.at)), datagram, shared);
            }
        }
        // Karn's rule; and what waited behind a gap or an abandoned chunk arrived long ago.
        let is_timeable: bool = self.highest_reported.is_none() && !held_up && !covered.has_repeat;
        if is_timeable && newest.tsn == cumulative {
            if covered.packets == 1 {
                self.needless.lone_sack(at.since(newest.at));
            }
            let path: &mut OneWayPath = &mut self.paths[usize::from(newest.path)];
            path.sample(
                covered.wait(datagram, path.round_trip.smoothed()),
                datagram,
                shared,
            );
        }
        true
    }

    /// The answer to a heartbeat may come back on another path. `false` if the capture has neither
    /// that heartbeat nor anything else that came the way which is answered.
    pub(in crate::analyzer::association) fn heartbeat_answered(
        &mut self,
        info: &[u8],
        answer: &Datagram<'_>,
        peer: &Self,
        shared: &mut Shared,
        log: &mut Log,
    ) -> bool {
        let mut paths = self.paths.iter().enumerate();
        let asked: Option<(usize, Moment)> =
            paths.find_map(|(index, path)| Some((index, path.health.heartbeat().sent_at(info)?)));
        let facing = || (self.paths.iter()).position(|it| it.route == answer.route.reversed());
        let Some(path) = asked.map(|(path, _)| path).or_else(facing) else {
            return false;
        };
        if let Some((_, sent)) = asked {
            self.follow_answer(path, sent, answer, peer);
        }
        if self.steering.has_left(path) {
            self.steering.judge(answer.at, &mut self.paths, peer, log);
        }
        self.paths[path].heartbeat_answered(info, answer, shared, log);
        true
    }

    #[inline]
    fn follow_answer(&mut self, path: usize, sent: Moment, answer: &Datagram<'_>, peer: &Self) {
        let path: &mut OneWayPath = &mut self.paths[path];
        // A sender of copies is answered wherever one arrives first.
        if answer.route != path.route.reversed()
            && !self.redundancy.is_shown()
            && let Some(back) = peer.path(path.route.reversed())
            && sent > back.last
            && back.counters.sacks > 0
        {
            (path.health).answered_elsewhere(answer, is_lone_sack(answer), back.last);
        }
    }

    fn take_acknowledged(&mut self, at: Moment, log: &mut Log) -> Option<Covered> {
        let mut covered: Option<Covered> = None;
        while let Some(sent) = self.outstanding.pop_acknowledged() {
            if !sent.wandered {
                self.paths[usize::from(sent.path)]
                    .health
                    .chunk_arrived(&sent, at, log);
            }
            let it: &mut Covered = covered.get_or_insert(Covered {
                oldest: sent,
                newest: sent,
                chunks: 0,
                packets: 1,
                has_repeat: false,
            });
            it.chunks += 1;
            it.packets += u32::from(sent.at != it.newest.at);
            it.has_repeat |= sent.repeated;
            it.newest = sent;
        }
        covered
    }

    /// What was sent before the capture began is not missed.
    fn count_unseen(&mut self, before: Option<Tsn>, cumulative: Tsn, seen: u32) {
        if let (Some(before), Some(first)) = (before, self.first_tsn)
            && self.outstanding.is_whole()
            && cumulative >= first
        {
            let span: u32 = (cumulative - before).min((cumulative - first).saturating_add(1));
            self.unseen_chunks += u64::from(span.saturating_sub(seen));
        }
    }
}
