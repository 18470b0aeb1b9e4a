//! Stream reconfiguration (RFC 6525). `ask` is the side that makes requests, and `answer` the other.

mod answer;
mod ask;
mod requests;
mod responses;

use sctp_common::Tsn;
use sctp_common::wire::chunk;

pub use self::requests::Reconfiguration;
use self::requests::{InFlight, Requests, Stage};
use self::responses::{Deferred, Responses};
use super::Association;
use super::chunk_timer::Retry;
use crate::protocol::path::{Blocked, Paths, Recipient};
use crate::protocol::{Direction, Env, Event, RequestError};
use crate::time::Timestamp;
use crate::wire::reconfig::{self, NextTsns, Outcome, Parameter, Request, Response};
use crate::wire::{DataHeader, Envelope};

/// Exists from the first request of either side.
#[derive(Debug)]
pub struct Reconfig {
    requests: Requests,
    responses: Responses,
    /// What we have asked the peer to ask for, and so accept whatever the settings say.
    invited_resets: u32,
    invited_streams: u16,
}

impl Reconfig {
    pub fn retry(&mut self) -> &mut Retry {
        &mut self.requests.retry
    }

    pub fn deadline(&self, paths: &Paths) -> Option<Timestamp> {
        self.requests.deadline(paths)
    }

    pub fn cancel(mut self) {
        while let Some(pending) = self.requests.finish() {
            pending.settle(Err(RequestError::Ended));
        }
    }

    /// The last TSN in front of the reset of outgoing streams that is under way.
    pub fn resets_at(&self) -> Option<Tsn> {
        match self.requests.in_flight.as_ref()?.request {
            Request::ResetOutgoing { last_tsn, .. } => Some(last_tsn),
            _ => None,
        }
    }

    pub fn has_requests(&self) -> bool {
        !self.requests.is_empty()
    }

    /// Whether something may be waiting for a SACK.
    pub fn is_at_work(&self) -> bool {
        self.has_requests() || self.responses.deferred.is_some()
    }
}

impl Association {
    fn reconfig(&mut self) -> &mut Reconfig {
        self.reconfig.get_or_insert_with(|| {
            Box::new(Reconfig {
                requests: Requests::new(self.local.initial_tsn),
                responses: Responses::new(self.peer_initial_tsn),
                invited_resets: 0,
                invited_streams: 0,
            })
        })
    }

    pub(super) fn on_reconfig(&mut self, value: &[u8], arrival: &Envelope, env: &mut Env) {
        let mut responses: Vec<u8> = Vec::new();
        for parameter in reconfig::parse(value) {
            match parameter {
                Parameter::Request(number, request) => {
                    let is_association: bool = request == Request::ResetAssociation;
                    let response: Response = self.on_request(number, request);
                    // usrsctp takes this for a refusal, and would miss the new TSNs.
                    let would_mislead: bool = is_association
                        && response.outcome == Outcome::IN_PROGRESS
                        && !self.agreed.far_resets;
                    if !would_mislead {
                        Parameter::Response(response).write(&mut responses);
                    }
                }
                Parameter::Response(response) => self.on_response(response, env.now),
            }
        }
        if !responses.is_empty() {
            self.reply_to.get_or_insert(*arrival);
            self.receiver.sacks.demand();
            let to: Recipient = self.answer_to(arrival, env);
            self.queue(to, chunk::RE_CONFIG, responses);
        }
    }

    /// Carries on with whatever was waiting.
    pub(super) fn advance_reconfig(&mut self, env: &mut Env) -> Result<(), Blocked> {
        if let Some(response) = self.complete_deferred() {
            let (to, mut value): (Recipient, Vec<u8>) = (self.sack_recipient(env), Vec::new());
            Parameter::Response(response).write(&mut value);
            self.send_chunk(to, chunk::RE_CONFIG, &value, env)?;
        }
        if self.sends_data() {
            self.send_request(env)?;
        }
        Ok(())
    }

    /// Whether a chunk may have a number from after a reset that we have yet to carry out. It is
    /// dropped, and comes again.
    pub(super) fn is_premature(&self, header: &DataHeader) -> bool {
        let Some(reconfig) = &self.reconfig else {
            return false;
        };
        if let Some((_, Deferred::Streams { last_tsn, streams })) = &reconfig.responses.deferred
            && header.tsn > *last_tsn
            && (streams.is_empty() || streams.binary_search(&header.stream).is_ok())
        {
            return true;
        }
        // Other stacks go on with their next TSN, so that only their response tells old from new.
        let is_unanswered = |it: &InFlight| {
            it.request == Request::ResetAssociation && it.stage == Stage::Unanswered
        };
        !self.agreed.far_resets
            && header.tsn > self.receiver.highest()
            && (reconfig.requests.in_flight.as_ref()).is_some_and(is_unanswered)
    }

    /// Both directions start again. We have nothing unacknowledged.
    fn renumber(&mut self, outgoing: Tsn, incoming: Tsn) {
        self.sender.renumber(outgoing);
        for path in self.paths.iter_mut() {
            path.cwnd.forget_tsns(&path.config);
        }
        (self.receiver).renumber(incoming, &self.endpoint.config, self.agreed);
        let received_before: u64 = self.receiver.handed_over();
        self.has_stale_offload = true;
        self.events
            .push(Event::AssociationReset { received_before });
    }

    fn next_tsns(&self, jump: u32) -> NextTsns {
        let responder: Tsn = self.sender.highest_sent() + 1 + jump;
        let mut requester: Tsn = self.receiver.cumulative() + 1 + answer::FAR;
        // usrsctp mixes the two up, and then ignores every SACK that lies behind our next TSN.
        if !self.agreed.far_resets && requester < responder {
            requester = responder;
        }
        NextTsns {
            responder,
            requester,
        }
    }

    fn stream_count(&self, direction: Direction) -> u16 {
        match direction {
            Direction::Outgoing => self.sender.stream_count(),
            Direction::Incoming => self.receiver.stream_count(),
        }
    }
}
