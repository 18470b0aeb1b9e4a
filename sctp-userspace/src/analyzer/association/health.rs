//! Whether one direction of a path delivers, and which fault accounts for what it loses.

use std::time::Duration;

use super::black_hole::{BlackHole, is_small};
use super::loss::{Cause, Loss};
use super::outstanding::Sent;
use super::probe::{Heartbeat, Probe};
use super::silence::Silence;
use super::way_back::WayBack;
use crate::analyzer::capture::{Datagram, IcmpError, IcmpKind, Moment, Route};
use crate::analyzer::finding::{Event, Log};
use crate::protocol::PathState;

/// Where a method takes `back`, that is the other direction of the same path.
pub struct Health {
    route: Route,
    loss: Loss,
    silence: Silence,
    black_hole: BlackHole,
    way_back: WayBack,
    heartbeat: Heartbeat,
    /// When the latest packet that is known to have arrived was sent.
    confirmed: Moment,
    last_sack: Moment,
    /// When the latest chunk that gap reports called missing was sent, and sent again.
    missing: Option<(Moment, Moment)>,
    /// One of its addresses has been deleted, so silence is no fault.
    is_deleted: bool,
    /// The way back works but is not in the capture, so a heartbeat's answer cannot show.
    is_half_seen: bool,
}

impl Health {
    pub(super) fn new(route: Route) -> Self {
        Self {
            route,
            loss: Loss::default(),
            silence: Silence::default(),
            black_hole: BlackHole::default(),
            way_back: WayBack::default(),
            heartbeat: Heartbeat::default(),
            confirmed: Moment::default(),
            last_sack: Moment::default(),
            missing: None,
            is_deleted: false,
            is_half_seen: false,
        }
    }

    pub fn state(&self) -> PathState {
        if self.way_back.is_dead() {
            return PathState::Inactive;
        }
        self.silence.state()
    }

    pub fn has_delivered(&self) -> bool {
        self.confirmed != Moment::default()
    }

    pub fn is_deleted(&self) -> bool {
        self.is_deleted
    }

    pub fn loss(&self) -> &Loss {
        &self.loss
    }

    pub(super) fn confirmed(&self) -> Moment {
        self.confirmed
    }

    pub(super) fn way_back(&self) -> &WayBack {
        &self.way_back
    }

    pub(super) fn heartbeat(&self) -> &Heartbeat {
        &self.heartbeat
    }

    pub(super) fn is_silent(&self, now: Moment) -> bool {
        self.silence.has_begun() || self.heartbeat.lost(now).is_some()
    }

    /// Whether the last things sent here were lost.
    pub(super) fn has_failed(&self, back: Option<&Self>, now: Moment) -> bool {
        let last_sack: Moment = back.map(|it| it.last_sack).unwrap_or_default();
        let lost = |(sent, noticed)| sent > self.confirmed && noticed > last_sack;
        self.is_silent(now)
            || back.is_some_and(|it| it.is_silent(now))
            || self.missing.is_some_and(lost)
    }

    pub(super) fn round_trip_measured(&mut self, smoothed: Option<Duration>) {
        self.heartbeat.expect_answers_after(smoothed);
    }

    pub(super) fn sack_sent(&mut self, at: Moment) {
        self.last_sack = at;
    }

    #[inline]
    pub(super) fn new_data_sent(&mut self, at: Moment, log: &mut Log) {
        if let Some((since, event)) = self.way_back.moved_on(at) {
            self.loss.excuse(at);
            log.add(since, self.route.reversed(), event);
        }
    }

    pub(super) fn heartbeat_sent(
        &mut self,
        info: &[u8],
        datagram: &Datagram<'_>,
        back: Option<&Self>,
    ) {
        if !self.is_deleted
            && !self.is_half_seen
            && let Some(unanswered) = self.heartbeat.send(info, datagram)
        {
            self.loss.probe(unanswered, datagram.at);
            (self.silence).strike(unanswered, datagram.at, confirmed(back));
            self.silence.note_small_packet();
        }
    }

    /// Returns the heartbeat, if it is the latest.
    pub(super) fn heartbeat_answered(
        &mut self,
        info: &[u8],
        at: Moment,
        log: &mut Log,
    ) -> Option<Probe> {
        let answered: Option<Probe> = self.heartbeat.answered(info);
        match answered {
            Some(probe) => self.arrived(probe.at, probe.size, at, log),
            None => self.loss.withdraw_probe(),
        }
        self.end_silence(at, log);
        answered
    }

    /// It has carried the answer to a heartbeat that came by a way which the capture misses.
    pub(super) fn answered_unseen_heartbeat(&mut self, now: Moment) {
        self.heartbeat.give_up();
        if !std::mem::replace(&mut self.is_half_seen, true) {
            self.acquit(now);
        }
    }

    pub(super) fn handshake_repeated(&mut self, earlier: Moment, at: Moment) {
        self.loss.probe(earlier, at);
    }

    pub(super) fn chunk_lost(&mut self, sent: Moment, at: Moment, cause: Cause) {
        self.loss.chunk(sent, at, cause);
    }

    pub(super) fn chunk_repeated(&mut self, earlier: &Sent, at: Moment, cause: Cause) {
        self.black_hole.repeated(earlier);
        self.loss.chunk(earlier.at, at, cause);
    }

    /// A SACK for what was sent at `sent` did not reach the sender.
    pub(super) fn answer_lost(&mut self, sent: Moment, at: Moment) {
        self.loss.answer(sent, at);
    }

    pub(super) fn reported_missing(&mut self, sent: Moment, at: Moment) {
        self.missing = self.missing.max(Some((sent, at)));
    }

    /// The oldest outstanding chunk was sent again.
    pub(super) fn oldest_repeated(
        &mut self,
        earlier: &Sent,
        timed_out: bool,
        at: Moment,
        back: Option<&Self>,
    ) {
        if self.is_deleted {
            return;
        }
        self.black_hole.lost(earlier);
        if timed_out && self.silence.is_new_round(earlier.at) {
            self.silence.strike(earlier.at, at, confirmed(back));
            if is_small(earlier) {
                self.silence.note_small_packet();
            }
        }
    }

    /// A chunk has come again, though its acknowledgement passed on the way back at `answered`.
    pub(super) fn answer_unheard(&mut self, sent: &Sent, answered: Moment, log: &mut Log) {
        if let Some((since, event)) = self.way_back.repeated(sent.tsn, sent.at, answered) {
            log.add(since, self.route.reversed(), event);
        }
    }

    /// The peer has a chunk twice that was taken for lost.
    pub(super) fn reported_duplicate(&mut self, timed_out: bool) {
        self.loss.withdraw_chunk(timed_out);
    }

    /// A chunk that was taken for lost has arrived here.
    pub(super) fn only_slow(&mut self) {
        self.missing = None;
        self.loss.withdraw_chunk(false);
    }

    pub(super) fn chunk_arrived(&mut self, sent: &Sent, at: Moment, log: &mut Log) {
        if sent.repeated {
            self.black_hole.repeat_arrived(sent);
        }
        self.arrived(sent.at, sent.size, at, log);
    }

    pub(super) fn arrived(&mut self, sent: Moment, size: u32, at: Moment, log: &mut Log) {
        self.confirmed = self.confirmed.max(sent);
        if let Some(lost) = self.heartbeat.lost(at).filter(|&it| it < sent) {
            self.heartbeat.give_up();
            self.loss.probe(lost, lost);
        }
        if let Some((since, event)) = self.black_hole.arrived(sent, size) {
            log.add(since, self.route, event);
            self.loss.excuse(at);
        }
        if self.silence.is_broken_by(sent) {
            self.end_silence(at, log);
        }
        // While a fault is in doubt, so is the cause of the losses.
        if !self.black_hole.is_suspected()
            && !self.way_back.is_on_detour()
            && !self.way_back.is_unheard(at)
        {
            self.loss.delivered(sent);
        }
    }

    /// A packet has come in the opposite direction.
    #[inline]
    pub(super) fn hear_back(&mut self, at: Moment, log: &mut Log) {
        self.is_half_seen = false;
        if let Some((since, event)) = self.way_back.heard(at) {
            self.loss.excuse(at);
            log.add(since, self.route.reversed(), event);
        }
    }

    /// `answer` has come by another way than `back`, which last carried a packet at `last_back`.
    pub(super) fn answered_elsewhere(
        &mut self,
        answer: &Datagram<'_>,
        is_alone: bool,
        last_back: Moment,
    ) {
        // An answer to the right address is in order, whichever source it has.
        let is_detour: bool = answer.route.destination != self.route.source
            || answer.route.source != self.route.destination && self.loss.is_pending();
        if is_detour && !self.is_deleted {
            let is_forced: bool = is_alone || self.loss.is_pending();
            (self.way_back).answered_elsewhere(last_back, answer.at, is_forced);
        }
    }

    pub(super) fn hear_icmp(&mut self, error: IcmpError, at: Moment, log: &mut Log) {
        if matches!(error.kind, IcmpKind::TooBig(_)) && !error.is_about_tunnel {
            self.black_hole.announce();
        }
        if !matches!(error.kind, IcmpKind::Redirect | IcmpKind::SourceQuench) {
            self.loss.excuse(at);
        }
        log.add(at, self.route, Event::Icmp(error));
    }

    /// That finding accounts for its latest losses.
    pub(super) fn failed_over(&mut self, now: Moment) {
        self.loss.excuse(now);
    }

    /// What was wrong with it until now is still reported.
    pub(super) fn delete(&mut self, at: Moment, log: &mut Log) {
        self.log_lasting_faults(at, log);
        self.loss.excuse(at);
        self.heartbeat.give_up();
        (self.silence, self.black_hole, self.way_back) = Default::default();
        self.is_deleted = true;
    }

    /// Its address is back, or the peer refused to delete it.
    pub(super) fn restore(&mut self) {
        self.is_deleted = false;
    }

    /// What looked like its losses was none.
    pub(super) fn acquit(&mut self, now: Moment) {
        (self.loss, self.silence, self.black_hole) = Default::default();
        self.loss.excuse(now);
    }

    pub(super) fn forget_probes(&mut self) {
        self.loss.forget_probes();
    }

    pub(super) fn forget_counts(&mut self) {
        self.loss = Loss::default();
    }

    /// For a capture that holds both directions of the association.
    pub(super) fn finish(&mut self, end: Moment, back: Option<&Self>, log: &mut Log) {
        self.silence.hear_of_way_back(confirmed(back));
        if let Some(lost) = self.heartbeat.lost(end) {
            self.loss.probe(lost, lost);
            self.silence.strike(lost, end, Moment::default());
        }
        self.log_lasting_faults(end, log);
    }

    /// The path carried `chunks` in `packets`.
    pub(super) fn log_losses(&mut self, chunks: u64, packets: u64, log: &mut Log) {
        if let Some((first, last, event)) = self.loss.finish(chunks, packets) {
            log.add_spell(first, last, self.route, event);
        }
    }

    fn end_silence(&mut self, at: Moment, log: &mut Log) {
        let silence: Silence = std::mem::take(&mut self.silence);
        if let Some((since, event)) = silence.event(at, true)
            && (silence.has_small_packet() || !self.black_hole.is_proven())
        {
            log.add(since, self.route, event);
            self.loss.excuse(at);
        }
    }

    fn log_lasting_faults(&mut self, end: Moment, log: &mut Log) {
        let black_hole: Option<(Moment, Event)> =
            self.black_hole.verdict(self.heartbeat.lost(end).is_some());
        let is_explained: bool = black_hole.is_some() && !self.silence.has_small_packet();
        let silence: Option<(Moment, Event)> = self.silence.event(end, false);
        let faults: [(Route, Option<(Moment, Event)>); 3] = [
            (self.route, black_hole),
            (self.route, silence.filter(|_| !is_explained)),
            (self.route.reversed(), self.way_back.finish(end)),
        ];
        for (route, fault) in faults {
            if let Some((since, event)) = fault {
                log.add(since, route, event);
                self.loss.excuse(end);
            }
        }
    }
}

fn confirmed(health: Option<&Health>) -> Moment {
    health.map(Health::confirmed).unwrap_or_default()
}
