//! The peer's requests, and what they were answered (RFC 6525 section 5.2.1).

use sctp_common::Tsn;

use crate::protocol::sender::BarrierId;
use crate::wire::StreamId;
use crate::wire::reconfig::{Outcome, Response};

/// A request that was accepted and cannot be carried out yet.
#[derive(Debug)]
pub enum Deferred {
    /// Until the cumulative TSN reaches `last_tsn`. The streams are sorted.
    Streams {
        last_tsn: Tsn,
        streams: Vec<StreamId>,
    },
    /// Until all that we have begun to send is acknowledged.
    Association(BarrierId),
}

#[derive(Debug)]
pub struct Responses {
    expected: u32,
    /// A chunk may hold two requests, and be repeated.
    recent: [Option<Response>; 2],
    /// With its number.
    pub deferred: Option<(u32, Deferred)>,
}

impl Responses {
    pub fn new(peer_initial_tsn: Tsn) -> Self {
        Self {
            expected: peer_initial_tsn.0,
            recent: [None; 2],
            deferred: None,
        }
    }

    pub fn last_number(&self) -> u32 {
        self.expected.wrapping_sub(1)
    }

    /// The answer to any request but the next one.
    pub fn replay(&self, number: u32) -> Option<Response> {
        if number == self.expected {
            return None;
        }
        let earlier = self.recent.iter().flatten().find(|it| it.number == number);
        Some(earlier.copied().unwrap_or(Response {
            number,
            outcome: Outcome::BAD_NUMBER,
            next_tsns: None,
        }))
    }

    /// Takes the answer to the next request, or the final one to a deferred request.
    pub fn record(&mut self, response: Response) {
        if response.number == self.expected {
            self.expected = self.expected.wrapping_add(1);
            self.recent = [self.recent[1], Some(response)];
        }
        for earlier in self.recent.iter_mut().flatten() {
            if earlier.number == response.number {
                *earlier = response;
            }
        }
    }
}
