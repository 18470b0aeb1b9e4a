//! Joining DATA fragments, which have consecutive TSNs (RFC 9260 section 6.9).

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use sctp_common::Tsn;

use super::partial::Partial;
use super::{BROKEN, Fragment};
use crate::protocol::Failure;
use crate::protocol::message::charge;
use crate::protocol::receiver::streams::Streams;
use crate::protocol::receiver::tsn_map::TsnMap;
use crate::wire::{Data, DataFlags, DataHeader};

/// The most that is set aside on the guess that a message is as long as the last.
const LARGEST_GUESS: usize = 256 << 10;

#[derive(Debug, Default)]
pub struct Plain {
    /// The message that the cumulative TSN has reached the middle of, and its next TSN.
    partial: Option<(Partial, Tsn)>,
    /// Fragments beyond a gap, and which of them begin and end a message.
    held: BTreeMap<Tsn, Fragment>,
    begins: BTreeSet<Tsn>,
    ends: BTreeSet<Tsn>,
    held_charge: usize,
    last_len: usize,
    /// Since the last FORWARD TSN, a message was taken for abandoned because another followed it.
    has_guessed: bool,
}

impl Plain {
    pub fn partial_len(&self) -> usize {
        self.partial.as_ref().map_or(0, |(it, _)| it.len())
    }

    pub fn held_charge(&self) -> usize {
        self.held_charge
    }

    pub fn has_unfinished(&self) -> bool {
        self.partial.is_some()
    }

    #[inline]
    pub fn insert(
        &mut self,
        data: Data<'_>,
        tsns: &TsnMap,
        streams: &mut Streams,
    ) -> Result<(), Failure> {
        match tsns.run_around(data.header.tsn) {
            Some(run) => self.hold(data, run, tsns.cumulative(), streams),
            None => self.append(data, tsns.cumulative(), streams),
        }
    }

    /// Takes the held fragments that the cumulative TSN has now passed.
    #[inline]
    pub fn release(&mut self, cumulative: Tsn, streams: &mut Streams) -> Result<(), Failure> {
        while let Some((header, payload)) = self.take_up_to(cumulative) {
            let payload: &[u8] = &payload;
            self.append(Data { header, payload }, cumulative, streams)?;
        }
        // A whole message has taken the place of its next fragment.
        if self.partial.as_ref().is_some_and(|it| it.1 <= cumulative) {
            self.drop_unfinished(streams)?;
        }
        Ok(())
    }

    /// The peer has given up a TSN that we lack, and all before `cumulative`. Returns the first
    /// header of the message that this cuts short.
    pub fn forward(&mut self, cumulative: Tsn, streams: &mut Streams) -> Option<DataHeader> {
        self.has_guessed = false;
        while self.take_up_to(cumulative).is_some() {}
        let (partial, _) = self.partial.take()?;
        let first: DataHeader = *partial.first();
        partial.abandon(streams);
        Some(first)
    }

    pub fn clear(&mut self, streams: &mut Streams) {
        if let Some((partial, _)) = std::mem::take(self).partial {
            partial.abandon(streams);
        }
    }

    /// Takes a fragment that the cumulative TSN has reached.
    fn append(
        &mut self,
        Data { header, payload }: Data<'_>,
        cumulative: Tsn,
        streams: &mut Streams,
    ) -> Result<(), Failure> {
        if header.flags.has(DataFlags::BEGIN) {
            self.drop_unfinished(streams)?;
            let partial = Partial::new(header, self.last_len.min(LARGEST_GUESS));
            self.partial = Some((partial, header.tsn));
        }
        let Some((partial, next)) = &mut self.partial else {
            // A FORWARD TSN may end in the middle of a message. Otherwise this is the rest of one
            // that was not abandoned after all, and its loss must not go unnoticed.
            let is_skipped: bool = streams.allows_skipping() && !self.has_guessed;
            return is_skipped.then_some(()).ok_or(BROKEN);
        };
        if *next != header.tsn || !continues(partial.first(), &header) {
            return Err(BROKEN);
        }
        *next = header.tsn + 1;
        partial.append(payload);
        if !header.flags.has(DataFlags::END) {
            return partial.offer(partial.len(), streams);
        }
        self.last_len = partial.len();
        let finished: Option<(Partial, Tsn)> = self.partial.take();
        finished.map_or(Ok(()), |(it, _)| it.finish(streams, cumulative))
    }

    /// Linux gives up the unsent rest of a message without a FORWARD TSN, if it has no TSN to skip.
    fn drop_unfinished(&mut self, streams: &mut Streams) -> Result<(), Failure> {
        let Some((partial, _)) = self.partial.take() else {
            return Ok(());
        };
        if !streams.allows_skipping() {
            return Err(BROKEN);
        }
        self.has_guessed = true;
        let first: DataHeader = *partial.first();
        partial.abandon(streams);
        if !first.flags.has(DataFlags::UNORDERED) {
            streams.skip(first.stream, first.ssn, 0);
        }
        Ok(())
    }

    /// Takes a fragment beyond a gap. `run` is the unbroken stretch of TSNs that it lies in.
    fn hold(
        &mut self,
        data: Data<'_>,
        run: RangeInclusive<Tsn>,
        cumulative: Tsn,
        streams: &mut Streams,
    ) -> Result<(), Failure> {
        let DataHeader { tsn, flags, .. } = data.header;
        self.held_charge += charge(data.payload.len());
        self.held.insert(tsn, (data.header, data.payload.into()));
        if flags.has(DataFlags::BEGIN) {
            self.begins.insert(tsn);
        }
        if flags.has(DataFlags::END) {
            self.ends.insert(tsn);
        }
        let first = self.begins.range(*run.start()..=tsn).next_back();
        let last = self.ends.range(tsn..=*run.end()).next();
        let (Some(&first), Some(&last)) = (first, last) else {
            return Ok(());
        };
        let mut whole: Option<Partial> = None;
        for step in 0..=last - first {
            let (header, payload): Fragment = self.take(first + step).ok_or(BROKEN)?;
            let partial: &mut Partial = whole.get_or_insert_with(|| Partial::new(header, 0));
            if header.flags.has(DataFlags::BEGIN) != (step == 0)
                || header.flags.has(DataFlags::END) != (header.tsn == last)
                || !continues(partial.first(), &header)
            {
                return Err(BROKEN);
            }
            partial.append(&payload);
        }
        whole.map_or(Ok(()), |it| it.finish(streams, cumulative))
    }

    fn take_up_to(&mut self, cumulative: Tsn) -> Option<Fragment> {
        let (&tsn, _) = self.held.first_key_value()?;
        (tsn <= cumulative).then(|| self.take(tsn))?
    }

    fn take(&mut self, tsn: Tsn) -> Option<Fragment> {
        let fragment: Fragment = self.held.remove(&tsn)?;
        self.begins.remove(&tsn);
        self.ends.remove(&tsn);
        self.held_charge -= charge(fragment.1.len());
        Some(fragment)
    }
}

/// The number of an unordered message means nothing (RFC 9260 section 3.3.1).
fn continues(first: &DataHeader, next: &DataHeader) -> bool {
    let unordered: bool = first.flags.has(DataFlags::UNORDERED);
    first.stream == next.stream
        && unordered == next.flags.has(DataFlags::UNORDERED)
        && (unordered || first.ssn == next.ssn)
}

#[test]
fn the_rest_of_a_message_that_was_taken_for_abandoned_is_an_error() {
    let agreed = crate::wire::Features {
        partial_reliability: true,
        ..Default::default()
    };
    for has_forwarded in [false, true] {
        let mut streams = Streams::new(&crate::Config::default(), 1, agreed, 1500);
        let mut plain = Plain::default();
        let fragment = |tsn, flags| Data {
            header: DataHeader {
                tsn: Tsn(tsn),
                flags,
                ..DataHeader::default()
            },
            payload: b"x",
        };
        let first = fragment(1, DataFlags::BEGIN);
        plain.append(first, Tsn(1), &mut streams).unwrap();
        // TSN 2 is a whole message.
        plain.release(Tsn(2), &mut streams).unwrap();
        if has_forwarded {
            plain.forward(Tsn(3), &mut streams);
        }
        let outcome = plain.append(fragment(4, DataFlags::END), Tsn(4), &mut streams);
        assert_eq!(outcome.is_ok(), has_forwarded);
    }
}
