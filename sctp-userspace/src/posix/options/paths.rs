//! Options that each of a peer's addresses can have its own value of.

use std::time::Duration;

use bytemuck::bytes_of;
use nix::errno::Errno;

use super::argument::{Value, given, millis, saturate, timer};
use super::target::Target;
use super::timers::{LONGEST_SACK_DELAY, delay_sacks, delays_sacks};
use super::{Answer, Handled, Question};
use crate::config::{Config, DatapathKind, PosixSettings};
use crate::posix::Call;
use crate::posix::abi::structs::{AssocValue, PathParams, ProbeInterval, Thresholds, UdpEncaps};
use crate::posix::abi::{option, read_start};
use crate::posix::association::Exposure;

/// `spp_flags`. Each of the three pairs has a bit to enable, and then one to disable.
const HEARTBEAT: (u32, u32) = (1 << 0, 1 << 1);
const HEARTBEAT_NOW: u32 = 1 << 2;
const MTU_SEARCH: (u32, u32) = (1 << 3, 1 << 4);
const SACK_DELAY: (u32, u32) = (1 << 5, 1 << 6);
const HEARTBEAT_TIME_IS_ZERO: u32 = 1 << 7;
const FLOW_LABEL: u32 = 1 << 8;
const DSCP: u32 = 1 << 9;

/// `sctp_paddrparams` before it had a flow label.
const OLD_PARAMS_LEN: usize = 152;
const LEAST_MTU: u32 = 512;
const LEAST_PROBE_INTERVAL: u32 = 5000;
/// Linux looks for a larger MTU after this many probe intervals.
const PROBES_BEFORE_RAISE: u32 = 30;
const EXPOSURES: [Exposure; 3] = [Exposure::Unset, Exposure::Hidden, Exposure::Notified];

/// What the flags say of one pair, if anything.
fn switch(flags: u32, (enable, disable): (u32, u32)) -> Result<Option<bool>, Errno> {
    match (flags & enable != 0, flags & disable != 0) {
        (true, true) => Err(Errno::EINVAL),
        (enables, disables) => Ok((enables || disables).then_some(enables)),
    }
}

fn heartbeat_interval(config: &Config) -> Duration {
    let paused: Duration = config.posix.unwrap_or_default().paused_heartbeat;
    given(config.heartbeat_interval).unwrap_or(paused)
}

impl Call<'_> {
    pub(super) fn set_paths(&mut self, name: i32, value: Value<'_>) -> Handled<()> {
        Some(match name {
            option::PEER_ADDR_PARAMS => self.set_path_parameters(value),
            option::PEER_ADDR_THLDS | option::PEER_ADDR_THLDS_V2 => value
                .at_least()
                .and_then(|it| self.set_thresholds(it, name)),
            option::EXPOSE_PF_STATE => value.exactly().and_then(|AssocValue { id, value }| {
                let exposure: Exposure = *EXPOSURES.get(value as usize).ok_or(Errno::EINVAL)?;
                self.one(id)
                    .map(|target| self.prefer(target, |it| it.exposure = exposure))
            }),
            option::REMOTE_UDP_ENCAPS_PORT => value.exactly().and_then(|it| self.set_udp_port(it)),
            option::PLPMTUD_PROBE_INTERVAL => {
                value.exactly().and_then(|it| self.set_probe_interval(it))
            }
            _ => return None,
        })
    }

    pub(super) fn get_paths(&mut self, name: i32, ask: Question<'_>) -> Handled<Answer> {
        Some(match name {
            option::PEER_ADDR_PARAMS => self.get_path_parameters(ask),
            option::PEER_ADDR_THLDS | option::PEER_ADDR_THLDS_V2 => self.get_thresholds(ask),
            option::EXPOSE_PF_STATE => {
                self.get_value(ask, |call, it| call.preferences(it).exposure as u32)
            }
            option::REMOTE_UDP_ENCAPS_PORT => self.get_udp_port(ask),
            option::PLPMTUD_PROBE_INTERVAL => ask.read().and_then(|mut probes: ProbeInterval| {
                let target: Target =
                    self.asked_path(probes.id, &mut probes.address, Errno::EINVAL)?;
                let raise = self.settings(target).posix.and_then(|it| it.raise_interval);
                probes.interval = raise.map_or(0, |it| millis(it / PROBES_BEFORE_RAISE));
                ask.whole(probes)
            }),
            _ => return None,
        })
    }

    /// RFC 6458 section 8.1.12.
    fn set_path_parameters(&mut self, value: Value<'_>) -> Result<(), Errno> {
        let new: PathParams = match value.0.len() {
            OLD_PARAMS_LEN
                if read_start::<PathParams>(value.0).flags & (DSCP | FLOW_LABEL) == 0 =>
            {
                read_start(value.0)
            }
            _ => value.exactly()?,
        };
        let has = |flag: u32| new.flags & flag != 0;
        let (beats, searches) = (
            switch(new.flags, HEARTBEAT)?,
            switch(new.flags, MTU_SEARCH)?,
        );
        let delays: Option<bool> = switch(new.flags, SACK_DELAY)?;
        if new.sack_delay > LONGEST_SACK_DELAY || (1..LEAST_MTU).contains(&{ new.mtu }) {
            return Err(Errno::EINVAL);
        }
        let target: Target = self.path_or_one(new.id, &new.address, Errno::EINVAL)?;
        self.one(new.id)?;
        if has(HEARTBEAT_NOW) {
            self.beat_now(target)?;
        }
        if let Some(delays) = delays {
            self.set_sack_delay(target, delays, new.sack_delay)?;
        }
        let interval: Option<Duration> = match new.heartbeat_interval {
            _ if has(HEARTBEAT_TIME_IS_ZERO) => Some(timer(0)),
            interval => given(interval).map(timer),
        };
        let labels: bool = has(FLOW_LABEL) && self.socket.family.is_ipv6;
        self.configure(target, |it| {
            let (before, mut posix) = (heartbeat_interval(it), it.posix.unwrap_or_default());
            match beats {
                Some(true) => it.heartbeat_interval = interval.unwrap_or(before),
                Some(false) => {
                    (it.heartbeat_interval, posix.paused_heartbeat) = (Duration::ZERO, before)
                }
                None => {}
            }
            match searches {
                Some(true) => posix.fixed_mtu = None,
                Some(false) => posix.fixed_mtu = given(new.mtu).or(posix.fixed_mtu),
                None => {}
            }
            posix.has_own_dscp |= has(DSCP);
            posix.has_own_flow_label |= labels;
            (it.mtu_search, it.posix) = (searches.unwrap_or(it.mtu_search), Some(posix));
            it.path_max_retransmits =
                given(new.max_retransmits.into()).unwrap_or(it.path_max_retransmits);
            it.flow_label = if labels {
                new.flow_label & 0xF_FFFF
            } else {
                it.flow_label
            };
            it.dscp = if has(DSCP) { new.dscp >> 2 } else { it.dscp };
        })
    }

    fn beat_now(&mut self, target: Target) -> Result<(), Errno> {
        let association = self
            .socket
            .association(target.association().ok_or(Errno::EINVAL)?);
        for (peer, _) in association.peers() {
            if target.remote().is_none_or(|it| it == peer.ip()) {
                association.with(|it| it.request_heartbeat(peer.ip()));
            }
        }
        Ok(())
    }

    /// An association has one delay for all its paths.
    fn set_sack_delay(&mut self, target: Target, delays: bool, delay: u32) -> Result<(), Errno> {
        let whole: Target = target.association().map_or(target, Target::One);
        let before = self.settings(whole);
        let delay: Duration = given(delay)
            .filter(|_| delays)
            .map_or(before.sack_delay, timer);
        if let Target::Path(id, _) = target
            && self.socket.association(id).shown_peers().count() > 1
            && (delays, delay) != (delays_sacks(&before), before.sack_delay)
        {
            return Err(self.lack("a SACK delay for one of several paths", Errno::EINVAL));
        }
        self.configure(whole, |it| {
            delay_sacks(it, delays);
            it.sack_delay = delay;
        })
    }

    fn get_path_parameters(&mut self, ask: Question<'_>) -> Result<Answer, Errno> {
        let is_old: bool = ask.len < size_of::<PathParams>();
        let len: usize = if is_old {
            OLD_PARAMS_LEN
        } else {
            size_of::<PathParams>()
        };
        let mut found: PathParams = ask.read_first(len)?;
        let target: Target = self.asked_path(found.id, &mut found.address, Errno::EINVAL)?;
        self.one(found.id)?;
        let config = self.settings(target);
        let flag =
            |is_on: bool, (enable, disable): (u32, u32)| if is_on { enable } else { disable };
        found.flags = flag(!config.heartbeat_interval.is_zero(), HEARTBEAT)
            | flag(config.mtu_search, MTU_SEARCH)
            | flag(delays_sacks(&config), SACK_DELAY);
        found.heartbeat_interval = millis(heartbeat_interval(&config));
        found.max_retransmits = saturate(config.path_max_retransmits);
        found.sack_delay = millis(config.sack_delay);
        found.mtu = match target.association() {
            None => config.posix.and_then(|it| it.fixed_mtu).unwrap_or(0),
            Some(id) => {
                let paths = self.socket.association(id).stats().paths.into_iter();
                let meant =
                    paths.filter(|it| target.remote().is_none_or(|ip| ip == it.remote.ip()));
                meant.map(|it| it.mtu & !3).min().unwrap_or(0)
            }
        };
        let posix: PosixSettings = config.posix.unwrap_or_default();
        if posix.has_own_flow_label {
            (found.flow_label, found.flags) = (config.flow_label, found.flags | FLOW_LABEL);
        }
        if posix.has_own_dscp {
            (found.dscp, found.flags) = (config.dscp << 2, found.flags | DSCP);
        }
        Ok(ask.cut(&bytes_of(&found)[..len]))
    }

    /// RFC 7829 section 7.2.
    fn set_thresholds(&mut self, new: Thresholds, name: i32) -> Result<(), Errno> {
        let has_switchover: bool = name == option::PEER_ADDR_THLDS_V2;
        if has_switchover && new.potentially_failed > new.switchover {
            return Err(Errno::EINVAL);
        }
        self.configure(
            self.path_or_one(new.id, &new.address, Errno::ENOENT)?,
            |it| {
                it.path_max_retransmits =
                    given(new.max_retransmits.into()).unwrap_or(it.path_max_retransmits);
                (it.potentially_failed, it.potentially_failed_threshold) =
                    (true, new.potentially_failed.into());
                if has_switchover {
                    it.primary_switchover =
                        (new.switchover != u16::MAX).then_some(new.switchover.into());
                }
            },
        )
    }

    fn get_thresholds(&mut self, ask: Question<'_>) -> Result<Answer, Errno> {
        let mut found: Thresholds = ask.read()?;
        let target: Target = self.asked_path(found.id, &mut found.address, Errno::ENOENT)?;
        let config = self.settings(target);
        found.max_retransmits = saturate(config.path_max_retransmits);
        found.switchover = config.primary_switchover.map_or(u16::MAX, saturate);
        found.potentially_failed = if config.potentially_failed {
            saturate(config.potentially_failed_threshold)
        } else {
            found.max_retransmits
        };
        ask.whole(found)
    }

    /// RFC 6951 section 6.1. The datapath decides whether there is encapsulation at all.
    fn set_udp_port(&mut self, new: UdpEncaps) -> Result<(), Errno> {
        let target: Target = self.path_or_one(new.id, &new.address, Errno::EINVAL)?;
        let port: u16 = u16::from_be_bytes(new.port);
        match (
            self.socket.config.datapath.kind == DatapathKind::Udp,
            port,
            target.association(),
        ) {
            (false, 0, _) => Ok(()),
            (false, ..) => Err(self.lack(
                "UDP encapsulation without `--datapath udp`",
                Errno::ENOPROTOOPT,
            )),
            (true, 0, _) => Err(self.lack("plain SCTP under `--datapath udp`", Errno::ENOPROTOOPT)),
            (true, _, None) => {
                self.socket.values.peer_udp_port = Some(port);
                Ok(())
            }
            (true, _, Some(id)) => {
                self.socket
                    .association(id)
                    .with(|it| it.set_udp_port(target.remote(), port));
                Ok(())
            }
        }
    }

    fn get_udp_port(&mut self, ask: Question<'_>) -> Result<Answer, Errno> {
        let mut found: UdpEncaps = ask.read()?;
        let target: Target = self.asked_path(found.id, &mut found.address, Errno::EINVAL)?;
        let port: Option<u16> = match target.association() {
            None => Some(self.peer_udp_port()),
            Some(id) => self
                .socket
                .association(id)
                .with(|it| it.udp_port_of(target.remote().unwrap_or(it.primary_address().ip()))),
        };
        found.port = port.unwrap_or(0).to_be_bytes();
        ask.whole(found)
    }

    /// That of the associations that the socket has yet to make. Zero without encapsulation.
    pub(in crate::posix) fn peer_udp_port(&self) -> u16 {
        match self.socket.config.datapath.kind {
            DatapathKind::Udp => self
                .socket
                .values
                .peer_udp_port
                .unwrap_or(self.socket.config.udp_port),
            _ => 0,
        }
    }

    /// Zero leaves the search to sctpx's own timers.
    fn set_probe_interval(&mut self, new: ProbeInterval) -> Result<(), Errno> {
        if (1..LEAST_PROBE_INTERVAL).contains(&{ new.interval }) {
            return Err(Errno::EINVAL);
        }
        let interval =
            given(new.interval).map(|it| Duration::from_millis(it.into()) * PROBES_BEFORE_RAISE);
        self.configure(
            self.path_or_one(new.id, &new.address, Errno::EINVAL)?,
            |it| {
                it.posix = Some(PosixSettings {
                    raise_interval: interval,
                    ..it.posix.unwrap_or_default()
                });
            },
        )
    }
}
