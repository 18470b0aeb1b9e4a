//! One observed path, from the point of view of one of its ends.

use sctp_common::observe::Flow;

use crate::datapath::observe::SeenPath;
use crate::protocol::PathState;
use crate::snapshot::{Observed, PathRow, Traffic};

const SECOND: u64 = 1_000_000_000;
/// The usual least retransmission timeout, and twice the longest that a SACK may be held back.
const DOUBT_AFTER: u64 = SECOND;
const GIVE_UP_AFTER: u64 = 5 * SECOND;
/// So that one lost heartbeat does not condemn an idle path.
const GIVE_UP_PACKETS: u64 = 3;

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
    let more = [
        ("bytes_sent", sent.counts.bytes),
        ("ecn_echoes", received.counts.ecn_echoes),
    ];
    PathRow {
        association,
        local: Some(path.ends()[side]),
        remote: Some(path.ends()[1 - side]),
        state: (!closed && !deleted).then(|| state(sent, received, now)),
        srtt_us: micros(sent.rtt.smoothed),
        sacks: Some(received.counts.sacks),
        gap_blocks: Some(received.counts.gap_blocks),
        duplicate_tsns: Some(received.counts.duplicate_tsns),
        ce_marks: Some(received.counts.ce_marks),
        retransmissions: Some(sent.counts.retransmissions),
        observed: Some(Box::new(Observed {
            closed,
            deleted,
            sent: traffic(sent, now),
            received: traffic(received, now),
            peer_window: (received.counts.sacks != 0).then_some(received.window.into()),
            min_rtt_us: micros(sent.rtt.least),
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

/// The endpoint's own opinion cannot be seen, so this goes by how long an answer has been due.
fn state(sent: &Flow, received: &Flow, now: u64) -> PathState {
    let waited = match sent.unanswered.packets {
        0 => 0,
        _ => now.saturating_sub(sent.unanswered.since),
    };
    if waited > DOUBT_AFTER.max(sent.rtt.smoothed.saturating_mul(4)) {
        return if waited > GIVE_UP_AFTER && sent.unanswered.packets >= GIVE_UP_PACKETS {
            PathState::Inactive
        } else {
            PathState::PotentiallyFailed
        };
    }
    if received.last_seen != 0 || sent.rtt.smoothed != 0 {
        PathState::Active
    } else {
        PathState::Unconfirmed
    }
}

fn traffic(flow: &Flow, now: u64) -> Traffic {
    let counts = flow.counts;
    Traffic {
        bits_per_s: (8.0 * flow.byte_meter.per_second(now, counts.bytes)).round() as u64,
        packets_per_s: flow.packet_meter.per_second(now, counts.packets).round() as u64,
        counts,
    }
}
