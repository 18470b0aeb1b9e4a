//! The meaning of ICMP (RFC 792) and ICMPv6 (RFC 4443) errors to SCTP.

use libc::{SO_EE_ORIGIN_ICMP as V4, SO_EE_ORIGIN_ICMP6 as V6};

use crate::protocol::network::Icmp;

const V4_UNREACHABLE: u8 = 3;
const V4_NO_PROTOCOL: u8 = 2;
const V4_NO_PORT: u8 = 3;
const V4_FRAGMENTATION_NEEDED: u8 = 4;

const V6_UNREACHABLE: u8 = 1;
const V6_NO_PORT: u8 = 4;
const V6_TOO_BIG: u8 = 2;
const V6_PARAMETER_PROBLEM: u8 = 4;
const V6_UNKNOWN_NEXT_HEADER: u8 = 1;

/// Reads an error's origin, type and code. `None` for those that RFC 9260 section 10 ignores.
///
/// `over_udp` makes a closed port count as a missing protocol (RFC 6951 section 5.5).
pub fn classify(error: [u8; 3], mtu: u32, over_udp: bool) -> Option<Icmp> {
    match error {
        [V4, V4_UNREACHABLE, V4_FRAGMENTATION_NEEDED] | [V6, V6_TOO_BIG, _] => {
            Some(Icmp::TooBig { mtu })
        }
        [V4, V4_UNREACHABLE, V4_NO_PROTOCOL]
        | [V6, V6_PARAMETER_PROBLEM, V6_UNKNOWN_NEXT_HEADER] => Some(Icmp::ProtocolUnreachable),
        [V4, V4_UNREACHABLE, V4_NO_PORT] | [V6, V6_UNREACHABLE, V6_NO_PORT] => {
            over_udp.then_some(Icmp::ProtocolUnreachable)
        }
        [V4, V4_UNREACHABLE, _] | [V6, V6_UNREACHABLE, _] => Some(Icmp::Unreachable),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_closed_port_matters_only_over_udp() {
        for error in [[V4, 3, 3], [V6, 1, 4]] {
            assert_eq!(classify(error, 0, true), Some(Icmp::ProtocolUnreachable));
            assert_eq!(classify(error, 0, false), None);
        }
    }

    #[test]
    fn expired_hop_limits_and_local_errors_are_ignored() {
        for error in [[V4, 11, 0], [V6, 3, 0], [libc::SO_EE_ORIGIN_LOCAL, 0, 0]] {
            assert_eq!(classify(error, 1500, false), None);
        }
    }
}
