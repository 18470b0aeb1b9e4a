//! Authenticated chunks (RFC 4895 section 6).

use sctp_common::wire::chunk;

use crate::config::Config;
use crate::protocol::cookie::Terms;
use crate::wire::auth::{Algorithm, Auth, ChunkSet, Key, Signer};
use crate::wire::{DataFormat, Packet};

/// What an AUTH chunk says of the chunks behind it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Genuine {
        /// The key, if the peer has just changed to it.
        new_key: Option<u16>,
    },
    Forged,
    UnknownAlgorithm,
}

pub struct Authenticator {
    /// What the peer must sign, and with which algorithms it may.
    required: ChunkSet,
    algorithms: Vec<Algorithm>,
    key_suffix: Vec<u8>,
    signer: Signer,
    /// The key that the peer last signed with, and that key prepared.
    peer_key_id: u16,
    peer_key: Option<Key>,
}

impl Authenticator {
    /// `None` unless both sides have offered it.
    pub fn new(terms: &Terms, config: &Config) -> Option<Self> {
        let algorithm: Algorithm = terms.peer_auth.algorithms().next()?;
        let key_suffix: Vec<u8> = terms.local_auth.key_suffix(&terms.peer_auth);
        let (key_id, key): (u16, Key) = active_key(algorithm, &key_suffix, config);
        Some(Self {
            required: terms.local_auth.required(),
            algorithms: terms.local_auth.algorithms().collect(),
            key_suffix,
            signer: Signer {
                key_id,
                key,
                required: terms.peer_auth.required(),
            },
            peer_key_id: key_id,
            peer_key: None,
        })
    }

    /// The user may have changed the keys.
    pub fn configure(&mut self, config: &Config) {
        (self.signer.key_id, self.signer.key) =
            active_key(self.signer.key.algorithm(), &self.key_suffix, config);
        self.peer_key = None;
    }

    pub fn signer(&self) -> &Signer {
        &self.signer
    }

    /// Whether a chunk of this type counts only behind a genuine AUTH chunk.
    pub fn requires(&self, kind: u8) -> bool {
        self.required.contains(kind)
    }

    /// Whether XDP, which cannot check a signature, must leave the peer's feedback alone.
    pub fn guards_feedback(&self) -> bool {
        self.requires(chunk::SACK) || self.requires(chunk::ECNE)
    }

    /// The room for an AUTH chunk in a packet with these chunks: none, unless the peer wants one.
    pub fn overhead(&self, kinds: &[u8]) -> usize {
        let is_signed: bool = kinds.iter().any(|&it| self.signer.required.contains(it));
        usize::from(is_signed) * self.signer.chunk_len()
    }

    /// That of a packet of DATA, which may have a SACK in it.
    pub fn data_overhead(&self, format: DataFormat) -> usize {
        self.overhead(&[format.data_kind(), chunk::SACK, chunk::ECNE])
    }

    /// `covered` runs from the chunk to the end of its packet.
    pub fn verify(&mut self, auth: Auth, covered: &[u8], config: &Config) -> Verdict {
        let algorithm: Option<Algorithm> = Algorithm::from_id(auth.algorithm_id);
        let Some(algorithm) = algorithm.filter(|it| self.algorithms.contains(it)) else {
            return Verdict::UnknownAlgorithm;
        };
        let is_same = |key: &&Key| (self.peer_key_id, key.algorithm()) == (auth.key_id, algorithm);
        let key: Key = match (
            self.peer_key.as_ref().filter(is_same),
            config.auth_keys.get(auth.key_id),
        ) {
            (Some(key), _) => key.clone(),
            (None, Some(secret)) => Key::new(algorithm, secret, &self.key_suffix),
            (None, None) => return Verdict::Forged,
        };
        if auth.len != algorithm.chunk_len() || !key.verifies(covered) {
            return Verdict::Forged;
        }
        let before: u16 = std::mem::replace(&mut self.peer_key_id, auth.key_id);
        self.peer_key = Some(key);
        Verdict::Genuine {
            new_key: (before != auth.key_id).then_some(auth.key_id),
        }
    }

    /// Whether a packet's COOKIE ECHO, which carries these `terms`, may be acted on. It must
    /// protect all that `config` asks for, which may be that of an association that it would end.
    pub fn admits_cookie(terms: &Terms, packet: &Packet<'_>, config: &Config) -> bool {
        let Some(mut authenticator) = Self::new(terms, config) else {
            return !config.demands_auth() && !packet.contains(chunk::AUTH);
        };
        if !config
            .auth_chunks
            .iter()
            .all(|&it| authenticator.requires(it))
        {
            return false;
        }
        match packet.leading_auth() {
            None => !authenticator.requires(chunk::COOKIE_ECHO),
            Some(auth) => matches!(
                authenticator.verify(auth, packet.last_bytes(packet.body_len()), config),
                Verdict::Genuine { .. }
            ),
        }
    }
}

fn active_key(algorithm: Algorithm, suffix: &[u8], config: &Config) -> (u16, Key) {
    let id: u16 = config.auth_active_key.unwrap_or(config.auth_keys.lowest());
    let secret: &[u8] = config.auth_keys.get(id).unwrap_or_default();
    (id, Key::new(algorithm, secret, suffix))
}
