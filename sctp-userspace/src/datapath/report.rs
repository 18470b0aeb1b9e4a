//! What a datapath says about itself.

use serde::{Deserialize, Serialize};

/// One interface that carries SCTP, and what arrived on it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct InterfaceStats {
    /// The interface's name.
    pub name: String,
    /// `xdp-driver`, `xdp-generic`, `raw` or `udp`.
    pub mode: String,
    /// Why that mode was chosen, and any limit that comes with it.
    pub reason: String,
    /// SCTP packets received for sctpx, good or bad.
    pub packets: u64,
    /// Packets dropped for a wrong checksum.
    pub bad_checksum: u64,
    /// Packets whose checksum was never filled in.
    pub zero_checksum: u64,
    /// Packets dropped for lengths that do not add up.
    pub malformed: u64,
}
