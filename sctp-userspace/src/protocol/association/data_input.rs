//! The chunks that move the receiver's cumulative TSN: DATA and FORWARD TSN.

use super::input::Origin;
use super::{Association, State};
use crate::protocol::receiver::Arrival;
use crate::protocol::{Env, Failure};
use crate::time::Timestamp;
use crate::wire::{Data, DataFlags, Envelope, ForwardTsn, cause, tlv};

/// RFC 8260 sections 2.2.3 and 2.3.1.
const WRONG_FORMAT: Failure =
    Failure::Violation("it sent DATA where I-DATA was agreed, or the reverse");

impl Association {
    #[inline]
    pub(super) fn on_data(
        &mut self,
        mut data: Data<'_>,
        arrival: &mut Arrival,
        now: Timestamp,
    ) -> Result<(), Failure> {
        if self.ending.has_peer_finished() && !self.receiver.has_seen(data.header.tsn) {
            return Err(Failure::Violation("it sent new data after its shutdown"));
        }
        if !self.receives_data() {
            self.repeat_cookie_early(now);
            return Ok(());
        }
        if data.header.format != self.agreed.data_format() {
            return Err(WRONG_FORMAT);
        }
        if data.payload.is_empty() {
            let causes = tlv::encode(cause::NO_USER_DATA, &data.header.tsn.0.to_be_bytes());
            self.abort_with(causes, Failure::Violation("it sent DATA without user data"));
            return Ok(());
        }
        if self.reconfig.is_some() && self.is_premature(&data.header) {
            arrival.demand_sack();
            return Ok(());
        }
        if self.agreed.linux_i_data && !data.header.flags.has(DataFlags::BEGIN) {
            data.header.ppid = data.header.fsn().wrapping_add(1);
        }
        self.receiver.on_data(data, arrival)
    }

    pub(super) fn on_forward_tsn(
        &mut self,
        forward: &ForwardTsn<'_>,
        arrival: &mut Arrival,
    ) -> Result<(), Failure> {
        if !self.receives_data() {
            return Ok(());
        }
        if forward.format != self.agreed.data_format() {
            return Err(WRONG_FORMAT);
        }
        self.receiver.on_forward_tsn(forward, arrival)
    }

    pub(super) fn receives_data(&self) -> bool {
        matches!(
            self.state,
            State::Established | State::ShutdownPending | State::ShutdownSent
        )
    }

    pub(super) fn after_data(&mut self, from: &Origin<'_>, arrival: &Arrival, env: &mut Env) {
        let now: Timestamp = env.now;
        let before: Option<Envelope> = self.reply_to.replace(*from.envelope);
        if arrival.has_duplicate()
            && let Some(before) = before.filter(|it| it.pair() != from.envelope.pair())
        {
            self.on_sacks_in_doubt(&before, env);
        }
        self.receiver.end_packet(
            now,
            arrival,
            self.paths[self.paths.best_to(from.destination)].rtt.min(),
            &self.endpoint.config,
        );
        if let Some(stream) = arrival.invalid_stream {
            let [high, low] = stream.0.to_be_bytes();
            self.report(
                from.envelope,
                cause::INVALID_STREAM,
                &[high, low, 0, 0],
                env,
            );
        }
        if self.discarding {
            self.discard_incoming();
        }
        if self.state == State::ShutdownSent {
            self.on_data_while_shutting_down(now);
        }
    }
}
