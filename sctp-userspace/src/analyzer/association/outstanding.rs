//! The DATA chunks that one end has sent and the other has not yet acknowledged.

use std::collections::VecDeque;

use sctp_common::Tsn;

use super::epoch::Epoch;
use crate::analyzer::capture::Moment;
use crate::analyzer::chunks::MessageId;
use crate::time::Timestamp;

const MIN_CAPACITY: usize = 4;
const MAX_CAPACITY: usize = 1 << 15;
const TOTAL_CAPACITY: usize = 1 << 21;
/// No window holds more chunks.
const NEAR: u32 = 1 << 20;

/// The room that all lists together may still take, beyond their first few entries.
pub struct Allowance(usize);

impl Default for Allowance {
    fn default() -> Self {
        Self(TOTAL_CAPACITY)
    }
}

/// The latest transmission of a chunk.
#[derive(Clone, Copy)]
pub struct Sent {
    pub at: Moment,
    /// When it or a later TSN first passed the capture.
    pub due: Timestamp,
    pub tsn: Tsn,
    /// Of the IP packet.
    pub size: u32,
    pub message: MessageId,
    /// Of its user data.
    pub len: u16,
    /// It is its message's first.
    pub begins: bool,
    /// The path that carried it first, where its bytes are counted.
    pub origin: u8,
    pub path: u8,
    pub fragmented: bool,
    pub repeated: bool,
    /// It was sent on several paths, so an acknowledgement speaks for none of them.
    pub wandered: bool,
    /// It asks for a SACK without delay (RFC 9260 section 3.3.1).
    pub immediate: bool,
}

pub enum Novelty {
    /// Beyond every TSN so far.
    New,
    /// Seen for the first time, after later ones: lost or overtaken before the capture. With the
    /// next of those.
    Late(Option<Sent>),
    Repeat(Sent),
    Acknowledged,
    /// A FORWARD TSN or a reset has overtaken it, so the peer has no use for it.
    Void,
}

#[derive(Default)]
pub struct OutstandingChunks {
    /// In the order of their TSNs.
    entries: VecDeque<Sent>,
    granted: usize,
    highest: Option<Tsn>,
    cumulative: Option<Tsn>,
    /// The latest run of skipped TSNs: the one before it, and its last.
    skipped: Option<(Tsn, Tsn)>,
    /// The peer has yet to acknowledge that run.
    skipping: bool,
    epoch: Epoch,
    has_forgotten: bool,
}

impl OutstandingChunks {
    pub fn record(&mut self, sent: Sent, allowance: &mut Allowance) -> Novelty {
        if self.epoch.ends_with(self.highest, sent.tsn) {
            self.restart(sent.tsn);
        }
        if self.epoch.is_former(sent.tsn) {
            return Novelty::Void;
        }
        self.epoch.reach(sent.tsn);
        let acknowledged = self.cumulative.is_some_and(|it| sent.tsn <= it);
        if self.highest.is_none_or(|it| sent.tsn > it) {
            self.highest = Some(sent.tsn);
            if !acknowledged {
                self.make_room(allowance);
                self.entries.push_back(sent);
            }
            return Novelty::New;
        }
        if (self.skipped).is_some_and(|(after, last)| after < sent.tsn && sent.tsn <= last) {
            return Novelty::Void;
        }
        if acknowledged {
            return Novelty::Acknowledged;
        }
        if let Some(index) = self.position(sent.tsn) {
            let earlier = self.entries[index];
            self.entries[index] = Sent {
                repeated: true,
                // The data was counted by its first transmission, whatever a repeat claims.
                origin: earlier.origin,
                len: earlier.len,
                due: earlier.due,
                wandered: earlier.wandered || earlier.path != sent.path,
                ..sent
            };
            return Novelty::Repeat(earlier);
        }
        self.make_room(allowance);
        let index = self.entries.partition_point(|it| it.tsn < sent.tsn);
        let next: Option<Sent> = self.entries.get(index).copied();
        let due: Timestamp = next.map_or(sent.due, |it| it.due);
        self.entries.insert(index, Sent { due, ..sent });
        Novelty::Late(next)
    }

    /// The chunk proves not to be a first transmission.
    pub fn mark_repeated(&mut self, tsn: Tsn) {
        if let Some(index) = self.position(tsn) {
            self.entries[index].repeated = true;
        }
    }

    pub fn count(&self) -> usize {
        self.entries.len()
    }

    pub fn cumulative(&self) -> Option<Tsn> {
        self.cumulative
    }

    /// Whether `tsn` can belong to the same run of numbers.
    pub fn is_near(&self, tsn: Tsn) -> bool {
        let known: Option<Tsn> = self.highest.or(self.cumulative);
        matches!(self.epoch, Epoch::Ending)
            || self.epoch.is_former(tsn)
            || known.is_none_or(|it| (it - tsn).min(tsn - it) < NEAR)
    }

    /// No chunk has been skipped or forgotten, so each that is acknowledged should be here.
    pub fn is_whole(&self) -> bool {
        let is_steady: bool = matches!(self.epoch, Epoch::Steady) && self.skipped.is_none();
        is_steady && self.highest.is_some() && !self.has_forgotten
    }

    /// Moves the cumulative TSN on. `false` if it has already been further.
    pub fn advance(&mut self, cumulative: Tsn) -> bool {
        let next: Tsn = cumulative + 1;
        if self.epoch.ends_with(self.cumulative.or(self.highest), next) {
            self.restart(next);
        }
        let current: bool =
            !self.epoch.is_former(next) && self.cumulative.is_none_or(|it| it <= cumulative);
        if current {
            self.cumulative = Some(cumulative);
            self.skipping &= self.skipped.is_some_and(|(_, last)| cumulative < last);
        }
        current
    }

    /// Whether the peer has yet to acknowledge `tsn`.
    pub fn is_awaited(&self, tsn: Tsn) -> bool {
        !self.epoch.is_former(tsn) && self.cumulative.is_none_or(|it| it < tsn)
    }

    /// Takes out what a FORWARD TSN to `last` skips, and gives the TSN before that. `None` if it
    /// skips nothing new.
    pub fn skip(&mut self, last: Tsn) -> Option<(Tsn, impl Iterator<Item = Sent>)> {
        let earlier: Option<(Tsn, Tsn)> = self.skipped.filter(|_| self.skipping);
        let before_oldest: Option<Tsn> = self.entries.front().map(|it| it.tsn - 1);
        let after: Tsn = (earlier.map(|(_, end)| end).max(self.cumulative))
            .or(before_oldest)
            .unwrap_or(last - 1);
        if last <= after {
            return None;
        }
        self.skipped = Some((earlier.map_or(after, |(start, _)| start), last));
        self.skipping = true;
        self.highest = self.highest.max(Some(last));
        let entries = std::iter::from_fn(move || self.entries.pop_front_if(|it| it.tsn <= last));
        Some((after, entries))
    }

    pub fn expect_reset(&mut self) {
        self.epoch = Epoch::Ending;
    }

    /// The TSNs go on with `next`. Some from there on may have been seen already.
    pub fn restart(&mut self, next: Tsn) {
        let epoch: Epoch = Epoch::Since(next);
        let renew = |tsn: Option<Tsn>| tsn.filter(|&it| !epoch.is_former(it)).or(Some(next - 1));
        (self.highest, self.cumulative) = (renew(self.highest), renew(self.cumulative));
        while (self.entries.pop_front_if(|it| epoch.is_former(it.tsn))).is_some() {}
        (self.epoch, self.skipped, self.skipping) = (epoch, None, false);
    }

    pub fn pop_acknowledged(&mut self) -> Option<Sent> {
        let cumulative = self.cumulative?;
        self.entries.pop_front_if(|it| it.tsn <= cumulative)
    }

    pub fn get(&self, tsn: Tsn) -> Option<Sent> {
        self.position(tsn).map(|index| self.entries[index])
    }

    pub fn is_oldest(&self, tsn: Tsn) -> bool {
        self.entries.front().is_some_and(|it| it.tsn == tsn)
    }

    /// Whether `oldest` and everything else outstanding shared one packet.
    pub fn is_alone(&self, oldest: &Sent) -> bool {
        let newest = self.entries.back();
        newest.is_some_and(|it| it.tsn == oldest.tsn || it.at == oldest.at)
    }

    pub fn release(&mut self, allowance: &mut Allowance) {
        allowance.0 += std::mem::take(&mut self.granted);
        self.entries = VecDeque::new();
    }

    /// Idle lists keep their room only while there is plenty.
    pub fn rest(&mut self, allowance: &mut Allowance) {
        if self.entries.is_empty() && self.granted > 0 && allowance.0 < TOTAL_CAPACITY / 2 {
            self.release(allowance);
        }
    }

    fn position(&self, tsn: Tsn) -> Option<usize> {
        self.entries.binary_search_by_key(&tsn, |it| it.tsn).ok()
    }

    /// Doubles the room, or failing that forgets the oldest entry.
    fn make_room(&mut self, allowance: &mut Allowance) {
        let capacity = MIN_CAPACITY + self.granted;
        if self.entries.len() < capacity {
            return;
        }
        if capacity < MAX_CAPACITY && capacity <= allowance.0 {
            allowance.0 -= capacity;
            self.granted += capacity;
        } else {
            self.entries.pop_front();
            self.has_forgotten = true;
        }
    }
}
