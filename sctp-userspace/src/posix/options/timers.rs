//! Options for an association's timers and limits (RFC 6458 section 8.1).

use std::time::Duration;

use bytemuck::bytes_of;
use nix::errno::Errno;

use super::argument::{Value, given, millis, saturate, timer};
use super::target::Target;
use super::{Answer, Handled, Question};
use crate::config::Config;
use crate::posix::abi::option;
use crate::posix::abi::structs::{AssocParams, AssocValue, InitMsg, RtoInfo, SackInfo};
use crate::posix::{Call, Style};

/// RFC 9260 section 6.2.
pub const LONGEST_SACK_DELAY: u32 = 500;
/// As the settings allow.
const LONGEST_COOKIE_LIFE: Duration = Duration::from_secs(1800);
const RAREST_SACK: u32 = 1000;

/// RFC 6458 section 5.3.1.
pub fn apply_init(init: &InitMsg, config: &mut Config, max_timeout: &mut u16) {
    config.outbound_streams = given(init.outbound_streams).unwrap_or(config.outbound_streams);
    config.inbound_streams = given(init.inbound_streams).unwrap_or(config.inbound_streams);
    config.init_max_retransmits =
        given(init.max_attempts.into()).unwrap_or(config.init_max_retransmits);
    *max_timeout = given(init.max_timeout).unwrap_or(*max_timeout);
}

pub fn delays_sacks(config: &Config) -> bool {
    config.sack_every != Some(1)
}

pub fn delay_sacks(config: &mut Config, delays: bool) {
    if delays != delays_sacks(config) {
        config.sack_every = (!delays).then_some(1);
    }
}

/// Some options have an older form, a bare number for the socket or its one association.
pub fn number_or_value(value: Value<'_>) -> Result<AssocValue, Errno> {
    (value
        .exactly()
        .map(|value: u32| AssocValue { id: 0, value }))
    .or_else(|_| value.exactly())
}

impl Call<'_> {
    pub(super) fn set_timers(&mut self, name: i32, value: Value<'_>) -> Handled<()> {
        Some(match name {
            option::RTOINFO => value.exactly().and_then(|it| self.set_rto(it)),
            option::ASSOCINFO => value.exactly().and_then(|it| self.set_parameters(it)),
            option::INITMSG => value.exactly().map(|init: InitMsg| {
                let config: &mut Config = std::sync::Arc::make_mut(&mut self.socket.config);
                apply_init(&init, config, &mut self.socket.values.max_init_timeout);
            }),
            option::AUTOCLOSE if self.socket.style() == Style::OneToOne => Err(Errno::EOPNOTSUPP),
            option::AUTOCLOSE => value.exactly().map(|seconds: u32| {
                self.socket.preferences.autoclose = Duration::from_secs(seconds.into());
            }),
            option::DELAYED_SACK => self.set_sacks(value),
            option::MAX_BURST => number_or_value(value).and_then(|AssocValue { id, value }| {
                self.configure(self.many(id)?, |it| it.max_burst = value)
            }),
            _ => return None,
        })
    }

    pub(super) fn get_timers(&mut self, name: i32, ask: Question<'_>) -> Handled<Answer> {
        Some(match name {
            option::RTOINFO => ask.read().and_then(|RtoInfo { id, .. }| {
                let config = self.settings(self.one(id)?);
                let [initial, max, min] =
                    [config.rto_initial, config.rto_max, config.rto_min].map(millis);
                ask.whole(RtoInfo {
                    id,
                    initial,
                    max,
                    min,
                })
            }),
            option::ASSOCINFO => self.get_parameters(ask),
            option::INITMSG => ask.whole(InitMsg {
                outbound_streams: self.socket.config.outbound_streams,
                inbound_streams: self.socket.config.inbound_streams,
                max_attempts: saturate(self.socket.config.init_max_retransmits),
                max_timeout: self.socket.values.max_init_timeout,
            }),
            option::AUTOCLOSE if self.socket.style() == Style::OneToOne => Err(Errno::EOPNOTSUPP),
            option::AUTOCLOSE => ask.whole(self.socket.preferences.autoclose.as_secs() as u32),
            option::DELAYED_SACK => self.get_sacks(ask),
            option::MAX_BURST => self.get_max_burst(ask),
            _ => return None,
        })
    }

    pub(super) fn get_number_or_value(
        &mut self,
        ask: Question<'_>,
        find: impl FnOnce(&mut Self, Target) -> u32,
    ) -> Result<Answer, Errno> {
        if ask.len == size_of::<u32>() {
            return ask.whole(find(self, self.one(0)?));
        }
        self.get_value(ask, find)
    }

    /// Answers with a `sctp_assoc_value`.
    pub(super) fn get_value(
        &mut self,
        ask: Question<'_>,
        find: impl FnOnce(&mut Self, Target) -> u32,
    ) -> Result<Answer, Errno> {
        let AssocValue { id, .. } = ask.read()?;
        let value: u32 = find(self, self.one(id)?);
        ask.whole(AssocValue { id, value })
    }

    /// For this option alone, Linux leaves the length as it was.
    fn get_max_burst(&mut self, ask: Question<'_>) -> Result<Answer, Errno> {
        match self.get_number_or_value(ask, |call, it| call.settings(it).max_burst)? {
            Answer::Bytes(bytes, _) => Ok(Answer::Bytes(bytes, ask.len)),
            other => Ok(other),
        }
    }

    fn set_rto(&mut self, rto: RtoInfo) -> Result<(), Errno> {
        self.configure(self.one(rto.id)?, |it| {
            it.rto_initial = given(rto.initial).map_or(it.rto_initial, timer);
            it.rto_max = given(rto.max).map_or(it.rto_max, timer);
            it.rto_min = given(rto.min).map_or(it.rto_min, timer);
        })
    }

    fn set_parameters(&mut self, parameters: AssocParams) -> Result<(), Errno> {
        let target: Target = self.one(parameters.id)?;
        let limit: Option<u32> = given(parameters.max_retransmits.into());
        // RFC 6458 section 8.1.2: every path would be inactive before the association gave up.
        if let Some(id) = target.association() {
            let peers: Vec<_> = self.socket.association(id).shown_peers().collect();
            let of_path = |peer: &(std::net::SocketAddr, _)| {
                u64::from(
                    self.settings(Target::Path(id, peer.0.ip()))
                        .path_max_retransmits,
                )
            };
            if peers.len() > 1 && u64::from(limit.unwrap_or(0)) > peers.iter().map(of_path).sum() {
                return Err(Errno::EINVAL);
            }
        }
        let life: Option<Duration> = given(parameters.cookie_life).map(timer);
        if life > Some(LONGEST_COOKIE_LIFE) {
            (self.context.warnings).warn("the program's cookie life is cut to 30 minutes");
        }
        self.configure(target, |it| {
            it.association_max_retransmits = limit.unwrap_or(it.association_max_retransmits);
            it.cookie_life = life.unwrap_or(it.cookie_life).min(LONGEST_COOKIE_LIFE);
        })
    }

    fn get_parameters(&mut self, ask: Question<'_>) -> Result<Answer, Errno> {
        let AssocParams { id, .. } = ask.read()?;
        let target: Target = self.one(id)?;
        let config = self.settings(target);
        let association = target.association().map(|id| &*self.socket.association(id));
        ask.whole(AssocParams {
            id,
            max_retransmits: saturate(config.association_max_retransmits),
            destinations: association.map_or(0, |it| it.addresses().len() as u16),
            peer_window: association.map_or(0, |it| it.stats().peer_window),
            local_window: association.map_or(0, |it| it.with(|it| it.receive_window())),
            cookie_life: millis(config.cookie_life),
        })
    }

    fn set_sacks(&mut self, value: Value<'_>) -> Result<(), Errno> {
        let SackInfo {
            id,
            delay,
            frequency,
        } = match value.exactly() {
            Ok(AssocValue { id, value }) => SackInfo {
                id,
                delay: value,
                frequency: (value == 0).into(),
            },
            Err(_) => value.exactly()?,
        };
        if (delay, frequency) == (0, 0) {
            return Ok(());
        } else if delay > LONGEST_SACK_DELAY {
            return Err(Errno::EINVAL);
        }
        self.configure(self.many(id)?, |it| {
            it.sack_delay = given(delay).map_or(it.sack_delay, timer);
            match frequency {
                0 => delay_sacks(it, true),
                2 => it.sack_every = None,
                _ => it.sack_every = Some(frequency.min(RAREST_SACK)),
            }
        })
    }

    fn get_sacks(&mut self, ask: Question<'_>) -> Result<Answer, Errno> {
        let id: i32 = if ask.len == size_of::<AssocValue>() {
            ask.read::<AssocValue>()?.id
        } else {
            ask.read::<SackInfo>()?.id
        };
        let config = self.settings(self.one(id)?);
        let info = SackInfo {
            id,
            delay: u32::from(delays_sacks(&config)) * millis(config.sack_delay),
            frequency: config.sack_every.unwrap_or(2),
        };
        Ok(ask.cut(bytes_of(&info)))
    }
}
