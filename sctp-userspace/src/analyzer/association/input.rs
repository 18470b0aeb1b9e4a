//! What each chunk means for an association.

use sctp_common::wire::chunk as kind;

use super::{Association, Phase, Role, Shared, Side, count_messages, facing};
use crate::analyzer::capture::{Datagram, IcmpError, IcmpKind};
use crate::analyzer::chunks::{Captured, chunks, leads_with};
use crate::analyzer::finding::{Event, Ground};
use crate::analyzer::omissions::Omissions;
use crate::wire::{Chunk, TAG_REFLECTED, cause, tlv};

const MAX_CAUSE_LEN: usize = 240;
const EARLY_SECONDS: f64 = 1.0;

impl Association {
    pub fn hear(
        &mut self,
        role: Role,
        datagram: &Datagram<'_>,
        shared: &mut Shared,
        omissions: &mut Omissions,
    ) {
        let known_paths: usize = self[role].paths.len();
        let Some(path) = self[role].path_for(datagram, shared) else {
            omissions.packets += 1;
            return;
        };
        if path == known_paths {
            self.follow_addresses(datagram);
        }
        let (sender, peer): (&mut Side, &mut Side) = facing(&mut self.sides, role);
        sender.paths[path].count(datagram);
        if let Some(back) = peer.path_mut(datagram.route.reversed()) {
            back.health.hear_back(datagram.at, &mut self.log);
        }
        self.last = datagram.at;
        for chunk in chunks(datagram.bytes) {
            let Some(data) = chunk.user_data() else {
                self.control(role, path, chunk, datagram, shared);
                continue;
            };
            (self.phase, self.has_opened) = (self.phase.max(Phase::Established), true);
            let (sender, peer) = facing(&mut self.sides, role);
            if sender.paths[path].counters.data_chunks == 0
                && self.handshake.is_complete()
                && let Some(back) = peer.path_mut(datagram.route.reversed())
            {
                back.handshake_ended(datagram, shared);
            }
            if sender.send(path, &data, datagram, peer, shared, &mut self.log)
                && let Some(ppid) = data.ppid
            {
                count_messages(&mut self.ppids, ppid, 1);
            }
        }
    }

    /// `role` sent the packet that `error` quotes.
    pub fn hear_icmp(
        &mut self,
        role: Role,
        error: IcmpError,
        quoted: &Datagram<'_>,
        shared: &mut Shared,
    ) {
        self.last = quoted.at;
        if !matches!(error.kind, IcmpKind::Redirect | IcmpKind::SourceQuench) {
            self.handshake.explain();
        }
        let (sender, _): (&mut Side, &mut Side) = facing(&mut self.sides, role);
        match sender.path_for(quoted, shared) {
            Some(path) => sender.paths[path].hear_icmp(error, quoted.at, &mut self.log),
            None => self.log.add(quoted.at, quoted.route, Event::Icmp(error)),
        }
    }

    fn control(
        &mut self,
        role: Role,
        path: usize,
        chunk: Captured<'_>,
        datagram: &Datagram<'_>,
        shared: &mut Shared,
    ) {
        let Some(parsed) = chunk.parse() else {
            return;
        };
        let (at, route) = (datagram.at, datagram.route);
        let (sender, peer) = facing(&mut self.sides, role);
        let log = &mut self.log;
        let mut phase = Phase::Established;
        match parsed {
            Chunk::Init(_) | Chunk::InitAck(_) | Chunk::CookieEcho(_) | Chunk::CookieAck => {
                return self.handshake(role, path, parsed, datagram, shared);
            }
            Chunk::Sack(sack) => {
                sender.paths[path].count_sack(&sack, at);
                peer.acknowledge(&sack, datagram, sender, shared, log);
            }
            // A padded one probes the MTU, and may well get no answer.
            Chunk::Heartbeat(_) if leads_with(datagram.bytes, |it| it.raw.kind == kind::PAD) => {}
            Chunk::Heartbeat(info) => {
                sender.paths[path].send_heartbeat(info, datagram, peer.path(route.reversed()));
            }
            Chunk::HeartbeatAck(info) => {
                let is_expected: bool =
                    peer.heartbeat_answered(info, datagram, sender, shared, log);
                // Early on, the heartbeat may only have passed before the capture began.
                if !is_expected && (sender.offer.is_some() || at.seconds() > EARLY_SECONDS) {
                    sender.paths[path].health.answered_unseen_heartbeat(at);
                }
            }
            Chunk::Shutdown { cumulative } => {
                if let Some(back) = peer.path_mut(route.reversed()) {
                    back.handshake_ended(datagram, shared);
                }
                peer.acknowledge_up_to(cumulative, datagram, sender, shared, log);
                phase = Phase::ShuttingDown;
            }
            Chunk::ShutdownAck => {
                sender.paths[path].send_handshake(datagram, false);
                phase = Phase::ShutDown;
            }
            Chunk::ShutdownComplete => {
                if let Some(asked) = peer.path_mut(route.reversed())
                    && self.phase == Phase::ShutDown
                {
                    asked.handshake_answered(datagram, shared, log);
                }
                phase = Phase::ShutDown;
            }
            // Further ones only answer what was still on its way.
            Chunk::Abort { .. } if self.phase >= Phase::ShutDown => {}
            Chunk::Abort { causes } => {
                let is_asked: bool = self.handshake.initiator() == Some(role.peer());
                let ground: Ground = if self.phase == Phase::Opening && is_asked {
                    Ground::Refusal
                } else if chunk.raw.flags & TAG_REFLECTED != 0 {
                    Ground::Stranger
                } else {
                    Ground::Decision
                };
                let cause: Box<str> = describe(causes);
                log.add(at, route, Event::Abort { cause, ground });
                phase = Phase::Aborted;
            }
            Chunk::Error { causes } => {
                // This is how ends agree on extensions.
                let kinds = [cause::UNRECOGNIZED_PARAMETERS, cause::UNRECOGNIZED_CHUNK];
                if tlv::parse(causes).any(|it| !kinds.contains(&it.kind)) {
                    log.add(at, route, Event::Error(describe(causes)));
                }
                return self.hear_unrecognized(role, causes, datagram);
            }
            Chunk::EcnEcho(_) => sender.paths[path].counters.ecn_echoes += 1,
            Chunk::ForwardTsn(forward) => sender.forward(path, &forward, datagram, peer),
            Chunk::Reconfig(parameters) => self.reconfigure(role, path, parameters, datagram),
            Chunk::Asconf(asconf) => {
                sender.addresses.request(&asconf, path, datagram);
                self.follow_addresses(datagram);
            }
            Chunk::AsconfAck(ack) => {
                peer.addresses.answer(&ack, datagram, &mut peer.paths, log);
                self.follow_addresses(datagram);
            }
            _ => return,
        }
        self.phase = self.phase.max(phase);
        self.has_opened |= phase != Phase::Aborted;
        if self.has_ended() {
            self.release(shared);
        }
    }

    /// Each step answers the one before, which times the path on both sides of the capture.
    fn handshake(
        &mut self,
        role: Role,
        path: usize,
        chunk: Chunk<'_>,
        datagram: &Datagram<'_>,
        shared: &mut Shared,
    ) {
        let (sender, peer) = facing(&mut self.sides, role);
        if let Chunk::Init(init) | Chunk::InitAck(init) = chunk {
            sender.introduce(&init);
        }
        if self.phase != Phase::Opening {
            return;
        }
        if !matches!(chunk, Chunk::Init(_))
            && let Some(asked) = peer.path_mut(datagram.route.reversed())
        {
            asked.handshake_answered(datagram, shared, &mut self.log);
        }
        let is_timed: bool = matches!(chunk, Chunk::Init(_) | Chunk::CookieEcho(_));
        sender.paths[path].send_handshake(datagram, is_timed);
        self.handshake.hear(role, &chunk, datagram.at);
        if let Chunk::CookieAck = chunk {
            (self.phase, self.has_opened) = (Phase::Established, true);
            if self.restarts {
                (self.log).add(self.first, datagram.route.reversed(), Event::Restart);
            }
        }
    }
}

/// Escaped, and so ASCII.
pub(super) fn describe(causes: &[u8]) -> Box<str> {
    let mut text = cause::describe(causes);
    text.truncate(MAX_CAUSE_LEN);
    text.into()
}
