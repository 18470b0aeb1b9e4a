//! The protocol core. It does no I/O, reads no clock and draws no entropy of its own.

pub mod network;
pub mod offload;

/// How far a path can be trusted with data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PathState {
    /// The peer listed the address, and no heartbeat has come back from it yet.
    Unconfirmed,
    /// In use or ready for use.
    Active,
    /// It has just timed out: probed quickly, and avoided while another is active (RFC 7829).
    PotentiallyFailed,
    /// Past its error limit, or without a route.
    Inactive,
}
