//! Counting a packet for its path.
//!
//! Counters are added to atomically. The rest is plainly stored: when two CPUs race on one
//! association, a sample is lost or a chunk is misjudged, and the next packet sets it right.

use sctp_common::observe::IcmpError;
use sctp_ebpf::atomic::Shared;
use sctp_ebpf::field;

use crate::answers::mark_answered;
use crate::maps::{self, Flows, Workspace};
use crate::tags;

/// A damaged packet is counted for a path that is known already, and changes nothing else.
#[inline(never)]
pub fn count_damage(work: &Workspace) {
    if let Some(flows) = maps::path(&work.direction) {
        field!(flows.forward, counts.bad_checksum).count(1);
    }
}

/// Books an ICMP error to the flow whose packet it quotes.
#[inline(never)]
pub fn count_error(work: &mut Workspace, flows: &Flows) {
    let is_foreign: bool =
        tags::is_established(flows) && field!(flows.forward, tag).load() != work.sender_key.tag;
    work.layers.icmp.at = work.now;
    work.layers.icmp.is_foreign = is_foreign.into();
    let last: Shared<IcmpError> = field!(flows.forward, icmp);
    // SAFETY: it is a map value.
    unsafe { last.as_ptr().write(work.layers.icmp) };
    field!(flows.forward, counts.icmp_errors).count(1);
}

/// Adds the packet's contents to its flow.
#[inline(never)]
pub fn count(work: &Workspace, flows: &Flows) {
    let (flow, contents) = (flows.forward, &work.contents);
    for (meter, total) in [
        (field!(flow, byte_meter), field!(flow, counts.bytes)),
        (field!(flow, packet_meter), field!(flow, counts.packets)),
    ] {
        meter.store(meter.load().at(work.now, total.load()));
    }
    field!(flow, counts).count_all(&contents.counts);

    field!(flow, last_seen).store(work.now);
    field!(flows.reverse, detours.count).store(0);
    if contents.answers() {
        mark_answered(flows.reverse, work.now);
    }
    if contents.counts.sacks != 0 {
        field!(flow, window).store(contents.window);
    }
    if contents.counts.gap_blocks != 0 {
        field!(flow, delivery.last_gaps).store(work.now);
    }
}
