//! Signs that a path still delivers, while the opposite direction of it is dead.

use std::time::Duration;

use sctp_common::Tsn;

use crate::analyzer::capture::Moment;
use crate::analyzer::finding::{Event, Sign};

/// Answers by another path, and the time that they must span.
const DETOURS: u32 = 4;
const LASTING: Duration = Duration::from_millis(250);
const PASSING: Duration = Duration::from_secs(1);
/// Times that one chunk comes again after its acknowledgement.
const REPEATS: u32 = 3;

/// Nothing comes back on the path, and the answers take another.
struct Detour {
    /// When the last packet came back.
    since: Moment,
    first: Moment,
    last: Moment,
    answers: u32,
    /// A timer ran out, or an answer that travelled alone went elsewhere. One that travels with
    /// DATA goes wherever that does, so it may only show a new primary path.
    is_forced: bool,
}

/// Acknowledgements pass the capture, and the sender does not hear them.
struct Unheard {
    since: Moment,
    tsn: Tsn,
    repeats: u32,
    last: Moment,
    /// Between the last two repeats.
    interval: Duration,
    /// When new data first came after the last repeat.
    moved_on: Option<Moment>,
    /// Its sender has sent new data and then the old again, so new data proves nothing at once.
    sends_regardless: bool,
}

#[derive(Default)]
pub struct WayBack {
    detour: Option<Detour>,
    unheard: Option<Unheard>,
    /// The end of the latest detour that was a fault.
    dead_until: Moment,
}

impl WayBack {
    /// What was sent after `last_back` has been answered by another path.
    pub fn answered_elsewhere(&mut self, last_back: Moment, at: Moment, is_forced: bool) {
        let detour: &mut Detour = self.detour.get_or_insert(Detour {
            since: last_back,
            first: at,
            last: at,
            answers: 0,
            is_forced,
        });
        (detour.last, detour.answers) = (at, detour.answers.saturating_add(1));
    }

    /// A packet has come back on the path.
    pub fn heard(&mut self, at: Moment) -> Option<(Moment, Event)> {
        let detour: Detour = self.detour.take()?;
        (detour.is_forced && detour.spans(PASSING)).then(|| {
            self.dead_until = at;
            event(detour.since, at, true, Sign::AnswersElsewhere)
        })
    }

    /// A chunk has come again that was acknowledged on the way back, last at `answered`.
    pub fn repeated(&mut self, tsn: Tsn, at: Moment, answered: Moment) -> Option<(Moment, Event)> {
        let mut ended: Option<(Moment, Event)> = None;
        match &mut self.unheard {
            Some(it) if tsn == it.tsn => {
                // If the last repeat drew no answer, this direction may be dead too.
                it.repeats = if answered > it.last {
                    it.repeats + 1
                } else {
                    1
                };
                it.sends_regardless |= it.moved_on.take().is_some();
                (it.interval, it.last) = (at.since(it.last), at);
            }
            Some(it) if tsn < it.tsn && it.repeats < REPEATS => (it.tsn, it.repeats) = (tsn, 1),
            Some(it) if it.moved_on.is_none() => {}
            _ => {
                ended = self.end_unheard();
                self.unheard = Some(Unheard {
                    since: at,
                    tsn,
                    repeats: 1,
                    last: at,
                    interval: Duration::ZERO,
                    moved_on: None,
                    sends_regardless: false,
                });
            }
        }
        ended
    }

    /// New data has come, which a sender that hears nothing soon has no window for.
    #[inline]
    pub fn moved_on(&mut self, at: Moment) -> Option<(Moment, Event)> {
        self.unheard.as_mut()?.moved_on.get_or_insert(at);
        self.end_if_heard(at)
    }

    /// Whether the sender has repeated `tsn` after its acknowledgement before.
    pub fn has_repeated(&self, tsn: Tsn) -> bool {
        self.unheard.as_ref().is_some_and(|it| it.tsn == tsn)
    }

    /// Whether the sender may still be without its acknowledgements.
    pub fn is_unheard(&self, now: Moment) -> bool {
        self.unheard.as_ref().is_some_and(|it| !it.is_over(now))
    }

    pub fn is_on_detour(&self) -> bool {
        self.detour.is_some()
    }

    /// Answers go elsewhere for long, but perhaps by choice.
    pub fn is_unused(&self) -> bool {
        self.detour.as_ref().is_some_and(|it| it.spans(LASTING))
    }

    pub fn is_dead(&self) -> bool {
        (self.detour.as_ref()).is_some_and(|it| it.is_forced && it.spans(LASTING))
            || (self.unheard.as_ref()).is_some_and(|it| it.repeats >= REPEATS)
    }

    pub fn was_dead_after(&self, moment: Moment) -> bool {
        self.is_dead() || self.dead_until > moment
    }

    pub fn finish(&mut self, end: Moment) -> Option<(Moment, Event)> {
        if let Some(ended) = self.end_if_heard(end) {
            return Some(ended);
        }
        match (&self.detour, &self.unheard) {
            _ if !self.is_dead() => None,
            (Some(it), _) => Some(event(it.since, end, false, Sign::AnswersElsewhere)),
            (_, it) => Some(event(it.as_ref()?.since, end, false, Sign::AnswersUnheard)),
        }
    }

    fn end_if_heard(&mut self, now: Moment) -> Option<(Moment, Event)> {
        let unheard: &Unheard = self.unheard.as_ref()?;
        if unheard.repeats < REPEATS || !unheard.is_over(now) {
            return None;
        }
        self.end_unheard()
    }

    fn end_unheard(&mut self) -> Option<(Moment, Event)> {
        let unheard: Unheard = self.unheard.take().filter(|it| it.repeats >= REPEATS)?;
        Some(event(
            unheard.since,
            unheard.moved_on?,
            true,
            Sign::AnswersUnheard,
        ))
    }
}

impl Unheard {
    /// A timer that doubles would have run out again.
    fn is_over(&self, now: Moment) -> bool {
        let is_overdue: bool = now.since(self.last) > self.interval * 5 / 2;
        self.moved_on.is_some() && (is_overdue || !self.sends_regardless)
    }
}

impl Detour {
    fn spans(&self, time: Duration) -> bool {
        self.answers >= DETOURS && self.last.since(self.first) >= time
    }
}

fn event(since: Moment, until: Moment, recovered: bool, sign: Sign) -> (Moment, Event) {
    let lasted: Duration = until.since(since);
    let event: Event = Event::OneWay {
        lasted,
        recovered,
        sign,
    };
    (since, event)
}
