//! The numbers and layouts of `linux/sctp.h` on 64-bit machines.

pub mod address;
pub mod control;
pub mod notification;
pub mod option;
pub mod structs;

use bytemuck::Pod;

pub const SOL_SCTP: i32 = libc::IPPROTO_SCTP;
pub const MSG_NOTIFICATION: i32 = 0x8000;

/// The flags of a message (RFC 6458 section 5.3.2).
pub mod flag {
    pub const UNORDERED: u16 = 1 << 0;
    pub const ADDR_OVER: u16 = 1 << 1;
    pub const ABORT: u16 = 1 << 2;
    pub const SACK_IMMEDIATELY: u16 = 1 << 3;
    pub const SENDALL: u16 = 1 << 6;
    pub const EOF: u16 = 1 << 9;
    pub const NOTIFICATION: u16 = 1 << 15;
}

/// The policies of partial reliability, which lie among a message's flags (RFC 7496 section 4.2).
pub mod policy {
    pub const NONE: u16 = 0x00;
    pub const TTL: u16 = 0x10;
    pub const RTX: u16 = 0x20;
    pub const PRIO: u16 = 0x30;
    pub const MASK: u16 = 0x30;
    pub const ALL: u16 = 0x80;
}

/// The `T` that `bytes` start with.
pub fn read<T: Pod>(bytes: &[u8]) -> Option<T> {
    Some(bytemuck::pod_read_unaligned(bytes.get(..size_of::<T>())?))
}

/// A `T` of which `bytes` may hold only the start. The rest is zero.
pub fn read_start<T: Pod>(bytes: &[u8]) -> T {
    let mut value: T = T::zeroed();
    let len: usize = bytes.len().min(size_of::<T>());
    bytemuck::bytes_of_mut(&mut value)[..len].copy_from_slice(&bytes[..len]);
    value
}

/// The 16-bit numbers that follow a structure, if `count` of them are there.
pub fn read_list(bytes: &[u8], count: usize) -> Option<Vec<u16>> {
    let (pairs, _) = bytes.get(..count.checked_mul(2)?)?.as_chunks();
    Some(pairs.iter().copied().map(u16::from_ne_bytes).collect())
}
