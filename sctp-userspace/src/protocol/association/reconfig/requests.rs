//! Our own requests, of which one at a time is in flight (RFC 6525 section 5.1).

use std::collections::VecDeque;

use sctp_common::Tsn;

use crate::protocol::association::Ticket;
use crate::protocol::association::chunk_timer::Retry;
use crate::protocol::path::Paths;
use crate::protocol::sender::BarrierId;
use crate::protocol::{Direction, RequestError};
use crate::time::{Timestamp, earliest};
use crate::wire::StreamId;
use crate::wire::reconfig::Request;

/// How often a peer that is busy with a request of its own is asked.
const MAX_TRIES: u8 = 8;

/// What can be asked of the peer. No streams stand for all.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reconfiguration {
    ResetStreams(Direction, Vec<StreamId>),
    AddStreams(Direction, u16),
    ResetAssociation,
}

#[derive(Debug)]
pub struct Pending {
    pub change: Reconfiguration,
    /// Holds the messages that are to follow it.
    pub barrier: Option<BarrierId>,
    /// `None` if it was the peer that asked for it.
    pub ticket: Option<Ticket>,
    tries: u8,
}

impl Pending {
    pub fn settle(&self, outcome: Result<(), RequestError>) {
        if let Some(ticket) = &self.ticket {
            ticket.settle(outcome);
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    Unanswered,
    /// The peer has it, and waits for something.
    InProgress,
    /// The peer has reset the streams. Their old numbers must be out of the retransmission queue
    /// before the new ones are used, or a FORWARD TSN could skip those.
    Performed,
}

#[derive(Debug)]
pub struct InFlight {
    pub number: u32,
    pub request: Request,
    pub stage: Stage,
    /// It was sent again ahead of its timer.
    pub was_hurried: bool,
}

#[derive(Debug)]
pub struct Requests {
    /// The first is the one in flight, or the next to be.
    queue: VecDeque<Pending>,
    pub in_flight: Option<InFlight>,
    pub retry: Retry,
    next_number: u32,
    not_before: Option<Timestamp>,
}

impl Requests {
    pub fn new(initial_tsn: Tsn) -> Self {
        Self {
            queue: VecDeque::new(),
            in_flight: None,
            retry: Retry::default(),
            next_number: initial_tsn.0,
            not_before: None,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }

    /// How many wait that the user asked for, or that the peer did.
    pub fn count(&self, of_user: bool) -> usize {
        let alike = (self.queue.iter()).filter(|it| it.ticket.is_some() == of_user);
        alike.count()
    }

    /// Whether the user's call that `pending` stems from has further requests waiting.
    pub fn has_rest_of(&self, pending: &Pending) -> bool {
        pending.ticket.is_some() && self.queue.iter().any(|it| it.ticket == pending.ticket)
    }

    pub fn push(
        &mut self,
        change: Reconfiguration,
        barrier: Option<BarrierId>,
        ticket: Option<Ticket>,
    ) {
        self.queue.push_back(Pending {
            change,
            barrier,
            ticket,
            tries: 0,
        });
    }

    pub fn deadline(&self, paths: &Paths) -> Option<Timestamp> {
        earliest(self.not_before, self.retry.deadline(paths))
    }

    /// The request that may be sent now, as far as the others are concerned.
    pub fn next(&mut self, now: Timestamp) -> Option<&Pending> {
        self.not_before.take_if(|at| *at <= now);
        (self.in_flight.is_none() && self.not_before.is_none()).then(|| self.queue.front())?
    }

    pub fn begin(&mut self, request: Request) {
        self.in_flight = Some(InFlight {
            number: self.next_number,
            request,
            stage: Stage::Unanswered,
            was_hurried: false,
        });
        self.next_number = self.next_number.wrapping_add(1);
    }

    pub fn finish(&mut self) -> Option<Pending> {
        (self.in_flight, self.retry) = (None, Retry::default());
        self.queue.pop_front()
    }

    /// Has the request in flight made anew at `at`. Returns it if it has been tried enough.
    pub fn try_again(&mut self, at: Timestamp) -> Option<Pending> {
        let mut pending: Pending = self.finish()?;
        pending.tries += 1;
        if pending.tries == MAX_TRIES {
            return Some(pending);
        }
        self.not_before = Some(at);
        // The peer may be waiting for one of the others. Barriers must be lifted in their order.
        match pending.barrier {
            Some(_) => self.queue.push_front(pending),
            None => self.queue.push_back(pending),
        }
        None
    }
}
