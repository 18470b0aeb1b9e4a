//! ICMP errors (RFC 792, RFC 1812 section 5.2.7.1, RFC 4443).

use std::fmt;
use std::net::IpAddr;

use bytes::Buf;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct IcmpError {
    pub sender: IpAddr,
    pub kind: IcmpKind,
    /// It quotes a tunnel's packet, and so went to the tunnel's entry.
    pub is_about_tunnel: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IcmpKind {
    /// With the MTU, or zero from a router older than RFC 1191.
    TooBig(u32),
    NetworkUnreachable,
    HostUnreachable,
    ProtocolUnreachable,
    PortUnreachable,
    Prohibited,
    /// With its code.
    Unreachable(u8),
    TimeExceeded,
    ReassemblyTimeExceeded,
    ParameterProblem,
    Redirect,
    SourceQuench,
}

impl IcmpKind {
    /// Takes the header off an ICMP message, if it is of a type that quotes a packet. It goes by
    /// numbers, since etherparse calls Source Quench and every unassigned code unknown.
    pub(super) fn take(sender: IpAddr, message: &mut &[u8]) -> Option<Self> {
        let [kind, code, _, _]: [u8; 4] = message.try_get_u32().ok()?.to_be_bytes();
        let word: u32 = message.try_get_u32().ok()?;
        if sender.is_ipv4() {
            return Some(match (kind, code) {
                (3, 0 | 6 | 11) => Self::NetworkUnreachable,
                (3, 1 | 7 | 12) => Self::HostUnreachable,
                (3, 2) => Self::ProtocolUnreachable,
                (3, 3) => Self::PortUnreachable,
                (3, 4) => Self::TooBig(word & 0xffff),
                (3, 9 | 10 | 13) => Self::Prohibited,
                (3, _) => Self::Unreachable(code),
                (4, _) => Self::SourceQuench,
                (5, _) => Self::Redirect,
                (11, 1) => Self::ReassemblyTimeExceeded,
                (11, _) => Self::TimeExceeded,
                (12, _) => Self::ParameterProblem,
                _ => return None,
            });
        }
        Some(match (kind, code) {
            (1, 0) => Self::NetworkUnreachable,
            (1, 1 | 5 | 6) => Self::Prohibited,
            (1, 3) => Self::HostUnreachable,
            (1, 4) => Self::PortUnreachable,
            (1, _) => Self::Unreachable(code),
            (2, _) => Self::TooBig(word),
            (3, 1) => Self::ReassemblyTimeExceeded,
            (3, _) => Self::TimeExceeded,
            // An unrecognized next header (RFC 9260 section 10).
            (4, 1) => Self::ProtocolUnreachable,
            (4, _) => Self::ParameterProblem,
            _ => return None,
        })
    }
}

/// Fit to follow "sent".
impl fmt::Display for IcmpError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_v6: bool = self.sender.is_ipv6();
        let name: &str = match self.kind {
            IcmpKind::TooBig(_) if is_v6 => "packet too big",
            IcmpKind::TooBig(_) => "fragmentation needed",
            IcmpKind::NetworkUnreachable if is_v6 => "no route to destination",
            IcmpKind::NetworkUnreachable => "network unreachable",
            IcmpKind::HostUnreachable if is_v6 => "address unreachable",
            IcmpKind::HostUnreachable => "host unreachable",
            IcmpKind::ProtocolUnreachable if is_v6 => "parameter problem: unrecognized next header",
            IcmpKind::ProtocolUnreachable => "protocol unreachable",
            IcmpKind::PortUnreachable => "port unreachable",
            IcmpKind::Prohibited => "administratively prohibited",
            IcmpKind::Unreachable(_) => "destination unreachable",
            IcmpKind::TimeExceeded => "time exceeded",
            IcmpKind::ReassemblyTimeExceeded => "fragment reassembly time exceeded",
            IcmpKind::ParameterProblem => "parameter problem",
            IcmpKind::Redirect => "redirect",
            IcmpKind::SourceQuench => "source quench",
        };
        write!(f, "{} \"{name}\"", if is_v6 { "ICMPv6" } else { "ICMP" })?;
        match self.kind {
            IcmpKind::TooBig(mtu @ 1..) => write!(f, " (MTU {mtu})"),
            IcmpKind::Unreachable(code) => write!(f, " (code {code})"),
            _ => Ok(()),
        }
    }
}
