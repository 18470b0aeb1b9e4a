//! What the user of an association can do (RFC 9260 section 11.1).

use std::net::IpAddr;

use super::{Association, State};
use crate::congestion::PathId;
use crate::protocol::message::MessageOptions;
use crate::protocol::path::{Heartbeat, Recipient};
use crate::protocol::{Event, Failure, Message, PathStats, Returned, Stats};
use crate::wire::{StreamId, cause, tlv};

/// As much of an abort's reason as fits any path.
const MAX_REASON: usize = 400;

/// Why a message was not taken. The association is none the worse for it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// SCTP has no empty messages.
    #[error("SCTP cannot carry an empty message: send at least one byte")]
    Empty,
    /// The message is longer than `max-message-size`.
    #[error("a message of {len} bytes is over the limit of {limit}: raise `max-message-size`")]
    #[non_exhaustive]
    TooLarge {
        /// The message's length.
        len: usize,
        /// The setting's value.
        limit: usize,
    },
    /// The stream was not negotiated.
    #[error(
        "there is no stream {stream}, only {count} from 0: raise `outbound-streams`, or the peer's limit"
    )]
    #[non_exhaustive]
    NoSuchStream {
        /// The message's stream.
        stream: StreamId,
        /// How many streams there are.
        count: u16,
    },
    /// One side has begun to shut down.
    #[error("the association is shutting down and takes no more messages")]
    ShuttingDown,
    /// The message's destination is not one of the peer's addresses.
    #[error("{0} is not an address of the peer: choose one of the association's paths")]
    NoSuchDestination(IpAddr),
    /// A part of a message has a lifetime, a limit on retransmissions or a priority.
    #[error("a message in parts is always reliable: send it whole, or without that option")]
    UnreliablePart,
}

impl Association {
    /// Whether [`send`](Self::send) may take `message`, now or once there is room.
    #[inline(always)] // The call would cost as much as the checks.
    pub fn check(&self, message: &Message) -> Result<(), Refusal> {
        let (len, limit) = (message.data.len(), self.config().max_message_size as usize);
        let (stream, count) = (message.stream, self.sender.stream_count());
        // The peer's shutdown waits for the rest of a message.
        let continues = || self.sender.unsent.is_unfinished(stream);
        if self.state != State::Established && !continues() {
            Err(Refusal::ShuttingDown)
        } else if len == 0 {
            Err(Refusal::Empty)
        } else if len > limit {
            Err(Refusal::TooLarge { len, limit })
        } else if stream.0 >= count {
            Err(Refusal::NoSuchStream { stream, count })
        } else if let Some(options) = message.options() {
            self.check_options(options, message.more || continues())
        } else {
            Ok(())
        }
    }

    fn check_options(&self, options: &MessageOptions, is_part: bool) -> Result<(), Refusal> {
        match options.destination {
            Some(remote) if self.paths.find(remote).is_none() => {
                Err(Refusal::NoSuchDestination(remote))
            }
            _ if is_part && !options.is_reliable() => Err(Refusal::UnreliablePart),
            _ => Ok(()),
        }
    }

    /// Whether there is room for `message`, if need be at the cost of others of lower priority.
    #[inline]
    pub fn make_room_for(&mut self, message: &Message) -> bool {
        if self.has_room() {
            return true;
        }
        let has_room: bool = self.sender.make_room_for(message, &mut self.paths);
        self.needs_transmit |= self.sender.has_news_of_returns();
        has_room
    }

    pub fn has_room(&self) -> bool {
        self.sender.has_room()
    }

    /// A sender that waits for room should try again.
    pub fn may_have_room(&self) -> bool {
        self.is_writable() || self.sender.makes_exceptions()
    }

    /// The next message gets an answer, unless it is not the part that all others wait for.
    pub fn is_writable(&self) -> bool {
        self.has_room() || self.state != State::Established || self.sender.is_starved()
    }

    /// Queues a message that has passed [`check`](Self::check), room or no room.
    #[inline(always)] // A call would copy each message once more.
    pub fn send(&mut self, message: Message) {
        self.sender.enqueue(message);
        (self.needs_transmit, self.has_news_when_dry) = (true, true);
    }

    /// Whether everything sent is acknowledged. If not, the last SACK will be hurried and not
    /// absorbed.
    pub fn poll_drained(&mut self) -> bool {
        if !self.sender.is_drained() {
            self.needs_transmit |= self.sender.drain();
        }
        self.sender.is_drained()
    }

    pub fn is_drained(&self) -> bool {
        self.sender.is_drained()
    }

    #[inline]
    pub fn receive(&mut self) -> Option<Message> {
        let message = self.receiver.pop()?;
        self.needs_transmit |= self.receiver.sacks.is_due();
        Some(message)
    }

    pub fn has_message(&self) -> bool {
        self.receiver.has_ready()
    }

    /// There is a message, or there will be no more.
    pub fn is_readable(&self) -> bool {
        self.has_message() || self.is_at_end()
    }

    /// No more messages will arrive.
    pub fn is_at_end(&self) -> bool {
        self.ending.has_peer_finished() || self.is_closed()
    }

    /// Drops what has arrived and all that will, so that the peer can finish.
    pub fn discard_incoming(&mut self) {
        self.discarding = true;
        while self.receive().is_some() {}
    }

    /// Nobody will send or receive any more.
    pub fn let_go(&mut self) {
        self.discard_incoming();
        self.shutdown();
    }

    pub fn shutdown(&mut self) {
        match self.state {
            _ if self.sender.unsent.has_unfinished() => {
                let causes = tlv::encode(cause::USER_ABORT, b"a message was left unfinished");
                self.abort_with(causes, Failure::UnfinishedMessage);
            }
            State::Established => self.stop_sending(),
            State::CookieWait | State::CookieEchoed => self.abort(&[]),
            _ => return,
        }
        self.needs_transmit = true;
    }

    pub fn abort(&mut self, reason: &[u8]) {
        let causes = tlv::encode(cause::USER_ABORT, &reason[..reason.len().min(MAX_REASON)]);
        self.abort_with(causes, Failure::LocalAbort);
        self.needs_transmit = true;
    }

    /// Returns whether `remote` is one of the peer's addresses.
    pub fn set_primary(&mut self, remote: IpAddr) -> bool {
        let Some(id) = self.paths.find(remote) else {
            return false;
        };
        if self.paths.set_primary(id) {
            self.events.push(Event::Primary { remote });
            self.needs_transmit = true;
        }
        true
    }

    /// Sends a heartbeat now. Returns whether `remote` is one of the peer's addresses.
    pub fn request_heartbeat(&mut self, remote: IpAddr) -> bool {
        let Some(id) = self.paths.find(remote).map(|it| self.paths.best_to(it)) else {
            return false;
        };
        // Only one that is sent in turn counts as an error when it stays unanswered.
        let path = &mut self.paths[id];
        if path.flight.is_empty() && !matches!(path.health.heartbeat(), Heartbeat::AwaitedUntil(_))
        {
            path.health.probe();
        } else {
            self.probes().request(Recipient::Path(id));
        }
        self.needs_transmit = true;
        true
    }

    pub fn has_returned(&self) -> bool {
        self.sender.has_returned()
    }

    pub fn next_returned(&mut self) -> Option<Returned> {
        self.sender.next_returned()
    }

    pub fn has_event(&self) -> bool {
        !self.events.is_empty()
    }

    pub fn next_event(&mut self) -> Option<Event> {
        self.events.pop()
    }

    pub fn stats(&self) -> Stats {
        let ports = (self.endpoint.port, self.remote_port);
        let primary: PathId = self.paths.best_to(self.paths.primary());
        let redundancy = self.sender.redundancy_stats(&self.paths);
        let of_path = |id| PathStats {
            redundancy: redundancy.as_ref().map(|of| of(id)),
            ..self.paths[id].stats(ports, id == primary, self.sender.detector_status())
        };
        // Without a route, a further path to an address could not be told from the first.
        let is_shown = |&id: &PathId| {
            (self.paths.is_destination(id) && !self.paths[id].is_removed())
                || self.paths[id].route.is_some()
        };
        let mut stats = Stats {
            paths: self.paths.ids().filter(is_shown).map(of_path).collect(),
            rejected_signatures: self.rejected_signatures.into(),
            extensions: self.extensions(),
            ..Stats::default()
        };
        self.sender.report(&mut stats);
        self.receiver.report(&mut stats);
        stats
    }
}
