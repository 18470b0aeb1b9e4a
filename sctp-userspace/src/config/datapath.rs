//! How packets reach the network.

use std::time::Duration;

/// Which datapath carries the packets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DatapathKind {
    /// XDP where the host would treat its packets as it does the kernel's own, and raw sockets
    /// elsewhere.
    #[default]
    Auto,
    /// XDP, or an error. It bypasses the host's firewall, IPsec policies and qdiscs.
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

/// Which of an interface's two XDP hooks the program goes on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum XdpMode {
    /// The driver's if it has one. Under [`DatapathKind::Auto`], not if that may reset the link.
    #[default]
    Auto,
    /// The driver's, even if attaching resets the link.
    Driver,
    /// The kernel's own, which is slower and turns GRO off for the interface.
    Generic,
}

/// Whether the card reads and writes the frames of the XDP rings itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ZeroCopy {
    /// Where the driver can, and it takes no more than 96 MB for the interface.
    #[default]
    Auto,
    /// Zero-copy or no XDP, even if attaching resets the link.
    On,
    /// The kernel copies each frame.
    Off,
}

/// Datapath settings. Endpoints of one runtime and network namespace share a datapath when
/// these are equal.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct DatapathConfig {
    /// `datapath`
    pub kind: DatapathKind,
    /// `device`: the interface or VRF to which packets are confined.
    pub device: Option<String>,
    /// `crc`
    pub crc: CrcMode,
    /// `xdp-mode`
    pub xdp_mode: XdpMode,
    /// `zero-copy`
    pub zero_copy: ZeroCopy,
    /// `absorb`: let XDP record and drop the SACKs that need no action yet.
    pub absorb: bool,
    /// `accept-zero-checksum`: for a peer whose checksum offload never runs.
    pub accept_zero_checksum: bool,
    /// Loopback works whatever the other settings say: without XDP, and with the kernel's SCTP,
    /// which fills in no checksum there.
    pub(crate) serves_loopback: bool,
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
    /// `napi-polling`: on a veth, spin to take the kernel's share of receiving off the sender's
    /// core, for as long as that makes packets arrive faster.
    pub napi_polling: bool,
}

impl Default for DatapathConfig {
    fn default() -> Self {
        Self {
            kind: DatapathKind::Auto,
            device: None,
            crc: CrcMode::Xdp,
            xdp_mode: XdpMode::Auto,
            zero_copy: ZeroCopy::Auto,
            absorb: true,
            accept_zero_checksum: false,
            serves_loopback: false,
            local_udp_port: None,
            xdp_paths: 16_384,
            xdp_log: false,
            workers: 1,
            busy_poll: Duration::ZERO,
            coalesce: Duration::from_micros(200),
            napi_polling: true,
        }
    }
}
