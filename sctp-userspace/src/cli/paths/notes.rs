//! What an observer has found, in sentences.

use crate::cli::table::micros;
use crate::printable::{printable, several};
use crate::snapshot::{DeadDirection, LastIcmpError, ObserverStats, PathRow, Traffic};

/// Another process chooses these texts.
const LONGEST_TEXT: usize = 200;
const MOST_INTERFACES: usize = 20;

fn clipped(text: &str) -> String {
    printable(&text.chars().take(LONGEST_TEXT).collect::<String>())
}

/// A round trip, or else what is known of it.
pub fn round_trip(path: &PathRow) -> Option<String> {
    let bound = || {
        Some(format!(
            "<={}",
            micros(path.observed.as_ref()?.rtt_at_most_us?)
        ))
    };
    path.srtt_us.map(micros).or_else(bound)
}

/// The gravest comes first.
pub fn of_path(path: &PathRow) -> Vec<String> {
    let (Some(observed), Some(local), Some(remote)) = (&path.observed, path.local, path.remote)
    else {
        return Vec::new();
    };
    let dead: Option<String> = observed.dead_direction.map(|direction| {
        let (from, to) = match direction {
            DeadDirection::Out => (local.ip(), remote.ip()),
            DeadDirection::In => (remote.ip(), local.ip()),
        };
        format!("dead in one direction: nothing gets from {from} to {to}")
    });
    let both = |note: fn(&Traffic) -> Option<String>| {
        let named = [("out", &observed.sent), ("in", &observed.received)];
        named.map(|(name, traffic)| Some(format!("{name}: {}", note(traffic)?)))
    };
    let notes = [icmp_errors, refusals, loss, redundant_copies, tap_copies].map(both);
    dead.into_iter()
        .chain(notes.into_iter().flatten().flatten())
        .collect()
}

fn icmp_errors(traffic: &Traffic) -> Option<String> {
    let LastIcmpError {
        kind,
        from,
        mtu,
        age_us,
        ..
    } = traffic.last_icmp_error.as_ref()?;
    let mtu: String = mtu.map(|mtu| format!(" (MTU {mtu})")).unwrap_or_default();
    Some(format!(
        "{}, the last {} ago: {}{mtu}, from {from}",
        several(traffic.counts.icmp_errors, "ICMP error"),
        micros(*age_us),
        clipped(kind),
    ))
}

fn counted(number: u64, noun: &str, rest: &str) -> Option<String> {
    (number != 0).then(|| format!("{} {rest}", several(number, noun)))
}

fn refusals(traffic: &Traffic) -> Option<String> {
    counted(
        traffic.counts.refused_attempts,
        "attempt",
        "to connect refused with an ABORT",
    )
}

/// Less than one chunk in a hundred, repaired without a timeout, is left to the table.
fn loss(traffic: &Traffic) -> Option<String> {
    let counts = &traffic.counts;
    let percent: f64 = 100.0 * counts.retransmissions as f64 / counts.data_chunks.max(1) as f64;
    (counts.timeouts != 0 || percent >= 1.0).then(|| {
        format!(
            "{} of {} sent again ({percent:.1}%), with {}",
            counts.retransmissions,
            several(counts.data_chunks, "DATA chunk"),
            several(counts.timeouts, "timeout"),
        )
    })
}

fn redundant_copies(traffic: &Traffic) -> Option<String> {
    counted(
        traffic.counts.redundant_copies,
        "DATA chunk",
        "copied from another path",
    )
}

fn tap_copies(traffic: &Traffic) -> Option<String> {
    counted(
        traffic.counts.tap_copies,
        "repeated sighting",
        "of packets not counted",
    )
}

/// What the observer does not see.
pub fn of_observer(observer: &ObserverStats) -> Vec<String> {
    let unread = &observer.unread;
    let unread: Vec<String> = [
        counted(unread.fragments, "IP fragment", "of SCTP"),
        counted(unread.encrypted, "packet", "in ESP or MACsec"),
        counted(
            unread.unknown_tunnels,
            "packet",
            "in an unknown kind of tunnel",
        ),
        counted(unread.too_many_headers, "packet", "with too many headers"),
    ]
    .into_iter()
    .flatten()
    .collect();
    let mut notes: Vec<String> = Vec::new();
    let verb: &str = if observer.evictions == 1 {
        "was"
    } else {
        "were"
    };
    let advice: String = format!(
        "{verb} evicted: raise `observe --max-paths` above {}",
        observer.capacity
    );
    notes.extend(counted(observer.evictions, "path", &advice));
    if !unread.is_empty() {
        notes.push(format!("not looked into: {}", unread.join(", ")));
    }
    for (name, reason) in observer.left_out.iter().take(MOST_INTERFACES) {
        notes.push(format!("{}: left out ({})", clipped(name), clipped(reason)));
    }
    let more: usize = observer.left_out.len().saturating_sub(MOST_INTERFACES);
    notes.extend(counted(
        more as u64,
        "more interface",
        "left out: see `--json`",
    ));
    notes
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_path_has_a_sentence_for_each_fault_and_none_without() {
        let path = |observed| -> PathRow {
            let row = json!({"local": "10.0.0.1:1", "remote": "10.0.0.2:2", "observed": observed});
            serde_json::from_value(row).unwrap()
        };
        let healthy = path(json!({"sent": {"data_chunks": 500, "retransmissions": 1}}));
        assert_eq!(
            (of_path(&healthy), round_trip(&healthy)),
            (Vec::new(), None)
        );
        let error = json!({
            "kind": "packet too big", "type": 3, "code": 4, "from": "10.9.9.9", "mtu": 1300,
            "age_us": 2_000_000,
        });
        let faulty = path(json!({
            "dead_direction": "in",
            "rtt_at_most_us": 200_000,
            "sent": {"icmp_errors": 1, "last_icmp_error": error},
            "received": {"data_chunks": 40, "retransmissions": 10, "timeouts": 1},
        }));
        let expected = [
            "dead in one direction: nothing gets from 10.0.0.2 to 10.0.0.1",
            "out: 1 ICMP error, the last 2.00s ago: packet too big (MTU 1300), from 10.9.9.9",
            "in: 10 of 40 DATA chunks sent again (25.0%), with 1 timeout",
        ];
        assert_eq!(of_path(&faulty), expected);
        assert_eq!(round_trip(&faulty), Some(format!("<={}", micros(200_000))));
    }

    #[test]
    fn an_observer_says_what_it_does_not_see() {
        let mut observer = ObserverStats::default();
        assert!(of_observer(&observer).is_empty());
        (observer.unread.fragments, observer.unread.encrypted) = (1, 2);
        let expected = "not looked into: 1 IP fragment of SCTP, 2 packets in ESP or MACsec";
        assert_eq!(of_observer(&observer), [expected]);
    }
}
