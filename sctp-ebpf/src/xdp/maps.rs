//! The program's maps. [`sctp_common::maps::name`] says what each holds.

use aya_ebpf::Global;
use aya_ebpf::bindings::BPF_F_MMAPABLE;
use aya_ebpf::macros::map;
use aya_ebpf::maps::{Array, HashMap, PerCpuArray, XskMap};
use bytemuck::Pod;
use sctp_common::maps::{
    Address, MAX_ADDRESSES, MAX_JUMBO_LEN, MAX_QUEUES, OwnedAddress, PathKey, PathRecord, PortSet,
    QueueKey, QueueRecord, Settings,
};
use sctp_ebpf::atomic::Shared;
use sctp_ebpf::chunks::Walk;
use sctp_ebpf::crc::Scratch;
use sctp_ebpf::field;
use sctp_ebpf::workspace::Guarded;

#[unsafe(no_mangle)]
pub static SETTINGS: Global<Settings> = Global::new(Settings {
    verify_len: u32::MAX,
    accept_zero_checksum: 0,
});

#[map]
static ADDRESSES: HashMap<Address, u32> = HashMap::with_max_entries(MAX_ADDRESSES, 0);
#[map]
static PORTS: Array<OwnedAddress> = Array::with_max_entries(MAX_ADDRESSES, BPF_F_MMAPABLE);
#[map]
static PAUSE: Array<u64> = Array::with_max_entries(1, BPF_F_MMAPABLE);

#[map]
static QUEUE_INDEX: HashMap<QueueKey, u32> = HashMap::with_max_entries(MAX_QUEUES, 0);
#[map]
static QUEUES: Array<QueueRecord> = Array::with_max_entries(MAX_QUEUES, BPF_F_MMAPABLE);
#[map]
pub static SOCKETS: XskMap = XskMap::with_max_entries(MAX_QUEUES, 0);

// The loader sizes these two.
#[map]
static PATH_INDEX: HashMap<PathKey, u32> = HashMap::with_max_entries(1, 0);
#[map]
static PATHS: Array<PathRecord> = Array::with_max_entries(1, BPF_F_MMAPABLE);

#[map]
pub static WORKSPACE: PerCpuArray<Guarded<Workspace>> = PerCpuArray::with_max_entries(1, 0);

/// Memory for one run of the program.
#[repr(C)]
pub struct Workspace {
    pub crc: Scratch<{ MAX_JUMBO_LEN.next_power_of_two() }>,
    pub walk: Walk,
}

/// A receive queue that has a socket.
#[derive(Clone, Copy)]
pub struct Queue {
    pub socket: u32,
    pub record: Shared<QueueRecord>,
}

impl Queue {
    #[inline(always)]
    pub fn has(self, flag: u64) -> bool {
        field!(self.record, flags).load() & flag != 0
    }
}

#[inline(always)]
pub fn is_owned(interface: u32, address: &Address, port: u16) -> bool {
    let (word, bit) = PortSet::locate(port);
    index(&ADDRESSES, address)
        .and_then(|row| PORTS.get(row))
        .is_some_and(|it| it.interface == u64::from(interface) && it.ports.0[word] & bit != 0)
}

#[inline(always)]
pub fn is_paused() -> bool {
    shared(&PAUSE, 0).is_none_or(|word| word.load() != 0)
}

#[inline(always)]
pub fn queue(key: &QueueKey) -> Option<Queue> {
    let socket = index(&QUEUE_INDEX, key)?;
    let record = shared(&QUEUES, socket)?;
    Some(Queue { socket, record })
}

#[inline(always)]
pub fn path(key: &PathKey) -> Option<Shared<PathRecord>> {
    shared(&PATHS, index(&PATH_INDEX, key)?)
}

#[inline(always)]
fn index<K>(map: &HashMap<K, u32>, key: &K) -> Option<u32> {
    // SAFETY: an entry's memory outlives the run, even if the entry is removed meanwhile.
    map.get_ptr(key).map(|at| unsafe { at.read() })
}

#[inline(always)]
fn shared<T: Pod>(map: &Array<T>, index: u32) -> Option<Shared<T>> {
    // SAFETY: it is a map value, and the kernel aligns those to eight bytes.
    map.get_ptr_mut(index).map(|at| unsafe { Shared::new(at) })
}
