//! What was lost on a path, apart from what an outage or another finding explains.

use crate::analyzer::capture::Moment;
use crate::analyzer::finding::{Event, Losses};

/// A sender that probes for bandwidth overflows a queue less often than once in this many packets.
const PROBING_PACKETS: u64 = 200;
const FEW_EPISODES: u64 = 5;

/// Why a chunk was sent again.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    Timeout,
    /// Its sender had filled a queue with its own data, as congestion control does.
    Overflow,
    Unknown,
}

#[derive(Clone, Copy, Default)]
struct Tally {
    losses: Losses,
    /// When the first and the last were noticed.
    span: Option<(Moment, Moment)>,
}

#[derive(Default)]
pub struct Loss {
    /// Since the path last delivered, which may yet turn out to be an outage.
    pending: Tally,
    settled: Tally,
    excused_until: Moment,
    /// Round trips with a loss; when the latest began, and its chunks.
    episodes: u64,
    episode: (Moment, u64),
}

impl Loss {
    pub fn chunk(&mut self, sent: Moment, noticed: Moment, cause: Cause) {
        if sent > self.episode.0 || self.episode.1 == 0 {
            (self.episodes, self.episode) = (self.episodes + 1, (noticed, 0));
        }
        self.episode.1 += 1;
        if let Some(losses) = self.pending_for(sent, noticed) {
            losses.chunks += 1;
            losses.timeouts += u64::from(cause == Cause::Timeout);
            losses.overflows += u64::from(cause == Cause::Overflow);
        }
    }

    /// A heartbeat or a step of the handshake.
    pub fn probe(&mut self, sent: Moment, noticed: Moment) {
        if let Some(losses) = self.pending_for(sent, noticed) {
            losses.probes += 1;
        }
    }

    /// A SACK, on the way back.
    pub fn answer(&mut self, sent: Moment, noticed: Moment) {
        if let Some(losses) = self.pending_for(sent, noticed) {
            losses.answers += 1;
        }
    }

    /// The capture has only this direction, so no answer could show.
    pub fn forget_probes(&mut self) {
        (self.pending.losses.probes, self.settled.losses.probes) = (0, 0);
    }

    /// The peer had that chunk after all.
    pub fn withdraw_chunk(&mut self, timed_out: bool) {
        self.episodes -= u64::from(self.episode.1 == 1);
        self.episode.1 = self.episode.1.saturating_sub(1);
        let all: [&mut Losses; 2] = [&mut self.pending.losses, &mut self.settled.losses];
        if let Some(losses) = all.into_iter().find(|it| it.chunks > 0) {
            losses.chunks -= 1;
            losses.timeouts = (losses.timeouts.saturating_sub(timed_out.into())).min(losses.chunks);
            losses.overflows = losses.overflows.min(losses.chunks - losses.timeouts);
        }
    }

    /// Its answer was only slow.
    pub fn withdraw_probe(&mut self) {
        self.pending.losses.probes = self.pending.losses.probes.saturating_sub(1);
    }

    pub fn is_pending(&self) -> bool {
        self.pending.span.is_some()
    }

    /// Something that was sent at `sent` has arrived.
    pub fn delivered(&mut self, sent: Moment) {
        if self.pending.span.is_some_and(|(_, last)| sent >= last) {
            self.settle();
        }
    }

    /// Another finding accounts for all that was sent until now and has not been settled.
    pub fn excuse(&mut self, now: Moment) {
        (self.pending, self.excused_until) = (Tally::default(), now);
    }

    pub fn episodes(&self) -> u64 {
        self.episodes
    }

    pub fn overflows(&self) -> u64 {
        self.settled.losses.overflows
    }

    /// The path carried `chunks` in `packets`.
    pub fn finish(&mut self, chunks: u64, packets: u64) -> Option<(Moment, Moment, Event)> {
        self.settle();
        let (first, last): (Moment, Moment) = self.settled.span?;
        let losses: Losses = Losses {
            of_chunks: chunks.max(self.settled.losses.chunks),
            ..self.settled.losses
        };
        let is_probing: bool = losses.overflows * 2 >= losses.chunks
            && self.episodes <= FEW_EPISODES.max(packets / PROBING_PACKETS);
        let is_harmless: bool = (is_probing || losses.chunks <= 1)
            && losses.timeouts + losses.probes + losses.answers == 0;
        (!is_harmless).then_some((first, last, Event::Loss(losses)))
    }

    fn pending_for(&mut self, sent: Moment, noticed: Moment) -> Option<&mut Losses> {
        if sent <= self.excused_until {
            return None;
        }
        self.pending.span.get_or_insert((noticed, noticed)).1 = noticed;
        Some(&mut self.pending.losses)
    }

    fn settle(&mut self) {
        let Tally { losses, span } = std::mem::take(&mut self.pending);
        if let Some((first, last)) =
            span.filter(|_| losses.chunks + losses.probes + losses.answers > 0)
        {
            self.settled.span.get_or_insert((first, last)).1 = last;
            self.settled.losses.add(losses);
        }
    }
}
