//! Options for authenticated chunks (RFC 4895; RFC 6458 sections 8.1.17, 8.1.18 and 8.3).

use bytemuck::bytes_of;
use nix::errno::Errno;
use sctp_common::wire::chunk;

use super::argument::Value;
use super::target::Target;
use super::{Answer, Handled, Question};
use crate::config::{Config, Hmac};
use crate::posix::Call;
use crate::posix::abi::notification::{KeyState, Kind, Notification};
use crate::posix::abi::structs::KeyHeader;
use crate::posix::abi::{option, read_list};
use crate::wire::auth::ChunkSet;

const SHA_1: u16 = 1;
const SHA_256: u16 = 3;
const MAX_HMACS: u32 = 4;
/// What the keys of one socket or association may take, each with some bookkeeping.
const MAX_KEY_BYTES: usize = 128 << 10;
const KEY_OVERHEAD: usize = 64;

fn active_key(config: &Config) -> u16 {
    config.auth_active_key.unwrap_or(config.auth_keys.lowest())
}

/// Keeps the active key as it is, and the empty key 0 too, whatever keys come and go.
fn pin_keys(config: &mut Config) {
    config.auth_active_key = Some(active_key(config));
    if config.auth_keys.is_empty() {
        config.auth_keys.insert(0, []);
    }
}

impl Call<'_> {
    pub(super) fn set_auth(&mut self, name: i32, value: Value<'_>) -> Handled<()> {
        Some(match name {
            option::AUTH_CHUNK | option::HMAC_IDENT if !self.socket.config.auth => {
                Err(Errno::EACCES)
            }
            option::AUTH_CHUNK => value
                .exactly()
                .and_then(|kind: u8| self.require_signature(kind)),
            option::HMAC_IDENT => self.set_hmacs(value),
            option::AUTH_KEY
            | option::AUTH_ACTIVE_KEY
            | option::AUTH_DELETE_KEY
            | option::AUTH_DEACTIVATE_KEY => self.change_keys(name, value),
            _ => return None,
        })
    }

    pub(super) fn get_auth(&mut self, name: i32, ask: Question<'_>) -> Handled<Answer> {
        Some(match name {
            option::AUTH_KEY
            | option::AUTH_CHUNK
            | option::AUTH_DELETE_KEY
            | option::AUTH_DEACTIVATE_KEY => Err(Errno::EOPNOTSUPP),
            option::HMAC_IDENT if !self.socket.config.auth => Err(Errno::EACCES),
            option::HMAC_IDENT => {
                let list: &[u16] = match self.socket.config.auth_hmac {
                    Hmac::Sha256 => &[SHA_256, SHA_1],
                    Hmac::Sha1 => &[SHA_1],
                };
                ask.whole_bytes(
                    [bytes_of(&(list.len() as u32)), bytemuck::cast_slice(list)].concat(),
                )
            }
            option::AUTH_ACTIVE_KEY => ask.read().and_then(|mut own: KeyHeader| {
                let target: Target = self.with_auth(self.one(own.id)?)?;
                own.key = active_key(&self.settings(target));
                ask.whole(own)
            }),
            option::PEER_AUTH_CHUNKS | option::LOCAL_AUTH_CHUNKS => self.list_signed(name, ask),
            _ => return None,
        })
    }

    /// Fails unless the association has authentication, or the socket offers it.
    fn with_auth(&mut self, target: Target) -> Result<Target, Errno> {
        let has_auth: bool = match target.association() {
            Some(id) => self.socket.association(id).with(|it| it.extensions().auth),
            None => self.socket.config.auth,
        };
        has_auth.then_some(target).ok_or(Errno::EACCES)
    }

    fn require_signature(&mut self, kind: u8) -> Result<(), Errno> {
        if !ChunkSet::can_hold(kind) {
            return Err(Errno::EINVAL);
        }
        self.configure(Target::Future, |it| {
            // The operator's own `auth-chunks` go on refusing such peers.
            it.posix.get_or_insert_default().admits_unsigned |= it.auth_chunks.is_empty();
            if !it.auth_chunks.contains(&kind) {
                it.auth_chunks.push(kind);
            }
        })
    }

    /// The peer takes the first that it knows, and all know SHA-1.
    fn set_hmacs(&mut self, value: Value<'_>) -> Result<(), Errno> {
        let count: u32 = value.at_least()?;
        let list: Option<Vec<u16>> = read_list(&value.0[size_of::<u32>()..], count as usize);
        let list: Vec<u16> = list.filter(|_| count <= MAX_HMACS).ok_or(Errno::EINVAL)?;
        if list.iter().any(|it| ![SHA_1, SHA_256].contains(it)) {
            return Err(Errno::EOPNOTSUPP);
        } else if !list.contains(&SHA_1) {
            return Err(Errno::EINVAL);
        }
        let hmac: Hmac = if list[0] == SHA_256 {
            Hmac::Sha256
        } else {
            Hmac::Sha1
        };
        self.configure(Target::Future, |it| it.auth_hmac = hmac)
    }

    /// With several targets, the first failure is reported and the others are changed all the same.
    fn change_keys(&mut self, name: i32, value: Value<'_>) -> Result<(), Errno> {
        let (header, secret): (KeyHeader, &[u8]) = if name == option::AUTH_KEY {
            let header: KeyHeader = value.at_least()?;
            let rest: &[u8] = &value.0[size_of::<KeyHeader>()..];
            let secret: Option<&[u8]> = rest.get(..header.len.into()).filter(|_| !rest.is_empty());
            (header, secret.ok_or(Errno::EINVAL)?)
        } else {
            (value.exactly()?, &[])
        };
        let Some(target) = self.many(header.id)? else {
            return Ok(());
        };
        if target.has_future() {
            self.change_key(name, Target::Future, header.key, secret)?;
        }
        let members = self.members(target).into_iter();
        let outcomes: Vec<_> = members
            .map(|id| self.change_key(name, Target::One(id), header.key, secret))
            .collect();
        outcomes.into_iter().collect()
    }

    fn change_key(
        &mut self,
        name: i32,
        target: Target,
        key: u16,
        secret: &[u8],
    ) -> Result<(), Errno> {
        self.with_auth(target)?;
        let config = self.settings(target);
        let is_known: bool = config.auth_keys.get(key).is_some();
        let is_spare: bool = is_known && key != active_key(&config);
        let is_deactivated: bool = self.preferences(target).deactivated_keys.contains(&key);
        let others = config.auth_keys.iter().filter(|it| it.0 != key);
        let size: usize = others.map(|it| it.1.len() + KEY_OVERHEAD).sum();
        match name {
            option::AUTH_KEY if size + secret.len() > MAX_KEY_BYTES => return Err(Errno::ENOMEM),
            option::AUTH_ACTIVE_KEY if !is_known || is_deactivated => return Err(Errno::EINVAL),
            option::AUTH_DELETE_KEY | option::AUTH_DEACTIVATE_KEY if !is_spare => {
                return Err(Errno::EINVAL);
            }
            _ => {}
        }
        self.prefer(target, |it| {
            it.deactivated_keys.retain(|&it| it != key);
            it.deactivated_keys
                .extend((name == option::AUTH_DEACTIVATE_KEY).then_some(key));
        });
        // Retransmissions are signed with the active key, so any other is free at once.
        if let (option::AUTH_DEACTIVATE_KEY, Some(id)) = (name, target.association())
            && self
                .preferences(target)
                .subscriptions
                .has(Kind::Authentication)
        {
            let free: Notification = Notification::Authentication(key, KeyState::Free);
            self.socket.notify(id, &free, self.context);
        }
        self.configure(target, |it| {
            pin_keys(it);
            match name {
                option::AUTH_KEY => it.auth_keys.insert(key, secret),
                option::AUTH_ACTIVE_KEY => it.auth_active_key = Some(key),
                option::AUTH_DELETE_KEY => it.auth_keys.remove(key),
                _ => {}
            }
        })
    }

    fn list_signed(&mut self, name: i32, ask: Question<'_>) -> Result<Answer, Errno> {
        let [id, _]: [i32; 2] = ask.read()?;
        let kinds: Vec<u8> = if name == option::PEER_AUTH_CHUNKS {
            let (id, _) = self.association(id)?;
            self.with_auth(Target::One(id))?;
            let association = self.socket.association(id);
            association.with(|it| (0..=u8::MAX).filter(|&kind| it.signs(kind)).collect())
        } else {
            let target: Target = self.with_auth(self.one(id)?)?;
            let config = self.settings(target);
            let asconf = [chunk::ASCONF, chunk::ASCONF_ACK].into_iter();
            let asconf = asconf
                .filter(|it| config.address_reconfiguration && !config.auth_chunks.contains(it));
            asconf.chain(config.auth_chunks.iter().copied()).collect()
        };
        ask.whole_bytes([bytes_of(&[id, kinds.len() as i32]), &kinds[..]].concat())
    }
}
