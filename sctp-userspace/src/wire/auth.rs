//! The AUTH chunk, its parameters and its keys (RFC 4895 sections 3, 5 and 6.1).

use std::cmp::Ordering;

use bytes::{Buf, BufMut};
use hmac::{Hmac, KeyInit, Mac};
use sctp_common::wire::{CHUNK_HEADER_LEN, chunk};
use sha1::Sha1;
use sha2::Sha256;

use super::tlv;

pub const RANDOM: u16 = 0x8002;
pub const CHUNKS: u16 = 0x8003;
pub const HMAC_ALGO: u16 = 0x8004;
pub const RANDOM_LEN: usize = 32;

/// The chunk header, the key's identifier and the algorithm's.
const HEADER_LEN: usize = CHUNK_HEADER_LEN + 4;
const LONGEST_HMAC: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u16)]
pub enum Algorithm {
    Sha1 = 1,
    Sha256 = 3,
}

impl Algorithm {
    pub fn from_id(id: u16) -> Option<Self> {
        [Self::Sha1, Self::Sha256]
            .into_iter()
            .find(|&it| it as u16 == id)
    }

    /// The length of an AUTH chunk.
    pub const fn chunk_len(self) -> usize {
        match self {
            Self::Sha1 => HEADER_LEN + 20,
            Self::Sha256 => HEADER_LEN + LONGEST_HMAC,
        }
    }
}

/// The chunk types that count only behind an AUTH chunk.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ChunkSet([u64; 4]);

impl ChunkSet {
    /// RFC 4895 section 3.2 leaves these out.
    pub fn can_hold(kind: u8) -> bool {
        !matches!(
            kind,
            chunk::INIT | chunk::INIT_ACK | chunk::SHUTDOWN_COMPLETE | chunk::AUTH
        )
    }

    #[inline]
    pub fn contains(&self, kind: u8) -> bool {
        self.0[usize::from(kind / 64)] & 1 << (kind % 64) != 0
    }
}

/// The values of one side's RANDOM, CHUNKS and HMAC-ALGO parameters.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct AuthParameters {
    pub random: Option<Vec<u8>>,
    pub chunks: Option<Vec<u8>>,
    pub algorithms: Option<Vec<u8>>,
}

impl AuthParameters {
    pub fn new(random: [u8; RANDOM_LEN], chunks: Vec<u8>, algorithms: &[Algorithm]) -> Self {
        let ids = algorithms.iter().flat_map(|&it| (it as u16).to_be_bytes());
        Self {
            random: Some(random.to_vec()),
            chunks: (!chunks.is_empty()).then_some(chunks),
            algorithms: Some(ids.collect()),
        }
    }

    pub fn is_offered(&self) -> bool {
        self.random.is_some() && self.algorithms.is_some()
    }

    /// The known algorithms, the best liked first.
    pub fn algorithms(&self) -> impl Iterator<Item = Algorithm> {
        let ids: &[[u8; 2]] = self.algorithms.as_deref().unwrap_or_default().as_chunks().0;
        ids.iter()
            .filter_map(|&id| Algorithm::from_id(u16::from_be_bytes(id)))
    }

    /// RFC 5061 section 4.1 adds its two chunks, listed or not.
    pub fn required(&self) -> ChunkSet {
        let listed = self.chunks.iter().flatten().copied();
        let mut set = ChunkSet::default();
        for kind in listed.chain([chunk::ASCONF, chunk::ASCONF_ACK]) {
            set.0[usize::from(kind / 64)] |= u64::from(ChunkSet::can_hold(kind)) << (kind % 64);
        }
        set
    }

    pub(super) fn write(&self, out: &mut Vec<u8>) {
        for (kind, value) in self.entries() {
            tlv::append(out, kind, value);
        }
    }

    /// The parameters without their padding.
    fn key_vector(&self) -> Vec<u8> {
        let entries = self.entries();
        entries
            .flat_map(|(kind, value)| tlv::encode(kind, value))
            .collect()
    }

    fn entries(&self) -> impl Iterator<Item = (u16, &[u8])> {
        let all = [
            (RANDOM, &self.random),
            (CHUNKS, &self.chunks),
            (HMAC_ALGO, &self.algorithms),
        ];
        all.into_iter()
            .filter_map(|(kind, value)| Some((kind, value.as_deref()?)))
    }

    /// What follows the endpoint pair shared key in each association shared key.
    pub fn key_suffix(&self, other: &Self) -> Vec<u8> {
        let (one, other): (Vec<u8>, Vec<u8>) = (self.key_vector(), other.key_vector());
        // Neither begins with a zero, so the shorter is the smaller number.
        match (one.len(), &one).cmp(&(other.len(), &other)) {
            Ordering::Greater => [other, one].concat(),
            _ => [one, other].concat(),
        }
    }
}

/// An association shared key, prepared for one algorithm.
#[derive(Clone)]
pub enum Key {
    Sha1(Hmac<Sha1>),
    Sha256(Hmac<Sha256>),
}

impl Key {
    pub fn new(algorithm: Algorithm, secret: &[u8], suffix: &[u8]) -> Self {
        const ANY_LENGTH: &str = "HMAC takes a key of any length";
        let key: Vec<u8> = [secret, suffix].concat();
        match algorithm {
            Algorithm::Sha1 => Self::Sha1(Hmac::new_from_slice(&key).expect(ANY_LENGTH)),
            Algorithm::Sha256 => Self::Sha256(Hmac::new_from_slice(&key).expect(ANY_LENGTH)),
        }
    }

    pub fn algorithm(&self) -> Algorithm {
        match self {
            Self::Sha1(_) => Algorithm::Sha1,
            Self::Sha256(_) => Algorithm::Sha256,
        }
    }

    /// `covered` runs from an AUTH chunk to the end of its packet.
    pub fn verifies(&self, covered: &[u8]) -> bool {
        let len: usize = self.algorithm().chunk_len();
        let Some((chunk, rest)) = covered.split_at_checked(len) else {
            return false;
        };
        let (header, hmac): (&[u8], &[u8]) = chunk.split_at(HEADER_LEN);
        let parts: [&[u8]; 3] = [header, &[0; LONGEST_HMAC][..hmac.len()], rest];
        match self {
            Self::Sha1(mac) => feed(mac, &parts).verify_slice(hmac).is_ok(),
            Self::Sha256(mac) => feed(mac, &parts).verify_slice(hmac).is_ok(),
        }
    }

    /// Fills in the zeroed HMAC of the AUTH chunk that `covered` begins with.
    pub(super) fn sign(&self, covered: &mut [u8]) {
        let place = HEADER_LEN..self.algorithm().chunk_len();
        match self {
            Self::Sha1(mac) => {
                let hmac = feed(mac, &[covered]).finalize().into_bytes();
                covered[place].copy_from_slice(&hmac);
            }
            Self::Sha256(mac) => {
                let hmac = feed(mac, &[covered]).finalize().into_bytes();
                covered[place].copy_from_slice(&hmac);
            }
        }
    }
}

fn feed<M: Mac + Clone>(mac: &M, parts: &[&[u8]]) -> M {
    parts.iter().fold(mac.clone(), M::chain_update)
}

/// How the chunks that a peer wants authenticated are signed.
#[derive(Clone)]
pub struct Signer {
    pub key_id: u16,
    pub key: Key,
    pub required: ChunkSet,
}

impl Signer {
    pub fn chunk_len(&self) -> usize {
        self.key.algorithm().chunk_len()
    }

    pub(super) fn write_unsigned(&self, mut value: &mut [u8]) {
        value.put_u16(self.key_id);
        value.put_u16(self.key.algorithm() as u16);
        value.fill(0);
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Auth {
    pub key_id: u16,
    pub algorithm_id: u16,
    /// That of the whole chunk.
    pub len: usize,
}

impl Auth {
    pub(super) fn parse(mut value: &[u8]) -> Option<Self> {
        Some(Self {
            len: CHUNK_HEADER_LEN + value.len(),
            key_id: value.try_get_u16().ok()?,
            algorithm_id: value.try_get_u16().ok()?,
        })
    }
}
