//! The DATA chunk (RFC 9260 section 3.3.1).

use std::fmt;

use bytes::Buf;
use sctp_common::Tsn;
use sctp_common::wire::{CHUNK_HEADER_LEN, DATA_HEADER_LEN};

const FIELDS_LEN: usize = DATA_HEADER_LEN - CHUNK_HEADER_LEN;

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

/// A stream sequence number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ssn(pub u16);

impl Ssn {
    pub fn next(self) -> Self {
        Self(self.0.wrapping_add(1))
    }

    /// How many numbers come before this one, counting from `expected`.
    pub fn ahead_of(self, expected: Self) -> u32 {
        self.0.wrapping_sub(expected.0).into()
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
    pub ppid: u32,
    pub flags: DataFlags,
}

impl DataHeader {
    pub(super) fn encode(&self) -> [u8; FIELDS_LEN] {
        let mut fields = [0; FIELDS_LEN];
        fields[0..4].copy_from_slice(&self.tsn.0.to_be_bytes());
        fields[4..6].copy_from_slice(&self.stream.0.to_be_bytes());
        fields[6..8].copy_from_slice(&self.ssn.0.to_be_bytes());
        fields[8..12].copy_from_slice(&self.ppid.to_be_bytes());
        fields
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Data<'a> {
    pub header: DataHeader,
    pub payload: &'a [u8],
}

impl<'a> Data<'a> {
    #[inline]
    pub(super) fn parse(flags: u8, value: &'a [u8]) -> Option<Self> {
        let (mut fields, payload) = value.split_at_checked(FIELDS_LEN)?;
        let header = DataHeader {
            tsn: Tsn(fields.get_u32()),
            stream: StreamId(fields.get_u16()),
            ssn: Ssn(fields.get_u16()),
            ppid: fields.get_u32(),
            flags: DataFlags(flags),
        };
        Some(Self { header, payload })
    }

    /// The room that a chunk with `payload_len` bytes of user data takes in a packet.
    pub const fn wire_len(payload_len: usize) -> usize {
        DATA_HEADER_LEN + super::padded(payload_len)
    }
}
