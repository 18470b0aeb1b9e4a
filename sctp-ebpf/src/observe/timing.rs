//! Round-trip times: each flow times one DATA chunk and one HEARTBEAT at once.

use sctp_common::observe::{Flow, SenderKey};
use sctp_ebpf::atomic::Shared;
use sctp_ebpf::field;

use crate::maps::{self, PathDirection, SenderRecord, Workspace};
use crate::track::highest_tsn;

/// How long a prompt answer outweighs slower ones that may have been held back.
const PROMPT_LIFETIME_NS: u64 = 10_000_000_000;

/// Notes the packet's DATA, FORWARD TSN and HEARTBEAT chunks.
#[inline(never)]
pub fn note_questions(work: &Workspace, flow: Shared<Flow>, sender: Shared<SenderRecord>) {
    let (contents, counts) = (&work.contents, &work.contents.counts);
    if contents.asks() {
        let unanswered = field!(flow, unanswered.packets);
        if unanswered.load() == 0 {
            field!(flow, unanswered.since).store(work.now);
        }
        unanswered.count(counts.packets);
    }
    if counts.heartbeats != 0 {
        field!(flow, timed_heartbeat.digest).store(contents.heartbeat_digest);
        field!(flow, timed_heartbeat.sent).store(work.now);
        store_direction(field!(sender, last_heartbeat), &work.direction);
    }
    if counts.data_chunks | counts.forward_tsns == 0 {
        return;
    }
    field!(sender, highest)
        .as_word()
        .store(bytemuck::cast(contents.highest));
    store_direction(field!(sender, last_data), &work.direction);
    let last_loss = field!(sender, last_loss);
    if counts.retransmissions != 0 || contents.skips != 0 {
        last_loss.store(work.now);
    } else if field!(flow, timed_data.sent).load() <= last_loss.load() {
        field!(flow, timed_data.tsn).store(contents.highest.tsn);
        field!(flow, timed_data.sent).store(work.now);
    }
}

/// Matches the packet's SACK and HEARTBEAT ACK with what `reverse` carried, or else with the path
/// that the other end used last: an answer need not come back the way that its question went.
#[inline(never)]
pub fn note_answers(work: &Workspace, reverse: Shared<Flow>, sender: Shared<SenderRecord>) {
    let contents = &work.contents;
    if contents.counts.sacks == 0 && contents.heartbeat_acks | contents.resets_tsns == 0 {
        return;
    }
    let Some(asker) = maps::sender(&SenderKey {
        source_port: work.sender_key.destination_port,
        destination_port: work.sender_key.source_port,
        tag: contents.opposite_tag,
    }) else {
        return;
    };
    // The next SACK of either end will pass what is being timed, whether or not that arrived.
    if contents.resets_tsns != 0 {
        field!(sender, last_loss).store(work.now);
        field!(asker, last_loss).store(work.now);
    }
    if contents.counts.sacks != 0 {
        acknowledge_data(work, reverse, asker);
        if let Some(flow) = other_flow(field!(asker, last_data), work) {
            acknowledge_data(work, flow, asker);
            if contents.cumulative >= highest_tsn(asker).tsn {
                field!(flow, unanswered.packets).store(0);
            }
        }
        // What is still being timed will wait for the gap to be filled.
        if contents.counts.gap_blocks != 0 {
            field!(asker, last_loss).store(work.now);
        }
    }
    if contents.heartbeat_acks != 0 {
        acknowledge_heartbeat(work, reverse);
        if let Some(flow) = other_flow(field!(asker, last_heartbeat), work) {
            acknowledge_heartbeat(work, flow);
        }
    }
}

#[inline(always)]
fn store_direction(to: Shared<PathDirection>, direction: &PathDirection) {
    // SAFETY: it is a map value. Unlike a volatile store, this needs no copy on the stack.
    unsafe { to.as_ptr().write(*direction) }
}

/// The flow of `direction`, unless that is on the packet's own path.
#[inline(always)]
fn other_flow(direction: Shared<PathDirection>, work: &Workspace) -> Option<Shared<Flow>> {
    let direction = direction.load();
    let words = |direction: &PathDirection| bytemuck::cast::<_, [u64; 5]>(direction.path);
    let pairs = words(&direction).into_iter().zip(words(&work.direction));
    if pairs.fold(0, |differences, (a, b)| differences | a ^ b) == 0 {
        return None;
    }
    maps::path(&direction).map(|flows| flows.forward)
}

#[inline(never)]
fn acknowledge_data(work: &Workspace, flow: Shared<Flow>, asker: Shared<SenderRecord>) {
    let (timed, cumulative) = (field!(flow, timed_data).load(), work.contents.cumulative);
    if timed.sent <= field!(asker, last_loss).load() || cumulative < timed.tsn {
        return;
    }
    field!(flow, timed_data.sent).store(0);
    // With no later DATA under way, the receiver may have waited for some (RFC 9260 section 6.2).
    let prompt = cumulative < highest_tsn(asker).tsn;
    add_sample(flow, timed.sent, work.now, prompt);
}

#[inline(never)]
fn acknowledge_heartbeat(work: &Workspace, flow: Shared<Flow>) {
    let timed = field!(flow, timed_heartbeat).load();
    if timed.sent == 0 || timed.digest != work.contents.heartbeat_ack_digest {
        return;
    }
    field!(flow, timed_heartbeat.sent).store(0);
    field!(flow, rtt.heartbeat).store(work.now.saturating_sub(timed.sent));
    add_sample(flow, timed.sent, work.now, true);
}

/// Smooths as RFC 9260 section 6.3.1 does.
#[inline(always)]
fn add_sample(flow: Shared<Flow>, sent: u64, now: u64, prompt: bool) {
    field!(flow, unanswered.packets).store(0);
    let Some(sample) = now.checked_sub(sent) else {
        return;
    };
    let mut rtt = field!(flow, rtt).load();
    let trusted = rtt.last_prompt != 0 && now < rtt.last_prompt + PROMPT_LIFETIME_NS;
    rtt.smoothed = match (prompt, trusted) {
        (false, true) if sample > rtt.smoothed => return,
        (true, false) => sample,
        _ if rtt.smoothed == 0 => sample,
        _ => rtt.smoothed - rtt.smoothed / 8 + sample / 8,
    };
    if rtt.least == 0 || sample < rtt.least {
        rtt.least = sample;
    }
    if prompt {
        rtt.last_prompt = now;
    }
    field!(flow, rtt).store(rtt);
}
