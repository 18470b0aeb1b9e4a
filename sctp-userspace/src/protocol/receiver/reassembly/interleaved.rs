//! Joining I-DATA fragments, by message identifier and fragment number (RFC 8260 section 2.2.3).

use std::collections::BTreeMap;

use sctp_common::Tsn;

use super::partial::Partial;
use super::{BROKEN, Fragment};
use crate::protocol::Failure;
use crate::protocol::message::{UNFINISHED_CHARGE, charge};
use crate::protocol::receiver::streams::{Streams, first_among};
use crate::wire::{Data, DataFlags, DataHeader, Skip, Ssn, StreamId};

const HALF_OF_ALL_NUMBERS: u32 = 1 << 31;
const MISNUMBERED: Failure = Failure::Violation(
    "it gives the second I-DATA fragment the first one's number: if it is Linux, turn its partial \
     reliability on, or `interleaving` off",
);

/// A stream, and whether the messages are its unordered ones.
type Series = (StreamId, bool);
type MessageId = (Series, Ssn);

#[derive(Debug, Default)]
struct Fragments {
    partial: Option<Partial>,
    next_fsn: u32,
    /// Those that lie beyond a gap, in their numbers or in the TSNs.
    held: BTreeMap<u32, Fragment>,
    last_fsn: Option<u32>,
}

impl Fragments {
    fn are_all_here(&self) -> bool {
        let missing = |last: u32| last.wrapping_sub(self.next_fsn) as usize + 1;
        self.last_fsn.map(missing) == Some(self.held.len())
    }

    fn append(&mut self, Data { header, payload }: Data<'_>) -> Result<(), Failure> {
        if header.flags.has(DataFlags::BEGIN) == self.partial.is_some() {
            return Err(BROKEN);
        }
        let partial: &mut Partial = self.partial.get_or_insert_with(|| Partial::new(header, 0));
        partial.append(payload);
        self.next_fsn = self.next_fsn.wrapping_add(1);
        Ok(())
    }

    fn partial_len(&self) -> usize {
        UNFINISHED_CHARGE + self.partial.as_ref().map_or(0, Partial::len)
    }
}

#[derive(Debug, Default)]
pub struct Interleaved {
    messages: BTreeMap<MessageId, Fragments>,
    /// The held fragments that the cumulative TSN has yet to pass.
    beyond_gap: BTreeMap<Tsn, MessageId>,
    /// Each stream's last unordered message that was skipped, of which fragments may still come.
    skipped: BTreeMap<StreamId, Ssn>,
    /// The peer has numbered a second fragment 1 (RFC 8260 section 2.1). A Linux that was not
    /// recognised numbers it 0, so that a message which lacks it looks whole.
    numbers_correctly: bool,
    partial_len: usize,
    held_charge: usize,
}

impl Interleaved {
    pub fn partial_len(&self) -> usize {
        self.partial_len
    }

    pub fn held_charge(&self) -> usize {
        self.held_charge
    }

    pub fn insert(
        &mut self,
        data: Data<'_>,
        cumulative: Tsn,
        streams: &mut Streams,
    ) -> Result<(), Failure> {
        let header: DataHeader = data.header;
        if !self.numbers_correctly && header.fsn() == 0 && !header.flags.has(DataFlags::BEGIN) {
            return Err(MISNUMBERED);
        }
        if self.is_stale(&header, cumulative, streams) {
            return streams.allows_skipping().then_some(()).ok_or(BROKEN);
        }
        let series: Series = (header.stream, header.flags.has(DataFlags::UNORDERED));
        let (id, fsn): (MessageId, u32) = ((series, header.ssn), header.fsn());
        // As in `drop_overtaken`.
        let before: Ssn = header.ssn.plus(u32::MAX);
        if fsn == 0
            && header.tsn == cumulative
            && self.beyond_gap.is_empty()
            && streams.allows_skipping()
            && self.abandon_up_to((series, before), streams)
            && !header.flags.has(DataFlags::UNORDERED)
        {
            streams.skip(header.stream, before, 0);
        }
        let fragments: &mut Fragments = self.messages.entry(id).or_insert_with(|| {
            self.partial_len += UNFINISHED_CHARGE;
            Fragments::default()
        });
        let ahead: u32 = fsn.wrapping_sub(fragments.next_fsn);
        let ends_again: bool =
            header.flags.has(DataFlags::END) && fragments.last_fsn.replace(fsn).is_some();
        if ahead >= HALF_OF_ALL_NUMBERS || fragments.held.contains_key(&fsn) || ends_again {
            return Err(BROKEN);
        }
        if ahead == 0 && header.tsn <= cumulative {
            fragments.append(data)?;
            self.partial_len += data.payload.len();
        } else {
            fragments.held.insert(fsn, (header, data.payload.into()));
            self.held_charge += charge(data.payload.len());
            if header.tsn > cumulative {
                self.beyond_gap.insert(header.tsn, id);
            }
        }
        self.advance(id, cumulative, streams)
    }

    /// Takes the held fragments that the cumulative TSN has now passed.
    pub fn release(&mut self, cumulative: Tsn, streams: &mut Streams) -> Result<(), Failure> {
        while let Some(entry) = self.beyond_gap.first_entry()
            && *entry.key() <= cumulative
        {
            let id: MessageId = entry.remove();
            self.advance(id, cumulative, streams)?;
        }
        Ok(())
    }

    /// Drops the messages up to the one that `skip` names.
    pub fn skip(&mut self, skip: Skip, streams: &mut Streams) {
        if skip.unordered {
            self.skipped.insert(skip.stream, skip.ssn);
        }
        self.abandon_up_to(((skip.stream, skip.unordered), skip.ssn), streams);
    }

    /// Drops what there is of the streams that are `named`, or of all if none are.
    pub fn reset(&mut self, named: &[StreamId], streams: &mut Streams) {
        let mut ranges: Vec<(StreamId, StreamId)> = named.iter().map(|&it| (it, it)).collect();
        ranges.extend(
            named
                .is_empty()
                .then_some((StreamId(0), StreamId(u16::MAX))),
        );
        for (first, last) in ranges {
            while let Some((&stream, _)) = self.skipped.range(first..=last).next() {
                self.skipped.remove(&stream);
            }
            let ids = ((first, false), Ssn(0))..=((last, true), Ssn(u32::MAX));
            while let Some((&id, _)) = self.messages.range(ids.clone()).next() {
                self.abandon(id, streams);
            }
        }
    }

    /// A sender finishes one message of a stream before it begins the next (RFC 8260 section
    /// 2.2.2). So one that others wait for, with no TSN missing, was given up without a FORWARD
    /// TSN, as Linux does when it has no TSN to skip.
    pub fn drop_overtaken(&mut self, streams: &mut Streams) {
        while streams.allows_skipping()
            && let Some(awaited) = streams.first_awaited()
            && let id = ((awaited.stream, awaited.unordered), awaited.ssn)
            && self.messages.contains_key(&id)
        {
            self.abandon(id, streams);
            if !awaited.unordered {
                streams.skip(awaited.stream, awaited.ssn, 0);
            }
        }
    }

    /// Returns whether there were any.
    fn abandon_up_to(&mut self, (series, last): MessageId, streams: &mut Streams) -> bool {
        let (from, count): (Ssn, usize) = (last.plus(HALF_OF_ALL_NUMBERS + 1), self.messages.len());
        while let Some(ssn) = first_among(&self.messages, series, from, HALF_OF_ALL_NUMBERS) {
            self.abandon((series, ssn), streams);
        }
        self.messages.len() < count
    }

    fn is_stale(&mut self, header: &DataHeader, cumulative: Tsn, streams: &Streams) -> bool {
        if !header.flags.has(DataFlags::UNORDERED) {
            return streams.distance_to(header) >= HALF_OF_ALL_NUMBERS;
        }
        let is_skipped: bool = self.skipped.get(&header.stream) == Some(&header.ssn);
        if !is_skipped && header.tsn <= cumulative {
            self.skipped.remove(&header.stream);
        }
        is_skipped
    }

    /// Data beyond a gap in the TSNs stays held, and counts against the window, unless it
    /// completes its message.
    fn advance(
        &mut self,
        id: MessageId,
        cumulative: Tsn,
        streams: &mut Streams,
    ) -> Result<(), Failure> {
        let Some(fragments) = self.messages.get_mut(&id) else {
            return Ok(());
        };
        // With partial reliability, the handshake has told how the peer numbers.
        let is_trusted: bool = self.numbers_correctly || streams.allows_skipping();
        let are_all_here: bool = is_trusted && fragments.are_all_here();
        let is_due = |(header, _): &Fragment| are_all_here || header.tsn <= cumulative;
        while fragments.held.get(&fragments.next_fsn).is_some_and(is_due)
            && let Some((header, payload)) = fragments.held.remove(&fragments.next_fsn)
        {
            self.beyond_gap.remove(&header.tsn);
            self.held_charge -= charge(payload.len());
            let payload: &[u8] = &payload;
            fragments.append(Data { header, payload })?;
            self.partial_len += payload.len();
        }
        self.numbers_correctly |= fragments.next_fsn > 1;
        let Some(partial) = &mut fragments.partial else {
            return Ok(());
        };
        if fragments.last_fsn != Some(fragments.next_fsn.wrapping_sub(1)) {
            let before: usize = partial.len();
            partial.offer(self.partial_len, streams)?;
            self.partial_len -= before - partial.len();
            return Ok(());
        }
        if !fragments.held.is_empty() {
            return Err(BROKEN);
        }
        let whole: Option<Partial> = self.remove(id);
        whole.map_or(Ok(()), |it| it.finish(streams, cumulative))
    }

    fn abandon(&mut self, id: MessageId, streams: &mut Streams) {
        if let Some(partial) = self.remove(id) {
            partial.abandon(streams);
        }
    }

    fn remove(&mut self, id: MessageId) -> Option<Partial> {
        let fragments: Fragments = self.messages.remove(&id)?;
        self.partial_len -= fragments.partial_len();
        for (header, payload) in fragments.held.values() {
            self.beyond_gap.remove(&header.tsn);
            self.held_charge -= charge(payload.len());
        }
        fragments.partial
    }
}
