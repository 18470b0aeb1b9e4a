//! What each chunk means for an association.

use sctp_common::wire::chunk as kind;

use super::{Association, Phase, Role, Shared, count_messages, facing};
use crate::analyzer::capture::Datagram;
use crate::analyzer::chunks::{Captured, chunks, leads_with};
use crate::analyzer::finding::Event;
use crate::analyzer::omissions::Omissions;
use crate::wire::{Chunk, cause, tlv};

const MAX_CAUSE_LEN: usize = 240;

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
        if !self[role].paths[path].admit(datagram) {
            omissions.copies += 1;
            return;
        }
        self.last = datagram.at;
        for chunk in chunks(datagram.bytes) {
            let Some(data) = chunk.user_data() else {
                self.control(role, path, chunk, datagram, shared);
                continue;
            };
            self.phase = self.phase.max(Phase::Established);
            let (sender, peer) = facing(&mut self.sides, role);
            if sender.send(path, &data, datagram, peer, shared, &mut self.log)
                && let Some(ppid) = data.ppid
            {
                count_messages(&mut self.ppids, ppid, 1);
            }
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
                peer.acknowledge(&sack, datagram, shared, log);
            }
            // A padded one probes the MTU, and may well get no answer.
            Chunk::Heartbeat(_) if leads_with(datagram.bytes, |it| it.raw.kind == kind::PAD) => {}
            Chunk::Heartbeat(info) => sender.paths[path].send_heartbeat(info, datagram),
            Chunk::HeartbeatAck(info) => {
                peer.heartbeat_answered(info, datagram, sender, shared, log)
            }
            Chunk::Shutdown { cumulative } => {
                peer.acknowledge_up_to(cumulative, datagram, shared, log);
                phase = Phase::ShuttingDown;
            }
            Chunk::ShutdownAck | Chunk::ShutdownComplete => phase = Phase::ShutDown,
            // Further ones only answer what was still on its way.
            Chunk::Abort { .. } if self.phase >= Phase::ShutDown => {}
            Chunk::Abort { causes } => {
                let refused = self.phase == Phase::Opening && peer.offer.is_some();
                let cause = describe(causes);
                log.add(at, route, Event::Abort { cause, refused });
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
            asked.handshake_answered(datagram.at, shared, &mut self.log);
        }
        sender.paths[path].send_handshake(datagram);
        match chunk {
            Chunk::InitAck(_) => self.attempts = 0,
            Chunk::CookieAck => {
                self.phase = Phase::Established;
                if self.restarts {
                    self.log
                        .add(self.first, datagram.route.reversed(), Event::Restart);
                }
            }
            _ => self.attempts = self.attempts.saturating_add(1),
        }
    }
}

/// Escaped, and so ASCII.
pub(super) fn describe(causes: &[u8]) -> Box<str> {
    let mut text = cause::describe(causes);
    text.truncate(MAX_CAUSE_LEN);
    text.into()
}
