//! The metrics' names and meanings.

use std::collections::{BTreeMap, HashSet};
use std::net::SocketAddr;
use std::{fmt, io};

use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, NoLabelSet, prometheus_text};
use prometheus_client::metrics::MetricType::{self, Counter, Gauge};
use prometheus_client::registry::Registry;
use sctp_common::observe::Counts;

use crate::datapath::InterfaceStats;
use crate::printable::printable;
use crate::snapshot::{Condition, DeadDirection, ObserverStats, Owned, PathRow, Snapshot};

/// A name, a type, a help text, and how to read the value from a `T`. A name that ends in
/// `_seconds` is read in microseconds.
type Family<T> = (
    &'static str,
    MetricType,
    &'static str,
    fn(&T) -> Option<u64>,
);
type Labels = Vec<(&'static str, String)>;

#[rustfmt::skip]
const INTERFACE: &[Family<InterfaceStats>] = &[
    ("interface_packets", Counter, "SCTP packets, good or bad.", |it| Some(it.packets)),
    ("interface_bad_checksums", Counter, "Packets with a wrong checksum.", |it| Some(it.bad_checksum)),
    ("interface_zero_checksums", Counter, "Packets with no checksum yet.", |it| Some(it.zero_checksum)),
    ("interface_malformed_packets", Counter, "Packets with wrong lengths.", |it| Some(it.malformed)),
];

#[rustfmt::skip]
const OBSERVER: &[Family<ObserverStats>] = &[
    ("observer_paths", Gauge, "Paths in the map.", |it| Some(it.paths)),
    ("observer_capacity_paths", Gauge, "Paths that the map can hold.", |it| Some(it.capacity)),
    ("observer_evictions", Counter, "Paths that made room for others.", |it| Some(it.evictions)),
    ("observer_unread_fragments", Counter, "IP fragments of SCTP packets.", |it| Some(it.unread.fragments)),
    ("observer_unread_encrypted_packets", Counter, "ESP and MACsec packets.", |it| Some(it.unread.encrypted)),
    ("observer_unread_tunnel_packets", Counter, "Packets in an unknown kind of tunnel.", |it| Some(it.unread.unknown_tunnels)),
    ("observer_unread_nested_packets", Counter, "Packets with too many headers.", |it| Some(it.unread.too_many_headers)),
];

#[rustfmt::skip]
const PATH: &[Family<PathRow>] = &[
    ("path_up", Gauge, "1 if the path is active, 0 if it has or may have failed.", is_up),
    ("path_primary", Gauge, "1 for the primary path.", |it| it.primary.map(u64::from)),
    ("path_rtt_seconds", Gauge, "The smoothed round-trip time.", |it| it.srtt_us),
    ("path_rto_seconds", Gauge, "The retransmission timeout.", |it| it.rto_us),
    ("path_cwnd_bytes", Gauge, "The congestion window.", |it| it.cwnd),
    ("path_ssthresh_bytes", Gauge, "The slow-start threshold.", |it| it.ssthresh),
    ("path_flight_bytes", Gauge, "Data in flight.", |it| it.flight),
    ("path_mtu_bytes", Gauge, "The largest IP packet sent.", |it| it.mtu),
    ("path_sent_bytes", Counter, "User data sent for the first time.", |it| it.number("bytes_sent")),
    ("path_retransmissions", Counter, "DATA chunks sent again.", |it| it.retransmissions),
    ("path_redundant", Gauge, "1 for the two paths that each message takes.", |it| it.flag("redundant").map(u64::from)),
    ("path_copies", Counter, "DATA chunks sent as copies of those on another path.", |it| it.number("copies").or(sent(it).map(|it| it.redundant_copies))),
    ("path_copy_losses", Counter, "Packets lost whose chunks another path carried too.", |it| it.number("copy_losses")),
    ("path_timeouts", Counter, "Retransmission timeouts.", |it| it.number("timeouts")),
    ("path_sacks", Counter, "SACKs received.", |it| it.sacks),
    ("path_absorbed_sacks", Counter, "SACKs that XDP absorbed.", |it| it.sacks_absorbed),
    ("path_gap_blocks", Counter, "Gap blocks in received SACKs.", |it| it.gap_blocks),
    ("path_duplicate_tsns", Counter, "Duplicate TSNs in received SACKs.", |it| it.duplicate_tsns),
    ("path_ce_marks", Counter, "Packets received with a congestion mark.", |it| it.ce_marks),
    ("path_ecn_echoes", Counter, "ECN echoes received.", |it| it.number("ecn_echoes")),
    ("path_peer_window_bytes", Gauge, "The window in the last SACK.", |it| it.observed.as_ref()?.peer_window),
    ("path_last_heard_seconds", Gauge, "Time since the last packet came.", |it| it.observed.as_ref()?.last_heard_us),
    ("path_sent_packets", Counter, "Packets sent.", |it| Some(it.observed.as_ref()?.sent.counts.packets)),
    ("path_received_packets", Counter, "Sound packets received.", |it| Some(received(it)?.packets)),
    ("path_received_bytes", Counter, "New user data received.", |it| Some(received(it)?.bytes)),
    ("path_received_retransmissions", Counter, "DATA chunks received late or again.", |it| Some(received(it)?.retransmissions)),
    ("path_bad_checksums", Counter, "Damaged packets received.", |it| Some(received(it)?.bad_checksum)),
    ("path_rtt_at_most_seconds", Gauge, "A bound, where no round trip is known.", |it| it.observed.as_ref()?.rtt_at_most_us),
    ("path_dead_out", Gauge, "1 if only the direction to the remote end is dead.", |it| is_dead(it, DeadDirection::Out)),
    ("path_dead_in", Gauge, "1 if only the direction from the remote end is dead.", |it| is_dead(it, DeadDirection::In)),
    ("path_icmp_errors", Counter, "ICMP errors about packets sent.", |it| Some(sent(it)?.icmp_errors)),
    ("path_refused_attempts", Counter, "Attempts to connect that the remote end aborted.", |it| Some(sent(it)?.refused_attempts)),
    ("path_tap_copies", Counter, "Further sightings of packets, in both directions.", |it| Some(sent(it)?.tap_copies.saturating_add(received(it)?.tap_copies))),
];

const TOTAL: &[Family<Totals>] = &[
    (
        "associations",
        Gauge,
        "Associations that have not closed.",
        |it| Some(it.associations),
    ),
    (
        "omitted_paths",
        Gauge,
        "Paths beyond the limit on series.",
        |it| Some(it.omitted),
    ),
];

const STATE: &[Family<u64>] = &[
    ("paths", Gauge, "Paths by state, omitted ones too.", |&it| {
        Some(it)
    }),
];

fn is_up(path: &PathRow) -> Option<u64> {
    match path.condition()? {
        Condition::Active => Some(1),
        Condition::PotentiallyFailed | Condition::Inactive => Some(0),
        Condition::Unconfirmed | Condition::Closed | Condition::Deleted => None,
    }
}

fn is_dead(path: &PathRow, direction: DeadDirection) -> Option<u64> {
    Some(u64::from(
        path.observed.as_ref()?.dead_direction == Some(direction),
    ))
}

fn sent(path: &PathRow) -> Option<&Counts> {
    Some(&path.observed.as_ref()?.sent.counts)
}

fn received(path: &PathRow) -> Option<&Counts> {
    Some(&path.observed.as_ref()?.received.counts)
}

#[derive(Debug)]
struct Totals {
    associations: u64,
    omitted: u64,
}

/// Everything to be reported, each with its labels.
#[derive(Debug)]
struct Subjects {
    totals: [(Labels, Totals); 1],
    states: [(Labels, u64); Condition::ALL.len()],
    interfaces: Vec<(Labels, InterfaceStats)>,
    observers: Vec<(Labels, ObserverStats)>,
    paths: Vec<(Labels, PathRow)>,
}

/// The text format. Open associations and then older ones come first, so that a burst of new ones
/// does not push out the series that are being watched.
pub fn render(snapshot: Snapshot, max_paths: usize) -> io::Result<String> {
    let mut paths = snapshot.paths;
    let is_closed = |path: &PathRow| path.condition() == Some(Condition::Closed);
    paths.sort_by_key(|path| (is_closed(path), path.association));
    let open = paths.iter().filter(|path| !is_closed(path));
    let totals = Totals {
        associations: open
            .map(|path| path.association)
            .collect::<HashSet<_>>()
            .len() as u64,
        omitted: paths.len().saturating_sub(max_paths) as u64,
    };
    let states = Condition::ALL.map(|state| {
        let count = paths
            .iter()
            .filter(|path| path.condition() == Some(state))
            .count();
        (vec![("state", state.to_string())], count as u64)
    });
    let observers = snapshot.observers.into_iter();
    let mut registry = Registry::with_prefix("sctpx");
    registry.register_collector(Box::new(Subjects {
        totals: [(Labels::new(), totals)],
        states,
        interfaces: label_interfaces(snapshot.interfaces),
        observers: observers.map(|it| (Labels::new(), it.row)).collect(),
        paths: paths.into_iter().take(max_paths).map(label_path).collect(),
    }));
    let mut text = String::new();
    prometheus_text::encode(&mut text, &registry).map_err(io::Error::other)?;
    Ok(text)
}

fn label_path(path: PathRow) -> (Labels, PathRow) {
    let end = |end: Option<SocketAddr>| end.map(|it| it.to_string()).unwrap_or_default();
    let labels = vec![
        ("association", path.association.to_string()),
        ("local", end(path.local)),
        ("remote", end(path.remote)),
    ];
    (labels, path)
}

/// Adds up those that would have the same labels.
fn label_interfaces(interfaces: Vec<Owned<InterfaceStats>>) -> Vec<(Labels, InterfaceStats)> {
    let mut sums = BTreeMap::<Labels, InterfaceStats>::new();
    for it in interfaces {
        let sum = sums
            .entry(vec![
                ("interface", printable(&it.name)),
                ("mode", printable(&it.mode)),
            ])
            .or_default();
        sum.packets += it.packets;
        sum.bad_checksum += it.bad_checksum;
        sum.zero_checksum += it.zero_checksum;
        sum.malformed += it.malformed;
    }
    sums.into_iter().collect()
}

impl Collector for Subjects {
    fn encode(&self, mut encoder: DescriptorEncoder) -> fmt::Result {
        encode(&mut encoder, TOTAL, &self.totals)?;
        encode(&mut encoder, STATE, &self.states)?;
        encode(&mut encoder, INTERFACE, &self.interfaces)?;
        encode(&mut encoder, OBSERVER, &self.observers)?;
        encode(&mut encoder, PATH, &self.paths)
    }
}

/// A value that is unknown has no series.
fn encode<T>(
    encoder: &mut DescriptorEncoder,
    families: &[Family<T>],
    subjects: &[(Labels, T)],
) -> fmt::Result {
    for &(name, kind, help, read) in families {
        let values = subjects
            .iter()
            .filter_map(|(labels, it)| Some((labels, read(it)?)));
        let mut values = values.peekable();
        if values.peek().is_none() {
            continue;
        }
        let mut family = encoder.encode_descriptor(name, help, None, kind)?;
        for (labels, value) in values {
            let mut series = family.encode_family(labels)?;
            match kind {
                Counter => series.encode_counter::<NoLabelSet, _, u64>(&value, None)?,
                _ if name.ends_with("_seconds") => series.encode_gauge(&(value as f64 / 1e6))?,
                _ => series.encode_gauge(&value)?,
            }
        }
    }
    Ok(())
}
