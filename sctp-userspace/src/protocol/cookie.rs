//! The state cookie and its keys (RFC 9260 section 5.1.3).

use std::net::IpAddr;
use std::time::Duration;

use bytes::{Buf, BufMut};
use hmac::{Hmac, KeyInit, Mac};
use rand::RngExt;
use rand::rngs::StdRng;
use sha2::Sha256;

use crate::time::Timestamp;
use crate::wire::auth::AuthParameters;
use crate::wire::{Features, InitFields, Parameters, padded};

/// HMAC-SHA-256, cut to half (RFC 2104 section 5).
const MAC_LEN: usize = 16;
const KEY_LIFE: Duration = Duration::from_secs(3600);

/// What the two ends said in INIT and INIT ACK: all that an association starts from.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Terms {
    pub local: InitFields,
    pub peer: InitFields,
    pub agreed: Features,
    /// The first is the one that the peer's INIT or INIT ACK came from.
    pub peer_addresses: Vec<IpAddr>,
    /// The place among them of the one that the peer would like as our primary.
    pub primary: Option<u8>,
    pub adaptation: Option<u32>,
    pub local_auth: AuthParameters,
    pub peer_auth: AuthParameters,
}

/// Our side of the terms.
#[derive(Clone, Debug)]
pub struct Offer {
    pub fields: InitFields,
    pub features: Features,
    pub auth: AuthParameters,
}

impl Terms {
    /// `addresses` are the usable ones among the peer's `parameters`.
    pub fn new(
        offer: Offer,
        peer: InitFields,
        parameters: &Parameters<'_>,
        addresses: Vec<IpAddr>,
    ) -> Self {
        let agreed: Features = offer.features.agree_with(parameters.features);
        let primary = (addresses.iter()).position(|&it| Some(it) == parameters.primary);
        let mut terms = Self {
            local: offer.fields,
            peer,
            agreed,
            peer_addresses: addresses,
            primary: primary.map(|place| place as u8),
            adaptation: parameters.adaptation,
            ..Self::default()
        };
        if agreed.auth {
            (terms.local_auth, terms.peer_auth) = (offer.auth, parameters.auth.clone());
        }
        terms
    }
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
        out.put_u16(self.terms.agreed.to_bits());
        out.put_u8(self.terms.primary.unwrap_or(u8::MAX));
        let local = Parameters {
            auth: self.terms.local_auth.clone(),
            ..Parameters::default()
        };
        let local: Vec<u8> = local.chunk_value(&self.terms.local);
        out.put_u8(local.len().div_ceil(4) as u8);
        out.put_slice(&local);
        out.resize(padded(out.len()), 0);
        let peer = Parameters {
            addresses: self.terms.peer_addresses.clone(),
            adaptation: self.terms.adaptation,
            auth: self.terms.peer_auth.clone(),
            ..Parameters::default()
        };
        out.put_slice(&peer.chunk_value(&self.terms.peer));
        out
    }

    fn decode(mut bytes: &[u8]) -> Option<Self> {
        Some(Self {
            created: Timestamp::from_nanos(bytes.try_get_u64().ok()?),
            expires: Timestamp::from_nanos(bytes.try_get_u64().ok()?),
            tie_tags: bytes.try_get_u64().ok()?,
            ports: (bytes.try_get_u16().ok()?, bytes.try_get_u16().ok()?),
            terms: Self::decode_terms(bytes)?,
        })
    }

    fn decode_terms(mut bytes: &[u8]) -> Option<Terms> {
        let agreed: Features = Features::from_bits(bytes.try_get_u16().ok()?);
        let primary: u8 = bytes.try_get_u8().ok()?;
        let local_words: usize = bytes.try_get_u8().ok()?.into();
        let (mut local, mut peer): (&[u8], &[u8]) = bytes.split_at_checked(4 * local_words)?;
        let fields: [InitFields; 2] = [InitFields::read(&mut local)?, InitFields::read(&mut peer)?];
        let parameters: Parameters<'_> = Parameters::parse(peer);
        Some(Terms {
            local: fields[0],
            peer: fields[1],
            agreed,
            peer_addresses: parameters.addresses,
            primary: (primary < u8::MAX).then_some(primary),
            adaptation: parameters.adaptation,
            local_auth: Parameters::parse(local).auth,
            peer_auth: parameters.auth,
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
    use crate::wire::auth::Algorithm;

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
                agreed: Features::from_bits(0x105),
                primary: Some(1),
                adaptation: Some(9),
                local_auth: AuthParameters::new([1; 32], vec![0], &[Algorithm::Sha1]),
                peer_auth: AuthParameters::new([2; 32], vec![], &[Algorithm::Sha256]),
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
