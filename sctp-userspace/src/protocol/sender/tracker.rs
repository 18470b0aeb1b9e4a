//! Messages that are more than one reliable chunk: those in fragments or parts, and those with
//! options. They are kept whole until acknowledged, so that they can be given up and returned.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::num::NonZeroU32;
use std::ops::RangeInclusive;
use std::time::Duration;

use sctp_common::Tsn;
use slab::Slab;

use crate::protocol::message::{MessageOptions, charge};
use crate::protocol::{Message, ReturnReason, Returned};
use crate::time::Timestamp;

/// The expiry of a message that has yet to see the clock. It sorts first.
const UNSTAMPED: Timestamp = Timestamp::from_nanos(0);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct MessageKey(NonZeroU32);

impl MessageKey {
    fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

/// Greatest for the message to displace first: the lowest priority, then unsent, then the oldest.
type Expendability = (u32, bool, Reverse<u64>, MessageKey);

#[derive(Debug)]
pub struct Tracked {
    pub message: Message,
    /// Its place in the order of queueing.
    pub order: u64,
    /// From its first chunk to its latest.
    pub tsns: Option<RangeInclusive<Tsn>>,
    continues: bool,
    unacknowledged: usize,
    expires: Option<Timestamp>,
}

impl Tracked {
    /// What it still takes of the send buffer.
    pub fn charge(&self) -> usize {
        let len: usize = self.message.data.len();
        self.unacknowledged + charge(len) - len
    }

    pub fn into_returned(self, reason: ReturnReason) -> Returned {
        Returned {
            continues: self.continues,
            ..Returned::new(self.message, reason, self.tsns.is_some())
        }
    }

    fn expendability(&self, key: MessageKey) -> Option<Expendability> {
        let priority: u32 = self.message.options()?.priority?;
        Some((priority, self.tsns.is_none(), Reverse(self.order), key))
    }
}

#[derive(Debug, Default)]
struct Records {
    messages: Slab<Tracked>,
    /// Those that can be given up and have data yet to be sent.
    by_expiry: BTreeSet<(Timestamp, MessageKey)>,
    by_priority: BTreeSet<Expendability>,
}

#[derive(Debug, Default)]
pub struct Tracker {
    records: Option<Box<Records>>,
    /// Whether a message can be given up once it has a TSN.
    partial_reliability: bool,
}

impl Tracker {
    pub fn allow_abandoning(&mut self, partial_reliability: bool) {
        self.partial_reliability = partial_reliability;
    }

    /// A part `continues` a message if it is not the first.
    pub fn insert(&mut self, message: Message, order: u64, continues: bool) -> MessageKey {
        let records: &mut Records = self.records.get_or_insert_default();
        let key = MessageKey(NonZeroU32::MIN.saturating_add(records.messages.vacant_key() as u32));
        let tracked = Tracked {
            order,
            continues,
            tsns: None,
            unacknowledged: message.data.len(),
            expires: message
                .options()
                .and_then(|it| it.lifetime.and(Some(UNSTAMPED))),
            message,
        };
        records
            .by_expiry
            .extend(tracked.expires.map(|at| (at, key)));
        records.by_priority.extend(tracked.expendability(key));
        records.messages.insert(tracked);
        key
    }

    pub fn remove(&mut self, key: MessageKey) -> Option<Tracked> {
        let records: &mut Records = self.records.as_mut()?;
        let tracked: Tracked = records.messages.try_remove(key.index())?;
        if let Some(at) = tracked.expires {
            records.by_expiry.remove(&(at, key));
        }
        if let Some(place) = tracked.expendability(key) {
            records.by_priority.remove(&place);
        }
        Some(tracked)
    }

    pub fn options(&self, key: MessageKey) -> Option<&MessageOptions> {
        self.get(key)?.message.options()
    }

    /// A chunk of the message has been given `tsn`.
    pub fn on_cut(&mut self, key: MessageKey, tsn: Tsn, is_last: bool) {
        let Some(records) = &mut self.records else {
            return;
        };
        let tracked: &mut Tracked = &mut records.messages[key.index()];
        let unsent: Option<Expendability> = tracked.expendability(key).filter(|it| it.1);
        let first: Tsn = tracked.tsns.as_ref().map_or(tsn, |it| *it.start());
        tracked.tsns = Some(first..=tsn);
        if let Some(place) = unsent {
            records.by_priority.remove(&place);
            if self.partial_reliability {
                records.by_priority.extend(tracked.expendability(key));
            }
        }
        if let Some(at) = tracked.expires
            && (is_last || !self.partial_reliability)
        {
            records.by_expiry.remove(&(at, key));
        }
    }

    /// Returns what that frees of the send buffer.
    pub fn on_acked(&mut self, key: MessageKey, len: usize) -> usize {
        let Some(records) = &mut self.records else {
            return len;
        };
        let tracked: &mut Tracked = &mut records.messages[key.index()];
        if tracked.unacknowledged > len {
            tracked.unacknowledged -= len;
            return len;
        }
        self.remove(key).map_or(len, |it| it.charge())
    }

    #[inline]
    pub fn deadline(&self) -> Option<Timestamp> {
        self.records.as_ref()?.by_expiry.first().map(|it| it.0)
    }

    /// A message that has outlived its lifetime with data unsent. Lifetimes start at the first
    /// call after their message came.
    #[inline]
    pub fn next_expired(&mut self, now: Timestamp) -> Option<MessageKey> {
        let records: &mut Records = self.records.as_mut()?;
        while let &(UNSTAMPED, key) = records.by_expiry.first()? {
            let tracked: &mut Tracked = &mut records.messages[key.index()];
            let lifetime: Duration = tracked.message.options()?.lifetime?;
            // A lifetime of zero still lets a message leave at once.
            let at: Timestamp = now + lifetime + Duration::from_nanos(1);
            tracked.expires = Some(at);
            records.by_expiry.pop_first();
            records.by_expiry.insert((at, key));
        }
        let &(at, key) = records.by_expiry.first()?;
        (at <= now).then_some(key)
    }

    /// The message to give up for one of `priority` (RFC 7496 section 3.2).
    pub fn next_to_displace(&self, priority: Option<u32>) -> Option<MessageKey> {
        let &(lowest, _, _, key) = self.records.as_ref()?.by_priority.last()?;
        (Some(lowest) > priority).then_some(key)
    }

    /// Why a chunk that has been retransmitted so often may not be again, if it may not.
    pub fn is_spent(
        &self,
        key: MessageKey,
        retransmissions: u16,
        now: Timestamp,
    ) -> Option<ReturnReason> {
        if !self.partial_reliability {
            return None;
        }
        let tracked: &Tracked = self.get(key)?;
        if tracked.expires.is_some_and(|at| at <= now) {
            return Some(ReturnReason::Expired);
        }
        let limit: u16 = tracked.message.options()?.max_retransmissions?;
        (retransmissions >= limit).then_some(ReturnReason::RetransmissionLimit)
    }

    pub fn shrink(&mut self) {
        self.records.take_if(|it| it.messages.is_empty());
    }

    fn get(&self, key: MessageKey) -> Option<&Tracked> {
        self.records.as_ref()?.messages.get(key.index())
    }
}
