//! Finding the records of an association's two senders.
//!
//! Ports and a tag name a sender, on whichever path. But nothing keeps two peers from choosing the
//! same tag. The first keeps the plain key, and another gets a variant of it: its return tag, or
//! until that is seen a digest of its path.

use bytemuck::{Pod, Zeroable, cast_ref};
use sctp_common::Tsn;
use sctp_common::observe::{Flow, SenderKey, TagUse, Timed};
use sctp_common::wire::chunk;
use sctp_ebpf::atomic::Shared;
use sctp_ebpf::field;

use crate::contents::HighestTsn;
use crate::maps::{self, Flows, PathDirection, Workspace};
use crate::packet::mix;
use crate::tags;

/// A sender's new path starts within this many TSNs of its others.
const SAME_SENDER_WITHIN: u32 = 1 << 16;

/// One direction of an association. TSNs run across its paths, and answers may come by any.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct SenderRecord {
    pub highest: HighestTsn,
    /// The highest cumulative TSN that it has been sent.
    pub acknowledged: HighestTsn,
    /// The tag of the opposite direction, or zero.
    pub opposite_tag: u32,
    /// Not zero once another association has shown the same ports and tag.
    pub is_contested: u32,
    /// The last sign of loss. DATA that was timed before it gives no sample (Karn's rule).
    pub last_loss: u64,
    pub last_gaps: u64,
    pub last_retransmission: u64,
    pub last_new_data: u64,
    /// When it was last sent a SACK with any news, and a digest of that.
    pub last_sack: u64,
    pub sack_digest: u64,
    /// Since when its retransmission timer has been running, at the latest.
    pub waiting_since: u64,
    /// New DATA, to see whether a copy follows on another path.
    pub copy_probe: Timed,
    /// How much speaks for its sending all DATA on two paths.
    pub copy_score: u32,
    pub copies_at_once: u32,
    pub last_data: PathDirection,
    /// The path of its DATA before that one.
    pub previous_data: PathDirection,
    pub last_heartbeat: PathDirection,
    /// The way of the SACK that gave `acknowledged`.
    pub acknowledged_by: PathDirection,
}

/// Pairs the tags of the two directions, and returns the packet's sender.
#[inline(never)]
pub fn of_packet(work: &mut Workspace, flows: &Flows) -> Option<Shared<SenderRecord>> {
    let first: Shared<SenderRecord> = maps::learn_sender(work)?;
    choose_variant(work, flows, first);
    let variant: u32 = field!(flows.forward, identity.variant).load();
    work.sender_key.variant = variant;
    let sender: Shared<SenderRecord> = match variant {
        0 => first,
        _ => maps::learn_sender(work)?,
    };
    pair(work, flows, sender);
    Some(sender)
}

#[inline(never)]
fn choose_variant(work: &Workspace, flows: &Flows, first: Shared<SenderRecord>) {
    let (forward, key): (Shared<Flow>, &SenderKey) = (flows.forward, &work.sender_key);
    let variant: Shared<u32> = field!(forward, identity.variant);
    if is_seen(flows.reverse) {
        let (opposite, paired): (u32, u32) = (
            field!(flows.reverse, tag).load(),
            field!(first, opposite_tag).load(),
        );
        if (opposite, key.source_port) == (key.tag, key.destination_port) {
            // The two directions have the same key.
            variant.store(1 + work.direction.from as u32);
        } else if paired == opposite {
            variant.store(0);
        } else if paired | variant.load() != 0 {
            variant.store(opposite);
        }
    } else if variant.load() == 0
        && field!(forward, latest_data.sent).load() == 0
        && is_of_another(work, flows, first)
    {
        let words: &[u32; 12] = cast_ref(&work.direction);
        variant.store(words.iter().copied().fold(0, mix) | 1);
        field!(flows.reverse, tag).store(0);
    }
    if variant.load() != 0 {
        field!(first, is_contested).store(1);
    }
}

/// For a path that has had neither DATA nor an answer yet.
#[inline(always)]
fn is_of_another(work: &Workspace, flows: &Flows, first: Shared<SenderRecord>) -> bool {
    let highest: HighestTsn = highest_tsn(first);
    if matches!(work.packet_start.first_kind, chunk::DATA | chunk::I_DATA) && highest.known != 0 {
        let ahead: u32 = Tsn(work.packet_start.first_field()) - highest.tsn;
        return ahead.wrapping_add(SAME_SENDER_WITHIN) > 2 * SAME_SENDER_WITHIN;
    }
    field!(first, is_contested).load() != 0 && field!(flows.forward, last_seen).load() == 0
}

#[inline(never)]
fn pair(work: &mut Workspace, flows: &Flows, sender: Shared<SenderRecord>) {
    let (opposite, paired): (u32, Shared<u32>) = (
        field!(flows.reverse, tag).load(),
        field!(sender, opposite_tag),
    );
    if is_seen(flows.reverse) {
        paired.store(opposite);
    } else if paired.load() != 0 && paired.load() != opposite {
        tags::set_tag(work, flows.reverse, paired.load());
    }
    if field!(flows.forward, identity.tag_use).load() == TagUse::IN_HANDSHAKE {
        // An earlier association may have had the same tags.
        sender.clear();
        paired.store(field!(flows.reverse, tag).load());
    }
    let own = HighestTsn {
        tsn: field!(flows.forward, latest_data.tsn).load(),
        known: u32::from(field!(flows.forward, latest_data.sent).load() != 0),
    };
    work.contents.highest_of_flow = own;
    work.contents.highest = highest_tsn(sender);
    if work.contents.highest.known == 0 {
        work.contents.highest = own;
    }
    work.opposite_key = work.opposite_key_of(flows.reverse);
}

/// The sender that the packet's SACKs and other answers are for.
#[inline(never)]
pub fn opposite(work: &mut Workspace, flows: &Flows) -> Option<Shared<SenderRecord>> {
    let found: Shared<SenderRecord> = maps::sender(&work.opposite_key)?;
    let (paired, tag): (Shared<u32>, u32) = (field!(found, opposite_tag), work.sender_key.tag);
    if paired.load() == 0 {
        paired.store(tag);
    }
    if paired.load() == tag {
        return Some(found);
    }
    field!(found, is_contested).store(1);
    field!(flows.reverse, identity.variant).store(tag);
    work.opposite_key.variant = tag;
    maps::learn_opposite_sender(work)
}

#[inline(always)]
fn is_seen(flow: Shared<Flow>) -> bool {
    field!(flow, identity.tag_use).load() != TagUse::UNSEEN
}

#[inline(always)]
pub fn highest_tsn(sender: Shared<SenderRecord>) -> HighestTsn {
    bytemuck::cast(field!(sender, highest).as_word().load())
}

#[inline(always)]
pub fn acknowledged_tsn(sender: Shared<SenderRecord>) -> HighestTsn {
    bytemuck::cast(field!(sender, acknowledged).as_word().load())
}
