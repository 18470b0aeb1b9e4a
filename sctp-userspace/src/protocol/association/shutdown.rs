//! Ending an association, gracefully or not (RFC 9260 section 9).

use sctp_common::Tsn;
use sctp_common::wire::chunk;

use super::{Association, State};
use crate::congestion::PathId;
use crate::protocol::path::Recipient;
use crate::protocol::{Env, Event, Failure, ReturnReason};
use crate::time::Timestamp;
use crate::wire::{Envelope, cause, tlv};

impl Association {
    /// Moves on once all data is acknowledged.
    pub(super) fn advance_shutdown(&mut self, now: Timestamp) {
        let has_requests = || self.reconfig.as_ref().is_some_and(|it| it.has_requests());
        if !self.sender.is_drained() || self.sender.unsent.has_unfinished() {
            return;
        }
        self.state = match self.state {
            State::ShutdownPending if !has_requests() => State::ShutdownSent,
            State::ShutdownReceived => State::ShutdownAckSent,
            _ => return,
        };
        // SHUTDOWN carries no gaps and no window.
        if self.receiver.sacks.is_owed() || !self.receiver.is_in_sequence() {
            self.receiver.sacks.demand();
        }
        self.errors.clear();
        self.restart_guard(now);
        let path: PathId = match self.state {
            State::ShutdownAckSent => self.reply_path(),
            _ => self.paths.current(),
        };
        self.t1_t2.start(path);
    }

    pub(super) fn on_shutdown(
        &mut self,
        cumulative: Tsn,
        arrival: &Envelope,
        env: &mut Env,
    ) -> Result<(), Failure> {
        if self.is_connecting() {
            return Ok(());
        }
        let now: Timestamp = env.now;
        self.reply_to = Some(*arrival);
        if self.sends_data()
            && self
                .sender
                .on_cumulative(cumulative, &mut self.paths, now)?
        {
            self.on_progress(now);
        }
        self.receiver.check_complete()?;
        self.receiver.end_parts();
        let first = self.ending.on_shutdown();
        if first {
            self.events.push(Event::PeerShutdown);
        }
        match self.state {
            State::Established if self.config().shutdown_grace.is_zero() => self.stop_sending(),
            State::Established if first => self.restart_guard(now),
            State::ShutdownPending => self.stop_sending(),
            State::ShutdownSent => {
                self.state = State::ShutdownAckSent;
                self.t1_t2.start(self.reply_path());
            }
            // The timer runs on, so that other paths get their turn if this one is one-way.
            State::ShutdownAckSent => {
                let to: Recipient = self.answer_to(arrival, env);
                self.queue(to, chunk::SHUTDOWN_ACK, Vec::new());
            }
            _ => {}
        }
        Ok(())
    }

    /// Takes no more messages from the user.
    pub(super) fn stop_sending(&mut self) {
        self.state = if self.ending.has_peer_finished() {
            State::ShutdownReceived
        } else {
            State::ShutdownPending
        };
        self.ending.stop_guard();
        self.sender.drain();
    }

    pub(super) fn on_data_while_shutting_down(&mut self, now: Timestamp) {
        self.receiver.sacks.demand();
        self.restart_guard(now);
        self.t1_t2.start(self.reply_path());
    }

    /// The peer has acknowledged something new.
    pub(super) fn on_progress(&mut self, now: Timestamp) {
        self.errors.clear();
        if self.ending.guard().is_some() {
            self.restart_guard(now);
        }
    }

    fn restart_guard(&mut self, now: Timestamp) {
        let span = match self.state {
            State::Established => self.config().shutdown_grace,
            _ => 5 * self.config().rto_max,
        };
        self.ending.restart_guard(now + span);
    }

    pub(super) fn on_guard_expired(&mut self, now: Timestamp) {
        match self.state {
            // Replies that wait for the peer's window are not silence.
            State::Established if !self.sender.is_drained() => self.restart_guard(now),
            State::Established => self.stop_sending(),
            _ => self.abort_with(Vec::new(), Failure::Unreachable),
        }
    }

    pub(super) fn on_shutdown_ack(
        &mut self,
        arrival: &Envelope,
        env: &mut Env,
    ) -> Result<(), Failure> {
        if matches!(self.state, State::ShutdownSent | State::ShutdownAckSent) {
            self.receiver.check_complete()?;
            self.close(None);
            let to: Recipient = self.answer_to(arrival, env);
            self.queue(to, chunk::SHUTDOWN_COMPLETE, Vec::new());
        }
        Ok(())
    }

    pub(super) fn on_shutdown_complete(&mut self) {
        if self.state == State::ShutdownAckSent {
            self.close(None);
        }
    }

    /// RFC 9260 section 9.2: an INIT or a restart that finds SHUTDOWN ACK unanswered gets it again.
    pub(in crate::protocol) fn repeat_shutdown_ack(&mut self) {
        self.queue_on_current(chunk::SHUTDOWN_ACK, Vec::new());
    }

    pub(super) fn on_abort_causes(&mut self, causes: &[u8]) {
        if let Some(journal) = &mut self.journal {
            journal.abort = causes.to_vec();
        }
        self.on_abort(cause::describe(causes));
    }

    pub(super) fn on_abort(&mut self, reason: String) {
        self.close(Some(if self.is_connecting() {
            Failure::Refused(reason)
        } else {
            Failure::Aborted(reason)
        }));
    }

    /// Aborts, and tells the peer why.
    pub(super) fn abort_for(&mut self, failure: Failure) {
        let causes = match &failure {
            Failure::Violation(what) => tlv::encode(cause::PROTOCOL_VIOLATION, what.as_bytes()),
            _ => tlv::encode(cause::OUT_OF_RESOURCE, &[]),
        };
        self.abort_with(causes, failure);
    }

    pub(super) fn abort_with(&mut self, causes: Vec<u8>, failure: Failure) {
        if self.is_closed() {
            return;
        }
        self.close(Some(failure));
        if self.peer_tag != 0 {
            self.queue_on_current(chunk::ABORT, causes);
        }
    }

    /// Messages already received stay readable.
    pub(in crate::protocol) fn close(&mut self, failure: Option<Failure>) {
        if self.is_closed() {
            return;
        }
        // Once SHUTDOWN is answered both sides have everything, whatever becomes of the last chunk.
        let is_complete: bool =
            self.state == State::ShutdownAckSent && !matches!(failure, Some(Failure::Violation(_)));
        self.ending
            .on_closed(if is_complete { None } else { failure });
        self.state = State::Closed;
        self.t1_t2.stop();
        self.initiator = None;
        self.outbox.clear();
        self.sender.abandon_all(match self.failure() {
            Some(Failure::Restarted) => ReturnReason::Restarted,
            _ => ReturnReason::Failed,
        });
        self.receiver.end_parts();
        self.forwarding = None;
        self.cancel_requests();
    }
}
