//! The fields of an IP header that carry an envelope's marking and ECN bits.

use etherparse::{IpDscp, IpEcn, Ipv4Header, Ipv6FlowLabel, Ipv6Header};

use crate::wire::Envelope;

/// The code point above the ECN bits (RFC 3168 section 5).
#[inline]
pub fn traffic_class(envelope: &Envelope) -> u8 {
    envelope.marking.dscp << 2 | envelope.ecn as u8
}

/// Zero for IPv4, which has none.
#[inline]
pub fn flow_label(envelope: &Envelope) -> u32 {
    if envelope.remote.is_ipv4() {
        return 0;
    }
    envelope.marking.flow_label & Ipv6FlowLabel::MAX_U32
}

/// A header that is blank but for these fields.
pub fn marked_ipv4(envelope: &Envelope) -> Ipv4Header {
    Ipv4Header {
        dscp: IpDscp::try_new(traffic_class(envelope) >> 2).unwrap_or_default(),
        ecn: IpEcn::try_new(envelope.ecn as u8).unwrap_or_default(),
        ..Ipv4Header::default()
    }
}

/// As [`marked_ipv4`].
pub fn marked_ipv6(envelope: &Envelope) -> Ipv6Header {
    Ipv6Header {
        traffic_class: traffic_class(envelope),
        flow_label: Ipv6FlowLabel::try_new(flow_label(envelope)).unwrap_or_default(),
        ..Ipv6Header::default()
    }
}
