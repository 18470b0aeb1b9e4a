//! Ranges of settings, and the combinations that make no sense.

use std::fmt::Debug;
use std::ops::RangeInclusive;
use std::time::Duration;

use super::{
    Changeover, Config, ConfigError, EcnMode, EcnWindow, FastRetransmit, LossDetection, Multipath,
    RtxPath, SackFormat, WirelessRtx, XdpMode, ZeroCopy,
};
use crate::wire::auth::ChunkSet;

const GIB: u32 = 1 << 30;
const TIMER: RangeInclusive<Duration> = Duration::from_millis(1)..=DAY;
/// A cookie must not outlive the key that signed it.
const COOKIE_LIFE: RangeInclusive<Duration> = Duration::from_millis(1)..=Duration::from_secs(1800);
const DAY: Duration = Duration::from_secs(86_400);
/// RFC 9260 section 3.3.2 allows no smaller window.
const BUFFER: RangeInclusive<u32> = 1500..=GIB;

impl Config {
    /// Checks the settings as a whole. Binding and connecting do this too.
    pub fn validate(&self) -> Result<(), ConfigError> {
        within("udp-port", self.udp_port, 1..=u16::MAX)?;
        within("xdp-paths", self.datapath.xdp_paths, 1..=1 << 22)?;
        within("workers", self.datapath.workers, 1..=64)?;
        within(
            "coalesce",
            self.datapath.coalesce,
            Duration::ZERO..=Duration::from_millis(2),
        )?;
        let busy_polls = Duration::ZERO..=Duration::from_secs(60);
        within("busy-poll", self.datapath.busy_poll, busy_polls)?;
        within("max-message-size", self.max_message_size, 1..=GIB)?;
        within("max-associations", self.max_associations, 1..=u32::MAX)?;
        within("max-addresses", self.max_addresses, 1..=u8::MAX)?;
        within("outbound-streams", self.outbound_streams, 1..=u16::MAX)?;
        within("inbound-streams", self.inbound_streams, 1..=u16::MAX)?;
        within("receive-buffer", self.receive_buffer, BUFFER)?;
        within("send-buffer", self.send_buffer, BUFFER)?;
        within("rto-initial", self.rto_initial, TIMER)?;
        within("rto-min", self.rto_min, TIMER)?;
        within("rto-max", self.rto_max, TIMER)?;
        within("cookie-life", self.cookie_life, COOKIE_LIFE)?;
        let interval = self.heartbeat_interval;
        within("heartbeat-interval", interval, Duration::ZERO..=DAY)?;
        within("shutdown-grace", self.shutdown_grace, Duration::ZERO..=DAY)?;
        // RFC 9260 section 6.2 forbids more.
        let sack_delays = Duration::ZERO..=Duration::from_millis(500);
        within("sack-delay", self.sack_delay, sack_delays)?;
        within("dup-threshold", self.dup_threshold, 1..=1000)?;
        within("reorder-buffer", self.reorder_buffer, 0..=GIB)?;
        within("sack-every", self.sack_every.unwrap_or(1), 1..=1000)?;
        within("dscp", self.dscp, 0..=63)?;
        within("flow-label", self.flow_label, 0..=0xF_FFFF)?;
        within(
            "partial-delivery",
            self.partial_delivery.unwrap_or(1),
            1..=GIB,
        )?;
        for (key, window) in [
            ("initial-cwnd", self.initial_cwnd),
            ("min-cwnd", self.min_cwnd),
            ("initial-ssthresh", self.initial_ssthresh),
        ] {
            window.map_or(Ok(()), |bytes| within(key, bytes, 500..=u32::MAX))?;
        }
        let conflict = self.conflicts().into_iter().find(|&(holds, _)| holds);
        conflict.map_or(Ok(()), |(_, why)| {
            Err(ConfigError::Conflict(why.to_owned()))
        })
    }

    fn conflicts(&self) -> Vec<(bool, &'static str)> {
        let is_redundant: bool = self.multipath == Multipath::Redundant;
        vec![
            (
                self.datapath.zero_copy == ZeroCopy::On
                    && self.datapath.xdp_mode == XdpMode::Generic,
                "`zero-copy = on` needs the driver's hook: set `xdp-mode` to `auto` or `driver`",
            ),
            (
                self.rto_min > self.rto_max,
                "`rto-min` is above `rto-max`: lower the one or raise the other",
            ),
            (
                self.loss_detection == LossDetection::Time && self.shapes_reports(),
                "`loss-detection = time` counts no missing reports for `fast-retransmit`, \
                 `changeover` or `spurious = adapt` to act on: set it to `auto`",
            ),
            (
                self.wireless && self.ecn == EcnMode::Off,
                "`wireless` learns of congestion from ECN alone: set `ecn` to `standard` or `no-cwr`",
            ),
            (
                self.ecn_window != EcnWindow::Half && self.ecn == EcnMode::Off,
                "`ecn-window` acts on ECN echoes: set `ecn` to `standard` or `no-cwr`",
            ),
            (
                self.wireless_rtx == WirelessRtx::OnePerRtt && !self.wireless,
                "`wireless-rtx` paces the repair of wireless losses: set `wireless` to true",
            ),
            (
                is_redundant && self.rtx_path != RtxPath::Same,
                "`multipath = redundant` has each path repair its own losses: set `rtx-path` to \
                 `same`",
            ),
            (
                is_redundant && self.changeover != Changeover::None,
                "`multipath = redundant` keeps data on two paths, with no changeover: set \
                 `changeover` to `none`",
            ),
            (
                is_redundant && self.fast_retransmit != FastRetransmit::Rfc9260,
                "`multipath = redundant` recovers on each path apart, which the older rules cannot: \
                 set `fast-retransmit` to `rfc9260`",
            ),
            (
                is_redundant && self.small_window,
                "`small-window` would take the slower path of `multipath = redundant` for a loss: \
                 set it to false",
            ),
            (
                self.sack_format == SackFormat::Incremental && !self.gap_reports,
                "`sack-format = incremental` chooses among gap blocks: set `gap-reports` to true",
            ),
            (
                self.address_reconfiguration && !self.auth,
                "`address-reconfiguration` needs authenticated chunks: set `auth` to true",
            ),
            (
                self.follow_addresses && !self.address_reconfiguration,
                "`follow-addresses` tells peers by ASCONF: set `address-reconfiguration` and `auth` \
                 to true",
            ),
            (
                !(self.auth || (self.auth_chunks.is_empty() && self.auth_keys.is_empty())),
                "`auth-chunks` and `auth-keys` protect nothing by themselves: set `auth` to true",
            ),
            (
                !self.auth_chunks.iter().copied().all(ChunkSet::can_hold),
                "`auth-chunks` cannot have INIT, INIT ACK, SHUTDOWN COMPLETE or AUTH: leave them out",
            ),
            (
                (self.auth_active_key).is_some_and(|id| self.auth_keys.get(id).is_none()),
                "`auth-active-key` is none of the `auth-keys`: add that key, or choose another",
            ),
        ]
    }
}

fn within<T: PartialOrd + Debug>(
    key: &str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<(), ConfigError> {
    if range.contains(&value) {
        return Ok(());
    }
    let (least, most) = range.into_inner();
    Err(ConfigError::Conflict(format!(
        "`{key}` cannot be {value:?}: give {least:?} to {most:?}"
    )))
}
