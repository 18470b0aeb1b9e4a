//! The figures that only an observer reports.

use std::collections::BTreeMap;
use std::net::IpAddr;

use sctp_common::observe::{Counts, Unread};
use serde::{Deserialize, Serialize};

/// How full an observer's map is, and what the observer does not see.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ObserverStats {
    pub paths: u64,
    pub capacity: u64,
    /// Paths that had to make room for others.
    pub evictions: u64,
    #[serde(default)]
    pub unread: Unread,
    /// The interfaces that `--iface any` does not watch, each with the reason.
    #[serde(default)]
    pub left_out: BTreeMap<String, String>,
}

/// What an observer adds to a path's row.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Observed {
    /// The association has ended, so the path has no state.
    pub closed: bool,
    /// ASCONF has deleted one of its addresses, so the path has no state.
    pub deleted: bool,
    /// The direction that has failed, if the traffic shows that the other has not.
    pub dead_direction: Option<DeadDirection>,
    pub sent: Traffic,
    pub received: Traffic,
    pub peer_window: Option<u64>,
    pub min_rtt_us: Option<u64>,
    /// Where no round trip is known: the shortest recent wait for a SACK that may have been delayed.
    pub rtt_at_most_us: Option<u64>,
    pub heartbeat_rtt_us: Option<u64>,
    /// The time since the remote end's last packet.
    pub last_heard_us: Option<u64>,
}

/// What the packets in one direction held.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Traffic {
    pub bits_per_s: u64,
    pub packets_per_s: u64,
    #[serde(flatten)]
    pub counts: Counts,
    pub last_icmp_error: Option<LastIcmpError>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum DeadDirection {
    /// From the local end to the remote one.
    Out,
    In,
}

/// An ICMP or ICMPv6 error that quoted one of a direction's packets.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LastIcmpError {
    pub kind: String,
    #[serde(rename = "type")]
    pub icmp_type: u8,
    #[serde(rename = "code")]
    pub icmp_code: u8,
    pub from: IpAddr,
    /// If the packet was too big.
    pub mtu: Option<u32>,
    pub age_us: u64,
}
