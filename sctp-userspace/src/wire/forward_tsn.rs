//! FORWARD TSN (RFC 3758 section 3.2) and I-FORWARD-TSN (RFC 8260 section 2.3.1).

use bytes::{Buf, BufMut};
use sctp_common::Tsn;

use super::{DataFormat, Ssn, StreamId};

/// The last message of a stream that the receiver is not to wait for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Skip {
    pub stream: StreamId,
    /// Only I-FORWARD-TSN names unordered messages.
    pub unordered: bool,
    pub ssn: Ssn,
}

impl Skip {
    pub const fn wire_len(format: DataFormat) -> usize {
        match format {
            DataFormat::Plain => 4,
            DataFormat::Interleaved => 8,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct ForwardTsn<'a> {
    pub format: DataFormat,
    pub cumulative: Tsn,
    skips: &'a [u8],
}

impl<'a> ForwardTsn<'a> {
    pub(super) fn parse(format: DataFormat, mut value: &'a [u8]) -> Option<Self> {
        Some(Self {
            format,
            cumulative: Tsn(value.try_get_u32().ok()?),
            skips: value,
        })
    }

    pub fn skips(&self) -> impl Iterator<Item = Skip> + use<'a> {
        let format: DataFormat = self.format;
        let entries = self.skips.chunks_exact(Skip::wire_len(format));
        entries.map(move |mut entry| {
            let (stream, second): (StreamId, u16) = (StreamId(entry.get_u16()), entry.get_u16());
            let (unordered, ssn): (bool, u32) = match format {
                DataFormat::Plain => (false, second.into()),
                DataFormat::Interleaved => (second & 1 != 0, entry.get_u32()),
            };
            Skip {
                stream,
                unordered,
                ssn: Ssn(ssn),
            }
        })
    }

    /// The value of a chunk.
    pub fn encode(format: DataFormat, cumulative: Tsn, skips: &[Skip]) -> Vec<u8> {
        let mut value: Vec<u8> = Vec::with_capacity(4 + skips.len() * Skip::wire_len(format));
        value.put_u32(cumulative.0);
        for skip in skips {
            value.put_u16(skip.stream.0);
            match format {
                DataFormat::Plain => value.put_u16(skip.ssn.0 as u16),
                DataFormat::Interleaved => {
                    value.put_u16(skip.unordered.into());
                    value.put_u32(skip.ssn.0);
                }
            }
        }
        value
    }
}
