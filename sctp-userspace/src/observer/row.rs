//! One observed path, from the point of view of one of its ends.

use sctp_common::observe::Flow;

use super::{health, icmp};
use crate::datapath::observe::SeenPath;
use crate::snapshot::{Observed, PathRow, Traffic};

/// The reasons for a path to have no state.
#[derive(Clone, Copy, Default)]
pub struct Ended {
    pub closed: bool,
    pub deleted: bool,
}

/// The path as its end number `side` would report it.
pub fn from(path: &SeenPath, side: usize, association: u64, ended: Ended, now: u64) -> PathRow {
    let Ended { closed, deleted } = ended;
    let (sent, received) = (&path.flows[side], &path.flows[1 - side]);
    let micros = |nanos: u64| (nanos != 0).then_some(nanos.div_ceil(1000));
    let (state, dead_direction) = health::judge(sent, received, now);
    let (is_open, is_timed): (bool, bool) = (!closed && !deleted, sent.rtt.smoothed != 0);
    let more = [
        ("timeouts", sent.counts.timeouts),
        ("bytes_sent", sent.counts.bytes),
        ("ecn_echoes", received.counts.ecn_echoes),
    ];
    PathRow {
        association,
        local: Some(path.ends()[side]),
        remote: Some(path.ends()[1 - side]),
        state: is_open.then_some(state),
        srtt_us: micros(sent.rtt.smoothed),
        sacks: Some(received.counts.sacks),
        gap_blocks: Some(received.counts.gap_blocks),
        duplicate_tsns: Some(received.counts.duplicate_tsns),
        ce_marks: Some(received.counts.ce_marks),
        retransmissions: Some(sent.counts.retransmissions),
        observed: Some(Box::new(Observed {
            closed,
            deleted,
            dead_direction: if is_open { dead_direction } else { None },
            sent: traffic(sent, now),
            received: traffic(received, now),
            peer_window: (received.counts.sacks != 0).then_some(received.window.into()),
            min_rtt_us: micros(if is_timed { sent.rtt.least } else { 0 }),
            rtt_at_most_us: micros(if is_timed { 0 } else { sent.rtt.at_most }),
            heartbeat_rtt_us: micros(sent.rtt.heartbeat),
            last_heard_us: (received.last_seen != 0)
                .then_some(now.saturating_sub(received.last_seen) / 1000),
        })),
        more: more
            .map(|(key, value)| (key.to_owned(), value.into()))
            .into_iter()
            .collect(),
        ..PathRow::default()
    }
}

fn traffic(flow: &Flow, now: u64) -> Traffic {
    let counts = flow.counts;
    Traffic {
        bits_per_s: (8.0 * flow.byte_meter.per_second(now, counts.bytes)).round() as u64,
        packets_per_s: flow.packet_meter.per_second(now, counts.packets).round() as u64,
        counts,
        last_icmp_error: icmp::describe(&flow.icmp, now),
    }
}
