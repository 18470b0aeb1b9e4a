//! Noting the chunks that call for an answer: DATA, FORWARD TSN and HEARTBEAT.

use sctp_common::observe::{Flow, Streak};
use sctp_ebpf::atomic::Shared;
use sctp_ebpf::field;

use crate::maps::{self, Flows, Workspace};
use crate::senders::{SenderRecord, acknowledged_tsn, highest_tsn};
use crate::timing;

/// A retransmission that comes sooner after a SACK is taken for the answer to it.
const LEAST_SILENCE_NS: u64 = 10_000_000;
/// Within this time a stack probes a path that it doubts.
const PROBES_WITHIN_NS: u64 = 10_000_000_000;

#[inline(never)]
pub fn note(work: &Workspace, flows: &Flows, sender: Shared<SenderRecord>) {
    let (contents, counts, flow) = (&work.contents, &work.contents.counts, flows.forward);
    if contents.asks() {
        let unanswered: Shared<u64> = field!(flow, unanswered.packets);
        if unanswered.load() == 0 {
            field!(flow, unanswered.since).store(work.now);
        }
        unanswered.count(counts.packets);
    }
    if counts.heartbeats != 0 {
        note_heartbeat(work, flows, sender);
    }
    if counts.retransmissions != 0 {
        note_retransmission(work, flows, sender);
    }
    if counts.data_chunks | counts.forward_tsns != 0 {
        note_data(work, flow, sender);
        timing::time_data(work, flow, sender);
    }
}

#[inline(never)]
fn note_heartbeat(work: &Workspace, flows: &Flows, sender: Shared<SenderRecord>) {
    let flow: Shared<Flow> = flows.forward;
    field!(flow, timed_heartbeat.digest).store(work.contents.heartbeat_digest);
    field!(flow, timed_heartbeat.sent).store(work.now);
    work.direction.store_in(field!(sender, last_heartbeat));
    // A sender that has missed a SACK moves its DATA away, and probes until it hears an answer.
    let ignored: Shared<Streak> = field!(flows.reverse, ignored_sacks);
    let last: u64 = field!(ignored, last).load();
    if field!(ignored, count).load() != 0
        && work.now < last + PROBES_WITHIN_NS
        && field!(flow, latest_data.sent).load() <= last
        && field!(sender, last_new_data).load() > field!(ignored, first).load()
    {
        let probes: Shared<u32> = field!(flows.reverse, delivery.probes);
        probes.store(probes.load().saturating_add(1));
        field!(ignored, last).store(work.now);
    }
}

#[inline(never)]
fn note_retransmission(work: &Workspace, flows: &Flows, sender: Shared<SenderRecord>) {
    let waited: u64 = (work.now).saturating_sub(field!(sender, waiting_since).load());
    // What the sender does about a SACK gets back here a round trip after that has passed.
    let silence: u64 = LEAST_SILENCE_NS + 2 * field!(flows.reverse, rtt.smoothed).load();
    if waited > silence {
        field!(flows.forward, counts.timeouts).count(1);
        note_ignored_sack(work, sender);
    }
    field!(sender, waiting_since).store(work.now);
    field!(sender, last_retransmission).store(work.now);
    field!(flows.forward, delivery.last_retransmission).store(work.now);
}

/// A timeout for DATA that has been acknowledged shows that the SACK did not arrive.
#[inline(never)]
fn note_ignored_sack(work: &Workspace, sender: Shared<SenderRecord>) {
    if !acknowledged_tsn(sender).covers(work.contents.first_tsn) {
        return;
    }
    let Some(Flows { forward: flow, .. }) = maps::path_in(field!(sender, acknowledged_by)) else {
        return;
    };
    let (ignored, up_to) = (
        field!(flow, ignored_sacks),
        field!(flow, delivery.ignored_up_to),
    );
    // If the sender has got further than it was last time, some SACK has arrived since.
    if work.contents.first_tsn > up_to.load() + 1 {
        field!(ignored, count).store(0);
    }
    if field!(ignored, count).load() == 0 {
        field!(flow, delivery.probes).store(0);
    }
    extend(ignored, work.now);
    up_to.store(highest_tsn(sender).tsn);
}

#[inline(never)]
fn note_data(work: &Workspace, flow: Shared<Flow>, sender: Shared<SenderRecord>) {
    let contents = &work.contents;
    if field!(flow, delivery.awaits_sack).load() == 0 {
        field!(flow, delivery.awaits_sack).store(1);
        field!(flow, delivery.first_tsn).store(contents.first_tsn);
    }
    let before = highest_tsn(sender);
    if before.known == 0 || before.tsn != contents.highest.tsn {
        if before.known == 0 || acknowledged_tsn(sender).covers(before.tsn) {
            field!(sender, waiting_since).store(work.now);
        }
        field!(sender, last_new_data).store(work.now);
        (field!(sender, highest).as_word()).store(bytemuck::cast(contents.highest));
    }
    let last = field!(sender, last_data);
    if !work.direction.is_on_path_in(last) {
        // SAFETY: both are in a map value.
        unsafe { *field!(sender, previous_data).as_ptr() = *last.as_ptr() };
        work.direction.store_in(last);
    }
}

#[inline(always)]
pub fn extend(streak: Shared<Streak>, now: u64) {
    let count: u64 = field!(streak, count).load();
    if count == 0 {
        field!(streak, first).store(now);
    }
    field!(streak, last).store(now);
    field!(streak, count).store(count + 1);
}
