//! Chunk types.

pub const DATA: u8 = 0;
pub const SACK: u8 = 3;
pub const ABORT: u8 = 6;
pub const ERROR: u8 = 9;
pub const COOKIE_ECHO: u8 = 10;
pub const COOKIE_ACK: u8 = 11;
pub const AUTH: u8 = 15;
pub const I_DATA: u8 = 64;
pub const ASCONF_ACK: u8 = 128;
pub const RE_CONFIG: u8 = 130;
pub const FORWARD_TSN: u8 = 192;
pub const ASCONF: u8 = 193;
pub const I_FORWARD_TSN: u8 = 194;
