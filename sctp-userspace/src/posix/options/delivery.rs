//! Options for how messages are sent and handed over, and for notifications.

use nix::errno::Errno;

use super::argument::{Value, given};
use super::target::Target;
use super::timers::number_or_value;
use super::{Answer, Handled, Question};
use crate::posix::abi::notification::{Kind, Notification, Subscriptions};
use crate::posix::abi::structs::{AssocValue, DefaultPrInfo, SndInfo, SndRcvInfo, Subscription};
use crate::posix::abi::{flag, option, policy};
use crate::posix::{AssocId, Call};
use crate::protocol::FIRST_BUFFER_SIZE;

const DEFAULT_FLAGS: u16 = flag::UNORDERED | flag::ADDR_OVER | flag::ABORT | flag::EOF;
/// The limits of `SCTP_MAXSEG`: what a packet of 512 bytes carries, and what any chunk does.
const LEAST_SEGMENT: [u32; 2] = [464, 444];
const LARGEST_SEGMENT: u32 = 65_516;

impl Call<'_> {
    pub(super) fn set_delivery(&mut self, name: i32, value: Value<'_>) -> Handled<()> {
        let values = &mut self.socket.values;
        Some(match name {
            option::NODELAY => value.flag().map(|it| values.no_delay = it),
            option::RECVRCVINFO => value.flag().map(|it| values.receives_info = it),
            option::RECVNXTINFO => value.flag().map(|it| values.receives_next_info = it),
            option::DISABLE_FRAGMENTS => value.flag().and_then(|is_on| {
                self.socket.values.disables_fragments = is_on;
                self.configure(Target::All, |it| {
                    it.posix.get_or_insert_default().keeps_whole = is_on
                })
            }),
            option::FRAGMENT_INTERLEAVE => value.exactly().and_then(|level: i32| {
                self.socket.values.interleaves_fragments = level != 0;
                self.configure(Target::Future, |it| it.interleaving &= level != 0)
            }),
            option::PARTIAL_DELIVERY_POINT => value.exactly().and_then(|point: u32| {
                if point > self.socket.values.receive_buffer / 2 {
                    return Err(Errno::EINVAL);
                }
                self.socket.values.partial_delivery_point = point;
                self.review_partial_delivery(Target::All)
            }),
            option::MAXSEG => number_or_value(value).and_then(|it| self.set_max_segment(it)),
            option::CONTEXT => value.exactly().and_then(|AssocValue { id, value }| {
                self.many(id)
                    .map(|target| self.prefer(target, |it| it.receive_context = value))
            }),
            option::DEFAULT_SEND_PARAM => {
                value.exactly().and_then(|it| self.set_defaults(it, true))
            }
            option::DEFAULT_SNDINFO => value
                .exactly()
                .and_then(|it: SndInfo| self.set_defaults(it.into(), false)),
            option::DEFAULT_PRINFO => value.exactly().and_then(|it| self.set_default_policy(it)),
            option::EVENTS => self.subscribe_to_many(value.0),
            option::EVENT => value.at_least().and_then(|it| self.subscribe_to_one(it)),
            _ => return None,
        })
    }

    pub(super) fn get_delivery(&mut self, name: i32, ask: Question<'_>) -> Handled<Answer> {
        let values = &self.socket.values;
        Some(match name {
            option::NODELAY => ask.flag(values.no_delay),
            option::RECVRCVINFO => ask.flag(values.receives_info),
            option::RECVNXTINFO => ask.flag(values.receives_next_info),
            option::DISABLE_FRAGMENTS => ask.flag(values.disables_fragments),
            option::FRAGMENT_INTERLEAVE => ask.flag(values.interleaves_fragments),
            option::PARTIAL_DELIVERY_POINT => ask.whole(values.partial_delivery_point),
            option::MAXSEG => {
                self.get_number_or_value(ask, |call, target| match target.association() {
                    Some(id) => call
                        .socket
                        .association(id)
                        .with(|it| it.fragmentation_point()) as u32,
                    None => call
                        .socket
                        .config
                        .posix
                        .and_then(|it| it.max_segment)
                        .unwrap_or(0),
                })
            }
            option::CONTEXT => self.get_value(ask, |call, it| call.preferences(it).receive_context),
            option::DEFAULT_SEND_PARAM => ask.read().and_then(|own: SndRcvInfo| {
                let SndRcvInfo {
                    stream,
                    flags,
                    ppid,
                    context,
                    time_to_live,
                    ..
                } = self.defaults(own.id)?;
                ask.whole(SndRcvInfo {
                    stream,
                    flags,
                    ppid,
                    context,
                    time_to_live,
                    ..own
                })
            }),
            option::DEFAULT_SNDINFO => ask.read().and_then(|SndInfo { id, .. }| {
                ask.whole(SndInfo::from(SndRcvInfo {
                    id,
                    ..self.defaults(id)?
                }))
            }),
            option::DEFAULT_PRINFO => ask.read().and_then(|own: DefaultPrInfo| {
                let defaults: SndRcvInfo = self.defaults(own.id)?;
                let (policy, value) = (defaults.flags & policy::MASK, defaults.time_to_live);
                ask.whole(DefaultPrInfo {
                    policy,
                    value,
                    ..own
                })
            }),
            option::EVENTS if ask.len == 0 => Err(Errno::EINVAL),
            option::EVENTS => {
                let subscriptions: Subscriptions = self.socket.preferences.subscriptions;
                Ok(
                    ask.cut(&std::array::from_fn::<u8, { Kind::COUNT }, _>(|it| {
                        subscriptions.at(it).into()
                    })),
                )
            }
            option::EVENT => ask.read().and_then(|mut own: Subscription| {
                let index: usize = index_of(own.kind)?;
                own.on = self
                    .preferences(self.one(own.id)?)
                    .subscriptions
                    .at(index)
                    .into();
                ask.whole(own)
            }),
            _ => return None,
        })
    }

    /// Messages come whole unless the program has chosen a point, or a buffer that they overflow.
    pub(super) fn review_partial_delivery(&mut self, target: Target) -> Result<(), Errno> {
        let values = &self.socket.values;
        let (point, is_limited) = (given(values.partial_delivery_point), values.cuts_at_buffer);
        self.configure(target, |it| {
            if point.is_some() || is_limited || it.partial_delivery.is_some() {
                let window: u32 = it.receive_buffer.min(FIRST_BUFFER_SIZE);
                it.partial_delivery = Some(point.unwrap_or(window).min(window));
            }
        })
    }

    fn set_max_segment(&mut self, AssocValue { id, value }: AssocValue) -> Result<(), Errno> {
        let target: Target = self.one(id)?;
        let least: u32 = LEAST_SEGMENT[usize::from(self.socket.family.is_ipv6)];
        if value != 0 && !(least..=LARGEST_SEGMENT).contains(&value) {
            return Err(Errno::EINVAL);
        }
        self.configure(target, |it| {
            it.posix.get_or_insert_default().max_segment = given(value)
        })
    }

    fn defaults(&mut self, id: i32) -> Result<SndRcvInfo, Errno> {
        Ok(self.preferences(self.one(id)?).send)
    }

    fn set_defaults(&mut self, new: SndRcvInfo, has_lifetime: bool) -> Result<(), Errno> {
        if new.flags & !DEFAULT_FLAGS != 0 {
            return Err(Errno::EINVAL);
        }
        self.prefer(self.many(new.id)?, |it| {
            let time_to_live: u32 = if has_lifetime {
                new.time_to_live
            } else {
                it.send.time_to_live
            };
            it.send = SndRcvInfo {
                time_to_live,
                ..new
            };
        });
        Ok(())
    }

    fn set_default_policy(&mut self, new: DefaultPrInfo) -> Result<(), Errno> {
        if new.policy & !policy::MASK != 0 {
            return Err(Errno::EINVAL);
        }
        self.prefer(self.many(new.id)?, |it| {
            it.send.flags = (it.send.flags & !policy::MASK) | new.policy;
            it.send.time_to_live = if new.policy == policy::NONE {
                0
            } else {
                new.value
            };
        });
        Ok(())
    }

    /// `SCTP_EVENTS`, of which a program may know only the first few.
    fn subscribe_to_many(&mut self, wanted: &[u8]) -> Result<(), Errno> {
        if wanted.len() > Kind::COUNT {
            return Err(Errno::EINVAL);
        }
        let mut subscriptions: Subscriptions = self.socket.preferences.subscriptions;
        for (index, &is_on) in wanted.iter().enumerate() {
            subscriptions.set(index, is_on != 0);
        }
        self.prefer(Target::All, |it| it.subscriptions = subscriptions);
        let is_on: bool = subscriptions.has(Kind::SenderDry);
        self.configure(Target::All, |it| it.sender_dry_events = is_on)?;
        if let Some(id) = self.socket.find(AssocId::FUTURE).filter(|_| is_on) {
            self.notify_if_dry(id);
        }
        Ok(())
    }

    fn subscribe_to_one(&mut self, new: Subscription) -> Result<(), Errno> {
        let (index, is_on): (usize, bool) = (index_of(new.kind)?, new.on != 0);
        let target: Option<Target> = self.many(new.id)?;
        self.prefer(target, |it| it.subscriptions.set(index, is_on));
        if let Some(target) = target.filter(|_| index == Kind::SenderDry as usize) {
            self.configure(target, |it| it.sender_dry_events = is_on)?;
            for id in self.members(target).into_iter().filter(|_| is_on) {
                self.notify_if_dry(id);
            }
        }
        Ok(())
    }

    /// RFC 6458 section 6.1.9.
    fn notify_if_dry(&mut self, id: AssocId) {
        if self.socket.association(id).unacknowledged() == 0 {
            self.socket
                .notify(id, &Notification::SenderDry, self.context);
        }
    }
}

fn index_of(kind: u16) -> Result<usize, Errno> {
    let index: Option<usize> = kind.checked_sub(Kind::BASE).map(usize::from);
    index.filter(|&it| it < Kind::COUNT).ok_or(Errno::EINVAL)
}
