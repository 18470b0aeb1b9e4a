//! The observer: three hooks that read a packet in the same way, and always let it pass.
//!
//! Each step is a function of its own that leaves its results in the [`Workspace`]. The verifier
//! does not track what a map holds, so it checks a step once and not once for each way there.
#![no_std]
#![no_main]

mod answers;
mod checksum;
mod chunks;
mod contents;
mod copies;
mod ip;
mod layers;
mod locate;
mod maps;
mod packet;
mod questions;
mod redundancy;
mod senders;
mod tags;
mod timing;
mod track;
mod tunnels;

use aya_ebpf::bindings::{TC_ACT_UNSPEC, xdp_action::XDP_PASS};
use aya_ebpf::macros::{classifier, xdp};
use aya_ebpf::programs::{TcContext, XdpContext};
use checksum::ChecksumVerdict;
use maps::{Flows, Workspace};
use packet::{Packet, repeat};
use sctp_common::observe::{InterfaceCounts, TapFlags};
use sctp_ebpf::{field, workspace};

const ARRIVING: u32 = 0;
const LEAVING: u32 = 1;
/// Linux joins at most 128 UDP datagrams.
const MAX_DATAGRAMS: usize = 128;

#[xdp(frags)]
pub fn sctpx_watch_xdp(ctx: XdpContext) -> u32 {
    observe(&ctx, ARRIVING);
    XDP_PASS
}

/// `TC_ACT_UNSPEC` leaves the decision to whatever else is on the hook.
#[classifier]
pub fn sctpx_watch_in(ctx: TcContext) -> i32 {
    observe(&ctx, ARRIVING);
    TC_ACT_UNSPEC
}

#[classifier]
pub fn sctpx_watch_out(ctx: TcContext) -> i32 {
    // SAFETY: it is the running program's context.
    let came_by = unsafe { (*ctx.skb.skb).ingress_ifindex };
    // A packet that is forwarded from a watched interface has been counted there.
    if came_by == 0 || maps::tap_flags(came_by).is_none() {
        observe(&ctx, LEAVING);
    }
    TC_ACT_UNSPEC
}

/// A run that interrupts another on its CPU leaves its packet uncounted.
#[inline(always)]
fn observe(packet: impl Packet, hook: u32) {
    let flags: TapFlags = maps::tap_flags(packet.interface()).unwrap_or_default();
    if !locate::is_plainly_other(packet, flags) {
        workspace::borrow(&maps::WORKSPACE, |work| {
            work.flags = flags;
            locate::read_layers(packet, work, hook);
            read_frame(packet, work)
        });
    }
}

#[inline(always)]
fn read_frame(packet: impl Packet, work: &mut Workspace) -> Option<()> {
    if work.layers.next == layers::Layer::OTHER {
        return None;
    }
    // SAFETY: this is the only call.
    let interface: &mut InterfaceCounts = unsafe { maps::interface(packet.interface()) }?;
    if !locate::found_sctp(work, interface) {
        return None;
    }
    if work.layers.is_quoted != 0 {
        read_error(packet, work, interface);
        return None;
    }
    repeat(MAX_DATAGRAMS, move |index| {
        locate::select(packet, work, index as u32).then_some(())?;
        read_packet(packet, work, interface);
        (work.sctp_offset + work.sctp_len < work.layers.end).then_some(())
    });
    Some(())
}

#[inline(never)]
fn read_error(packet: impl Packet, work: &mut Workspace, interface: &mut InterfaceCounts) {
    if locate::identify_quoted(packet, work)
        && !copies::is_copy_of_error(work)
        && let Some(flows) = maps::learn_path(work, interface)
    {
        track::count_error(work, &flows);
    }
}

#[inline(always)]
fn read_packet(packet: impl Packet, work: &mut Workspace, interface: &mut InterfaceCounts) {
    interface.packets += work.contents.counts.packets;
    if !locate::identify(packet, work) {
        interface.malformed += 1;
        return;
    }
    match checksum::verify(packet, work) {
        ChecksumVerdict::Sound => {}
        ChecksumVerdict::Zero => {
            work.contents.counts.zero_checksum = work.contents.counts.packets;
            interface.zero_checksum += work.contents.counts.packets;
        }
        ChecksumVerdict::Wrong => {
            interface.bad_checksum += 1;
            return track::count_damage(work);
        }
    }
    account(packet, work, interface);
}

#[inline(never)]
fn account(packet: impl Packet, work: &mut Workspace, interface: &mut InterfaceCounts) {
    let Some(flows) = maps::learn_path(work, interface) else {
        return;
    };
    let flows: &Flows = &flows;
    if copies::is_copy(work, flows) {
        return field!(flows.forward, counts.tap_copies).count(work.contents.counts.packets);
    }
    let sender = if tags::follow(work, flows) {
        senders::of_packet(work, flows)
    } else {
        None
    };
    if !chunks::read_chunks(packet, work) {
        interface.malformed += 1;
    }
    if let Some(sender) = sender {
        redundancy::sort_out_copies(work, flows, sender);
        timing::time_handshake(work, flows);
        questions::note(work, flows, sender);
        if work.contents.is_for_opposite_sender()
            && let Some(asker) = senders::opposite(work, flows)
        {
            // The next SACK of either end will pass what is being timed, whether or not that
            // arrived.
            if work.contents.resets_tsns != 0 {
                field!(sender, last_loss).store(work.now);
                field!(asker, last_loss).store(work.now);
            }
            answers::note(work, flows, asker);
        }
    }
    track::count(work, flows);
    if work.contents.closes != 0 {
        tags::close(work, flows);
    }
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    // The verifier refuses a program that can get here.
    loop {}
}

#[unsafe(link_section = "license")]
#[unsafe(no_mangle)]
static LICENSE: [u8; 13] = *b"Dual MIT/GPL\0";
