//! Everything that an association sends.

use std::net::IpAddr;

use sctp_common::wire::{COMMON_HEADER_LEN, chunk};

use super::outbox::Control;
use super::{Association, State};
use crate::congestion::PathId;
use crate::protocol::path::Blocked;
use crate::protocol::{Env, Progress};
use crate::wire::{Ecn, PacketBuilder};

impl Association {
    /// Sends what is due, and at most `budget` packets of DATA, which it counts down.
    pub(in crate::protocol) fn transmit(&mut self, budget: &mut u32, env: &mut Env) -> Progress {
        self.prodded = false;
        self.fold_absorbed(env);
        self.review_paths(env.now);
        self.advance_shutdown(env.now);
        let progress = self.send_due(budget, env).unwrap_or(Progress::Blocked);
        self.publish(progress == Progress::More, env);
        // A SACK that raced with the decision was absorbed under the old one.
        match progress {
            Progress::Idle if self.fold_absorbed(env) => Progress::More,
            progress => progress,
        }
    }

    fn send_due(&mut self, budget: &mut u32, env: &mut Env) -> Result<Progress, Blocked> {
        self.outbox.flush(&self.paths, env.network)?;
        if self.is_closed() {
            return Ok(Progress::Idle);
        }
        let mut progress = Progress::Idle;
        if self.sends_data() {
            progress = self.send_data(budget, env)?;
        }
        if self.receiver.timing.is_due() {
            self.send_sack(env)?;
        }
        self.send_retry(env)?;
        if self.sends_data() {
            self.send_heartbeats(env)?;
        }
        Ok(progress)
    }

    fn send_data(&mut self, budget: &mut u32, env: &mut Env) -> Result<Progress, Blocked> {
        let header = self.header(self.peer_tag);
        while let Some(plan) = self.sender.plan(&mut self.paths, env.now) {
            let Some(left) = budget.checked_sub(1) else {
                return Ok(Progress::More);
            };
            *budget = left;
            let path = &self.paths[plan.path];
            let bundles_sack = self.receiver.timing.is_owed()
                && self.sack_destination() == plan.path
                && plan.first_len + self.receiver.sack_len() <= path.chunk_room();
            if self.receiver.timing.is_due() && !bundles_sack {
                self.send_sack(env)?;
            }
            let mut outlet = self.paths[plan.path].outlet(COMMON_HEADER_LEN + plan.first_len);
            // RFC 3168 section 6.1.5: a retransmission is not ECN-capable.
            if let Some(envelope) = outlet
                .envelope
                .as_mut()
                .filter(|_| self.sender.ecn && !plan.repeats)
            {
                envelope.ecn = Ecn::Capable;
            }
            outlet.send(env.network, header, |builder| {
                if bundles_sack {
                    self.receiver.write_sack(builder);
                }
                self.sender.fill(plan, builder, &mut self.paths, env.now);
            })?;
        }
        self.sender.on_stopped(&mut self.paths, env.now);
        Ok(Progress::Idle)
    }

    fn send_sack(&mut self, env: &mut Env) -> Result<(), Blocked> {
        let header = self.header(self.peer_tag);
        let outlet = self.paths[self.sack_destination()].outlet(0);
        outlet.send(env.network, header, |it| self.receiver.write_sack(it))
    }

    /// Section 6.4: back to where the DATA came from, unless that path is in doubt.
    fn sack_destination(&self) -> PathId {
        self.reply_path(self.paths[self.sack_path].remote)
    }

    /// The chunk that the present state repeats until it is answered.
    fn send_retry(&mut self, env: &mut Env) -> Result<(), Blocked> {
        let Some(retry) = self.retry.filter(|retry| retry.sent_at.is_none()) else {
            return Ok(());
        };
        let cookie = || self.handshake.as_ref().map(|it| it.cookie.clone());
        let (kind, value) = match self.state {
            State::CookieWait => (chunk::INIT, self.init_value()),
            State::CookieEchoed => (chunk::COOKIE_ECHO, cookie().unwrap_or_default()),
            State::ShutdownSent => {
                let cumulative = self.receiver.cumulative();
                (chunk::SHUTDOWN, cumulative.0.to_be_bytes().to_vec())
            }
            _ => (chunk::SHUTDOWN_ACK, Vec::new()),
        };
        let outlet = self.paths[retry.path].outlet(PacketBuilder::size_for(value.len()));
        outlet.send(env.network, self.header(self.peer_tag), |builder| {
            builder.chunk(kind, 0, &value);
        })?;
        self.on_retry_sent(env.now);
        Ok(())
    }

    /// Where to answer a chunk from `remote`. Section 5.4 forbids an unconfirmed address.
    pub(super) fn reply_path(&self, remote: IpAddr) -> PathId {
        match self.paths.find(remote) {
            Some(id) if self.paths[id].is_active() => id,
            Some(id) if self.paths[id].is_usable() && !self.paths.has_active_alternate(id) => id,
            _ => self.paths.current(),
        }
    }

    pub(super) fn queue(&mut self, path: PathId, kind: u8, value: Vec<u8>) {
        self.outbox.push(Control {
            path,
            header: self.header(self.peer_tag),
            kind,
            value,
        });
    }
}
