//! Packets with an AUTH chunk.

use super::Association;
use super::auth::Verdict;
use crate::protocol::{Env, Event};
use crate::wire::auth::Auth;
use crate::wire::{Chunk, Envelope, Packet, RawChunk, cause, padded};

impl Association {
    /// An ASCONF may come from the address that it adds (RFC 5061 section 5.3.2). Nothing else in
    /// its packet counts.
    pub(super) fn on_packet_from_new_address(
        &mut self,
        envelope: &Envelope,
        packet: &Packet<'_>,
        env: &mut Env,
    ) -> bool {
        let mut covered: usize = packet.body_len();
        let mut is_signed: bool = false;
        for raw in packet.chunks() {
            match Chunk::parse(raw) {
                _ if packet.header.tag != self.local.tag => break,
                Some(Chunk::Auth(_)) => {
                    if is_signed || !self.is_genuine(raw, packet.last_bytes(covered), envelope, env)
                    {
                        break;
                    }
                    is_signed = true;
                }
                Some(Chunk::Asconf(asconf)) if is_signed => self.on_asconf(&asconf, envelope, env),
                _ => {}
            }
            covered = covered.saturating_sub(padded(raw.whole.len()));
        }
        !self.outbox.is_empty()
    }

    /// RFC 4895 section 6.3. `covered` runs from an AUTH chunk to the end of its packet.
    pub(super) fn is_genuine(
        &mut self,
        raw: RawChunk<'_>,
        covered: &[u8],
        envelope: &Envelope,
        env: &mut Env,
    ) -> bool {
        let (Some(auth), Some(Chunk::Auth(chunk))) = (&mut self.auth, Chunk::parse(raw)) else {
            return false;
        };
        let Auth { algorithm_id, .. } = chunk;
        match auth.verify(chunk, covered, &self.endpoint.config) {
            Verdict::Genuine { new_key } => {
                if let Some(id) = new_key {
                    self.events.push(Event::PeerKey { id });
                }
                return true;
            }
            Verdict::Forged => {}
            Verdict::UnknownAlgorithm => {
                self.report(
                    envelope,
                    cause::UNSUPPORTED_HMAC,
                    &algorithm_id.to_be_bytes(),
                    env,
                );
            }
        }
        self.rejected_signatures = self.rejected_signatures.saturating_add(1);
        false
    }
}
