//! Whether a path works. The endpoints' own opinion cannot be seen, so this goes by their packets.

use sctp_common::observe::{Flow, Streak, TagUse};

use super::icmp;
use crate::protocol::PathState;
use crate::snapshot::DeadDirection;

const SECOND: u64 = 1_000_000_000;
/// The usual least retransmission timeout, and twice the longest that a SACK may be held back.
const DOUBT_AFTER: u64 = SECOND;
const GIVE_UP_AFTER: u64 = 5 * SECOND;
/// So that one lost heartbeat does not condemn an idle path.
const GIVE_UP_PACKETS: u64 = 3;
/// An end that is still trying sends something within the usual greatest timeout.
const LONGEST_PAUSE: u64 = 65 * SECOND;

/// The state of a path, and the one direction to blame if the traffic shows it.
pub fn judge(sent: &Flow, received: &Flow, now: u64) -> (PathState, Option<DeadDirection>) {
    let (out, back): (Option<PathState>, Option<PathState>) =
        (dead(sent, received, now), dead(received, sent, now));
    let direction: Option<DeadDirection> = match (out, back) {
        (Some(_), None) => Some(DeadDirection::Out),
        (None, Some(_)) => Some(DeadDirection::In),
        _ => None,
    };
    let failure: Option<PathState> =
        worst([overdue(sent, now), unreachable(sent, received), out, back]);
    let has_answered: bool = received.last_seen != 0
        && (sent.last_seen != 0 || received.identity.tag_use == TagUse::ESTABLISHED);
    let state: PathState = match failure {
        Some(failure) => failure,
        None if has_answered || sent.delivery.answered != 0 && sent.last_seen != 0 => {
            PathState::Active
        }
        None => PathState::Unconfirmed,
    };
    (state, direction)
}

fn worst<const N: usize>(states: [Option<PathState>; N]) -> Option<PathState> {
    let states = states.into_iter().flatten();
    states.max_by_key(|&state| state == PathState::Inactive)
}

fn failure(packets: u64, lasted: u64) -> PathState {
    if lasted > GIVE_UP_AFTER && packets >= GIVE_UP_PACKETS {
        PathState::Inactive
    } else {
        PathState::PotentiallyFailed
    }
}

/// The longest that an answer may take.
fn patience(flow: &Flow) -> u64 {
    let rtt: u64 = match flow.rtt.smoothed {
        0 => flow.rtt.at_most,
        smoothed => smoothed,
    };
    DOUBT_AFTER.max(rtt.saturating_mul(4))
}

fn overdue(flow: &Flow, now: u64) -> Option<PathState> {
    let waited: u64 = now.saturating_sub(flow.unanswered.since);
    (flow.unanswered.packets != 0 && waited > patience(flow))
        .then(|| failure(flow.unanswered.packets, waited))
}

/// An ICMP error is the last word on the flow.
fn unreachable(flow: &Flow, opposite: &Flow) -> Option<PathState> {
    let is_last_word: bool = flow.icmp.at > flow.delivery.answered
        && (flow.icmp.at > opposite.last_seen || flow.unanswered.packets != 0);
    if !is_last_word || flow.icmp.is_foreign != 0 || !icmp::is_unreachable(&flow.icmp) {
        None
    } else if flow.delivery.answered == 0 && opposite.last_seen == 0 {
        Some(PathState::Inactive)
    } else {
        Some(PathState::PotentiallyFailed)
    }
}

/// What shows that `flow` does not arrive while `opposite` does.
fn dead(flow: &Flow, opposite: &Flow, now: u64) -> Option<PathState> {
    worst([
        unanswered_though_heard(flow, opposite, now),
        sacks_ignored(flow, opposite, now),
        answers_missing(opposite, flow, now),
    ])
}

/// The other end's packets still come, so its answers would too.
fn unanswered_though_heard(flow: &Flow, opposite: &Flow, now: u64) -> Option<PathState> {
    let is_heard: bool = is_heard_since_asking(flow, opposite)
        && now.saturating_sub(opposite.last_seen) < LONGEST_PAUSE
        && overdue(opposite, now).is_none();
    if is_heard && flow.unanswered.packets > 1 {
        overdue(flow, now)
    } else {
        None
    }
}

/// Later than a packet that was under way when the path failed.
fn is_heard_since_asking(flow: &Flow, opposite: &Flow) -> bool {
    opposite.last_seen > flow.unanswered.since.saturating_add(patience(flow) / 2)
}

/// The other end keeps sending DATA again that `flow` has acknowledged.
fn sacks_ignored(flow: &Flow, opposite: &Flow, now: u64) -> Option<PathState> {
    let Streak { count, first, last } = flow.ignored_sacks;
    let probes: u64 = flow.delivery.probes.into();
    let is_repeated: bool = count > 1 || count == 1 && probes >= GIVE_UP_PACKETS;
    let has_moved_on: bool = opposite.latest_data.sent > last.saturating_add(DOUBT_AFTER);
    let is_current: bool = !has_moved_on && now.saturating_sub(last) < LONGEST_PAUSE;
    (is_repeated && is_current && now.saturating_sub(first) > DOUBT_AFTER)
        .then(|| failure(count + probes, last.saturating_sub(first)))
}

/// The DATA of `flow` arrives, as SACKs by another path show, but nothing comes back by its own.
fn answers_missing(flow: &Flow, opposite: &Flow, now: u64) -> Option<PathState> {
    let Streak { count, first, last } = flow.detours;
    if count >= GIVE_UP_PACKETS && last.saturating_sub(first) > DOUBT_AFTER {
        return Some(PathState::PotentiallyFailed);
    }
    let has_arrived: bool = flow.delivery.arrived > flow.unanswered.since;
    if has_arrived && flow.unanswered.packets > 1 && !is_heard_since_asking(flow, opposite) {
        overdue(flow, now)
    } else {
        None
    }
}
