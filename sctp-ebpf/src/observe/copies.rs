//! Knowing a packet that has been seen before, at another tap or twice at one.
//!
//! A retransmission can have the same SCTP bytes. It differs in its IP identification, if the
//! sender varies that, and it passes the same tap as the first transmission did.

use aya_ebpf::macros::map;
use aya_ebpf::maps::Array;
use bytemuck::{Pod, Zeroable, cast_ref};
use sctp_common::Tsn;
use sctp_common::observe::{Flow, Repeats, TapFlags};
use sctp_common::wire::chunk;
use sctp_ebpf::atomic::Shared;
use sctp_ebpf::field;

use crate::maps::{Flows, Workspace};
use crate::packet::mix;

const SETS: u32 = 1 << 14;
const WAYS: usize = 4;
/// How late a copy may come if its IP identification proves it one, and if not.
const PROVEN_WITHIN_NS: u64 = 200_000_000;
const LIKELY_WITHIN_NS: u64 = 20_000_000;
/// A tap that doubles packets doubles all of them, but for a few that it drops.
const MAX_SINGLES: u16 = 2;
/// A sender may well repeat one or two packets in a row.
const DOUBLED_AFTER: u8 = 3;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Sighting {
    at: u64,
    digest: u32,
    tap: u16,
    /// Among its flow's originals.
    number: u16,
}

/// Recent packets, by digest. A new one replaces the oldest of its set.
#[map]
static RECENT: Array<[Sighting; WAYS]> = Array::with_max_entries(SETS, 0);

/// Remembers the packet if it is no copy.
#[inline(never)]
pub fn is_copy(work: &mut Workspace, flows: &Flows) -> bool {
    digest(work);
    let Some(slot) = slot(work) else {
        return false;
    };
    let repeats: Shared<Repeats> = field!(flows.forward, repeats);
    let is_copy: bool = follows_gso(work, flows.forward)
        || field!(slot, digest).load() == work.digest as u32 && repeats_sighting(work, flows, slot);
    if is_copy && !work.flags.has(TapFlags::ALL_ORIGINALS) {
        return true;
    }
    if work.segments > 1 || work.sctp_offset != work.layers.offset {
        field!(repeats, last_gso).store(work.now);
        field!(repeats, gso_tap).store(tap(work).into());
    }
    let number: u16 = field!(repeats, originals).load().wrapping_add(1);
    let id_differs: bool = field!(repeats, last_ip_id).load() != work.layers.ip_id;
    field!(repeats, ip_ids_vary).store(u8::from(id_differs && number != 1));
    field!(repeats, last_ip_id).store(work.layers.ip_id);
    field!(repeats, originals).store(number);
    remember(work, slot, number);
    false
}

/// The same for an ICMP error. No sender repeats a packet as soon as a tap does.
#[inline(never)]
pub fn is_copy_of_error(work: &mut Workspace) -> bool {
    digest(work);
    let Some(slot) = slot(work) else {
        return false;
    };
    let is_copy: bool = field!(slot, digest).load() == work.digest as u32
        && work.now.abs_diff(field!(slot, at).load()) < LIKELY_WITHIN_NS;
    if !is_copy {
        remember(work, slot, 0);
    }
    is_copy
}

/// A later tap may see the segments of a GSO packet, which look nothing like it. But the first tap
/// is at the sender, and so sees all that the later one does.
#[inline(always)]
fn follows_gso(work: &Workspace, flow: Shared<Flow>) -> bool {
    let repeats: Shared<Repeats> = field!(flow, repeats);
    let last: u64 = field!(repeats, last_gso).load();
    let is_new_data: bool = matches!(work.packet_start.first_kind, chunk::DATA | chunk::I_DATA)
        && Tsn(work.packet_start.first_field()) > field!(flow, latest_data.tsn).load();
    last != 0
        && !is_new_data
        && work.now.abs_diff(last) < PROVEN_WITHIN_NS
        && field!(repeats, gso_tap).load() != u64::from(tap(work))
}

#[inline(always)]
fn repeats_sighting(work: &Workspace, flows: &Flows, slot: Shared<Sighting>) -> bool {
    let (repeats, at): (Shared<Repeats>, u64) =
        (field!(flows.forward, repeats), field!(slot, at).load());
    // Another CPU may have read its clock later.
    let age: u64 = work.now.abs_diff(at);
    if field!(repeats, ip_ids_vary).load() != 0 {
        return age < PROVEN_WITHIN_NS;
    }
    if age >= LIKELY_WITHIN_NS {
        return false;
    }
    if field!(slot, tap).load() != tap(work) {
        return true;
    }
    // The two are alike in all ways. A fast retransmission follows a report of a gap.
    let in_a_row: Shared<u8> = field!(repeats, repeated_in_a_row);
    let (number, last): (u16, Shared<u16>) =
        (field!(slot, number).load(), field!(repeats, last_repeated));
    let distance: u16 = number.wrapping_sub(last.load());
    let is_next: bool = distance != 0 && distance.wrapping_add(MAX_SINGLES) <= 2 * MAX_SINGLES;
    let was_asked_for: bool = field!(flows.reverse, delivery.last_gaps).load() >= at;
    if was_asked_for && !(is_next && in_a_row.load() >= DOUBLED_AFTER) {
        return false;
    }
    let count: u8 = match in_a_row.load() {
        // The flow has been doubled from its start.
        0 if is_next => DOUBLED_AFTER,
        count if is_next => count.saturating_add(1),
        _ => 1,
    };
    in_a_row.store(count);
    last.store(number);
    if count >= DOUBLED_AFTER {
        // A third sighting is a retransmission, and a fourth its copy.
        field!(slot, at).store(0);
    }
    count >= DOUBLED_AFTER
}

/// It leaves out the checksum, which a device may fill in between two taps.
#[inline(never)]
fn digest(work: &mut Workspace) {
    const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
    let ids: u32 = u32::from(work.layers.outer_ip_id) << 16 | u32::from(work.layers.ip_id);
    let len: u32 = work.sctp_len;
    let mut digest: u64 =
        u64::from(ids) << 32 | u64::from(len << 1 | u32::from(work.layers.is_quoted));
    let mut add = |word: u64| digest = (digest ^ word).wrapping_mul(ODD).rotate_left(29);
    cast_ref::<_, [u64; 6]>(&work.direction)
        .iter()
        .copied()
        .for_each(&mut add);
    let start: &[u64; 18] = cast_ref(&work.packet_start);
    add(start[0]);
    add(bytemuck::cast::<_, [u32; 2]>(start[1])[1].into());
    start[2..].iter().copied().for_each(&mut add);
    add(0);
    work.digest = digest;
}

/// The entry with the packet's digest, or else the one to replace.
#[inline(always)]
fn slot(work: &mut Workspace) -> Option<Shared<Sighting>> {
    let set: *mut Sighting = RECENT
        .get_ptr_mut((work.digest >> 32) as u32 % SETS)?
        .cast();
    // SAFETY: the map value has `WAYS` entries.
    let way = |index: usize| unsafe { Shared::new(set.add(index % WAYS)) };
    // The lowest bits carry the index, so that the verifier has one way to follow.
    let mut best: u64 = u64::MAX;
    for index in 0..WAYS {
        let differs: bool = field!(way(index), digest).load() != work.digest as u32;
        let rank: u64 = if differs {
            field!(way(index), at).load() + 1
        } else {
            0
        };
        best = best.min(rank * WAYS as u64 + index as u64);
    }
    // SAFETY: it is a reference. Going through the map makes the verifier forget the index.
    let index: u64 = unsafe {
        core::ptr::write_volatile(&mut work.way, best);
        core::ptr::read_volatile(&work.way)
    };
    Some(way(index as usize))
}

#[inline(always)]
fn remember(work: &Workspace, slot: Shared<Sighting>, number: u16) {
    field!(slot, at).store(work.now);
    field!(slot, tap).store(tap(work));
    field!(slot, number).store(number);
    field!(slot, digest).store(work.digest as u32);
}

#[inline(always)]
fn tap(work: &Workspace) -> u16 {
    (mix(work.layers.tap, work.layers.offset) >> 16) as u16
}
