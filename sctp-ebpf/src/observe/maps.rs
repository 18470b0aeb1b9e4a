//! The observer's maps. [`sctp_common::observe::name`] says what each holds.

use aya_ebpf::bindings::{BPF_ANY, BPF_EXIST, BPF_NOEXIST};
use aya_ebpf::helpers::generated::bpf_ktime_get_ns;
use aya_ebpf::macros::map;
use aya_ebpf::maps::{Array, HashMap, LruHashMap, PerCpuArray, PerCpuHashMap, Queue};
use bytemuck::{Pod, Zeroable};
use sctp_common::observe::{
    AsconfCopy, Flow, InterfaceCounts, MAX_ASCONFS, MAX_INTERFACES, PathEnds, SenderKey, TapFlags,
};
use sctp_ebpf::atomic::Shared;
use sctp_ebpf::crc::Scratch;
use sctp_ebpf::field;
use sctp_ebpf::workspace::Guarded;

use crate::contents::PacketContents;
use crate::layers::Layers;
use crate::packet::{Copied, PacketStart};
use crate::senders::SenderRecord;

#[map]
static CLOCK: Array<u64> = Array::with_max_entries(1, 0);

/// It also has the devices whose packets are read on those beneath them.
#[map]
static TAPS: HashMap<u32, TapFlags> = HashMap::with_max_entries(4 * MAX_INTERFACES, 0);
#[map]
static INTERFACES: PerCpuHashMap<u32, InterfaceCounts> =
    PerCpuHashMap::with_max_entries(MAX_INTERFACES, 0);

// The loader sizes these three.
#[map]
static SEEN_PATHS: LruHashMap<PathEnds, [Flow; 2]> = LruHashMap::with_max_entries(1, 0);
#[map]
static SENDERS: LruHashMap<SenderKey, SenderRecord> = LruHashMap::with_max_entries(1, 0);
#[map]
static REPLACED: LruHashMap<SenderKey, u64> = LruHashMap::with_max_entries(1, 0);

#[map]
static ASCONFS: Queue<AsconfCopy> = Queue::with_max_entries(MAX_ASCONFS, 0);

#[map]
pub static WORKSPACE: PerCpuArray<Guarded<Workspace>> = PerCpuArray::with_max_entries(1, 0);

/// Memory for one run of a program.
#[repr(C)]
pub struct Workspace {
    pub now: u64,
    pub flags: TapFlags,
    /// The SCTP packet at hand, and how many it is on the wire.
    pub sctp_offset: u32,
    pub sctp_len: u32,
    pub segments: u32,
    pub layers: Layers,
    /// Of the packet, and its place among those with a similar one.
    pub digest: u64,
    pub way: u64,
    pub packet_start: PacketStart,
    pub direction: PathDirection,
    pub sender_key: SenderKey,
    pub opposite_key: SenderKey,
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
        (self.sctp_offset as usize, self.sctp_len as usize)
    }

    /// The sender of a flow that goes the packet's way.
    #[inline(always)]
    pub fn sender_key_of(&self, flow: Shared<Flow>) -> SenderKey {
        SenderKey {
            tag: field!(flow, tag).load(),
            variant: field!(flow, identity.variant).load(),
            ..self.sender_key
        }
    }

    /// The sender of a flow that goes the other way.
    #[inline(always)]
    pub fn opposite_key_of(&self, flow: Shared<Flow>) -> SenderKey {
        SenderKey {
            source_port: self.sender_key.destination_port,
            destination_port: self.sender_key.source_port,
            ..self.sender_key_of(flow)
        }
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

impl PathDirection {
    #[inline(always)]
    pub fn store_in(&self, to: Shared<Self>) {
        // SAFETY: it is a map value. Unlike a volatile store, this needs no copy on the stack.
        unsafe { to.as_ptr().write(*self) }
    }

    /// In either direction.
    #[inline(always)]
    pub fn is_on_path_in(&self, other: Shared<Self>) -> bool {
        let own: &[u64; 6] = bytemuck::cast_ref(self);
        let difference = |word: usize| own[word] ^ other.word(word).load();
        (0..5).fold(0, |all, word| all | difference(word)) == 0
    }

    /// Whether packets this way go to the address that those of `other` come from.
    #[inline(always)]
    pub fn leads_to_source_of(&self, other: Shared<Self>) -> bool {
        // SAFETY: it is a map value.
        let other: &Self = unsafe { &*other.as_ptr() };
        let (to, from) = (
            &self.path[(!self.from & 1) as usize].address.0,
            &other.path[(other.from & 1) as usize].address.0,
        );
        (0..4).fold(0, |all, word| all | to[word] ^ from[word]) == 0
    }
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
pub fn now() -> u64 {
    match CLOCK.get(0) {
        Some(&set) if set != 0 => set,
        // SAFETY: it takes no arguments.
        _ => unsafe { bpf_ktime_get_ns() },
    }
}

#[inline(always)]
pub fn tap_flags(interface: u32) -> Option<TapFlags> {
    // SAFETY: it is a map value, which userspace only replaces.
    TAPS.get_ptr(interface).map(|at| unsafe { *at })
}

#[inline(always)]
pub fn path_in(direction: Shared<PathDirection>) -> Option<Flows> {
    // SAFETY: it is a map value. If another CPU writes it meanwhile, no path or a wrong one is found.
    path(unsafe { &*direction.as_ptr() })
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
pub fn note_replaced(key: &SenderKey, now: u64) {
    // An LRU map makes room.
    let _ = REPLACED.insert(key, now, BPF_ANY.into());
}

#[inline(always)]
pub fn learn_sender(work: &Workspace) -> Option<Shared<SenderRecord>> {
    learn(&work.sender_key, &work.new_sender)
}

#[inline(always)]
pub fn learn_opposite_sender(work: &Workspace) -> Option<Shared<SenderRecord>> {
    learn(&work.opposite_key, &work.new_sender)
}

#[inline(always)]
fn learn(key: &SenderKey, new: &SenderRecord) -> Option<Shared<SenderRecord>> {
    sender(key).or_else(|| {
        // It fails if another CPU has just added the entry, which is as good.
        let _ = SENDERS.insert(key, new, BPF_NOEXIST.into());
        sender(key)
    })
}
