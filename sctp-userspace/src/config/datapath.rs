//! How packets reach the network.

use std::time::Duration;

/// Which datapath carries the packets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DatapathKind {
    /// XDP on every interface that allows it, raw sockets on the others.
    #[default]
    Auto,
    /// XDP, or an error.
    Xdp,
    /// Raw IP sockets.
    Raw,
    /// UDP encapsulation (RFC 6951), which needs no privileges.
    Udp,
}

/// Where the XDP datapath verifies checksums.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum CrcMode {
    /// Every packet in the XDP program.
    #[default]
    Xdp,
    /// Small packets in the XDP program, large ones with the processor's CRC instruction.
    Split,
}

/// Datapath settings. Endpoints of one runtime and network namespace share a datapath when
/// these are equal.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct DatapathConfig {
    /// `datapath`
    pub kind: DatapathKind,
    /// `crc`
    pub crc: CrcMode,
    /// `absorb`: let XDP record and drop the SACKs that need no action yet.
    pub absorb: bool,
    /// `accept-zero-checksum`: for a peer whose checksum offload never runs.
    pub accept_zero_checksum: bool,
    /// `local-udp-port`: zero picks a free one. Unset, it is the `udp-port` setting for a
    /// listener and a free one otherwise.
    pub local_udp_port: Option<u16>,
    /// `xdp-paths`: how many paths the BPF maps hold. Further paths work without absorption.
    pub xdp_paths: u32,
    /// `xdp-log`: have the XDP program report what it does.
    pub xdp_log: bool,
    /// `workers`: how many tasks share the associations. They run in parallel on a runtime with
    /// that many threads.
    pub workers: u16,
    /// `busy-poll`: how long a worker keeps polling after its last packet, before it sleeps.
    pub busy_poll: Duration,
    /// `coalesce`: how often the XDP rings are read while more than 400 Mbit/s arrive, in place of
    /// a wake-up for each packet. Zero turns that off.
    pub coalesce: Duration,
}

impl Default for DatapathConfig {
    fn default() -> Self {
        Self {
            kind: DatapathKind::Auto,
            crc: CrcMode::Xdp,
            absorb: true,
            accept_zero_checksum: false,
            local_udp_port: None,
            xdp_paths: 16_384,
            xdp_log: false,
            workers: 1,
            busy_poll: Duration::ZERO,
            coalesce: Duration::from_micros(200),
        }
    }
}
