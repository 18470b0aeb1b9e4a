//! The options that belong to a socket and to none of its associations.

use std::time::Duration;

use super::argument::{millis, saturate};
use crate::posix::stack::Defaults;

#[derive(Clone, Debug, Default)]
pub struct Values {
    pub reuses_address: bool,
    pub reuses_port: bool,
    pub sctp_reuses_port: bool,
    /// As `getsockopt` gives them.
    pub send_buffer: u32,
    pub receive_buffer: u32,
    /// A message that overflows the receive buffer comes in parts.
    pub cuts_at_buffer: bool,
    pub lingers: bool,
    pub linger_seconds: i32,
    /// `None` waits for ever.
    pub send_timeout: Option<Duration>,
    pub receive_timeout: Option<Duration>,
    /// A bit for each option at the socket level that has no effect on SCTP in Linux either.
    pub inert_flags: u64,
    pub receive_low_water: i32,
    /// `IP_TOS` and `IPV6_TCLASS`, as they were given.
    pub traffic_class: [u8; 2],
    pub no_delay: bool,
    pub disables_fragments: bool,
    pub interleaves_fragments: bool,
    pub partial_delivery_point: u32,
    pub receives_info: bool,
    pub receives_next_info: bool,
    pub max_init_timeout: u16,
    /// In place of `udp-port`.
    pub peer_udp_port: Option<u16>,
    /// Each of these two acts only together with the one before it, and that with authentication.
    pub offers_asconf: bool,
    pub follows_addresses: bool,
}

impl Values {
    pub fn new(defaults: &Defaults) -> Self {
        let config = &defaults.config;
        Self {
            send_buffer: defaults.send_buffer.0,
            receive_buffer: defaults.receive_buffer.0,
            receive_low_water: 1,
            traffic_class: [config.dscp << 2; 2],
            interleaves_fragments: config.interleaving,
            partial_delivery_point: config.partial_delivery.unwrap_or(0),
            max_init_timeout: saturate(millis(config.rto_max)),
            offers_asconf: config.address_reconfiguration,
            follows_addresses: config.follow_addresses,
            ..Self::default()
        }
    }

    pub fn linger(&self) -> Option<Duration> {
        let seconds: u32 = self.linger_seconds as u32;
        self.lingers.then(|| Duration::from_secs(seconds.into()))
    }
}
