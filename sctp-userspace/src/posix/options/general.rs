//! The options of sockets in general, of IP and of IPv6.

use std::time::Duration;

use bytemuck::bytes_of;
use libc::{IPPROTO_IP, IPPROTO_IPV6, SOL_SOCKET};
use nix::errno::Errno;

use super::argument::Value;
use super::target::Target;
use super::{Answer, Question, Values};
use crate::posix::abi::SOL_SCTP;
use crate::posix::{Call, Style};

/// `SO_RCVTIMEO_NEW` and `SO_SNDTIMEO_NEW`, which on 64 bits are the same as the old ones.
const NEW_RECEIVE_TIMEOUT: i32 = 66;
const NEW_SEND_TIMEOUT: i32 = 67;
/// Linux's smallest buffers, and the smallest window (RFC 9260 section 3.3.2).
const LEAST_SEND_BUFFER: u32 = 4608;
const LEAST_RECEIVE_BUFFER: u32 = 2304;
const LEAST_WINDOW: u32 = 1500;
const LARGEST_BUFFER: u32 = 1 << 30;

/// Options that sctpx lacks, with their names and the values that they always have. A program
/// may set those values.
const FIXED: &[(i32, i32, &str, i32)] = &[
    (SOL_SOCKET, libc::SO_DEBUG, "SO_DEBUG", 0),
    (SOL_SOCKET, libc::SO_DONTROUTE, "SO_DONTROUTE", 0),
    (SOL_SOCKET, libc::SO_PRIORITY, "SO_PRIORITY", 0),
    (SOL_SOCKET, libc::SO_MARK, "SO_MARK", 0),
    (SOL_SOCKET, libc::SO_TIMESTAMP, "SO_TIMESTAMP", 0),
    (SOL_SOCKET, libc::SO_TIMESTAMPNS, "SO_TIMESTAMPNS", 0),
    (SOL_SOCKET, libc::SO_BUSY_POLL, "SO_BUSY_POLL", 0),
    (
        SOL_SOCKET,
        libc::SO_MAX_PACING_RATE,
        "SO_MAX_PACING_RATE",
        -1,
    ),
    (SOL_SOCKET, libc::SO_PASSCRED, "SO_PASSCRED", 0),
    (IPPROTO_IP, libc::IP_TTL, "IP_TTL", 64),
    (IPPROTO_IP, libc::IP_PKTINFO, "IP_PKTINFO", 0),
    (IPPROTO_IP, libc::IP_RECVTOS, "IP_RECVTOS", 0),
    (IPPROTO_IP, libc::IP_RECVTTL, "IP_RECVTTL", 0),
    (IPPROTO_IPV6, libc::IPV6_RECVPKTINFO, "IPV6_RECVPKTINFO", 0),
    (IPPROTO_IPV6, libc::IPV6_RECVTCLASS, "IPV6_RECVTCLASS", 0),
    (
        IPPROTO_IP,
        libc::IP_MTU_DISCOVER,
        "IP_MTU_DISCOVER",
        libc::IP_PMTUDISC_WANT,
    ),
    (IPPROTO_IP, libc::IP_RECVERR, "IP_RECVERR", 0),
    (IPPROTO_IP, libc::IP_TRANSPARENT, "IP_TRANSPARENT", 0),
    (
        IPPROTO_IPV6,
        libc::IPV6_UNICAST_HOPS,
        "IPV6_UNICAST_HOPS",
        64,
    ),
    (
        IPPROTO_IPV6,
        libc::IPV6_MTU_DISCOVER,
        "IPV6_MTU_DISCOVER",
        libc::IPV6_PMTUDISC_WANT,
    ),
    (IPPROTO_IPV6, libc::IPV6_RECVERR, "IPV6_RECVERR", 0),
];

fn fixed(level: i32, name: i32) -> Option<(&'static str, i32)> {
    let found = FIXED.iter().find(|it| (it.0, it.1) == (level, name));
    found.map(|it| (it.2, it.3))
}

fn is_inert(name: i32) -> bool {
    matches!(
        name,
        libc::SO_KEEPALIVE | libc::SO_BROADCAST | libc::SO_OOBINLINE | libc::SO_NO_CHECK
    )
}

impl Call<'_> {
    fn has_level(&self, level: i32) -> bool {
        matches!(level, SOL_SOCKET | IPPROTO_IP)
            || (level == IPPROTO_IPV6 && self.socket.family.is_ipv6)
    }

    pub(super) fn set_general(
        &mut self,
        level: i32,
        name: i32,
        value: Value<'_>,
    ) -> Result<(), Errno> {
        if !self.has_level(level) {
            return Err(Errno::ENOPROTOOPT);
        }
        if (level, name) == (SOL_SOCKET, libc::SO_BINDTODEVICE) {
            return self.bind_to_device(value.0);
        }
        let number: i32 = match (level, value.0) {
            (IPPROTO_IP, []) => 0,
            (IPPROTO_IP, [byte] | [byte, _] | [byte, _, _]) => (*byte).into(),
            _ => value.at_least()?,
        };
        let (values, is_on): (&mut Values, bool) = (&mut self.socket.values, number != 0);
        match (level, name) {
            (SOL_SOCKET, libc::SO_REUSEADDR) => values.reuses_address = is_on,
            (SOL_SOCKET, libc::SO_REUSEPORT) => values.reuses_port = is_on,
            (SOL_SOCKET, libc::SO_LINGER) => {
                let [_, seconds]: [i32; 2] = value.at_least()?;
                values.lingers = is_on;
                values.linger_seconds = if is_on {
                    seconds
                } else {
                    values.linger_seconds
                };
            }
            (SOL_SOCKET, libc::SO_RCVTIMEO | NEW_RECEIVE_TIMEOUT) => {
                values.receive_timeout = timeout(value)?;
            }
            (SOL_SOCKET, libc::SO_SNDTIMEO | NEW_SEND_TIMEOUT) => {
                values.send_timeout = timeout(value)?
            }
            (SOL_SOCKET, libc::SO_RCVLOWAT) => {
                values.receive_low_water = if number < 0 { i32::MAX } else { number.max(1) };
            }
            (
                SOL_SOCKET,
                libc::SO_SNDBUF | libc::SO_SNDBUFFORCE | libc::SO_RCVBUF | libc::SO_RCVBUFFORCE,
            ) => {
                self.set_buffer(name, number)?;
            }
            (SOL_SOCKET, _) if is_inert(name) => {
                values.inert_flags =
                    (values.inert_flags & !(1 << name)) | (u64::from(is_on) << name);
            }
            (
                SOL_SOCKET,
                libc::SO_TYPE | libc::SO_ERROR | libc::SO_SNDLOWAT | libc::SO_ACCEPTCONN,
            )
            | (SOL_SOCKET, libc::SO_PROTOCOL | libc::SO_DOMAIN) => return Err(Errno::ENOPROTOOPT),
            (IPPROTO_IPV6, libc::IPV6_TCLASS) if !(-1..=255).contains(&number) => {
                return Err(Errno::EINVAL);
            }
            (IPPROTO_IP, libc::IP_TOS) => self.set_traffic_class(0, number as u8)?,
            (IPPROTO_IPV6, libc::IPV6_TCLASS) => self.set_traffic_class(1, number.max(0) as u8)?,
            (IPPROTO_IP, libc::IP_FREEBIND) | (IPPROTO_IPV6, libc::IPV6_FREEBIND) => {
                self.configure(Target::Future, |it| it.nonlocal_bind = is_on)?;
            }
            (IPPROTO_IPV6, libc::IPV6_V6ONLY) if self.socket.port_number() != 0 => {
                return Err(Errno::EINVAL);
            }
            (IPPROTO_IPV6, libc::IPV6_V6ONLY) => self.socket.set_ipv6_only(is_on),
            (IPPROTO_IP, libc::IP_TTL) | (IPPROTO_IPV6, libc::IPV6_UNICAST_HOPS)
                if number == -1 => {}
            _ if fixed(level, name).is_some_and(|it| it.1 == number) => {}
            _ => return Err(self.lack_general(level, name)),
        }
        Ok(())
    }

    pub(super) fn get_general(
        &mut self,
        level: i32,
        name: i32,
        ask: Question<'_>,
    ) -> Result<Answer, Errno> {
        if !self.has_level(level) {
            let is_ipv6: bool = self.socket.family.is_ipv6;
            return Err(if is_ipv6 {
                Errno::ENOPROTOOPT
            } else {
                Errno::EOPNOTSUPP
            });
        }
        let values: &Values = &self.socket.values;
        let number: i32 = match (level, name) {
            (SOL_SOCKET, libc::SO_LINGER) => {
                return Ok(ask.cut(bytes_of(&[values.lingers.into(), values.linger_seconds])));
            }
            (SOL_SOCKET, libc::SO_RCVTIMEO | NEW_RECEIVE_TIMEOUT) => {
                return Ok(ask.cut(bytes_of(&timeval(values.receive_timeout))));
            }
            (SOL_SOCKET, libc::SO_SNDTIMEO | NEW_SEND_TIMEOUT) => {
                return Ok(ask.cut(bytes_of(&timeval(values.send_timeout))));
            }
            (SOL_SOCKET, libc::SO_BINDTODEVICE) => {
                return match &self.socket.config.datapath.device {
                    None => Ok(ask.cut(&[])),
                    Some(_) if ask.len < libc::IFNAMSIZ => Err(Errno::EINVAL),
                    Some(device) => Ok(ask.cut(&[device.as_bytes(), &[0]].concat())),
                };
            }
            (SOL_SOCKET, libc::SO_TYPE) if self.socket.style() == Style::OneToOne => {
                libc::SOCK_STREAM
            }
            (SOL_SOCKET, libc::SO_TYPE) => libc::SOCK_SEQPACKET,
            (SOL_SOCKET, libc::SO_DOMAIN) if self.socket.family.is_ipv6 => libc::AF_INET6,
            (SOL_SOCKET, libc::SO_DOMAIN) => libc::AF_INET,
            (SOL_SOCKET, libc::SO_PROTOCOL) => SOL_SCTP,
            (SOL_SOCKET, libc::SO_ACCEPTCONN) => self.socket.is_listening().into(),
            (SOL_SOCKET, libc::SO_ERROR) => self.socket.take_error().map_or(0, |it| it as i32),
            (SOL_SOCKET, libc::SO_REUSEADDR) => values.reuses_address.into(),
            (SOL_SOCKET, libc::SO_REUSEPORT) => values.reuses_port.into(),
            (SOL_SOCKET, libc::SO_SNDBUF) => values.send_buffer as i32,
            (SOL_SOCKET, libc::SO_RCVBUF) => values.receive_buffer as i32,
            (SOL_SOCKET, libc::SO_RCVLOWAT) => values.receive_low_water,
            (SOL_SOCKET, libc::SO_SNDLOWAT) => 1,
            (SOL_SOCKET, _) if is_inert(name) => (values.inert_flags >> name & 1) as i32,
            (IPPROTO_IP, libc::IP_TOS) => values.traffic_class[0].into(),
            (IPPROTO_IPV6, libc::IPV6_TCLASS) => values.traffic_class[1].into(),
            (IPPROTO_IP, libc::IP_FREEBIND) | (IPPROTO_IPV6, libc::IPV6_FREEBIND) => {
                self.socket.config.nonlocal_bind.into()
            }
            (IPPROTO_IPV6, libc::IPV6_V6ONLY) => self.socket.family.is_ipv6_only.into(),
            (IPPROTO_IP, libc::IP_OPTIONS) => return Ok(ask.cut(&[])),
            _ => {
                fixed(level, name)
                    .ok_or_else(|| self.lack_general(level, name))?
                    .1
            }
        };
        Ok(match (level, ask.len, u8::try_from(number)) {
            (IPPROTO_IP, 1..=3, Ok(byte)) => ask.cut(&[byte]),
            _ => ask.cut(bytes_of(&number)),
        })
    }

    fn lack_general(&mut self, level: i32, name: i32) -> Errno {
        match fixed(level, name) {
            Some((text, _)) => self.lack(text, Errno::ENOPROTOOPT),
            None => self.lack(
                format_args!("option {name} at level {level}"),
                Errno::ENOPROTOOPT,
            ),
        }
    }

    /// Linux doubles the size for its bookkeeping, and offers half of a receive buffer as the window.
    fn set_buffer(&mut self, name: i32, wanted: i32) -> Result<(), Errno> {
        let size: u32 = match name {
            libc::SO_SNDBUF => (wanted as u32).min(self.context.defaults.send_buffer.1),
            libc::SO_RCVBUF => (wanted as u32).min(self.context.defaults.receive_buffer.1),
            _ if self.rights.is_administrator() => wanted.max(0) as u32,
            _ => return Err(Errno::EPERM),
        };
        let doubled: u32 = 2 * size.min(LARGEST_BUFFER / 2);
        if let libc::SO_SNDBUF | libc::SO_SNDBUFFORCE = name {
            let size: u32 = doubled.max(LEAST_SEND_BUFFER);
            self.socket.values.send_buffer = size;
            return self.configure(Target::All, |it| it.send_buffer = size);
        }
        let size: u32 = doubled.max(LEAST_RECEIVE_BUFFER);
        let values: &mut Values = &mut self.socket.values;
        // Erlang asks for less than a packet, and then fails on a message that comes in many parts.
        (values.receive_buffer, values.cuts_at_buffer) = (size, size / 2 >= LEAST_WINDOW);
        self.configure(Target::Future, |it| {
            it.receive_buffer = (size / 2).max(LEAST_WINDOW)
        })?;
        self.review_partial_delivery(Target::Future)
    }

    /// The two bits of ECN are the protocol's own.
    fn set_traffic_class(&mut self, index: usize, class: u8) -> Result<(), Errno> {
        self.socket.values.traffic_class[index] = class;
        self.configure(Target::All, |it| it.dscp = class >> 2)
    }

    fn bind_to_device(&mut self, name: &[u8]) -> Result<(), Errno> {
        let name = name
            .iter()
            .take(libc::IFNAMSIZ - 1)
            .take_while(|&&it| it != 0);
        let name: String = String::from_utf8(name.copied().collect()).map_err(|_| Errno::ENODEV)?;
        let device: Option<String> = (!name.is_empty()).then_some(name);
        let present: &Option<String> = &self.socket.config.datapath.device;
        // That keeps a program without privileges within the `--device` that it was given.
        if present.is_some() && *present != device && !self.rights.is_administrator() {
            return Err(Errno::EPERM);
        }
        self.set_device(device)
    }
}

fn timeout(value: Value<'_>) -> Result<Option<Duration>, Errno> {
    match value.at_least::<[i64; 2]>()? {
        [_, ..0 | 1_000_000..] => Err(Errno::EDOM),
        [0, 0] => Ok(None),
        [..0, _] => Ok(Some(Duration::ZERO)),
        [seconds, micros] => Ok(Some(Duration::new(seconds as u64, micros as u32 * 1000))),
    }
}

fn timeval(timeout: Option<Duration>) -> [i64; 2] {
    let timeout: Duration = timeout.unwrap_or_default();
    [timeout.as_secs() as i64, timeout.subsec_micros().into()]
}
