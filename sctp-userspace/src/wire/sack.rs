//! The SACK chunk (RFC 9260 section 3.3.4).

use bytes::Buf;
use sctp_common::Tsn;

/// Received TSNs, as inclusive offsets from the cumulative TSN.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GapBlock {
    pub start: u16,
    pub end: u16,
}

#[derive(Clone, Copy, Debug)]
pub struct Sack<'a> {
    pub cumulative: Tsn,
    pub window: u32,
    gaps: &'a [[u8; 4]],
    duplicates: &'a [[u8; 4]],
}

impl<'a> Sack<'a> {
    /// A SACK without gap blocks or duplicates.
    pub fn plain(cumulative: Tsn, window: u32) -> Self {
        Self {
            cumulative,
            window,
            gaps: &[],
            duplicates: &[],
        }
    }

    pub(super) fn parse(value: &'a [u8]) -> Option<Self> {
        let (mut fields, entries) = value.split_at_checked(12)?;
        let plain = Self::plain(Tsn(fields.get_u32()), fields.get_u32());
        let (gaps, rest) = entries
            .as_chunks()
            .0
            .split_at_checked(fields.get_u16().into())?;
        let duplicates = rest.get(..fields.get_u16().into())?;
        Some(Self {
            gaps,
            duplicates,
            ..plain
        })
    }

    pub fn gaps(&self) -> impl ExactSizeIterator<Item = GapBlock> + use<'a> {
        self.gaps.iter().map(|&[a, b, c, d]| GapBlock {
            start: u16::from_be_bytes([a, b]),
            end: u16::from_be_bytes([c, d]),
        })
    }

    pub fn duplicates(&self) -> impl ExactSizeIterator<Item = Tsn> + use<'a> {
        self.duplicates
            .iter()
            .map(|&bytes| Tsn(u32::from_be_bytes(bytes)))
    }
}
