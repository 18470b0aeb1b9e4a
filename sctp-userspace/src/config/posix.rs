//! What only a program under `sctpx exec` can ask for. These have no keys.

use std::time::Duration;

use super::Config;

/// Its presence also has an association behave as Linux's do, where they differ from ours:
///
/// - A listener opens no more streams than `outbound_streams`.
/// - Under `partial_delivery`, a long message closes the receive window.
/// - Each received message carries its numbers, and all chunks are counted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PosixSettings {
    /// The most user data in a chunk.
    pub max_segment: Option<u32>,
    /// A message that fits the path MTU is never cut, although that MTU is not proven.
    pub keeps_whole: bool,
    /// A peer without authentication is let in, although there are `auth_chunks`.
    pub admits_unsigned: bool,
    /// The socket has both families, and hears of a peer's addresses in one that it has not bound.
    pub is_dual: bool,
    /// Takes the place of a larger MTU of the link.
    pub fixed_mtu: Option<u32>,
    /// The `PMTU_RAISE_TIMER` of RFC 8899 section 5.1.1.
    pub raise_interval: Option<Duration>,
    /// `dscp` and `flow_label` were given as parameters of a path.
    pub has_own_dscp: bool,
    pub has_own_flow_label: bool,
    /// What `heartbeat_interval` was, while heartbeats are off.
    pub paused_heartbeat: Duration,
}

impl Config {
    pub(crate) fn is_dual(&self) -> bool {
        self.posix.is_some_and(|it| it.is_dual)
    }

    /// Whether a peer that does not offer authentication is refused.
    pub(crate) fn demands_auth(&self) -> bool {
        !self.auth_chunks.is_empty() && !self.posix.is_some_and(|it| it.admits_unsigned)
    }
}
