//! The observer's maps. [`sctp_common::observe::name`] says what each holds.

use aya_ebpf::bindings::{BPF_EXIST, BPF_NOEXIST};
use aya_ebpf::macros::map;
use aya_ebpf::maps::{LruHashMap, PerCpuArray, PerCpuHashMap, Queue};
use bytemuck::{Pod, Zeroable};
use sctp_common::maps::Summary;
use sctp_common::observe::{
    AsconfCopy, Flow, InterfaceCounts, MAX_ASCONFS, MAX_INTERFACES, PathEnds, SenderKey,
};
use sctp_ebpf::atomic::Shared;
use sctp_ebpf::crc::Scratch;
use sctp_ebpf::workspace::Guarded;

use crate::contents::{HighestTsn, PacketContents};
use crate::packet::{Copied, PacketStart};

#[map]
static INTERFACES: PerCpuHashMap<u32, InterfaceCounts> =
    PerCpuHashMap::with_max_entries(MAX_INTERFACES, 0);

// The loader sizes these two.
#[map]
static SEEN_PATHS: LruHashMap<PathEnds, [Flow; 2]> = LruHashMap::with_max_entries(1, 0);
#[map]
static SENDERS: LruHashMap<SenderKey, SenderRecord> = LruHashMap::with_max_entries(1, 0);

#[map]
static ASCONFS: Queue<AsconfCopy> = Queue::with_max_entries(MAX_ASCONFS, 0);

#[map]
pub static WORKSPACE: PerCpuArray<Guarded<Workspace>> = PerCpuArray::with_max_entries(1, 0);

/// Memory for one run of a program.
#[repr(C)]
pub struct Workspace {
    pub now: u64,
    pub summary: Summary,
    pub packet_start: PacketStart,
    pub direction: PathDirection,
    pub sender_key: SenderKey,
    pub contents: PacketContents,
    pub asconf: AsconfCopy,
    /// Never written: what new entries start as.
    new_path: [Flow; 2],
    new_sender: SenderRecord,
    pub running_crc: u32,
    pub crc: Scratch<{ sctp_common::maps::MAX_FRAME_LEN.next_power_of_two() }>,
    pub copied: Copied,
}

impl Workspace {
    /// The offset and length of the SCTP packet in its frame.
    #[inline(always)]
    pub fn sctp_range(&self) -> (usize, usize) {
        (
            self.summary.sctp_offset.into(),
            self.summary.sctp_len.into(),
        )
    }
}

/// A path, and a direction on it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct PathDirection {
    pub path: PathEnds,
    /// The index of the end that sends.
    pub from: u64,
}

/// One direction of an association. TSNs run across its paths, and answers may come by any.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct SenderRecord {
    pub highest: HighestTsn,
    /// The tag of the opposite direction, or zero.
    pub opposite_tag: u64,
    /// The last sign of loss. DATA that was timed before it gives no sample (Karn's rule).
    pub last_loss: u64,
    pub last_data: PathDirection,
    pub last_heartbeat: PathDirection,
}

/// A packet's own flow, and the opposite one of the same path.
#[derive(Clone, Copy)]
pub struct Flows {
    pub forward: Shared<Flow>,
    pub reverse: Shared<Flow>,
}

/// # Safety
///
/// Called at most once while the [`WORKSPACE`] is borrowed, and only then.
#[inline(always)]
pub unsafe fn interface(index: u32) -> Option<&'static mut InterfaceCounts> {
    // SAFETY: the value is this CPU's own, and the workspace keeps other runs on it out.
    INTERFACES.get_ptr_mut(index).map(|at| unsafe { &mut *at })
}

#[inline(always)]
pub fn is_watched(interface: u32) -> bool {
    INTERFACES.get_ptr(interface).is_some()
}

#[inline(always)]
pub fn path(PathDirection { path, from }: &PathDirection) -> Option<Flows> {
    let first = SEEN_PATHS.get_ptr_mut(path)?.cast::<Flow>();
    let from = (from & 1) as usize;
    // SAFETY: the map value is two flows.
    unsafe {
        Some(Flows {
            forward: Shared::new(first.add(from)),
            reverse: Shared::new(first.add(from ^ 1)),
        })
    }
}

#[inline(always)]
pub fn learn_path(work: &Workspace, interface: &mut InterfaceCounts) -> Option<Flows> {
    path(&work.direction).or_else(|| {
        let (key, new) = (&work.direction.path, &work.new_path);
        let added = SEEN_PATHS.insert(key, new, BPF_NOEXIST.into());
        interface.paths_learnt += u64::from(added.is_ok());
        path(&work.direction)
    })
}

#[inline(always)]
pub fn sender(key: &SenderKey) -> Option<Shared<SenderRecord>> {
    // SAFETY: it is a map value.
    SENDERS
        .get_ptr_mut(key)
        .map(|at| unsafe { Shared::new(at) })
}

#[inline(always)]
pub fn queue_asconf(copy: &AsconfCopy) {
    // With this flag a full queue drops its oldest entry, and the call succeeds.
    let _ = ASCONFS.push(copy, BPF_EXIST.into());
}

#[inline(always)]
pub fn learn_sender(work: &Workspace) -> Option<Shared<SenderRecord>> {
    let (key, new) = (&work.sender_key, &work.new_sender);
    sender(key).or_else(|| {
        // It fails if another CPU has just added the entry, which is as good.
        let _ = SENDERS.insert(key, new, BPF_NOEXIST.into());
        sender(key)
    })
}
