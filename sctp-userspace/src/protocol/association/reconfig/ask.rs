//! Making requests, and acting on the responses (RFC 6525 sections 5.1 and 5.2.7).

use sctp_common::wire::chunk;

use super::requests::{InFlight, Pending, Requests, Stage};
use super::responses::Deferred;
use super::{Reconfig, Reconfiguration};
use crate::congestion::PathId;
use crate::protocol::association::{Association, State, Ticket};
use crate::protocol::path::{Blocked, Recipient};
use crate::protocol::sender::BarrierId;
use crate::protocol::{Direction, Env, Event, RequestError};
use crate::time::Timestamp;
use crate::wire::reconfig::{Outcome, Parameter, Request, Response};

const MAX_WAITING: usize = 32;
/// As many streams as one request can name and still fit any path.
const MAX_STREAMS: usize = 200;
const TOO_MANY: RequestError =
    RequestError::Invalid("that would go past `inbound-streams` or 65,535 streams: add fewer");

impl Association {
    /// Whether [`request`](Self::request) would take one more.
    pub fn has_room_for_request(&self) -> bool {
        (self.reconfig.as_ref()).is_none_or(|it| it.requests.count(true) < MAX_WAITING)
            || self.state != State::Established
    }

    /// A reset of outgoing streams falls between the messages sent before this call and after it.
    pub fn request(&mut self, change: Reconfiguration) -> Result<Ticket, RequestError> {
        if self.state != State::Established {
            return Err(RequestError::ShuttingDown);
        }
        if !self.agreed.stream_reconfiguration {
            return Err(RequestError::NotNegotiated("stream-reconfiguration"));
        }
        self.check_request(&change)?;
        let ticket = Ticket::default();
        match change {
            Reconfiguration::ResetStreams(direction, streams) if !streams.is_empty() => {
                for batch in streams.chunks(MAX_STREAMS) {
                    let change = Reconfiguration::ResetStreams(direction, batch.to_vec());
                    self.enqueue_request(change, Some(ticket.clone()));
                }
            }
            change => self.enqueue_request(change, Some(ticket.clone())),
        }
        self.needs_transmit = true;
        Ok(ticket)
    }

    pub(crate) fn check_request(&self, change: &Reconfiguration) -> Result<(), RequestError> {
        match *change {
            Reconfiguration::ResetStreams(direction, ref streams) => {
                let count: u16 = self.stream_count(direction);
                if streams.iter().any(|it| it.0 >= count) {
                    return Err(RequestError::Invalid(
                        "a stream to reset does not exist: see the counts in the association's stats",
                    ));
                }
            }
            Reconfiguration::AddStreams(_, 0) => {
                return Err(RequestError::Invalid(
                    "no streams to add: give at least one",
                ));
            }
            Reconfiguration::AddStreams(direction, count) => {
                let total: u16 =
                    (self.stream_count(direction).checked_add(count)).ok_or(TOO_MANY)?;
                if direction == Direction::Incoming && total > self.config().inbound_streams {
                    return Err(TOO_MANY);
                }
            }
            Reconfiguration::ResetAssociation => {}
        }
        Ok(())
    }

    pub(super) fn enqueue_request(&mut self, change: Reconfiguration, ticket: Option<Ticket>) {
        let barrier: Option<BarrierId> = match &change {
            Reconfiguration::ResetStreams(Direction::Outgoing, streams) => {
                Some(self.sender.unsent.hold_later(streams))
            }
            Reconfiguration::ResetAssociation => Some(self.sender.unsent.hold_later(&[])),
            _ => None,
        };
        // It goes on when what is in front of it has been acknowledged.
        if barrier.is_some() {
            self.sender.drain();
        }
        self.reconfig().requests.push(change, barrier, ticket);
    }

    pub(super) fn send_request(&mut self, env: &mut Env) -> Result<(), Blocked> {
        self.follow_acknowledgements();
        while let Some(next) = self.next_request(env.now) {
            match next {
                Ok(request) => self.begin_request(request),
                Err(error) => self.finish_request(Err(error)),
            }
        }
        if self.is_request_early() {
            return Ok(());
        }
        let requests: &mut Requests = &mut self.reconfig().requests;
        let (Some(in_flight), Some(id)) = (&requests.in_flight, requests.retry.timer.path()) else {
            return Ok(());
        };
        if !requests.retry.timer.is_due() {
            return Ok(());
        }
        let mut value: Vec<u8> = Vec::new();
        Parameter::Request(in_flight.number, in_flight.request.clone()).write(&mut value);
        let id: PathId = self.paths.prefer(id);
        self.send_chunk(Recipient::Path(id), chunk::RE_CONFIG, &value, env)?;
        let requests: &mut Requests = &mut self.reconfig().requests;
        requests.retry.timer.on_sent(id, env.now);
        if let Some(in_flight) = &mut requests.in_flight {
            in_flight.stage = Stage::Unanswered;
        }
        Ok(())
    }

    /// Another stack is asked to reset streams only once it has their last TSN. usrsctp comes back
    /// to a deferred reset when further DATA arrives, and there may be none.
    fn is_request_early(&self) -> bool {
        let in_flight: Option<&InFlight> =
            (self.reconfig.as_ref()).and_then(|it| it.requests.in_flight.as_ref());
        match in_flight.map(|it| &it.request) {
            Some(&Request::ResetOutgoing { last_tsn, .. }) => {
                !self.agreed.far_resets && last_tsn > self.sender.cumulative()
            }
            _ => false,
        }
    }

    /// A reset of outgoing streams goes on once their last TSN is acknowledged.
    fn follow_acknowledgements(&mut self) {
        let (cumulative, current) = (self.sender.cumulative(), self.paths.current());
        let requests: &mut Requests = &mut self.reconfig().requests;
        let Some(in_flight) = &mut requests.in_flight else {
            return;
        };
        match in_flight.request {
            Request::ResetOutgoing { last_tsn, .. } if last_tsn <= cumulative => {}
            _ => return,
        }
        if in_flight.stage == Stage::Performed {
            self.finish_request(Ok(()));
        } else if in_flight.stage == Stage::InProgress && !in_flight.was_hurried {
            // Linux keeps no deferred request.
            in_flight.was_hurried = true;
            requests.retry.timer.start(current);
        }
    }

    /// The request that can be made now, or why it never can.
    fn next_request(&mut self, now: Timestamp) -> Option<Result<Request, RequestError>> {
        let reconfig: &mut Reconfig = self.reconfig.as_mut()?;
        let answers: u32 = reconfig.responses.last_number();
        let is_being_reset: bool = matches!(
            reconfig.responses.deferred,
            Some((_, Deferred::Association(_)))
        );
        let pending: &Pending = reconfig.requests.next(now)?;
        let (change, barrier) = (pending.change.clone(), pending.barrier);
        if self.ending.has_peer_finished() {
            return Some(Err(RequestError::ShuttingDown));
        }
        if let Err(error) = self.check_request(&change) {
            return Some(Err(error));
        }
        if is_being_reset || barrier.is_some_and(|it| !self.sender.unsent.has_reached(it)) {
            return None;
        }
        Some(Ok(match change {
            Reconfiguration::ResetStreams(Direction::Outgoing, streams) => Request::ResetOutgoing {
                answers,
                last_tsn: self.sender.highest_sent(),
                streams,
            },
            Reconfiguration::ResetStreams(Direction::Incoming, streams) => {
                Request::ResetIncoming(streams)
            }
            Reconfiguration::AddStreams(Direction::Outgoing, count) => Request::AddOutgoing(count),
            Reconfiguration::AddStreams(Direction::Incoming, count) => Request::AddIncoming(count),
            Reconfiguration::ResetAssociation if self.sender.has_unacknowledged() => return None,
            Reconfiguration::ResetAssociation => Request::ResetAssociation,
        }))
    }

    fn begin_request(&mut self, request: Request) {
        if request == Request::ResetAssociation {
            self.sender.expect_other_tsns();
        }
        let current: PathId = self.paths.current();
        let reconfig: &mut Reconfig = self.reconfig();
        match request {
            Request::ResetIncoming(_) => reconfig.invited_resets += 1,
            Request::AddIncoming(count) => {
                reconfig.invited_streams = reconfig.invited_streams.saturating_add(count);
            }
            _ => {}
        }
        reconfig.requests.begin(request);
        reconfig.requests.retry.timer.start(current);
    }

    pub(super) fn on_response(&mut self, response: Response, now: Timestamp) {
        let again_at: Timestamp = now + self.paths[self.paths.current()].rtt.timeout();
        let reconfig: &mut Reconfig = self.reconfig();
        let requests: &mut Requests = &mut reconfig.requests;
        let is_awaited =
            |it: &&mut InFlight| it.number == response.number && it.stage != Stage::Performed;
        let Some(in_flight) = requests.in_flight.as_mut().filter(is_awaited) else {
            return;
        };
        match (response.outcome, &in_flight.request) {
            (Outcome::IN_PROGRESS, _) => {
                in_flight.stage = Stage::InProgress;
                requests.retry.excuse(now);
            }
            (outcome, request) if !outcome.is_success() => {
                match *request {
                    Request::ResetIncoming(_) => {
                        reconfig.invited_resets = reconfig.invited_resets.saturating_sub(1);
                    }
                    Request::AddIncoming(count) => {
                        reconfig.invited_streams = reconfig.invited_streams.saturating_sub(count);
                    }
                    _ => {}
                }
                if outcome != Outcome::BUSY {
                    self.finish_request(Err(RequestError::Denied));
                } else if let Some(pending) = requests.try_again(again_at) {
                    self.conclude(pending, Err(RequestError::Busy));
                }
            }
            (_, Request::ResetOutgoing { .. }) => {
                in_flight.stage = Stage::Performed;
                requests.retry.timer.stop();
            }
            (_, Request::ResetAssociation) => {
                let Some(next) = response.next_tsns else {
                    return;
                };
                // If both sides asked, answering the peer has brought us there already.
                if !self.agreed.far_resets || next.responder > self.receiver.cumulative() + 1 {
                    self.renumber(next.requester, next.responder);
                }
                self.finish_request(Ok(()));
            }
            _ => self.finish_request(Ok(())),
        }
        self.errors.clear();
    }

    pub(super) fn finish_request(&mut self, outcome: Result<(), RequestError>) {
        if let Some(pending) = self.reconfig().requests.finish() {
            self.conclude(pending, outcome);
        }
    }

    fn conclude(&mut self, pending: Pending, outcome: Result<(), RequestError>) {
        let (succeeded, direction): (bool, Direction) = (outcome.is_ok(), Direction::Outgoing);
        if !(succeeded && self.reconfig().requests.has_rest_of(&pending)) {
            pending.settle(outcome);
        }
        match pending.change {
            Reconfiguration::ResetStreams(Direction::Outgoing, streams) if succeeded => {
                self.sender.unsent.reset(&streams);
                self.events.push(Event::StreamsReset {
                    direction,
                    streams,
                    received_before: self.receiver.handed_over(),
                });
            }
            Reconfiguration::AddStreams(Direction::Outgoing, count) if succeeded => {
                self.sender.add_streams(count);
                let total: u16 = self.sender.stream_count();
                self.events.push(Event::StreamsAdded { direction, total });
            }
            _ => {}
        }
        if let Some(barrier) = pending.barrier {
            self.sender.unsent.release(barrier);
        }
    }
}
