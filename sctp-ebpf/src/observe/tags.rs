//! Which association a path belongs to, as handshakes, ABORTs and tags show it.

use sctp_common::observe::{Flow, TagUse};
use sctp_common::wire::chunk;
use sctp_ebpf::atomic::Shared;
use sctp_ebpf::field;

use crate::maps::{self, Flows, Workspace};

/// On an ABORT or SHUTDOWN COMPLETE, the packet carries the opposite direction's tag.
const TAG_REFLECTED: u8 = 1;

/// Whether the packet is of the path's association, which it may have just begun. An INIT and the
/// association's last packet are not.
#[inline(never)]
pub fn follow(work: &Workspace, flows: &Flows) -> bool {
    let (tag, kind): (u32, u8) = (work.sender_key.tag, work.packet_start.first_kind);
    let (forward, reverse) = (flows.forward, flows.reverse);
    if kind == chunk::INIT {
        // A new attempt is not the association that has closed. It leaves one that works alone.
        let known: u32 = field!(reverse, tag).load();
        if known | field!(forward, tag).load() == 0 {
            field!(forward, closed).store(0);
            field!(reverse, closed).store(0);
        } else if is_closed(flows)
            || !is_established(flows) && known != work.packet_start.first_field()
        {
            restart(work, flows);
        }
        field!(reverse, identity.offered_tag).store(work.packet_start.first_field());
    }
    if tag == 0 || matches!(kind, chunk::INIT | chunk::ABORT | chunk::SHUTDOWN_COMPLETE) {
        return false;
    }
    if field!(forward, tag).load() != tag && !adopt(work, flows) {
        if kind == chunk::INIT_ACK {
            field!(forward, identity.offered_tag).store(tag);
            field!(reverse, identity.offered_tag).store(work.packet_start.first_field());
        }
        return false;
    }
    field!(forward, identity.stray_tag).store(0);
    let tag_use: Shared<TagUse> = field!(forward, identity.tag_use);
    if !matches!(kind, chunk::INIT_ACK | chunk::COOKIE_ECHO) {
        tag_use.store(TagUse::ESTABLISHED);
        if field!(forward, identity.offered_tag).load() == tag {
            field!(forward, identity.offered_tag).store(0);
        }
    } else if !is_established(flows) {
        tag_use.store(TagUse::IN_HANDSHAKE);
        field!(forward, identity.offered_tag).store(tag);
        if kind == chunk::INIT_ACK {
            set_tag(work, reverse, work.packet_start.first_field());
            field!(reverse, identity.tag_use).store(TagUse::IN_HANDSHAKE);
        }
    }
    true
}

/// Gives the flow the packet's tag, unless that is a stray packet or a mere attempt.
#[inline(never)]
fn adopt(work: &Workspace, flows: &Flows) -> bool {
    let (tag, kind): (u32, u8) = (work.sender_key.tag, work.packet_start.first_kind);
    let (forward, reverse) = (flows.forward, flows.reverse);
    let is_attempt: bool = matches!(kind, chunk::INIT_ACK | chunk::COOKIE_ECHO | chunk::ERROR);
    let had_tag: bool = field!(forward, identity.tag_use).load() != TagUse::UNSEEN;
    let was_offered: bool = field!(forward, identity.offered_tag).load() == tag;
    if is_closed(flows) {
        if had_tag || is_attempt || !is_established(flows) {
            restart(work, flows);
        }
    } else if !is_established(flows) {
        if had_tag && !is_attempt && kind != chunk::COOKIE_ACK {
            restart(work, flows);
        }
    } else if is_attempt {
        if kind == chunk::COOKIE_ECHO {
            field!(forward, identity.offered_tag).store(tag);
        }
        return false;
    } else if had_tag || was_offered {
        let stray: Shared<u32> = field!(forward, identity.stray_tag);
        if !was_offered && stray.load() != tag {
            stray.store(tag);
            return false;
        }
        let opposite: u32 = field!(reverse, identity.offered_tag).load();
        restart(work, flows);
        if was_offered {
            set_tag(work, reverse, opposite);
        }
    }
    set_tag(work, forward, tag);
    true
}

#[inline(always)]
pub fn set_tag(work: &Workspace, flow: Shared<Flow>, tag: u32) {
    field!(flow, tag).store(tag);
    field!(flow, identity.since).store(work.now);
    field!(flow, identity.variant).store(0);
}

/// Clears the path for a new association. The old one's other paths must still show its end.
#[inline(never)]
fn restart(work: &Workspace, flows: &Flows) {
    if is_established(flows) {
        maps::note_replaced(&work.sender_key_of(flows.forward), work.now);
        maps::note_replaced(&work.opposite_key_of(flows.reverse), work.now);
    }
    forget(flows.forward);
    forget(flows.reverse);
}

/// What is about the addresses and the tap stays.
#[inline(never)]
fn forget(flow: Shared<Flow>) {
    let (refused, repeats) = (field!(flow, counts.refused_attempts), field!(flow, repeats));
    let kept = (refused.load(), repeats.load());
    flow.clear();
    refused.store(kept.0);
    repeats.store(kept.1);
}

#[inline(always)]
pub fn is_established(flows: &Flows) -> bool {
    let is = |flow: Shared<Flow>| field!(flow, identity.tag_use).load() == TagUse::ESTABLISHED;
    is(flows.forward) || is(flows.reverse)
}

#[inline(always)]
fn is_closed(flows: &Flows) -> bool {
    field!(flows.forward, closed).load() | field!(flows.reverse, closed).load() != 0
}

/// Books an ABORT or SHUTDOWN COMPLETE to the association or the attempt whose tag it has. An
/// endpoint ignores one with any other tag (RFC 9260 section 8.5.1), so this does too.
#[inline(never)]
pub fn close(work: &Workspace, flows: &Flows) {
    let (tag, kind): (u32, u8) = (work.sender_key.tag, work.packet_start.first_kind);
    let is_reflected: bool = work.packet_start.first_flags & TAG_REFLECTED != 0
        && matches!(kind, chunk::ABORT | chunk::SHUTDOWN_COMPLETE);
    let flow: Shared<Flow> = if is_reflected {
        flows.reverse
    } else {
        flows.forward
    };
    let (expected, offered): (u32, Shared<u32>) =
        (field!(flow, tag).load(), field!(flow, identity.offered_tag));
    let is_established: bool = is_established(flows);
    let ends_attempt: bool = tag != 0 && offered.load() == tag;
    let closes: bool = if ends_attempt && !(is_established && expected == tag) {
        offered.store(0);
        field!(flows.reverse, counts.refused_attempts).count(1);
        !is_established
    } else if expected == 0 {
        is_established || field!(flows.forward, identity.offered_tag).load() == 0
    } else {
        expected == tag
    };
    if closes {
        field!(flows.forward, closed).store(work.now);
    }
}
