//! Numbers that RFC 9260 section 3 assigns.

/// SCTP's IP protocol number.
pub const IP_PROTOCOL: u8 = 132;
/// The registered port of SCTP over UDP (RFC 6951).
pub const UDP_PORT: u16 = 9899;

/// Ports, verification tag and checksum.
pub const COMMON_HEADER_LEN: usize = 12;
/// Type, flags and length.
pub const CHUNK_HEADER_LEN: usize = 4;
/// A DATA chunk without its user data.
pub const DATA_HEADER_LEN: usize = 16;
/// An I-DATA chunk without its user data (RFC 8260 section 2.1).
pub const I_DATA_HEADER_LEN: usize = 20;
/// A SACK chunk without gap blocks or duplicate TSNs.
pub const SACK_HEADER_LEN: usize = 16;

/// Chunk types (RFC 9260 section 3.2).
pub mod chunk {
    pub const DATA: u8 = 0;
    pub const INIT: u8 = 1;
    pub const INIT_ACK: u8 = 2;
    pub const SACK: u8 = 3;
    pub const HEARTBEAT: u8 = 4;
    pub const HEARTBEAT_ACK: u8 = 5;
    pub const ABORT: u8 = 6;
    pub const SHUTDOWN: u8 = 7;
    pub const SHUTDOWN_ACK: u8 = 8;
    pub const ERROR: u8 = 9;
    pub const COOKIE_ECHO: u8 = 10;
    pub const COOKIE_ACK: u8 = 11;
    pub const ECNE: u8 = 12;
    pub const CWR: u8 = 13;
    pub const SHUTDOWN_COMPLETE: u8 = 14;
    /// RFC 4895.
    pub const AUTH: u8 = 15;
    /// RFC 8260.
    pub const I_DATA: u8 = 64;
    pub const I_FORWARD_TSN: u8 = 194;
    /// RFC 5061.
    pub const ASCONF_ACK: u8 = 128;
    pub const ASCONF: u8 = 193;
    /// RFC 6525.
    pub const RE_CONFIG: u8 = 130;
    /// RFC 3758.
    pub const FORWARD_TSN: u8 = 192;
    /// RFC 4820; it fills path MTU probes.
    pub const PAD: u8 = 0x84;
}
