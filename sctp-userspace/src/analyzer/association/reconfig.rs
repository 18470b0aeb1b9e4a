//! One end's requests to reset or add streams, and their responses (RFC 6525).

use serde::Serialize;

use super::OneWayPath;
use super::question::Question;
use crate::analyzer::capture::{Datagram, Moment};
use crate::analyzer::finding::{Ask, Event, Log, StreamChange};
use crate::observer::is_after;
use crate::wire::reconfig::{NextTsns, Outcome, Request, Response};

/// Two may be outstanding. The others are kept to know their late copies.
const MAX_REQUESTS: usize = 4;

/// The requests that succeeded. One about incoming streams counts for the peer, whose own request
/// carries it out.
#[derive(Clone, Copy, Default, Serialize)]
pub struct StreamCounts {
    pub stream_resets: u64,
    pub association_resets: u64,
    pub streams_added: u64,
}

struct Entry {
    number: u32,
    change: StreamChange,
    /// Empty while the peer is known to be at work on it.
    question: Option<Question>,
    settled: bool,
}

#[derive(Default)]
pub struct Reconfig {
    counts: StreamCounts,
    requests: Vec<Entry>,
    /// The number of the latest SSN/TSN reset that was performed.
    last_reset: Option<u32>,
}

impl Reconfig {
    pub fn counts(&self) -> StreamCounts {
        self.counts
    }

    pub fn forget_counts(&mut self) {
        self.counts = StreamCounts::default();
    }

    /// Returns whether it is seen for the first time.
    pub fn request(
        &mut self,
        number: u32,
        request: &Request,
        path: usize,
        datagram: &Datagram<'_>,
    ) -> bool {
        let new: bool = self.requests.iter().all(|it| it.number != number);
        if new {
            if self.requests.len() == MAX_REQUESTS {
                self.requests.remove(0);
            }
            self.requests.push(Entry {
                number,
                change: StreamChange::from(request),
                question: None,
                settled: false,
            });
        }
        if let Some(entry) = self.unsettled().find(|it| it.number == number) {
            Question::ask(&mut entry.question, path, datagram);
        }
        new
    }

    /// The peer grants a request about incoming streams by making one of its own
    /// (RFC 6525 sections 5.2.3 and 5.2.6).
    pub fn hear_peers_request(&mut self, request: &Request) {
        for entry in self.unsettled() {
            entry.settled = match (entry.change, request) {
                (StreamChange::ResetIncoming, Request::ResetOutgoing { answers, .. }) => {
                    *answers == entry.number
                }
                (StreamChange::AddIncoming(_), Request::AddOutgoing(_)) => true,
                _ => false,
            };
        }
    }

    /// Returns the new TSNs, unless they have been returned before.
    pub fn respond(
        &mut self,
        response: Response,
        datagram: &Datagram<'_>,
        paths: &mut [OneWayPath],
        log: &mut Log,
    ) -> Option<NextTsns> {
        let (number, outcome): (u32, Outcome) = (response.number, response.outcome);
        let entry: Option<&mut Entry> = self.unsettled().find(|it| it.number == number);
        if let Some(entry) = entry {
            if let Some(question) = entry.question.take() {
                question.answered(datagram.at, paths, log);
            }
            entry.settled = outcome != Outcome::IN_PROGRESS;
            match (entry.change, outcome.is_success()) {
                (StreamChange::ResetOutgoing, true) => self.counts.stream_resets += 1,
                (StreamChange::AddOutgoing(count), true) => {
                    self.counts.streams_added += u64::from(count);
                }
                (change, false) if outcome != Outcome::IN_PROGRESS => {
                    refuse(change, reason(outcome), datagram, log);
                }
                _ => {}
            }
        }
        // The response says all, so its request need not be in the capture.
        let next: NextTsns = response.next_tsns?;
        if !outcome.is_success() || self.last_reset.is_some_and(|it| !is_after(number, it)) {
            return None;
        }
        self.last_reset = Some(number);
        self.counts.association_resets += 1;
        Some(next)
    }

    /// The peer does not know RE-CONFIG.
    pub fn unrecognized(&mut self, datagram: &Datagram<'_>, log: &mut Log) {
        for entry in self.unsettled() {
            entry.settled = true;
            refuse(entry.change, "unrecognized chunk type", datagram, log);
        }
    }

    pub fn finish(&self, end: Moment, paths: &[OneWayPath], log: &mut Log) {
        for entry in self.requests.iter().filter(|it| !it.settled) {
            if let Some(question) = entry.question {
                question.finish(Ask::Streams(entry.change), end, paths, log);
            }
        }
    }

    fn unsettled(&mut self) -> impl Iterator<Item = &mut Entry> {
        self.requests.iter_mut().filter(|it| !it.settled)
    }
}

fn refuse(change: StreamChange, reason: &'static str, answer: &Datagram<'_>, log: &mut Log) {
    log.add(answer.at, answer.route, Event::Denied { change, reason });
}

/// RFC 6525 section 4.4
fn reason(outcome: Outcome) -> &'static str {
    match outcome {
        Outcome::DENIED => "denied",
        Outcome::WRONG_SSN => "wrong SSN",
        Outcome::BUSY => "another request is in progress",
        Outcome::BAD_NUMBER => "bad sequence number",
        _ => "unknown result",
    }
}
