//! Named starting points for a configuration.

use std::time::Duration;

use super::{
    AuthKeys, Backoff, Changeover, Config, CongestionControl, DatapathConfig, EcnMode, EcnWindow,
    FastRetransmit, Hmac, LossDetection, Multipath, RtxPath, SackFormat, Scheduler, Spurious,
    StreamScheduler, WirelessRtx,
};

/// A named set of values for every setting.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Profile {
    /// The best safe combination. It needs nothing of the peer beyond the standard.
    #[default]
    Default,
    /// The standard with its recommended values (RFC 9260 section 16) and no options.
    Rfc9260,
}

impl Config {
    /// The settings of `profile`.
    pub fn new(profile: Profile) -> Self {
        match profile {
            Profile::Rfc9260 => Self::standard(),
            Profile::Default => Self {
                receive_buffer: 64 << 20,
                send_buffer: 64 << 20,
                buffer_growth: true,
                cc: CongestionControl::Cubic,
                pacing: true,
                potentially_failed: true,
                slow_start_limit: 0,
                max_burst: 0,
                loss_detection: LossDetection::Auto,
                tail_probe: true,
                spurious: Spurious::Undo,
                ecn: EcnMode::Standard,
                scheduler: Scheduler::Earliest,
                immediate_sack: true,
                partial_reliability: true,
                stream_reconfiguration: true,
                accept_stream_reset: true,
                ..Self::standard()
            },
        }
    }

    fn standard() -> Self {
        Self {
            datapath: DatapathConfig::default(),
            udp_port: sctp_common::wire::UDP_PORT,
            nonlocal_bind: false,
            dscp: 0,
            flow_label: 0,
            max_message_size: 64 << 20,
            max_associations: 1 << 17,
            max_addresses: 128,
            outbound_streams: 1024,
            inbound_streams: u16::MAX,
            receive_buffer: 1 << 20,
            send_buffer: 1 << 20,
            buffer_growth: false,
            rto_initial: Duration::from_secs(1),
            rto_min: Duration::from_secs(1),
            rto_max: Duration::from_secs(60),
            sack_delay: Duration::from_millis(200),
            heartbeat_interval: Duration::from_secs(30),
            shutdown_grace: Duration::ZERO,
            cookie_life: Duration::from_secs(60),
            init_max_retransmits: 8,
            path_max_retransmits: 5,
            association_max_retransmits: 10,
            potentially_failed: false,
            potentially_failed_threshold: 0,
            primary_switchover: None,
            mtu_search: true,
            cc: CongestionControl::NewReno,
            pacing: false,
            initial_cwnd: None,
            min_cwnd: None,
            initial_ssthresh: None,
            slow_start_limit: 1,
            max_burst: 4,
            dup_threshold: 3,
            loss_detection: LossDetection::Reports,
            immediate_sack: false,
            tail_probe: false,
            fast_retransmit: FastRetransmit::Rfc9260,
            gap_reports: true,
            changeover: Changeover::None,
            rtx_path: RtxPath::Same,
            small_window: false,
            spurious: Spurious::Ignore,
            ecn: EcnMode::Off,
            ecn_window: EcnWindow::Half,
            wireless: false,
            wireless_fallback: true,
            wireless_probe: true,
            wireless_rtx: WirelessRtx::Amap,
            backoff: Backoff::Exponential,
            multipath: Multipath::Failover,
            scheduler: Scheduler::RoundRobin,
            reorder_buffer: 0,
            sack_every: None,
            sack_format: SackFormat::Standard,
            partial_reliability: false,
            stream_reconfiguration: false,
            accept_stream_reset: false,
            accept_added_streams: false,
            accept_association_reset: false,
            interleaving: false,
            stream_scheduler: StreamScheduler::Auto,
            auth: false,
            auth_chunks: Vec::new(),
            auth_hmac: Hmac::Sha256,
            auth_keys: AuthKeys::default(),
            auth_active_key: None,
            address_reconfiguration: false,
            follow_addresses: false,
            adaptation: None,
            partial_delivery: None,
            survive_restart: false,
            sender_dry_events: false,
            controller: None,
            posix: None,
        }
    }
}

impl Default for Config {
    fn default() -> Self {
        Self::new(Profile::Default)
    }
}
