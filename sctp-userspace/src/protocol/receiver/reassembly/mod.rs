//! Joining fragments into messages, which go on to the [`Streams`].

mod interleaved;
mod partial;
mod plain;

use sctp_common::Tsn;

use self::interleaved::Interleaved;
use self::plain::Plain;
use super::streams::Streams;
use super::tsn_map::TsnMap;
use crate::protocol::Failure;
use crate::wire::{Data, DataFormat, DataHeader, ForwardTsn, StreamId};

const BROKEN: Failure = Failure::Violation("fragments of a message do not fit together");

type Fragment = (DataHeader, Box<[u8]>);

#[derive(Debug, Default)]
pub enum Reassembly {
    /// No fragment has come yet.
    #[default]
    Unused,
    Plain(Box<Plain>),
    Interleaved(Box<Interleaved>),
}

impl Reassembly {
    /// What is in order of unfinished messages.
    #[inline]
    pub fn partial_len(&self) -> usize {
        match self {
            Self::Unused => 0,
            Self::Plain(it) => it.partial_len(),
            Self::Interleaved(it) => it.partial_len(),
        }
    }

    /// What the fragments beyond a gap count for.
    #[inline]
    pub fn held_charge(&self) -> usize {
        match self {
            Self::Unused => 0,
            Self::Plain(it) => it.held_charge(),
            Self::Interleaved(it) => it.held_charge(),
        }
    }

    pub fn has_unfinished(&self) -> bool {
        match self {
            Self::Plain(it) => it.has_unfinished(),
            _ => self.partial_len() > 0,
        }
    }

    /// Takes a fragment that is in `tsns` already.
    #[inline]
    pub fn insert(
        &mut self,
        data: Data<'_>,
        tsns: &TsnMap,
        streams: &mut Streams,
    ) -> Result<(), Failure> {
        match self.in_use(data.header.format) {
            Self::Unused => Ok(()),
            Self::Plain(it) => it.insert(data, tsns, streams),
            Self::Interleaved(it) => it.insert(data, tsns.cumulative(), streams),
        }
    }

    /// The cumulative TSN has moved.
    #[inline]
    pub fn release(&mut self, cumulative: Tsn, streams: &mut Streams) -> Result<(), Failure> {
        match self {
            Self::Unused => Ok(()),
            Self::Plain(it) => it.release(cumulative, streams),
            Self::Interleaved(it) => it.release(cumulative, streams),
        }
    }

    /// Drops the messages that the peer has given up (RFC 3758 section 3.6). Returns the first
    /// header of a DATA message that is cut short.
    pub fn forward(
        &mut self,
        forward: &ForwardTsn<'_>,
        streams: &mut Streams,
    ) -> Option<DataHeader> {
        match self.in_use(forward.format) {
            Self::Unused => {}
            Self::Plain(it) => return it.forward(forward.cumulative, streams),
            Self::Interleaved(it) => {
                for skip in forward.skips() {
                    if streams.has(skip.stream) {
                        it.skip(skip, streams);
                    }
                }
            }
        }
        None
    }

    /// Message identifiers start again on the streams that are `named`, or on all if none are.
    pub fn reset(&mut self, named: &[StreamId], streams: &mut Streams) {
        if let Self::Interleaved(it) = self {
            it.reset(named, streams);
        }
    }

    /// Every TSN that was sent before the latest has arrived, or was skipped.
    #[inline]
    pub fn on_no_gaps(&mut self, streams: &mut Streams) {
        if let Self::Interleaved(it) = self {
            it.drop_overtaken(streams);
        }
    }

    /// No unfinished message will be finished.
    pub fn clear(&mut self, streams: &mut Streams) {
        match self {
            Self::Plain(it) => it.clear(streams),
            _ => self.reset(&[], streams),
        }
    }

    #[inline]
    fn in_use(&mut self, format: DataFormat) -> &mut Self {
        if let Self::Unused = self {
            *self = match format {
                DataFormat::Plain => Self::Plain(Box::default()),
                DataFormat::Interleaved => Self::Interleaved(Box::default()),
            };
        }
        self
    }
}
