//! The text form of every setting.

use super::auth::chunk_types;
use super::error::nearest;
use super::units::{canonical, choice, count, dscp, duration, size, switch};
use super::{
    AuthKeys, Backoff, Changeover, Config, ConfigError, CongestionControl, CrcMode, DatapathKind,
    EcnMode, EcnWindow, FastRetransmit, Hmac, LossDetection, Multipath, Profile, RtxPath,
    SackFormat, Scheduler, Spurious, StreamScheduler, WirelessRtx, XdpMode, ZeroCopy,
};

type Apply = fn(&mut Config, &str) -> Result<(), String>;

#[derive(Clone, Copy)]
pub(super) struct Setting {
    pub key: &'static str,
    apply: Apply,
    pub differs: fn(&Config, &Config) -> bool,
    /// From the second to the first.
    pub copy: fn(&mut Config, &Config),
}

/// Builds the table from rows of `"key" => field: parser`.
macro_rules! keys {
    ($($key:literal => $($field:ident).+: $parse:expr,)*) => {
        &[$(Setting {
            key: $key,
            apply: |config, text| {
                config.$($field).+ = $parse(text)?;
                Ok(())
            },
            differs: |one, other| one.$($field).+ != other.$($field).+,
            copy: |to, from| to.$($field).+.clone_from(&from.$($field).+),
        },)*]
    };
}

const PROFILES: &[(&str, Profile)] =
    &[("default", Profile::Default), ("rfc9260", Profile::Rfc9260)];

pub(super) const KEYS: &[Setting] = keys! {
    "datapath" => datapath.kind: |text| choice(text, &[
        ("auto", DatapathKind::Auto),
        ("xdp", DatapathKind::Xdp),
        ("raw", DatapathKind::Raw),
        ("udp", DatapathKind::Udp),
    ]),
    "device" => datapath.device: device,
    "crc" => datapath.crc: |text| choice(text, &[
        ("xdp", CrcMode::Xdp),
        ("split", CrcMode::Split),
    ]),
    "xdp-mode" => datapath.xdp_mode: |text| choice(text, &[
        ("auto", XdpMode::Auto),
        ("driver", XdpMode::Driver),
        ("generic", XdpMode::Generic),
    ]),
    "zero-copy" => datapath.zero_copy: zero_copy,
    "absorb" => datapath.absorb: switch,
    "accept-zero-checksum" => datapath.accept_zero_checksum: switch,
    "local-udp-port" => datapath.local_udp_port: |text| count(text).map(Some),
    "xdp-paths" => datapath.xdp_paths: count,
    "xdp-log" => datapath.xdp_log: switch,
    "workers" => datapath.workers: count,
    "coalesce" => datapath.coalesce: duration,
    "napi-polling" => datapath.napi_polling: switch,
    "busy-poll" => datapath.busy_poll: duration,
    "udp-port" => udp_port: count,
    "nonlocal-bind" => nonlocal_bind: switch,
    "dscp" => dscp: dscp,
    "flow-label" => flow_label: count,

    "max-message-size" => max_message_size: size,
    "max-associations" => max_associations: count,
    "max-addresses" => max_addresses: count,
    "outbound-streams" => outbound_streams: count,
    "inbound-streams" => inbound_streams: count,
    "receive-buffer" => receive_buffer: size,
    "send-buffer" => send_buffer: size,
    "buffer-growth" => buffer_growth: switch,

    "rto-initial" => rto_initial: duration,
    "rto-min" => rto_min: duration,
    "rto-max" => rto_max: duration,
    "sack-delay" => sack_delay: duration,
    "heartbeat-interval" => heartbeat_interval: duration,
    "shutdown-grace" => shutdown_grace: duration,
    "cookie-life" => cookie_life: duration,
    "init-max-retransmits" => init_max_retransmits: count,
    "path-max-retransmits" => path_max_retransmits: count,
    "association-max-retransmits" => association_max_retransmits: count,
    "potentially-failed" => potentially_failed: switch,
    "potentially-failed-threshold" => potentially_failed_threshold: count,
    "primary-switchover" => primary_switchover: |text| count(text).map(Some),
    "mtu-search" => mtu_search: switch,

    "cc" => cc: CongestionControl::parse,
    "pacing" => pacing: switch,
    "initial-cwnd" => initial_cwnd: |text| size(text).map(Some),
    "min-cwnd" => min_cwnd: |text| size(text).map(Some),
    "initial-ssthresh" => initial_ssthresh: |text| size(text).map(Some),
    "slow-start-limit" => slow_start_limit: count,
    "max-burst" => max_burst: count,
    "dup-threshold" => dup_threshold: count,
    "loss-detection" => loss_detection: LossDetection::parse,
    "immediate-sack" => immediate_sack: switch,
    "tail-probe" => tail_probe: switch,

    "fast-retransmit" => fast_retransmit: FastRetransmit::parse,
    "gap-reports" => gap_reports: switch,
    "changeover" => changeover: Changeover::parse,
    "rtx-path" => rtx_path: RtxPath::parse,
    "small-window" => small_window: switch,
    "spurious" => spurious: Spurious::parse,
    "ecn" => ecn: EcnMode::parse,
    "ecn-window" => ecn_window: EcnWindow::parse,
    "wireless" => wireless: switch,
    "wireless-fallback" => wireless_fallback: switch,
    "wireless-probe" => wireless_probe: switch,
    "wireless-rtx" => wireless_rtx: WirelessRtx::parse,
    "backoff" => backoff: Backoff::parse,
    "multipath" => multipath: Multipath::parse,
    "scheduler" => scheduler: Scheduler::parse,
    "reorder-buffer" => reorder_buffer: size,
    "sack-every" => sack_every: |text| count(text).map(Some),
    "sack-format" => sack_format: SackFormat::parse,

    "partial-reliability" => partial_reliability: switch,
    "stream-reconfiguration" => stream_reconfiguration: switch,
    "accept-stream-reset" => accept_stream_reset: switch,
    "accept-added-streams" => accept_added_streams: switch,
    "accept-association-reset" => accept_association_reset: switch,
    "interleaving" => interleaving: switch,
    "stream-scheduler" => stream_scheduler: StreamScheduler::parse,
    "auth" => auth: switch,
    "auth-chunks" => auth_chunks: chunk_types,
    "auth-hmac" => auth_hmac: Hmac::parse,
    "auth-keys" => auth_keys: AuthKeys::parse,
    "auth-active-key" => auth_active_key: |text| count(text).map(Some),
    "address-reconfiguration" => address_reconfiguration: switch,
    "follow-addresses" => follow_addresses: switch,
    "adaptation" => adaptation: |text| count(text).map(Some),

    "partial-delivery" => partial_delivery: |text| size(text).map(Some),
    "survive-restart" => survive_restart: switch,
    "sender-dry-events" => sender_dry_events: switch,
};

/// An empty name stands for none.
fn device(text: &str) -> Result<Option<String>, String> {
    let name: &str = text.trim();
    Ok((!name.is_empty()).then(|| name.to_owned()))
}

/// Also takes `true` and `false`, as a file would have them.
fn zero_copy(text: &str) -> Result<ZeroCopy, String> {
    const CHOICES: &[(&str, ZeroCopy)] = &[
        ("auto", ZeroCopy::Auto),
        ("on", ZeroCopy::On),
        ("off", ZeroCopy::Off),
    ];
    match switch(text) {
        Ok(true) => Ok(ZeroCopy::On),
        Ok(false) => Ok(ZeroCopy::Off),
        Err(_) => choice(text, CHOICES),
    }
}

const PROFILE: (&str, Apply) = ("profile", |config, text| {
    *config = Config::new(choice(text, PROFILES)?);
    Ok(())
});

impl Config {
    /// Changes one setting, as `--set key=value` does. The key `profile` resets all the others.
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), ConfigError> {
        let wanted = canonical(key);
        let (key, apply) = settings()
            .find(|(name, _)| *name == wanted)
            .ok_or_else(|| ConfigError::UnknownKey {
                key: key.to_owned(),
                nearest: nearest(&wanted, settings().map(|(name, _)| name)),
            })?;
        apply(self, value).map_err(|cure| ConfigError::BadValue {
            key,
            // An error may end up in a log.
            value: if key == "auth-keys" { "..." } else { value }.to_owned(),
            cure,
        })
    }
}

pub(super) fn settings() -> impl Iterator<Item = (&'static str, Apply)> {
    KEYS.iter().map(|it| (it.key, it.apply)).chain([PROFILE])
}
