//! The DATA chunk (RFC 9260 section 3.3.1) and the I-DATA chunk (RFC 8260 section 2.1).

use std::fmt;

use bytes::Buf;
use sctp_common::Tsn;
use sctp_common::wire::{CHUNK_HEADER_LEN, DATA_HEADER_LEN, I_DATA_HEADER_LEN, chunk};

/// Which chunks carry an association's messages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DataFormat {
    /// DATA and FORWARD TSN.
    #[default]
    Plain,
    /// I-DATA and I-FORWARD-TSN.
    Interleaved,
}

impl DataFormat {
    pub const fn header_len(self) -> usize {
        match self {
            Self::Plain => DATA_HEADER_LEN,
            Self::Interleaved => I_DATA_HEADER_LEN,
        }
    }

    /// The room that a chunk with `payload_len` bytes of user data takes in a packet.
    pub const fn wire_len(self, payload_len: usize) -> usize {
        self.header_len() + super::padded(payload_len)
    }

    pub const fn data_kind(self) -> u8 {
        match self {
            Self::Plain => chunk::DATA,
            Self::Interleaved => chunk::I_DATA,
        }
    }

    pub const fn forward_kind(self) -> u8 {
        match self {
            Self::Plain => chunk::FORWARD_TSN,
            Self::Interleaved => chunk::I_FORWARD_TSN,
        }
    }
}

/// One of an association's streams. Order is kept within a stream, not between streams.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StreamId(pub u16);

impl From<u16> for StreamId {
    fn from(number: u16) -> Self {
        Self(number)
    }
}

impl fmt::Display for StreamId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A stream sequence number, of which DATA carries the low 16 bits, or I-DATA's message identifier.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ssn(pub u32);

impl Ssn {
    pub fn next(self) -> Self {
        self.plus(1)
    }

    pub fn plus(self, steps: u32) -> Self {
        Self(self.0.wrapping_add(steps))
    }

    /// How many numbers come before this one, counting from `expected`.
    #[inline]
    pub fn ahead_of(self, expected: Self, format: DataFormat) -> u32 {
        let steps: u32 = self.0.wrapping_sub(expected.0);
        match format {
            DataFormat::Plain => steps & 0xFFFF,
            DataFormat::Interleaved => steps,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DataFlags(pub u8);

impl DataFlags {
    pub const END: Self = Self(0x01);
    pub const BEGIN: Self = Self(0x02);
    pub const UNORDERED: Self = Self(0x04);
    /// The I bit: acknowledge without delay.
    pub const IMMEDIATE: Self = Self(0x08);

    pub fn has(self, flag: Self) -> bool {
        self.0 & flag.0 != 0
    }

    /// These flags, and `flag` too if `wanted`.
    pub fn with(self, flag: Self, wanted: bool) -> Self {
        Self(self.0 | if wanted { flag.0 } else { 0 })
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DataHeader {
    pub tsn: Tsn,
    pub stream: StreamId,
    pub ssn: Ssn,
    /// I-DATA has the fragment's number here in all fragments but the first.
    pub ppid: u32,
    pub flags: DataFlags,
    pub format: DataFormat,
}

impl DataHeader {
    /// I-DATA's fragment sequence number.
    pub fn fsn(&self) -> u32 {
        if self.flags.has(DataFlags::BEGIN) {
            return 0;
        }
        self.ppid
    }

    /// Fills the part of the chunk between its header and its user data.
    #[inline]
    pub(super) fn write(&self, fields: &mut [u8]) {
        fields[0..4].copy_from_slice(&self.tsn.0.to_be_bytes());
        fields[4..6].copy_from_slice(&self.stream.0.to_be_bytes());
        match self.format {
            DataFormat::Plain => {
                fields[6..8].copy_from_slice(&(self.ssn.0 as u16).to_be_bytes());
                fields[8..12].copy_from_slice(&self.ppid.to_be_bytes());
            }
            DataFormat::Interleaved => {
                fields[6..8].fill(0);
                fields[8..12].copy_from_slice(&self.ssn.0.to_be_bytes());
                fields[12..16].copy_from_slice(&self.ppid.to_be_bytes());
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Data<'a> {
    pub header: DataHeader,
    pub payload: &'a [u8],
}

impl<'a> Data<'a> {
    #[inline]
    pub(super) fn parse(format: DataFormat, flags: u8, value: &'a [u8]) -> Option<Self> {
        let (mut fields, payload) =
            value.split_at_checked(format.header_len() - CHUNK_HEADER_LEN)?;
        let header = DataHeader {
            tsn: Tsn(fields.get_u32()),
            stream: StreamId(fields.get_u16()),
            ssn: match (format, fields.get_u16()) {
                (DataFormat::Plain, ssn) => Ssn(ssn.into()),
                (DataFormat::Interleaved, _reserved) => Ssn(fields.get_u32()),
            },
            ppid: fields.get_u32(),
            flags: DataFlags(flags),
            format,
        };
        Some(Self { header, payload })
    }
}
