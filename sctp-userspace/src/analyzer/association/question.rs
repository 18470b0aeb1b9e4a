//! A control chunk that its sender repeats until it is answered.

use std::time::Duration;

use super::OneWayPath;
use crate::analyzer::capture::{Datagram, Moment};
use crate::analyzer::finding::{Ask, Event, Log};

/// Until then the answer may be on its way, however often the chunk was sent.
const PATIENCE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy)]
pub struct Question {
    since: Moment,
    times: u32,
    /// Of its latest packet.
    at: Moment,
    size: u32,
    path: u8,
    /// It was sent on several paths, so an answer speaks for none of them.
    wandered: bool,
}

impl Question {
    /// Notes that it was sent, for the first time if `question` is empty.
    pub fn ask(question: &mut Option<Self>, path: usize, datagram: &Datagram<'_>) {
        let first: Self = Self {
            since: datagram.at,
            times: 1,
            at: datagram.at,
            size: datagram.size,
            path: path as u8,
            wandered: false,
        };
        *question = Some(question.map_or(first, |earlier| Self {
            since: earlier.since,
            times: (earlier.times).saturating_add((earlier.at != first.at).into()),
            wandered: earlier.wandered || earlier.path != first.path,
            ..first
        }));
    }

    /// What is left of it after an answer to some of its earlier packets.
    pub fn renewed(self) -> Self {
        Self {
            since: self.at,
            times: 1,
            ..self
        }
    }

    /// The answer shows that the path works.
    pub fn answered(self, at: Moment, paths: &mut [OneWayPath], log: &mut Log) {
        if !self.wandered {
            paths[usize::from(self.path)]
                .health
                .arrived(self.at, self.size, at, log);
        }
    }

    /// Reports it if it was still being repeated at the end.
    pub fn finish(self, ask: Ask, end: Moment, paths: &[OneWayPath], log: &mut Log) {
        let (times, waited): (u32, Duration) = (self.times, end.since(self.since));
        if times > 1 && waited > PATIENCE {
            let event: Event = Event::Unanswered { ask, times, waited };
            log.add(self.since, paths[usize::from(self.path)].route, event);
        }
    }
}
