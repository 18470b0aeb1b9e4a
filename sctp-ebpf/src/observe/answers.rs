//! Matching a packet's SACK and HEARTBEAT ACK with the paths whose packets they answer.
//!
//! An answer need not come back the way that its question went. So a SACK on a path does not show
//! that the path's other direction works, and a SACK on another path may.

use sctp_common::Tsn;
use sctp_common::observe::Flow;
use sctp_ebpf::atomic::Shared;
use sctp_ebpf::field;

use crate::contents::HighestTsn;
use crate::maps::{self, Flows, PathDirection, Workspace};
use crate::questions::extend;
use crate::redundancy::is_redundant;
use crate::senders::{SenderRecord, acknowledged_tsn, highest_tsn};
use crate::timing;

/// A receiver with less room answers DATA without accepting it (RFC 9260 section 6.2).
const FULL_WINDOW: u32 = 1500;
/// So many SACKs by a path show that the peer answers the way that it hears.
const USUAL_SACKS: u64 = 2;

/// `asker` is the sender that the answers are for.
#[inline(never)]
pub fn note(work: &mut Workspace, flows: &Flows, asker: Shared<SenderRecord>) {
    if work.contents.counts.sacks != 0 {
        judge_sack(work, asker);
        sack_by_own_path(work, flows.reverse, asker);
        sack_by_other_path(work, field!(asker, last_data), asker);
        sack_by_other_path(work, field!(asker, previous_data), asker);
        remember_sack(work, asker);
    }
    if work.contents.heartbeat_acks != 0 {
        timing::acknowledge_heartbeat(work, flows.reverse);
        let last: Shared<PathDirection> = field!(asker, last_heartbeat);
        if !work.direction.is_on_path_in(last)
            && let Some(other) = maps::path_in(last)
        {
            timing::acknowledge_heartbeat(work, other.forward);
        }
    }
}

/// Some stacks add their last SACK to each retransmission, although nothing has reached them.
#[inline(never)]
fn judge_sack(work: &mut Workspace, asker: Shared<SenderRecord>) {
    let contents = &mut work.contents;
    let is_final: bool = contents.cumulative >= highest_tsn(asker).tsn;
    contents.sack_has_news = u32::from(
        u64::from(contents.sack_digest) != field!(asker, sack_digest).load()
            || contents.counts.duplicate_tsns != 0
            || contents.window < FULL_WINDOW
            || is_final && contents.counts.data_chunks == 0,
    );
}

#[inline(never)]
fn sack_by_own_path(work: &Workspace, flow: Shared<Flow>, asker: Shared<SenderRecord>) {
    if field!(flow, delivery.awaits_sack).load() != 0 && work.contents.sack_has_news != 0 {
        let is_in_use: bool = work.direction.is_on_path_in(field!(asker, last_data))
            && last_resent_elsewhere(flow, asker) <= field!(asker, last_sack).load();
        if is_in_use || is_redundant(asker) || has_arrived(work, flow, asker) {
            mark_answered(flow, work.now);
        }
    }
    field!(flow, delivery.direct_sacks).count(1);
    timing::acknowledge_data(work, flow, asker);
}

#[inline(never)]
fn sack_by_other_path(work: &Workspace, way: Shared<PathDirection>, asker: Shared<SenderRecord>) {
    if work.direction.is_on_path_in(way) {
        return;
    }
    let Some(flows) = maps::path_in(way) else {
        return;
    };
    let (flow, contents): (Shared<Flow>, _) = (flows.forward, &work.contents);
    if is_redundant(asker) {
        // It may be about either copy.
        if contents.cumulative >= field!(flow, timed_data.tsn).load() {
            field!(flow, timed_data.sent).store(0);
        }
        return;
    }
    if field!(flow, delivery.awaits_sack).load() != 0 {
        let first: Tsn = field!(flow, delivery.first_tsn).load();
        if has_arrived(work, flow, asker) {
            mark_answered(flow, work.now);
            if !work.direction.leads_to_source_of(way) {
                note_detour(work, &flows, asker);
            }
        } else if contents.first_duplicate.known != 0
            && contents.first_duplicate.tsn - first <= field!(flow, latest_data.tsn).load() - first
        {
            field!(flow, delivery.arrived).store(work.now);
        }
    }
    timing::acknowledge_data(work, flow, asker);
}

/// Whether the SACK covers DATA that no other path has carried.
#[inline(always)]
fn has_arrived(work: &Workspace, flow: Shared<Flow>, asker: Shared<SenderRecord>) -> bool {
    let (cumulative, resent): (Tsn, u64) =
        (work.contents.cumulative, last_resent_elsewhere(flow, asker));
    cumulative >= field!(flow, delivery.first_tsn).load()
        && resent < field!(flow, unanswered.since).load()
        || cumulative >= field!(flow, latest_data.tsn).load()
            && resent < field!(flow, latest_data.sent).load()
}

/// When the sender last retransmitted, if that was on another path.
#[inline(always)]
fn last_resent_elsewhere(flow: Shared<Flow>, asker: Shared<SenderRecord>) -> u64 {
    let last: u64 = field!(asker, last_retransmission).load();
    if last > field!(flow, delivery.last_retransmission).load() {
        last
    } else {
        0
    }
}

/// A peer should answer the address that it heard from (RFC 9260 section 6.4). One that did, and
/// stops, has given up on that address. But a SACK may also ride on DATA that goes elsewhere
/// anyway, so such a one counts only after a loss.
#[inline(always)]
fn note_detour(work: &Workspace, flows: &Flows, asker: Shared<SenderRecord>) {
    let (detours, direct) = (
        field!(flows.forward, detours),
        field!(flows.forward, delivery.direct_sacks),
    );
    let (counts, silent_since) = (
        &work.contents.counts,
        field!(flows.reverse, last_seen).load(),
    );
    let is_telling: bool = counts.data_chunks == 0
        || counts.retransmissions != 0
        || work.contents.skips != 0
        || field!(asker, last_retransmission).load() > silent_since;
    if field!(detours, count).load() != 0 || is_telling && direct.load() >= USUAL_SACKS {
        extend(detours, work.now);
    }
    direct.store(0);
}

#[inline(never)]
fn remember_sack(work: &Workspace, asker: Shared<SenderRecord>) {
    let contents = &work.contents;
    if contents.sack_has_news != 0 {
        field!(asker, last_sack).store(work.now);
        field!(asker, waiting_since).store(work.now);
        field!(asker, sack_digest).store(contents.sack_digest.into());
    }
    if !acknowledged_tsn(asker).covers(contents.cumulative) {
        let acknowledged = HighestTsn::at(contents.cumulative);
        (field!(asker, acknowledged).as_word()).store(bytemuck::cast(acknowledged));
        work.direction.store_in(field!(asker, acknowledged_by));
    }
    // What is still being timed will wait for the gap to be filled.
    if contents.counts.gap_blocks != 0 {
        field!(asker, last_loss).store(work.now);
        field!(asker, last_gaps).store(work.now);
    }
}

/// The flow's packets arrive.
#[inline(always)]
pub fn mark_answered(flow: Shared<Flow>, now: u64) {
    field!(flow, unanswered.packets).store(0);
    field!(flow, delivery.awaits_sack).store(0);
    field!(flow, delivery.answered).store(now);
    field!(flow, ignored_sacks.count).store(0);
}
