//! Shared keys, and the text form of the settings for authentication.

use std::collections::BTreeMap;
use std::fmt;

use sctp_common::wire::chunk;

use super::units::{choice, count};
use crate::wire::CHUNK_NAMES;
use crate::wire::auth::ChunkSet;

/// The endpoint pair shared keys of RFC 4895, by their identifiers. `Debug` shows only those.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct AuthKeys(BTreeMap<u16, Vec<u8>>);

impl AuthKeys {
    /// Adds a key, or replaces the one that has this identifier.
    pub fn insert(&mut self, id: u16, secret: impl Into<Vec<u8>>) {
        self.0.insert(id, secret.into());
    }

    /// Removes a key. Chunks signed with it no longer count.
    pub fn remove(&mut self, id: u16) {
        self.0.remove(&id);
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// RFC 4895 section 6.2: without any key, there is an empty one.
    pub(crate) fn get(&self, id: u16) -> Option<&[u8]> {
        if self.is_empty() && id == 0 {
            return Some(&[]);
        }
        self.0.get(&id).map(Vec::as_slice)
    }

    #[cfg(feature = "cli")]
    pub(crate) fn iter(&self) -> impl Iterator<Item = (u16, &[u8])> {
        self.0.iter().map(|(&id, secret)| (id, secret.as_slice()))
    }

    pub(crate) fn lowest(&self) -> u16 {
        self.0.keys().next().copied().unwrap_or(0)
    }

    /// Reads `1:secret, 2:0x00ff`.
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        const CURE: &str = "give each key as ID:TEXT or ID:0xHEX, with commas between";
        let mut keys = Self::default();
        for item in items(text) {
            let (id, secret): (&str, &str) = item.split_once(':').ok_or(CURE)?;
            let (id, secret): (u16, &str) = (count(id).map_err(|_| CURE)?, secret.trim());
            let secret: Vec<u8> = match secret.strip_prefix("0x") {
                Some(digits) => hex::decode(digits).map_err(|_| CURE)?,
                None => secret.into(),
            };
            if keys.0.insert(id, secret).is_some() {
                return Err(format!("key {id} is there twice: give each its own number"));
            }
        }
        Ok(keys)
    }
}

impl fmt::Debug for AuthKeys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.0.keys()).finish()
    }
}

/// Reads chunk types by name or number: `data, sack, 0xc0`.
pub(super) fn chunk_types(text: &str) -> Result<Vec<u8>, String> {
    // `data` and `forward-tsn` cover their interleaved forms.
    let is_named = |&(_, kind): &(&str, u8)| {
        ChunkSet::can_hold(kind) && !matches!(kind, chunk::I_DATA | chunk::I_FORWARD_TSN)
    };
    let names: Vec<(&str, u8)> = CHUNK_NAMES.iter().copied().filter(is_named).collect();
    let read = |item: &str| {
        if item.starts_with(|c: char| c.is_ascii_digit()) {
            return count(item);
        }
        choice(item, &names)
    };
    items(text)
        .flat_map(str::split_whitespace)
        .map(read)
        .collect()
}

fn items(text: &str) -> impl Iterator<Item = &str> {
    text.split(',').map(str::trim).filter(|it| !it.is_empty())
}
