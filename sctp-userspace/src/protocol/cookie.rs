//! The state cookie and its keys (RFC 9260 section 5.1.3).

use std::net::IpAddr;
use std::time::Duration;

use bytes::{Buf, BufMut};
use hmac::{Hmac, KeyInit, Mac};
use rand::RngExt;
use rand::rngs::StdRng;
use sha2::Sha256;

use crate::time::Timestamp;
use crate::wire::{Features, InitFields, Parameters};

/// HMAC-SHA-256, cut to half (RFC 2104 section 5).
const MAC_LEN: usize = 16;
const KEY_LIFE: Duration = Duration::from_secs(3600);

/// What the two ends said in INIT and INIT ACK: all that an association starts from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Terms {
    pub local: InitFields,
    pub peer: InitFields,
    pub peer_features: Features,
    /// The first is the one that the peer's INIT or INIT ACK came from.
    pub peer_addresses: Vec<IpAddr>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cookie {
    pub created: Timestamp,
    pub expires: Timestamp,
    /// Names the association that existed when the INIT arrived, or is zero (RFC 9260 section
    /// 5.2.2).
    pub tie_tags: u64,
    /// Local and remote.
    pub ports: (u16, u16),
    pub terms: Terms,
}

impl Cookie {
    fn encode(&self) -> Vec<u8> {
        let mut out = Vec::with_capacity(96);
        out.put_u64(self.created.as_nanos());
        out.put_u64(self.expires.as_nanos());
        out.put_u64(self.tie_tags);
        out.put_u16(self.ports.0);
        out.put_u16(self.ports.1);
        out.put_u32(self.terms.peer_features.to_bits().into());
        self.terms.local.write(&mut out);
        self.terms.peer.write(&mut out);
        let addresses = Parameters {
            addresses: self.terms.peer_addresses.clone(),
            ..Parameters::default()
        };
        addresses.write(&mut out);
        out
    }

    fn decode(mut bytes: &[u8]) -> Option<Self> {
        Some(Self {
            created: Timestamp::from_nanos(bytes.try_get_u64().ok()?),
            expires: Timestamp::from_nanos(bytes.try_get_u64().ok()?),
            tie_tags: bytes.try_get_u64().ok()?,
            ports: (bytes.try_get_u16().ok()?, bytes.try_get_u16().ok()?),
            terms: Terms {
                peer_features: Features::from_bits(bytes.try_get_u32().ok()? as u16),
                local: InitFields::read(&mut bytes)?,
                peer: InitFields::read(&mut bytes)?,
                peer_addresses: Parameters::parse(bytes).addresses,
            },
        })
    }
}

/// The signing key, replaced hourly, and the one before it.
pub struct CookieKeys {
    keys: [Hmac<Sha256>; 2],
    replaced_at: Option<Timestamp>,
}

impl CookieKeys {
    pub fn new(rng: &mut StdRng) -> Self {
        Self {
            keys: [new_key(rng), new_key(rng)],
            replaced_at: None,
        }
    }

    pub fn seal(&mut self, cookie: &Cookie, rng: &mut StdRng) -> Vec<u8> {
        let now = cookie.created;
        if now - *self.replaced_at.get_or_insert(now) >= KEY_LIFE {
            self.keys = [new_key(rng), self.keys[0].clone()];
            self.replaced_at = Some(now);
        }
        let mut bytes = cookie.encode();
        let mac = self.keys[0].clone().chain_update(&bytes).finalize();
        bytes.extend_from_slice(&mac.into_bytes()[..MAC_LEN]);
        bytes
    }

    /// `None` unless one of the keys signed exactly these bytes.
    pub fn open(&self, bytes: &[u8]) -> Option<Cookie> {
        let (body, mac) = bytes.split_last_chunk::<MAC_LEN>()?;
        let signed_by = |key: &Hmac<Sha256>| {
            key.clone()
                .chain_update(body)
                .verify_truncated_left(mac)
                .is_ok()
        };
        self.keys
            .iter()
            .any(signed_by)
            .then(|| Cookie::decode(body))?
    }
}

fn new_key(rng: &mut StdRng) -> Hmac<Sha256> {
    Hmac::new(&rng.random::<[u8; 64]>().into())
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    fn cookie(hours: u32) -> Cookie {
        let created = Timestamp::default() + KEY_LIFE * hours;
        Cookie {
            created,
            expires: created + Duration::from_secs(60),
            tie_tags: 7,
            ports: (1, 2),
            terms: Terms {
                local: InitFields {
                    tag: 3,
                    ..InitFields::default()
                },
                peer: InitFields {
                    tag: 4,
                    ..InitFields::default()
                },
                peer_features: Features::from_bits(5),
                peer_addresses: vec!["192.0.2.1".parse().unwrap(), "fd00::1".parse().unwrap()],
            },
        }
    }

    #[test]
    fn any_changed_byte_spoils_a_cookie() {
        let rng = &mut StdRng::seed_from_u64(1);
        let mut keys = CookieKeys::new(rng);
        let sealed = keys.seal(&cookie(0), rng);
        assert_eq!(keys.open(&sealed), Some(cookie(0)));
        for at in 0..sealed.len() {
            let mut forged = sealed.clone();
            forged[at] ^= 1;
            assert_eq!(keys.open(&forged), None);
        }
    }

    #[test]
    fn a_cookie_survives_one_rotation_but_not_two() {
        let rng = &mut StdRng::seed_from_u64(1);
        let mut keys = CookieKeys::new(rng);
        let sealed = keys.seal(&cookie(0), rng);
        keys.seal(&cookie(1), rng);
        assert!(keys.open(&sealed).is_some());
        keys.seal(&cookie(2), rng);
        assert!(keys.open(&sealed).is_none());
    }
}
