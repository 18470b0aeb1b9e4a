//! Recording a SACK, and choosing whether userspace must see it.

use aya_ebpf::helpers::bpf_ktime_get_ns;
use sctp_common::maps::{MAX_FRAME_LEN, PathRecord, SackRun, WakePoint};
use sctp_ebpf::atomic::Shared;
use sctp_ebpf::chunks::Sack;
use sctp_ebpf::field;

/// A window below this may not hold a full packet, so its growth is news.
const CLOSED_WINDOW: u32 = MAX_FRAME_LEN as u32;

/// Records a packet's SACK, and returns whether the packet may be dropped. Only a `plain`
/// one may: it says nothing but a cumulative TSN and a window.
#[inline(always)]
pub fn record(path: Shared<PathRecord>, tag: u32, sack: &Sack, plain: bool) -> bool {
    // SAFETY: the helper takes no arguments.
    let now = unsafe { bpf_ktime_get_ns() };
    let version = field!(path, sack_version);
    let unlocked = version.load() & !1;
    // A BPF program cannot wait for another CPU, and waking is always right.
    if !version.replace_if(unlocked, unlocked + 1) {
        return false;
    }
    // The record may have gone to another path since it was looked up.
    let absorbed = field!(path, label.key.tag).load() == tag && update(path, sack, plain, now);
    version.store_and_fence(unlocked + 2);
    // Userspace publishes, fences, then reads the record; this side does the mirror image. So
    // either it sees this SACK, or its new wake point is seen here.
    absorbed && !wakes(path, sack)
}

#[inline(always)]
fn update(path: Shared<PathRecord>, sack: &Sack, plain: bool, now: u64) -> bool {
    let first = field!(path, latest.count).load() == 0;
    let previous = field!(path, latest.cumulative).load();
    if !first && sack.cumulative < previous {
        return false;
    }
    let advances = plain
        && (first || sack.cumulative != previous)
        && sack.cumulative > field!(path, window.cumulative).load();
    let previous_window = field!(path, latest.peer_window).load();
    let reopens = !first && previous_window < CLOSED_WINDOW && sack.peer_window > previous_window;
    extend(field!(path, latest), sack, now);

    let absorbed = advances && !reopens && !wakes(path, sack);
    if absorbed {
        extend(field!(path, absorbed), sack, now);
    }
    absorbed
}

#[inline(always)]
fn extend(run: Shared<SackRun>, sack: &Sack, now: u64) {
    let count = field!(run, count);
    count.store(count.load() + 1);
    field!(run, cumulative).store(sack.cumulative);
    field!(run, peer_window).store(sack.peer_window);
    field!(run, arrival_ns).store(now);
}

#[inline(always)]
fn wakes(path: Shared<PathRecord>, sack: &Sack) -> bool {
    let wake: WakePoint = bytemuck::cast(field!(path, wake).as_word().load());
    wake.is_reached_by(sack.cumulative, sack.peer_window)
}
