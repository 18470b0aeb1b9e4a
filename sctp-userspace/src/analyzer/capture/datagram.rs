//! An SCTP packet as it was found in a frame.

use super::{IcmpError, Moment, Route, Tap};
use crate::wire::Ecn;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Carriage {
    Whole,
    /// Put together from IP fragments.
    Fragmented,
    /// Inside an ICMP error, which may hold less than the common header.
    Quoted(IcmpError),
}

/// An SCTP packet, or as much of it as was captured.
#[derive(Clone, Copy)]
pub struct Datagram<'a> {
    pub at: Moment,
    pub tap: Tap,
    pub route: Route,
    pub ecn: Ecn,
    pub carriage: Carriage,
    /// RFC 6951
    pub in_udp: bool,
    /// IPv4's, and of the ICMP error if it is quoted. Many senders leave it zero.
    pub identification: u16,
    /// Or IPv6's hop limit.
    pub ttl: u8,
    /// The length of the IP packet, or of its largest fragment.
    pub size: u32,
    /// There is less of the packet than its IP header says.
    pub cut: bool,
    /// The snap length cut its frame.
    pub snapped: bool,
    pub bytes: &'a [u8],
}
