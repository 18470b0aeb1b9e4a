//! Everything that an association sends.

use sctp_common::Tsn;
use sctp_common::wire::{CHUNK_HEADER_LEN, COMMON_HEADER_LEN, chunk};

use super::auth::Authenticator;
use super::heartbeat_info::Purpose;
use super::journal::Journal;
use super::outbox::Control;
use super::{Association, State};
use crate::protocol::path::{Blocked, OutgoingPacket, Recipient, Trust};
use crate::protocol::{Env, Event, Progress};
use crate::wire::auth::Signer;
use crate::wire::{Ecn, PacketBuilder};

impl Association {
    /// Sends what is due, and at most `budget` packets of DATA, which it counts down.
    pub(in crate::protocol) fn transmit(&mut self, budget: &mut u32, env: &mut Env) -> Progress {
        self.needs_transmit = false;
        self.fold_absorbed(env);
        self.review_paths(env);
        self.advance_shutdown(env.now);
        let progress = self.send_due(budget, env).unwrap_or(Progress::Blocked);
        self.announce_sender();
        self.publish(progress == Progress::More, env);
        // A SACK that raced with the decision was absorbed under the old one.
        match progress {
            Progress::Idle if self.fold_absorbed(env) => Progress::More,
            progress => progress,
        }
    }

    fn announce_sender(&mut self) {
        if self.sender.take_news_of_returns() && !self.is_closed() {
            self.events.push(Event::Returned);
        }
        if self.has_news_when_dry && self.sender.is_drained() {
            self.has_news_when_dry = false;
            if self.config().sender_dry_events && self.failure().is_none() {
                self.events.push(Event::SenderDry);
            }
        }
    }

    fn send_due(&mut self, budget: &mut u32, env: &mut Env) -> Result<Progress, Blocked> {
        let (journal, auth) = (self.journal.as_deref(), self.auth.as_deref());
        self.outbox.flush(&self.paths, auth, env.network, |it| {
            note(journal, it, Tsn::default());
        })?;
        if self.is_closed() {
            return Ok(Progress::Idle);
        }
        // A firewall may let nothing else through a new pair until a heartbeat has passed.
        if self.probes.is_some() && !self.is_connecting() {
            self.send_probes(env)?;
        }
        let mut progress = Progress::Idle;
        self.send_requests(env)?;
        if self.sends_data() {
            progress = self.send_data(budget, env)?;
            self.send_forward_tsn(env)?;
            // What has just been sent or given up may be the last that a reset or the end waits for.
            if self.reconfig.is_some() {
                let was_held: bool = !self.sender.unsent.can_send();
                self.advance_reconfig(env)?;
                if was_held && self.sender.unsent.can_send() {
                    progress = Progress::More;
                }
            }
            self.advance_shutdown(env.now);
        }
        if self.receiver.sacks.is_due() {
            self.send_sack(env)?;
        }
        self.send_under_t1_t2(env)?;
        if self.sends_data() {
            self.send_heartbeats(env)?;
        }
        if self.probes.is_some() {
            self.send_probes(env)?;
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
            // Another path may have come back since the last round, up to a minute ago.
            let path = &self.paths[plan.path];
            if !path.is_active() && !plan.repeats && path.flight.is_empty() {
                self.probe_all(plan.path, env);
            }
            let path = &self.paths[plan.path];
            let bundles_sack = self.receiver.sacks.is_owed()
                && self.sack_recipient(env) == Recipient::Path(plan.path)
                && plan.first_len + self.receiver.sack_len() <= path.chunk_room();
            if self.receiver.sacks.is_due() && !bundles_sack {
                self.send_sack(env)?;
            }
            let auth_len: usize = self.paths[plan.path].auth_len.into();
            let least: usize = COMMON_HEADER_LEN + auth_len + plan.first_len;
            let mut packet = self.paths[plan.path].outgoing(least);
            // RFC 3168 section 6.1.5: a retransmission is not ECN-capable.
            if self.sender.uses_ecn()
                && !plan.repeats
                && let Some(envelope) = &mut packet.envelope
            {
                envelope.ecn = Ecn::Capable;
            }
            let signer: Option<&Signer> = self.auth.as_deref().map(Authenticator::signer);
            packet.send(env.network, header, signer, |builder| {
                if auth_len > 0 {
                    builder.authenticate();
                }
                if bundles_sack {
                    self.receiver
                        .write_sack(Recipient::Path(plan.path), builder);
                }
                let highest: Tsn = self.sender.highest_sent();
                self.sender.fill(plan, builder, &mut self.paths, env.now);
                note(self.journal.as_deref(), builder, highest);
            })?;
        }
        self.sender.on_stopped(&mut self.paths, env.now);
        Ok(Progress::Idle)
    }

    fn send_sack(&mut self, env: &mut Env) -> Result<(), Blocked> {
        let recipient: Recipient = self.sack_recipient(env);
        if let Some(detour) = self.sack_detour(env.now).filter(|&it| it != recipient) {
            self.send_sack_to(detour, env)?;
        }
        self.send_sack_to(recipient, env)
    }

    /// A SACK that vanished in a black hole would never be missed, so it keeps to a proven size.
    fn send_sack_to(&mut self, to: Recipient, env: &mut Env) -> Result<(), Blocked> {
        let header = self.header(self.peer_tag);
        let mut packet = to.outgoing(0, &self.paths);
        let auth_len: usize = self.auth_len(&[chunk::SACK, chunk::ECNE]);
        if let Recipient::Path(id) = to {
            packet.size = self.paths[id].proven_packet();
            if COMMON_HEADER_LEN + auth_len + self.receiver.sack_len() > packet.size {
                self.paths[id].prove_mtu();
            }
        }
        let signer: Option<&Signer> = self.auth.as_deref().map(Authenticator::signer);
        packet.send(env.network, header, signer, |builder| {
            if auth_len > 0 {
                builder.authenticate();
            }
            self.receiver.write_sack(to, builder);
            note(self.journal.as_deref(), builder, Tsn::default());
        })
    }

    fn send_under_t1_t2(&mut self, env: &mut Env) -> Result<(), Blocked> {
        if self.t1_t2.is_due()
            && let Some(id) = self.t1_t2.path()
        {
            self.send_repeated_chunk(Recipient::Path(id), env)?;
            self.t1_t2.on_sent(id, env.now);
        }
        Ok(())
    }

    /// The chunk that the present state repeats until it is answered.
    pub(super) fn send_repeated_chunk(&self, to: Recipient, env: &mut Env) -> Result<(), Blocked> {
        let cookie = || self.initiator.as_ref().map(|it| it.cookie().to_vec());
        let (kind, value) = match self.state {
            State::CookieWait => (chunk::INIT, self.init_value()),
            State::CookieEchoed => (chunk::COOKIE_ECHO, cookie().unwrap_or_default()),
            State::ShutdownSent => {
                let cumulative = self.receiver.cumulative();
                (chunk::SHUTDOWN, cumulative.0.to_be_bytes().to_vec())
            }
            _ => (chunk::SHUTDOWN_ACK, Vec::new()),
        };
        // RFC 9260 section 5.4: with a heartbeat, COOKIE ECHO may go to an unconfirmed address.
        let has_answered: bool =
            matches!(to, Recipient::Path(id) if self.paths[id].health.trust() == Trust::Answered);
        let heartbeat: Option<Vec<u8>> = (kind == chunk::COOKIE_ECHO && !has_answered)
            .then(|| self.heartbeat_to(to, Purpose::OutOfTurn, env.now));
        let size: usize = PacketBuilder::size_for(value.len())
            + self.auth_len(&[kind, chunk::HEARTBEAT])
            + heartbeat
                .as_ref()
                .map_or(0, |it| CHUNK_HEADER_LEN + it.len());
        let packet = to.outgoing(size, &self.paths);
        self.send_packet(packet, env, |builder| {
            builder.chunk(kind, 0, &value);
            if let Some(info) = &heartbeat {
                builder.chunk(chunk::HEARTBEAT, 0, info);
            }
        })
    }

    pub(super) fn send_chunk(
        &self,
        to: Recipient,
        kind: u8,
        value: &[u8],
        env: &mut Env,
    ) -> Result<(), Blocked> {
        let size: usize = PacketBuilder::size_for(value.len()) + self.auth_len(&[kind]);
        let packet = to.outgoing(size, &self.paths);
        self.send_packet(packet, env, |builder| {
            builder.chunk(kind, 0, value);
        })
    }

    /// Adds the peer's tag, and a signature where the peer requires one.
    pub(super) fn send_packet(
        &self,
        packet: OutgoingPacket,
        env: &mut Env,
        fill: impl FnOnce(&mut PacketBuilder<'_>),
    ) -> Result<(), Blocked> {
        let header = self.header(self.peer_tag);
        packet.send(env.network, header, self.signer(), |builder| {
            fill(builder);
            note(self.journal.as_deref(), builder, Tsn::default());
        })
    }

    pub(in crate::protocol) fn signer(&self) -> Option<&Signer> {
        self.auth.as_deref().map(Authenticator::signer)
    }

    fn auth_len(&self, kinds: &[u8]) -> usize {
        self.auth.as_ref().map_or(0, |it| it.overhead(kinds))
    }

    pub(super) fn queue(&mut self, to: Recipient, kind: u8, value: Vec<u8>) {
        self.outbox.push(Control {
            to,
            header: self.header(self.peer_tag),
            kind,
            value,
        });
    }

    pub(super) fn queue_on_current(&mut self, kind: u8, value: Vec<u8>) {
        self.queue(Recipient::Path(self.paths.current()), kind, value);
    }
}

#[inline]
fn note(journal: Option<&Journal>, builder: &PacketBuilder<'_>, highest: Tsn) {
    if let Some(journal) = journal {
        journal.on_sent(builder, highest);
    }
}
