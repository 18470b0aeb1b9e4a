//! Round-trip times: each flow times one DATA packet, one HEARTBEAT and one COOKIE ECHO at once.
//!
//! A receiver may hold a SACK back, but not beyond the second packet (RFC 9260 section 6.2). So the
//! wait for a SACK is a round trip if that covers two packets, and otherwise only a bound.
//!
//! A SACK also covers two packets if the one before it was lost. It is then late by no more than the
//! time between the two. So those must be close, or such SACKs must be the rule.

use sctp_common::Tsn;
use sctp_common::observe::{Flow, ObservedRtt, Timed, TimedNeighbours};
use sctp_common::wire::chunk;
use sctp_ebpf::atomic::Shared;
use sctp_ebpf::field;

use crate::answers::mark_answered;
use crate::contents::HighestTsn;
use crate::maps::{Flows, Workspace};
use crate::senders::{SenderRecord, acknowledged_tsn};

/// How long a sample outweighs slower ones that may have been held back.
const SAMPLE_LIFETIME_NS: u64 = 10_000_000_000;
const CLOSE_NS: u64 = 1_000_000;
const PAIRS_AS_A_RULE: u64 = 3;

#[inline(never)]
pub fn time_data(work: &Workspace, flow: Shared<Flow>, sender: Shared<SenderRecord>) {
    let (contents, counts) = (&work.contents, &work.contents.counts);
    let start = |timed: Shared<Timed>| {
        field!(timed, tsn).store(contents.highest_of_flow.tsn);
        field!(timed, sent).store(work.now);
    };
    if contents.highest_of_flow.tsn == contents.last_tsn {
        start(field!(flow, latest_data));
    }
    let last_loss: Shared<u64> = field!(sender, last_loss);
    let neighbours: Shared<TimedNeighbours> = field!(flow, timed_neighbours);
    if counts.retransmissions != 0 || contents.skips != 0 {
        last_loss.store(work.now);
    } else if counts.redundant_copies != 0 {
        field!(flow, timed_data.sent).store(0);
    } else if field!(flow, timed_data.sent).load() <= last_loss.load() {
        start(field!(flow, timed_data));
        field!(neighbours, next.sent).store(0);
        field!(neighbours, previous_tsn).store(contents.first_tsn - 1);
        field!(neighbours, is_urgent)
            .store(contents.wants_sack_at_once | u32::from(work.segments > 1));
    } else if field!(neighbours, next.sent).load() == 0 {
        start(field!(neighbours, next));
    }
}

#[inline(never)]
pub fn acknowledge_data(work: &Workspace, flow: Shared<Flow>, asker: Shared<SenderRecord>) {
    let (timed, cumulative): (Timed, Tsn) =
        (field!(flow, timed_data).load(), work.contents.cumulative);
    if timed.sent <= field!(asker, last_loss).load() || cumulative < timed.tsn {
        return;
    }
    field!(flow, timed_data.sent).store(0);
    mark_answered(flow, work.now);
    let neighbours: Shared<TimedNeighbours> = field!(flow, timed_neighbours);
    let (next, latest): (Timed, Timed) = (
        field!(neighbours, next).load(),
        field!(flow, latest_data).load(),
    );
    let covers_next: bool = next.sent != 0 && cumulative >= next.tsn;
    let sent: u64 = match latest {
        latest if covers_next && cumulative >= latest.tsn => latest.sent,
        _ if covers_next => next.sent,
        _ => timed.sent,
    };
    let before: HighestTsn = acknowledged_tsn(asker);
    let covers_previous: bool = before.known != 0
        && before.tsn < field!(neighbours, previous_tsn).load()
        && cumulative == timed.tsn;
    let pairs: Shared<u64> = field!(neighbours, pairs);
    pairs.store((pairs.load() + 1) * u64::from(covers_next || covers_previous));
    let is_close: bool = covers_next
        && sent.saturating_sub(timed.sent) <= CLOSE_NS.max(work.now.saturating_sub(sent) / 8);
    let is_urgent: bool = !covers_next && field!(neighbours, is_urgent).load() != 0;
    if is_close || is_urgent || pairs.load() >= PAIRS_AS_A_RULE {
        add_round_trip(flow, sent, work.now);
    } else {
        add_bound(flow, sent, work.now);
    }
}

#[inline(never)]
pub fn acknowledge_heartbeat(work: &Workspace, flow: Shared<Flow>) {
    let timed: Timed = field!(flow, timed_heartbeat).load();
    if timed.sent == 0 || timed.digest != work.contents.heartbeat_ack_digest {
        return;
    }
    field!(flow, timed_heartbeat.sent).store(0);
    field!(flow, rtt.heartbeat).store(work.now.saturating_sub(timed.sent));
    mark_answered(flow, work.now);
    add_round_trip(flow, timed.sent, work.now);
}

/// A COOKIE ECHO that is sent once gives a round trip.
#[inline(never)]
pub fn time_handshake(work: &Workspace, flows: &Flows) {
    match work.packet_start.first_kind {
        chunk::COOKIE_ECHO => {
            let (timed, tag): (Shared<Timed>, u32) =
                (field!(flows.forward, timed_cookie), work.sender_key.tag);
            let is_repeated: bool = field!(timed, digest).load() == tag;
            field!(timed, sent).store(if is_repeated { 0 } else { work.now });
            field!(timed, digest).store(tag);
        }
        chunk::COOKIE_ACK => {
            let sent: Shared<u64> = field!(flows.reverse, timed_cookie.sent);
            if sent.load() != 0 {
                add_round_trip(flows.reverse, sent.load(), work.now);
                sent.store(0);
            }
        }
        _ => {}
    }
}

#[inline(never)]
fn add_round_trip(flow: Shared<Flow>, sent: u64, now: u64) {
    let rtt: Shared<ObservedRtt> = field!(flow, rtt);
    let Some(sample) = measure(rtt, sent, now) else {
        return;
    };
    let last: u64 = field!(rtt, last_prompt).load();
    if last == 0 || now > last + SAMPLE_LIFETIME_NS {
        field!(rtt, smoothed).store(sample);
    } else {
        smooth(rtt, sample);
    }
    field!(rtt, last_prompt).store(now);
}

/// The round trip is no longer than this wait, which can lower an estimate but not make one.
#[inline(never)]
fn add_bound(flow: Shared<Flow>, sent: u64, now: u64) {
    let rtt: Shared<ObservedRtt> = field!(flow, rtt);
    let Some(sample) = measure(rtt, sent, now) else {
        return;
    };
    if sample < field!(rtt, smoothed).load() {
        smooth(rtt, sample);
    }
    let (at_most, since) = (field!(rtt, at_most), field!(rtt, at_most_since));
    if since.load() == 0 || sample < at_most.load() || now > since.load() + SAMPLE_LIFETIME_NS {
        at_most.store(sample);
        since.store(now);
    }
}

#[inline(always)]
fn measure(rtt: Shared<ObservedRtt>, sent: u64, now: u64) -> Option<u64> {
    let (sample, least): (u64, Shared<u64>) = (now.checked_sub(sent)?, field!(rtt, least));
    if least.load() == 0 || sample < least.load() {
        least.store(sample);
    }
    Some(sample)
}

/// RFC 9260 section 6.3.1
#[inline(always)]
fn smooth(rtt: Shared<ObservedRtt>, sample: u64) {
    let smoothed: u64 = field!(rtt, smoothed).load();
    field!(rtt, smoothed).store(smoothed - smoothed / 8 + sample / 8);
}
