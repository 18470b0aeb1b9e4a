//! The observer: three hooks that read a packet in the same way, and always let it pass.
//!
//! Each step is a function of its own that leaves its results in the [`Workspace`]. The verifier
//! does not track what a map holds, so it checks a step once and not once for each way there.
#![no_std]
#![no_main]

mod checksum;
mod chunks;
mod contents;
mod locate;
mod maps;
mod packet;
mod timing;
mod track;

use aya_ebpf::bindings::{TC_ACT_UNSPEC, xdp_action::XDP_PASS};
use aya_ebpf::macros::{classifier, xdp};
use aya_ebpf::programs::{TcContext, XdpContext};
use checksum::ChecksumVerdict;
use maps::Workspace;
use packet::Packet;
use sctp_common::observe::InterfaceCounts;
use sctp_ebpf::{field, workspace};

#[xdp(frags)]
pub fn sctpx_watch_xdp(ctx: XdpContext) -> u32 {
    observe(&ctx);
    XDP_PASS
}

/// `TC_ACT_UNSPEC` leaves the decision to whatever else is on the hook.
#[classifier]
pub fn sctpx_watch_in(ctx: TcContext) -> i32 {
    observe(&ctx);
    TC_ACT_UNSPEC
}

#[classifier]
pub fn sctpx_watch_out(ctx: TcContext) -> i32 {
    // SAFETY: it is the running program's context.
    let came_by = unsafe { (*ctx.skb.skb).ingress_ifindex };
    // A packet that is forwarded from a watched interface has been counted there.
    if came_by == 0 || !maps::is_watched(came_by) {
        observe(&ctx);
    }
    TC_ACT_UNSPEC
}

/// A run that interrupts another on its CPU leaves its packet uncounted.
#[inline(always)]
fn observe(packet: impl Packet) {
    workspace::borrow(&maps::WORKSPACE, |work| read(packet, work));
}

#[inline(always)]
fn read(packet: impl Packet, work: &mut Workspace) -> Option<()> {
    if !locate::find_sctp(packet, work) {
        return None;
    }
    // SAFETY: this is the only call.
    let interface = unsafe { maps::interface(packet.interface()) }?;
    interface.packets += work.contents.counts.packets;
    if !locate::identify(packet, work) {
        interface.malformed += 1;
        return None;
    }
    match checksum::verify(packet, work) {
        ChecksumVerdict::Sound => {}
        ChecksumVerdict::Zero => {
            work.contents.counts.zero_checksum = work.contents.counts.packets;
            interface.zero_checksum += work.contents.counts.packets;
        }
        ChecksumVerdict::Wrong => {
            interface.bad_checksum += 1;
            track::count_damage(work);
            return None;
        }
    }
    account(packet, work, interface);
    Some(())
}

#[inline(never)]
fn account(packet: impl Packet, work: &mut Workspace, interface: &mut InterfaceCounts) {
    let Some(flows) = maps::learn_path(work, interface) else {
        return;
    };
    let sender = track::follow_tags(work, flows);
    if let Some(sender) = sender {
        work.contents.highest = track::highest_tsn(sender);
        work.contents.opposite_tag = field!(sender, opposite_tag).load() as u32;
    }
    if !chunks::read_chunks(packet, work) {
        interface.malformed += 1;
    }
    track::count(work, flows);
    if let Some(sender) = sender {
        timing::note_questions(work, flows.forward, sender);
        timing::note_answers(work, flows.reverse, sender);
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
