//! What an ICMP or ICMPv6 error means (RFC 792, RFC 1812 section 5.2.7.1, RFC 4443 section 3).

use std::net::IpAddr;

use sctp_common::observe::IcmpError;

use crate::snapshot::LastIcmpError;

const TOO_BIG: &str = "packet too big";
const PARAMETER_PROBLEM: &str = "parameter problem";
const REASSEMBLY: &str = "fragment reassembly time exceeded";

fn name(error: &IcmpError) -> &'static str {
    match (IpAddr::from(error.from).is_ipv4(), error.kind, error.code) {
        (true, 3, 0 | 6 | 11) => "network unreachable",
        (true, 3, 1 | 7 | 12) => "host unreachable",
        (true, 3, 2) | (false, 4, 1) => "protocol unreachable",
        (true, 3, 3) | (false, 1, 4) => "port unreachable",
        (true, 3, 4) | (false, 2, _) => TOO_BIG,
        (true, 3, 9 | 10 | 13) | (false, 1, 1 | 5 | 6) => "administratively prohibited",
        (false, 1, 0) => "no route",
        (false, 1, 3) => "address unreachable",
        (true, 3, _) | (false, 1, _) => "destination unreachable",
        (true, 11, 1) | (false, 3, 1) => REASSEMBLY,
        (true, 11, _) | (false, 3, _) => "time exceeded",
        _ => PARAMETER_PROBLEM,
    }
}

/// Whether it is about the path, and not about one packet.
pub fn is_unreachable(error: &IcmpError) -> bool {
    ![TOO_BIG, PARAMETER_PROBLEM, REASSEMBLY].contains(&name(error))
}

pub fn describe(error: &IcmpError, now: u64) -> Option<LastIcmpError> {
    let from: IpAddr = error.from.into();
    // RFC 1191 section 4
    let mtu: u32 = if from.is_ipv4() {
        error.detail & 0xffff
    } else {
        error.detail
    };
    (error.at != 0).then(|| LastIcmpError {
        kind: name(error).to_owned(),
        icmp_type: error.kind,
        icmp_code: error.code,
        from,
        mtu: (name(error) == TOO_BIG && mtu != 0).then_some(mtu),
        age_us: now.saturating_sub(error.at) / 1000,
    })
}
