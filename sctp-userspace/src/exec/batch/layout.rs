//! The memory that the supervisor shares with one process. `preload/` compiles this file too.

use core::cell::UnsafeCell;
use core::ffi::CStr;
use core::sync::atomic::AtomicU64;

/// The SCTP option that gives a process the descriptor of its memory, as the call's result.
pub const MEMORY_OPTION: i32 = i32::from_be_bytes(*b"sctp");
/// Tells the library its own descriptor, and then the three bounds of the numbers for sockets.
pub const VARIABLE: &CStr = c"SCTPX_PRELOAD";
/// The size of the inbox, and of the outbox.
pub const CAPACITY: usize = 128 << 10;

#[repr(C)]
pub struct Memory {
    /// A [`State`].
    pub state: AtomicU64,
    pub terms: UnsafeCell<Terms>,
    /// The records of the messages that may be read.
    pub inbox: UnsafeCell<[u8; CAPACITY]>,
    /// Those of the messages that have been sent.
    pub outbox: UnsafeCell<[u8; CAPACITY]>,
}

/// A call has happened once it has moved an offset while the batch was open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct State(pub u64);

impl State {
    /// Only the supervisor sets and clears this.
    pub const OPEN: u64 = 1 << 62;
    /// A thread of the program is at work, and no other batch may open until it is done.
    pub const BUSY: u64 = 1 << 63;
    /// One byte of each offset.
    pub const INBOX_STEP: u64 = 1;
    pub const OUTBOX_STEP: u64 = 1 << 24;

    pub fn has(self, flag: u64) -> bool {
        self.0 & flag != 0
    }

    /// The offsets in the inbox and in the outbox.
    pub fn offsets(self) -> [usize; 2] {
        [Self::INBOX_STEP, Self::OUTBOX_STEP].map(|it| (self.0 / it % Self::OUTBOX_STEP) as usize)
    }
}

/// Which calls a batch stands for.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Terms {
    pub descriptor: i64,
    /// In nanoseconds of `CLOCK_MONOTONIC`. The supervisor may be waiting for the program's core.
    pub deadline: i64,
    /// How much of the inbox is filled, and how much of the outbox may be.
    pub inbox_len: usize,
    pub room: usize,
    pub longest: usize,
    pub streams: usize,
    /// The address that the inbox's messages are from.
    pub source: Field,
    /// A message to send must have this address and, but for the free bits, these control bytes.
    pub destination: Field,
    pub control: Field,
    pub free_bits: Field,
}

/// Up to as many bytes as a `sockaddr_storage` has.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Field {
    pub len: usize,
    pub bytes: [u8; 128],
}

/// What comes in front of a message's control bytes and data.
#[derive(Clone, Copy, Debug)]
pub struct Record {
    pub control_len: usize,
    pub data_len: usize,
}

impl Record {
    pub const HEADER_LEN: usize = 8;

    /// With the header. It is no less than the message takes of a send buffer.
    pub fn size(self) -> usize {
        (Self::HEADER_LEN + self.control_len + self.data_len)
            .next_multiple_of(Self::HEADER_LEN)
            .max(64)
    }

    pub fn encode(self) -> [u8; Self::HEADER_LEN] {
        ((self.control_len as u64) << 32 | self.data_len as u64).to_ne_bytes()
    }

    pub fn decode(header: [u8; Self::HEADER_LEN]) -> Self {
        let number: u64 = u64::from_ne_bytes(header);
        Self {
            control_len: (number >> 32) as usize,
            data_len: number as u32 as usize,
        }
    }
}
