//! Settings, as typed fields and as the text keys of `--set`.

mod algorithms;
mod auth;
mod choices;
mod datapath;
pub(crate) mod error;
mod factory;
#[cfg(feature = "cli")]
pub(crate) mod file;
mod keys;
mod live;
mod posix;
mod profile;
#[cfg(test)]
mod tests;
pub(crate) mod units;
mod validate;

use std::time::Duration;

pub use auth::AuthKeys;
pub use choices::{
    Backoff, Changeover, CongestionControl, EcnMode, EcnWindow, FastRetransmit, Hmac,
    LossDetection, Multipath, RtxPath, SackFormat, Scheduler, Spurious, StreamScheduler,
    WirelessRtx,
};
pub use datapath::{CrcMode, DatapathConfig, DatapathKind, XdpMode, ZeroCopy};
pub use error::ConfigError;
pub(crate) use live::{Changes, Scope};
pub(crate) use posix::PosixSettings;
pub use profile::Profile;

use self::factory::ControllerFactory;

/// How an endpoint and its associations behave.
///
/// Start from [`Config::default`] or [`Config::new`], then assign fields or call
/// [`set`](Self::set). Each field's key is its name with hyphens. Sizes are in bytes.
///
/// ```
/// let mut config = sctpx::Config::default();
/// config.receive_buffer = 4_000_000;
/// config.set("rto-min", "200ms")?;
/// # Ok::<(), sctpx::ConfigError>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// How packets reach the network.
    pub datapath: DatapathConfig,
    /// The listener's UDP port under UDP encapsulation, on both sides.
    pub udp_port: u16,
    /// Bind a named address that the host does not have yet, and serve it once it arrives.
    pub nonlocal_bind: bool,
    /// The differentiated services code point of the packets sent, from 0 to 63.
    pub dscp: u8,
    /// The flow label of the IPv6 packets sent, of 20 bits.
    pub flow_label: u32,

    /// The largest message sent or received. A larger one from the peer aborts the association.
    pub max_message_size: u32,
    /// The most associations on one endpoint, counting those not yet accepted.
    pub max_associations: u32,
    /// The most addresses on either side of an association.
    pub max_addresses: u8,
    /// The streams to open. A listener opens as many as its peer does, if that is more.
    pub outbound_streams: u16,
    /// The most streams that the peer may open.
    pub inbound_streams: u16,
    /// Data received and not yet read, above which the peer must wait.
    pub receive_buffer: u32,
    /// Data sent and not yet acknowledged, above which `send` waits.
    pub send_buffer: u32,
    /// Start both buffers at no more than 1 MiB, and grow them with the path to their settings.
    pub buffer_growth: bool,

    /// The retransmission timeout before a round trip has been measured.
    pub rto_initial: Duration,
    /// The shortest retransmission timeout.
    pub rto_min: Duration,
    /// The longest retransmission timeout.
    pub rto_max: Duration,
    /// The longest wait before DATA is acknowledged.
    pub sack_delay: Duration,
    /// The pause between heartbeats on an idle path; zero turns them off.
    pub heartbeat_interval: Duration,
    /// How long after the peer's SHUTDOWN, or its last progress, messages may still be sent.
    /// SCTP has no half-close, so without this a server cannot answer a client's last requests.
    /// `shutdown` ends the grace early.
    pub shutdown_grace: Duration,
    /// How long a state cookie is valid.
    pub cookie_life: Duration,
    /// Retransmissions of INIT or COOKIE ECHO before connecting fails.
    pub init_max_retransmits: u32,
    /// Timeouts in a row before a path is inactive.
    pub path_max_retransmits: u32,
    /// Timeouts in a row before the peer is unreachable.
    pub association_max_retransmits: u32,
    /// Leave a path at its first timeout (RFC 7829).
    pub potentially_failed: bool,
    /// Under `potentially_failed`, stay on a path for this many timeouts in a row all the same.
    pub potentially_failed_threshold: u32,
    /// After more timeouts in a row than this, the primary's stand-in becomes the primary (RFC 7829
    /// section 5). Unset, data returns to the primary when that does.
    pub primary_switchover: Option<u32>,
    /// Cut messages for a size that is known to pass, and find MTU black holes (RFC 8899).
    pub mtu_search: bool,

    /// The congestion controller.
    pub cc: CongestionControl,
    /// Spread each window over its round trip.
    pub pacing: bool,
    /// The first congestion window; unset, that of RFC 9260 section 7.2.1.
    pub initial_cwnd: Option<u32>,
    /// The least that a loss leaves of the window; unset, four packets.
    pub min_cwnd: Option<u32>,
    /// The first slow-start threshold; unset, unlimited.
    pub initial_ssthresh: Option<u32>,
    /// The most packets by which one SACK grows the window in slow start; zero is no limit.
    pub slow_start_limit: u32,
    /// The most packets of new data that one SACK or message releases; zero is no limit.
    pub max_burst: u32,
    /// The missing reports that start a fast retransmission.
    pub dup_threshold: u16,
    /// What counts as a loss before the retransmission timer expires.
    pub loss_detection: LossDetection,
    /// Ask for a prompt SACK, with the I bit, whenever a delayed one would stall the sender.
    pub immediate_sack: bool,
    /// Probe a path that has gone quiet long before its timeout, and leave it if it stays so.
    pub tail_probe: bool,

    /// How missing reports start a retransmission.
    pub fast_retransmit: FastRetransmit,
    /// Whether our SACKs carry gap blocks.
    pub gap_reports: bool,
    /// Which missing reports to believe after a change of primary path.
    pub changeover: Changeover,
    /// The path of a fast retransmission.
    pub rtx_path: RtxPath,
    /// Retransmit early when the window is too small to draw enough missing reports.
    pub small_window: bool,
    /// What to do about needless retransmissions.
    pub spurious: Spurious,
    /// Explicit congestion notification.
    pub ecn: EcnMode,
    /// What an ECN echo leaves of the window.
    pub ecn_window: EcnWindow,
    /// Keep the window when a loss comes without an ECN echo. Only for paths whose queues mark.
    pub wireless: bool,
    /// Under `wireless`, take loss that persists with a long round trip and no mark for congestion.
    /// Turn it off only where every queue is known to mark.
    pub wireless_fallback: bool,
    /// Under `wireless`, follow a timeout with a heartbeat, and not with the whole window at once.
    pub wireless_probe: bool,
    /// How fast wireless losses are repaired.
    pub wireless_rtx: WirelessRtx,
    /// The retransmission timeout after a timeout.
    pub backoff: Backoff,
    /// How several paths are used.
    pub multipath: Multipath,
    /// Which path takes the next packet when load is shared.
    pub scheduler: Scheduler,
    /// Out-of-order data held beyond the receive buffer, without closing the window.
    pub reorder_buffer: u32,
    /// Acknowledge every this many packets, in order or not; unset, as RFC 9260 says.
    pub sack_every: Option<u32>,
    /// Which gap blocks a SACK carries.
    pub sack_format: SackFormat,

    /// Offer partial reliability (RFC 3758).
    pub partial_reliability: bool,
    /// Offer stream reconfiguration (RFC 6525).
    pub stream_reconfiguration: bool,
    /// Let the peer reset streams.
    pub accept_stream_reset: bool,
    /// Let the peer add streams, up to `inbound_streams` in each direction.
    pub accept_added_streams: bool,
    /// Let the peer reset the association's sequence numbers.
    pub accept_association_reset: bool,
    /// Offer I-DATA (RFC 8260), with which a long message does not hold up other streams.
    pub interleaving: bool,
    /// Which stream sends next.
    pub stream_scheduler: StreamScheduler,
    /// Offer authenticated chunks (RFC 4895).
    pub auth: bool,
    /// The chunk types that the peer must authenticate. With any, a peer that cannot is refused.
    pub auth_chunks: Vec<u8>,
    /// The hash that the peer is asked to use.
    pub auth_hmac: Hmac,
    /// The keys shared with the peer. Without any, there is the empty key 0.
    pub auth_keys: AuthKeys,
    /// The key to sign with; unset, the lowest.
    pub auth_active_key: Option<u16>,
    /// Offer address reconfiguration (RFC 5061), which needs `auth`.
    pub address_reconfiguration: bool,
    /// Tell peers of the addresses that a wildcard gains and loses.
    pub follow_addresses: bool,
    /// The adaptation layer indication to send (RFC 5061 section 4.2.6).
    pub adaptation: Option<u32>,

    /// Hand a message over in parts, once this much of it has arrived in order.
    pub partial_delivery: Option<u32>,
    /// Carry on when the peer restarts (RFC 9260 section 5.2.4), in place of failing.
    pub survive_restart: bool,
    /// Report each time that everything sent has been acknowledged.
    pub sender_dry_events: bool,

    controller: Option<ControllerFactory>,
    pub(crate) posix: Option<PosixSettings>,
}
