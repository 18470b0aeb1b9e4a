//! Options that offer the extensions, reconfigure streams and choose their scheduler.

use nix::errno::Errno;

use super::argument::Value;
use super::target::Target;
use super::{Answer, Handled, Question};
use crate::config::{AuthKeys, Config, EcnMode, StreamScheduler};
use crate::posix::abi::notification::reset;
use crate::posix::abi::structs::{AddStreams, AssocValue, ResetStreams, StreamValue};
use crate::posix::abi::{option, read_list};
use crate::posix::association::Association;
use crate::posix::{AssocId, Call};
use crate::protocol::{Direction, Extensions, LocalAddresses, Reconfiguration};
use crate::wire::StreamId;

/// The bits of `SCTP_ENABLE_STREAM_RESET` (RFC 6525 section 6.3.1).
const RESETS_STREAMS: u32 = 1;
const RESETS_ASSOCIATION: u32 = 2;
const ADDS_STREAMS: u32 = 4;

/// By their numbers in Linux.
const SCHEDULERS: [StreamScheduler; 5] = [
    StreamScheduler::FirstCome,
    StreamScheduler::Priority,
    StreamScheduler::RoundRobin,
    StreamScheduler::FairCapacity,
    StreamScheduler::WeightedFair,
];

fn enabled_requests(config: &Config) -> u32 {
    u32::from(config.accept_stream_reset) * RESETS_STREAMS
        + u32::from(config.accept_association_reset) * RESETS_ASSOCIATION
        + u32::from(config.accept_added_streams) * ADDS_STREAMS
}

impl Call<'_> {
    pub(super) fn set_extensions(&mut self, name: i32, value: Value<'_>) -> Handled<()> {
        Some(match name {
            option::PR_SUPPORTED
            | option::RECONFIG_SUPPORTED
            | option::ASCONF_SUPPORTED
            | option::AUTH_SUPPORTED
            | option::ECN_SUPPORTED => value.exactly().and_then(|it| self.offer(name, it)),
            option::INTERLEAVING_SUPPORTED => value.at_least().and_then(|it| self.offer(name, it)),
            option::AUTO_ASCONF => value.flag().and_then(|is_on| {
                if is_on && !self.has_wildcard() {
                    return Err(Errno::EINVAL);
                }
                self.socket.values.follows_addresses = is_on;
                self.configure(Target::All, |it| {
                    it.follow_addresses = is_on && it.address_reconfiguration
                })
            }),
            option::ADAPTATION_LAYER => value.exactly().and_then(|indication: u32| {
                self.configure(Target::Future, |it| {
                    it.adaptation = (indication != 0).then_some(indication)
                })
            }),
            option::ENABLE_STREAM_RESET => value.exactly().and_then(|it| self.enable_requests(it)),
            option::RESET_STREAMS => self.reset_streams(value),
            option::RESET_ASSOC => value.exactly().and_then(|id: i32| {
                self.request(
                    id,
                    RESETS_ASSOCIATION,
                    vec![Reconfiguration::ResetAssociation],
                )
            }),
            option::ADD_STREAMS => value.exactly().and_then(|add: AddStreams| {
                let both = [
                    (Direction::Outgoing, add.outbound),
                    (Direction::Incoming, add.inbound),
                ];
                let changes = both.into_iter().filter(|it| it.1 > 0);
                let changes = changes.map(|(way, count)| Reconfiguration::AddStreams(way, count));
                self.request(add.id, ADDS_STREAMS, changes.collect())
            }),
            option::STREAM_SCHEDULER => value.at_least().and_then(|AssocValue { id, value }| {
                let scheduler: StreamScheduler =
                    *SCHEDULERS.get(value as usize).ok_or(Errno::EINVAL)?;
                self.configure(self.many(id)?, |it| it.stream_scheduler = scheduler)
            }),
            option::STREAM_SCHEDULER_VALUE => {
                value.at_least().and_then(|it| self.set_stream_value(it))
            }
            _ => return None,
        })
    }

    pub(super) fn get_extensions(&mut self, name: i32, ask: Question<'_>) -> Handled<Answer> {
        Some(match name {
            option::PR_SUPPORTED
            | option::RECONFIG_SUPPORTED
            | option::ASCONF_SUPPORTED
            | option::AUTH_SUPPORTED
            | option::ECN_SUPPORTED
            | option::INTERLEAVING_SUPPORTED => {
                self.get_value(ask, |call, it| call.has(name, it).into())
            }
            option::AUTO_ASCONF => {
                ask.flag(self.socket.values.follows_addresses && self.has_wildcard())
            }
            option::ADAPTATION_LAYER => ask.whole(self.socket.config.adaptation.unwrap_or(0)),
            option::ENABLE_STREAM_RESET => {
                self.get_value(ask, |call, it| enabled_requests(&call.settings(it)))
            }
            option::STREAM_SCHEDULER => self.get_value(ask, |call, target| {
                let own: StreamScheduler = call.settings(target).stream_scheduler;
                SCHEDULERS.iter().position(|&it| it == own).unwrap_or(0) as u32
            }),
            option::STREAM_SCHEDULER_VALUE => ask.read().and_then(|mut own: StreamValue| {
                let association: &Association = self.association(own.id)?.1;
                if own.stream >= association.outbound_streams() {
                    return Err(Errno::EINVAL);
                }
                own.value = association.stream_value(StreamId(own.stream));
                ask.whole(own)
            }),
            _ => return None,
        })
    }

    fn has_wildcard(&self) -> bool {
        !matches!(
            self.socket.addresses(),
            None | Some(LocalAddresses::Named(_))
        )
    }

    /// Whatever association is named, this changes what the socket offers in later handshakes.
    fn offer(&mut self, name: i32, AssocValue { id, value }: AssocValue) -> Result<(), Errno> {
        self.one(id)?;
        let (values, is_on) = (&mut self.socket.values, value != 0);
        match name {
            option::INTERLEAVING_SUPPORTED if !values.interleaves_fragments => {
                return Err(Errno::EPERM);
            }
            option::ASCONF_SUPPORTED => values.offers_asconf = is_on,
            _ => {}
        }
        let (offers_asconf, follows): (bool, bool) =
            (values.offers_asconf, values.follows_addresses);
        self.configure(Target::Future, |it| {
            match name {
                option::PR_SUPPORTED => it.partial_reliability = is_on,
                option::RECONFIG_SUPPORTED => it.stream_reconfiguration = is_on,
                option::INTERLEAVING_SUPPORTED => it.interleaving = is_on,
                option::ECN_SUPPORTED if !is_on => it.ecn = EcnMode::Off,
                option::ECN_SUPPORTED if it.ecn == EcnMode::Off => it.ecn = EcnMode::Standard,
                option::AUTH_SUPPORTED => it.auth = is_on,
                _ => {}
            }
            if !it.auth {
                (it.auth_chunks, it.auth_keys, it.auth_active_key) =
                    (Vec::new(), AuthKeys::default(), None);
            }
            it.address_reconfiguration = offers_asconf && it.auth;
            it.follow_addresses = follows && it.address_reconfiguration;
        })
    }

    /// Whether an association has an extension, or the socket offers it.
    fn has(&mut self, name: i32, target: Target) -> bool {
        let config = self.socket.config.clone();
        let (extensions, ecn): (Extensions, bool) = match target.association() {
            Some(id) => self
                .socket
                .association(id)
                .with(|it| (it.extensions(), it.uses_ecn())),
            None => (
                Extensions {
                    partial_reliability: config.partial_reliability,
                    stream_reconfiguration: config.stream_reconfiguration,
                    interleaving: config.interleaving,
                    auth: config.auth,
                    address_reconfiguration: self.socket.values.offers_asconf,
                },
                config.ecn != EcnMode::Off,
            ),
        };
        match name {
            option::PR_SUPPORTED => extensions.partial_reliability,
            option::RECONFIG_SUPPORTED => extensions.stream_reconfiguration,
            option::INTERLEAVING_SUPPORTED => extensions.interleaving,
            option::AUTH_SUPPORTED => extensions.auth,
            option::ASCONF_SUPPORTED => extensions.address_reconfiguration,
            _ => ecn,
        }
    }

    fn enable_requests(&mut self, AssocValue { id, value }: AssocValue) -> Result<(), Errno> {
        if value > RESETS_STREAMS | RESETS_ASSOCIATION | ADDS_STREAMS {
            return Err(Errno::EINVAL);
        }
        self.configure(self.many(id)?, |it| {
            it.accept_stream_reset = value & RESETS_STREAMS != 0;
            it.accept_association_reset = value & RESETS_ASSOCIATION != 0;
            it.accept_added_streams = value & ADDS_STREAMS != 0;
        })
    }

    fn reset_streams(&mut self, value: Value<'_>) -> Result<(), Errno> {
        let header: ResetStreams = value.at_least()?;
        let list = read_list(&value.0[size_of::<ResetStreams>()..], header.count.into());
        let streams: Vec<StreamId> = list
            .ok_or(Errno::EINVAL)?
            .into_iter()
            .map(StreamId)
            .collect();
        let both = [
            (Direction::Outgoing, reset::OUTGOING),
            (Direction::Incoming, reset::INCOMING),
        ];
        let changes = both.into_iter().filter(|it| header.flags & it.1 != 0);
        let changes = changes.map(|(way, _)| Reconfiguration::ResetStreams(way, streams.clone()));
        self.request(header.id, RESETS_STREAMS, changes.collect())
    }

    /// In Linux, a side may ask only for what it would grant.
    fn request(&mut self, id: i32, kind: u32, changes: Vec<Reconfiguration>) -> Result<(), Errno> {
        let association: &mut Association = self.association(id)?.1;
        if !association.with(|it| it.extensions().stream_reconfiguration)
            || enabled_requests(&association.settings()) & kind == 0
        {
            return Err(Errno::ENOPROTOOPT);
        }
        association.request(changes)
    }

    fn set_stream_value(&mut self, new: StreamValue) -> Result<(), Errno> {
        let target: Target = match self.many(new.id)? {
            Some(target @ Target::One(_)) => target,
            Some(Target::Current) => Target::Current,
            _ if self.one(AssocId::CURRENT.0).is_ok() => Target::Current,
            _ => return Err(Errno::EINVAL),
        };
        let mut outcome: Result<(), Errno> = Ok(());
        for id in self.members(target) {
            let association: &mut Association = self.socket.association(id);
            if new.stream < association.outbound_streams() {
                association.set_stream_value(StreamId(new.stream), new.value);
            } else {
                outcome = Err(Errno::EINVAL);
            }
        }
        outcome
    }
}
