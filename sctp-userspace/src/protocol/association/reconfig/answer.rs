//! Carrying out the peer's requests (RFC 6525 section 5.2).

use sctp_common::Tsn;

use super::responses::Deferred;
use super::{Reconfig, Reconfiguration};
use crate::protocol::association::{Association, State};
use crate::protocol::sender::BarrierId;
use crate::protocol::{Direction, Event};
use crate::wire::StreamId;
use crate::wire::reconfig::{NextTsns, Outcome, Request, Response};

/// How far an association reset moves the TSNs: out of a receiver's reach, and well short of the
/// 2^31 at which old and new could not be compared.
pub const FAR: u32 = 1 << 24;
/// The most requests of ours that the peer can have called for at a time.
const MAX_CALLED_FOR: usize = 4;

impl Association {
    pub(super) fn on_request(&mut self, number: u32, request: Request) -> Response {
        // Linux drops a response to an association reset that has no TSNs, even a denial.
        let next_tsns: Option<NextTsns> =
            (request == Request::ResetAssociation).then(|| self.next_tsns(0));
        if let Some(response) = self.reconfig().responses.replay(number) {
            return response;
        }
        let outcome: Outcome = match request {
            Request::ResetOutgoing {
                answers,
                last_tsn,
                streams,
            } => self.on_reset_outgoing(number, answers, last_tsn, streams),
            Request::ResetIncoming(streams) => self.call_for(
                Reconfiguration::ResetStreams(Direction::Outgoing, streams),
                self.config().accept_stream_reset,
            ),
            Request::ResetAssociation => self.on_reset_association(number),
            Request::AddOutgoing(count) => self.on_add_outgoing(count),
            Request::AddIncoming(count) => {
                let total: u32 = u32::from(self.sender.stream_count()) + u32::from(count);
                let is_within: bool = total <= self.config().inbound_streams.into();
                self.call_for(
                    Reconfiguration::AddStreams(Direction::Outgoing, count),
                    self.config().accept_added_streams && is_within,
                )
            }
        };
        let response = Response {
            number,
            outcome,
            next_tsns,
        };
        self.reconfig().responses.record(response);
        if outcome == Outcome::IN_PROGRESS {
            return self.complete_deferred().unwrap_or(response);
        }
        response
    }

    /// The peer wants a request from us.
    fn call_for(&mut self, change: Reconfiguration, is_accepted: bool) -> Outcome {
        if !is_accepted || self.state != State::Established || self.check_request(&change).is_err()
        {
            return Outcome::DENIED;
        }
        if self.reconfig().requests.count(false) == MAX_CALLED_FOR {
            return Outcome::BUSY;
        }
        self.enqueue_request(change, None);
        Outcome::PERFORMED
    }

    fn on_reset_outgoing(
        &mut self,
        number: u32,
        answers: u32,
        last_tsn: Tsn,
        mut streams: Vec<StreamId>,
    ) -> Outcome {
        streams.sort_unstable();
        // Rule E1: Linux gives no other answer.
        let was_asked = |asked: &[StreamId]| {
            asked.len() == streams.len() && asked.iter().all(|it| streams.binary_search(it).is_ok())
        };
        if let Some(in_flight) = &self.reconfig().requests.in_flight
            && in_flight.number == answers
            && matches!(&in_flight.request, Request::ResetIncoming(asked) if was_asked(asked))
        {
            self.finish_request(Ok(()));
        }
        let are_known: bool = (streams.last()).is_none_or(|it| it.0 < self.receiver.stream_count());
        let is_accepted: bool = self.config().accept_stream_reset;
        let reconfig: &mut Reconfig = self.reconfig();
        if !are_known || !(is_accepted || reconfig.invited_resets > 0) {
            return Outcome::DENIED;
        }
        if reconfig.responses.deferred.is_some() {
            return Outcome::BUSY;
        }
        reconfig.invited_resets = reconfig.invited_resets.saturating_sub(1);
        reconfig.responses.deferred = Some((number, Deferred::Streams { last_tsn, streams }));
        Outcome::IN_PROGRESS
    }

    /// Rule G3 would lose what we have in flight, so that is waited for.
    fn on_reset_association(&mut self, number: u32) -> Outcome {
        if !self.config().accept_association_reset || !self.sends_data() {
            return Outcome::DENIED;
        }
        // Two sctpx that both ask arrive at the same TSNs.
        let agrees: bool = self.agreed.far_resets;
        let reconfig: &mut Reconfig = self.reconfig();
        let asks_too: bool = (reconfig.requests.in_flight.as_ref())
            .is_some_and(|it| it.request == Request::ResetAssociation);
        if reconfig.responses.deferred.is_some() || (asks_too && !agrees) {
            return Outcome::BUSY;
        }
        let barrier: BarrierId = self.sender.unsent.hold_all();
        self.sender.drain();
        self.reconfig().responses.deferred = Some((number, Deferred::Association(barrier)));
        Outcome::IN_PROGRESS
    }

    fn on_add_outgoing(&mut self, count: u16) -> Outcome {
        // Linux gives no other answer. sctpx does, and its request may only happen to be alike.
        if !self.agreed.far_resets
            && (self.reconfig().requests.in_flight.as_ref())
                .is_some_and(|it| it.request == Request::AddIncoming(count))
        {
            self.finish_request(Ok(()));
        }
        let invited: Option<u16> = self.reconfig().invited_streams.checked_sub(count);
        let change = Reconfiguration::AddStreams(Direction::Incoming, count);
        if !(self.config().accept_added_streams || invited.is_some())
            || self.check_request(&change).is_err()
        {
            return Outcome::DENIED;
        }
        if let Some(left) = invited {
            self.reconfig().invited_streams = left;
        }
        self.receiver.add_streams(count);
        self.events.push(Event::StreamsAdded {
            direction: Direction::Incoming,
            total: self.receiver.stream_count(),
        });
        Outcome::PERFORMED
    }

    /// Carries out the deferred request, if what it waits for has happened.
    pub(super) fn complete_deferred(&mut self) -> Option<Response> {
        let is_ready = |(_, deferred): &mut (u32, Deferred)| match *deferred {
            Deferred::Streams { last_tsn, .. } => last_tsn <= self.receiver.cumulative(),
            Deferred::Association(barrier) => {
                self.sender.unsent.has_reached(barrier) && !self.sender.has_unacknowledged()
            }
        };
        let (number, deferred) = (self.reconfig.as_mut()?.responses.deferred).take_if(is_ready)?;
        let next_tsns: Option<NextTsns> = match deferred {
            Deferred::Streams { streams, .. } => {
                self.receiver.reset_streams(&streams);
                self.events.push(Event::StreamsReset {
                    direction: Direction::Incoming,
                    streams,
                    received_before: self.receiver.handed_over(),
                });
                None
            }
            Deferred::Association(barrier) => {
                let next: NextTsns = self.next_tsns(self.jump());
                self.renumber(next.responder, next.requester);
                // usrsctp aborts at a SACK for the new TSNs, if it has missed the response.
                if !self.agreed.far_resets {
                    self.receiver.sacks.mute();
                }
                self.sender.unsent.release(barrier);
                Some(next)
            }
        };
        let response = Response {
            number,
            outcome: Outcome::PERFORMED,
            next_tsns,
        };
        self.reconfig().responses.record(response);
        Some(response)
    }

    /// A gap in our TSNs keeps new data from a requester that has missed the response. usrsctp
    /// aborts if the gap is wider than its window.
    fn jump(&self) -> u32 {
        if self.agreed.far_resets {
            return FAR;
        }
        (self.sender.a_rwnd() / 2).min(u16::MAX.into())
    }
}
