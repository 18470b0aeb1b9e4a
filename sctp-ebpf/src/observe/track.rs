//! Keeping the records of paths and senders up to date.
//!
//! Counters are added to atomically. The rest is plainly stored: when two CPUs race on one
//! association, a sample is lost or a chunk is misjudged, and the next packet sets it right.

use sctp_common::wire::chunk;
use sctp_ebpf::atomic::Shared;
use sctp_ebpf::field;

use crate::contents::HighestTsn;
use crate::maps::{self, Flows, SenderRecord, Workspace};

/// On an ABORT or SHUTDOWN COMPLETE, the packet carries the opposite direction's tag.
const TAG_REFLECTED: u8 = 1;

/// A damaged packet is counted for a path that is known already, and changes nothing else.
#[inline(never)]
pub fn count_damage(work: &Workspace) {
    if let Some(flows) = maps::path(&work.direction) {
        field!(flows.forward, counts.bad_checksum).count(1);
    }
}

/// Pairs the tags of the two directions: those that share a path belong to one association.
/// Returns the packet's sender, unless it is an INIT or the association's last.
#[inline(never)]
pub fn follow_tags(work: &Workspace, flows: Flows) -> Option<Shared<SenderRecord>> {
    let (own, opposite) = (field!(flows.forward, tag), field!(flows.reverse, tag));
    let (tag, kind) = (work.sender_key.tag, work.packet_start.first_kind);
    if tag == 0 || matches!(kind, chunk::ABORT | chunk::SHUTDOWN_COMPLETE) {
        return None;
    }
    if own.load() != tag {
        // A new association on an old path.
        if own.load() != 0 {
            opposite.store(0);
        }
        own.store(tag);
        field!(flows.forward, closed).store(0);
        field!(flows.reverse, closed).store(0);
    }
    if kind == chunk::INIT_ACK {
        opposite.store(u32::from_be(work.packet_start.initiate_tag));
    }
    let sender = maps::learn_sender(work)?;
    match opposite.load() {
        0 => opposite.store(field!(sender, opposite_tag).load() as u32),
        tag => field!(sender, opposite_tag).store(tag.into()),
    }
    Some(sender)
}

#[inline(always)]
pub fn highest_tsn(sender: Shared<SenderRecord>) -> HighestTsn {
    bytemuck::cast(field!(sender, highest).as_word().load())
}

/// Adds the packet's contents to its flow.
#[inline(never)]
pub fn count(work: &Workspace, flows: Flows) {
    let (flow, contents) = (flows.forward, &work.contents);
    for (meter, total) in [
        (field!(flow, byte_meter), field!(flow, counts.bytes)),
        (field!(flow, packet_meter), field!(flow, counts.packets)),
    ] {
        meter.store(meter.load().at(work.now, total.load()));
    }
    field!(flow, counts).count_all(&contents.counts);

    field!(flow, last_seen).store(work.now);
    if contents.answers() {
        field!(flows.reverse, unanswered.packets).store(0);
    }
    if contents.counts.sacks != 0 {
        field!(flow, window).store(contents.window);
    }
    if contents.closes != 0 && may_close(work, flows) {
        field!(flow, closed).store(work.now);
    }
}

/// An endpoint ignores an ABORT with a wrong tag (RFC 9260 section 8.5.1), so this does too.
#[inline(always)]
fn may_close(work: &Workspace, flows: Flows) -> bool {
    let reflected = work.packet_start.first_flags & TAG_REFLECTED != 0
        && matches!(
            work.packet_start.first_kind,
            chunk::ABORT | chunk::SHUTDOWN_COMPLETE
        );
    let flow = if reflected {
        flows.reverse
    } else {
        flows.forward
    };
    let expected = field!(flow, tag).load();
    expected == 0 || expected == work.sender_key.tag
}
