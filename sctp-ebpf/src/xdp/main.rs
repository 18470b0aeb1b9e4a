//! The XDP program: classify, verify, parse SACKs, then absorb or redirect.
#![no_std]
#![no_main]

mod absorb;
mod maps;

use aya_ebpf::bindings::xdp_action::{XDP_ABORTED, XDP_DROP, XDP_PASS};
use aya_ebpf::macros::xdp;
use aya_ebpf::programs::XdpContext;
use aya_log_ebpf::{debug, warn};
use maps::{Queue, SETTINGS, SOCKETS, WORKSPACE, Workspace};
use sctp_common::maps::{
    Address, Checksum, MAX_FRAME_LEN, MAX_JUMBO_LEN, PathKey, QueueKey, QueueRecord, Summary,
    mac_word,
};
use sctp_common::wire::{COMMON_HEADER_LEN, SACK_HEADER_LEN, chunk};
use sctp_ebpf::atomic::Shared;
use sctp_ebpf::chunks::{self, Feedback};
use sctp_ebpf::context::Packet;
use sctp_ebpf::frame::Frame;
use sctp_ebpf::headers::{self, CommonHeader};
use sctp_ebpf::{crc, field, workspace};

const CONGESTION_EXPERIENCED: u8 = 0b11;
const TAG_OFFSET: usize = core::mem::offset_of!(CommonHeader, tag);
/// Of a frame in pieces, only the first is searched for SACKs. This much has the headers, and
/// leaves a packet that is long enough to fold.
const SHORTEST_FIRST_PIECE: usize = 128 + crc::MIN_LEN_IN_PIECES;

/// What becomes of a packet for an owned port.
enum Disposition {
    Redirect(Checksum),
    Absorbed,
    BadChecksum,
    ZeroChecksum,
}

#[xdp(frags)]
pub fn sctpx_xdp(ctx: XdpContext) -> u32 {
    let Some(queue) = classify(&ctx) else {
        return XDP_PASS;
    };
    field!(queue.record, packets).count(1);
    match examine(&ctx, queue) {
        Some(Disposition::Redirect(checksum)) => return redirect(&ctx, queue, checksum),
        Some(Disposition::Absorbed) => debug!(&ctx, "absorbed a SACK"),
        Some(Disposition::BadChecksum) => {
            field!(queue.record, bad_checksum).count(1);
            warn!(&ctx, "dropped a packet with a wrong checksum");
        }
        Some(Disposition::ZeroChecksum) => {
            if field!(queue.record, zero_checksum).replace_if(0, 1) {
                return redirect(&ctx, queue, Checksum::ZERO);
            }
            field!(queue.record, zero_checksum).count(1);
            warn!(&ctx, "dropped a packet with a zero checksum");
        }
        None => {
            field!(queue.record, malformed).count(1);
            warn!(&ctx, "dropped a malformed packet");
        }
    }
    XDP_DROP
}

/// Writes the summary into a frame that the kernel would have given to sctpx, if it fits the rings.
/// Others stay untouched.
#[inline(always)]
fn classify(ctx: &XdpContext) -> Option<Queue> {
    let frame = frame(ctx);
    let summary = headers::locate_plain_sctp(frame)?;
    let [_, port]: [u16; 2] = frame.skip(summary.sctp_offset.into()).read()?;
    // SAFETY: it is the running program's context. A plain read would be merged with that of the
    // next field, and the verifier allows only one field at a time.
    let interface: u32 = unsafe { (&raw const (*ctx.ctx).ingress_ifindex).read_volatile() };
    let destination: Address = headers::destination(frame, &summary)?;
    if usize::from(summary.sctp_len) < size_of::<[u16; 2]>()
        || !maps::is_owned(interface, &destination, u16::from_be(port))
        || maps::is_paused()
    {
        return None;
    }
    let queue = maps::queue(&QueueKey {
        interface,
        queue: ctx.rx_queue_index(),
    })?;
    if mac_word(frame.read()?) != field!(queue.record, mac).load()
        || !is_whole_and_fits(ctx, &summary, queue)
    {
        return None;
    }
    if queue.has(QueueRecord::PASSES_HANDSHAKES) && asks_to_connect(frame, &summary) {
        return None;
    }
    frame.write(summary)?;
    Some(queue)
}

#[inline(always)]
fn asks_to_connect(frame: Frame, summary: &Summary) -> bool {
    let packet: Frame = frame.skip(summary.sctp_offset.into());
    // Only an INIT has a tag of zero (RFC 9260 section 8.5.1).
    packet.skip(TAG_OFFSET).read::<u32>() == Some(0)
        || packet.after::<CommonHeader>().read::<u8>() == Some(chunk::COOKIE_ECHO)
}

/// Whether the frame holds all of its packet, and the queue's socket takes a frame so long.
#[inline(always)]
fn is_whole_and_fits(ctx: &XdpContext, summary: &Summary, queue: Queue) -> bool {
    let end: usize = usize::from(summary.sctp_offset) + usize::from(summary.sctp_len);
    let frame: Frame = frame(ctx);
    if frame.holds(end) && !frame.holds(MAX_FRAME_LEN + 1) {
        return true;
    }
    queue.has(QueueRecord::MULTI_BUFFER)
        && frame.holds(SHORTEST_FIRST_PIECE)
        && (end..=MAX_JUMBO_LEN).contains(&ctx.len())
}

/// Each step takes the frame from the context again, and the summary from the frame. The verifier
/// then knows nothing of the steps before, and checks this one once instead of once for every way
/// to reach it.
#[inline(always)]
fn frame(ctx: &XdpContext) -> Frame {
    // SAFETY: the bounds are the running program's, and nothing here moves the packet.
    unsafe {
        let start = (&raw const (*ctx.ctx).data).read_volatile();
        let end = (&raw const (*ctx.ctx).data_end).read_volatile();
        Frame::new(start as usize, end as usize)
    }
}

#[inline(always)]
fn sctp_packet(ctx: &XdpContext) -> Option<(Frame, usize)> {
    let frame = frame(ctx);
    let summary: Summary = frame.read()?;
    let packet = frame.skip(summary.sctp_offset.into());
    Some((packet, summary.sctp_len.into()))
}

/// `None` if the packet is malformed.
#[inline(always)]
fn examine(ctx: &XdpContext, queue: Queue) -> Option<Disposition> {
    const LEFT_TO_USERSPACE: Option<Disposition> =
        Some(Disposition::Redirect(Checksum::UNVERIFIED));

    let (_, len) = sctp_packet(ctx)?;
    if len > SETTINGS.load().verify_len as usize {
        return LEFT_TO_USERSPACE;
    }
    workspace::borrow(&WORKSPACE, |workspace| verify(ctx, queue, workspace))
        .unwrap_or(LEFT_TO_USERSPACE)
}

#[inline(always)]
fn verify(ctx: &XdpContext, queue: Queue, workspace: &mut Workspace) -> Option<Disposition> {
    let settings = SETTINGS.load();
    let (packet, len) = sctp_packet(ctx)?;
    let computed: u32 = if len <= MAX_FRAME_LEN && packet.holds(len) {
        crc::checksum(packet, len, &mut workspace.crc)?
    } else {
        let start: usize = frame(ctx).read::<Summary>()?.sctp_offset.into();
        let copy = |offset: usize, len: usize, to: &mut [u8]| ctx.copy(start + offset, len, to);
        crc::checksum_of_pieces(packet, len, &mut workspace.crc, copy)?
    };

    let (packet, len) = sctp_packet(ctx)?;
    match u32::from_le(packet.read::<CommonHeader>()?.checksum) {
        stored if stored == computed => {}
        0 if settings.accept_zero_checksum != 0 => field!(queue.record, zero_checksum).count(1),
        0 => return Some(Disposition::ZeroChecksum),
        _ => return Some(Disposition::BadChecksum),
    }
    // SAFETY: the workspace is a map value.
    let walk = unsafe { Shared::new(&raw mut workspace.walk) };
    let feedback = chunks::scan(packet, len, walk)?;
    account(frame(ctx), queue, &feedback)
}

/// Adds a verified packet to its path's record.
#[inline(always)]
fn account(frame: Frame, queue: Queue, feedback: &Feedback) -> Option<Disposition> {
    const WAKE: Option<Disposition> = Some(Disposition::Redirect(Checksum::ACCEPTED));

    let summary: Summary = frame.read()?;
    let congested = summary.traffic_class & CONGESTION_EXPERIENCED == CONGESTION_EXPERIENCED;
    if feedback.sack.is_none() && feedback.ecn_echoes == 0 && !congested {
        return WAKE;
    }
    let header: CommonHeader = frame.skip(summary.sctp_offset.into()).read()?;
    let key = PathKey {
        remote: headers::source(frame, &summary)?,
        remote_port: u16::from_be(header.source_port),
        local_port: u16::from_be(header.destination_port),
        tag: u32::from_be(header.tag),
    };
    let Some(path) = maps::path(&key) else {
        return WAKE;
    };
    field!(path, counters.ecn_echoes).count(feedback.ecn_echoes.into());
    field!(path, counters.ce_marks).count(congested.into());
    let Some(sack) = &feedback.sack else {
        return WAKE;
    };
    field!(path, counters.sacks).count(1);
    field!(path, counters.gap_blocks).count(sack.gap_blocks.into());
    field!(path, counters.duplicate_tsns).count(sack.duplicate_tsns.into());

    let plain = usize::from(summary.sctp_len) == COMMON_HEADER_LEN + SACK_HEADER_LEN
        && !congested
        && !queue.has(QueueRecord::CHECKS_SOURCES);
    if !absorb::record(path, key.tag, sack, plain) {
        return WAKE;
    }
    field!(path, counters.sacks_absorbed).count(1);
    Some(Disposition::Absorbed)
}

/// The frame has been written to, so if the socket has gone it cannot go to the kernel instead.
#[inline(always)]
fn redirect(ctx: &XdpContext, queue: Queue, checksum: Checksum) -> u32 {
    frame(ctx)
        .skip(core::mem::offset_of!(Summary, checksum))
        .write(checksum)
        .and_then(|()| SOCKETS.redirect(queue.socket, 0).ok())
        .unwrap_or(XDP_ABORTED)
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    // The verifier refuses a program that can get here.
    loop {}
}

#[unsafe(link_section = "license")]
#[unsafe(no_mangle)]
static LICENSE: [u8; 13] = *b"Dual MIT/GPL\0";
