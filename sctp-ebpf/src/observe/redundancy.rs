//! Telling the copies of a sender that puts all DATA on two paths from retransmissions.
//!
//! Now and then a new TSN is noted, to see whether it follows on another path before the sender
//! can have had a reason to repeat it.

use sctp_common::observe::Timed;
use sctp_ebpf::atomic::Shared;
use sctp_ebpf::field;

use crate::maps::{Flows, Workspace};
use crate::senders::SenderRecord;

const AT_ONCE_NS: u64 = 5_000_000;
/// Away from the sender, a copy is late by the difference between the two paths' delays.
const MAX_LAG_NS: u64 = 150_000_000;
/// So many copies in a row settle the matter for good.
const PROOF: u32 = 8;

#[inline(always)]
pub fn is_redundant(sender: Shared<SenderRecord>) -> bool {
    field!(sender, copies_at_once).load() != 0 || field!(sender, copy_score).load() >= PROOF
}

/// Moves the packet's copies out of its retransmissions.
#[inline(never)]
pub fn sort_out_copies(work: &mut Workspace, flows: &Flows, sender: Shared<SenderRecord>) {
    if work.contents.counts.data_chunks == 0 {
        return;
    }
    if field!(sender, copy_score).load() < PROOF {
        probe(work, flows, sender);
    }
    if is_redundant(sender) {
        let contents = &mut work.contents;
        contents.counts.redundant_copies = contents.from_other_paths.into();
        contents.counts.retransmissions -= contents.counts.redundant_copies;
    }
}

#[inline(always)]
fn probe(work: &Workspace, flows: &Flows, sender: Shared<SenderRecord>) {
    let (contents, probe): (_, Shared<Timed>) = (&work.contents, field!(sender, copy_probe));
    let (score, at_once) = (field!(sender, copy_score), field!(sender, copies_at_once));
    let (sent, tsn) = (field!(probe, sent), field!(probe, tsn));
    // That difference is less than the round trip from here to the sender on the slower path.
    let in_time: u64 = AT_ONCE_NS + field!(flows.reverse, rtt.smoothed).load();
    let lag: u64 = work.now.saturating_sub(sent.load());
    let is_awaited: bool = sent.load() != 0;
    if is_awaited && lag > MAX_LAG_NS.max(in_time) {
        score.store(0);
        at_once.store(0);
        sent.store(0);
    } else if is_awaited
        && contents.from_other_paths != 0
        && tsn.load() - contents.first_tsn <= contents.last_tsn - contents.first_tsn
    {
        if field!(sender, last_gaps).load() < sent.load() {
            score.store(score.load() + 1);
            at_once.store(at_once.load() | u32::from(lag <= in_time));
        }
        sent.store(0);
    }
    if sent.load() == 0 && contents.counts.retransmissions == 0 {
        tsn.store(contents.first_tsn);
        sent.store(work.now);
    }
}
