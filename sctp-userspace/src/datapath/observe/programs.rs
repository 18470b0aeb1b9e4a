//! Loads the observer's object, and reads its maps.

use std::collections::BTreeMap;
use std::io;
use std::net::SocketAddr;

use aya::maps::{HashMap, Map, MapData, MapError, PerCpuHashMap, PerCpuValues, Queue};
use aya::programs::{ProgramError, SchedClassifier, Xdp};
use aya::{Ebpf, EbpfLoader, VerifierLogLevel};
use bytemuck::{cast, cast_ref};
use sctp_common::observe::{
    AsconfCopy, End, Flow, InterfaceCounts, MAX_ASCONFS, PathEnds, SenderKey, TapFlags, name,
};

use super::ObserveError;
use crate::datapath::xdp::root_cause;

/// Built from sctp-ebpf by `cargo xtask build-ebpf`.
static OBJECT: &[u8] = aya::include_bytes_aligned!("program.o");

// aya moves only plain numbers.
type KeyWords = [u32; size_of::<PathEnds>() / 4];
type SenderWords = [u32; size_of::<SenderKey>() / 4];
type FlowWords = [u64; size_of::<[Flow; 2]>() / 8];
type CountWords = [u64; size_of::<InterfaceCounts>() / 8];
type AsconfWords = [u64; size_of::<AsconfCopy>() / 8];

/// A path, with the flow that each of its ends sends.
#[derive(Clone, Copy, Debug)]
pub struct SeenPath {
    pub key: PathEnds,
    pub flows: [Flow; 2],
}

impl SeenPath {
    pub fn ends(&self) -> [SocketAddr; 2] {
        self.key
            .map(|End { address, port }| SocketAddr::new(address.into(), port as u16))
    }

    /// The sender of each flow. Its tag is zero while that is not known.
    pub fn senders(&self) -> [SenderKey; 2] {
        [0, 1].map(|side| SenderKey {
            source_port: self.key[side].port as u16,
            destination_port: self.key[1 - side].port as u16,
            tag: self.flows[side].tag,
            variant: self.flows[side].identity.variant,
        })
    }
}

/// The loaded programs and their maps.
pub struct Programs {
    ebpf: Ebpf,
    taps: HashMap<MapData, u32, u32>,
    interfaces: PerCpuHashMap<MapData, u32, CountWords>,
    paths: HashMap<MapData, KeyWords, FlowWords>,
    replaced: HashMap<MapData, SenderWords, u64>,
    asconfs: Queue<MapData, AsconfWords>,
    /// The sum of the interfaces that have gone.
    retired: CountWords,
    capacity: u32,
    forgotten: u64,
    evictions: u64,
}

impl Programs {
    pub fn load(capacity: u32) -> Result<Self, ObserveError> {
        Self::try_load(capacity)
            .map_err(|cause| ObserveError::unless_denied(cause, ObserveError::NotLoaded))
    }

    fn try_load(capacity: u32) -> io::Result<Self> {
        let mut ebpf = EbpfLoader::new()
            .btf(None)
            .verifier_log_level(VerifierLogLevel::STATS)
            .map_max_entries(name::PATHS, capacity)
            .map_max_entries(name::SENDERS, capacity.saturating_mul(2))
            .map_max_entries(name::REPLACED, capacity)
            .load(OBJECT)
            .map_err(root_cause)?;
        let mut programs = Self {
            taps: take_map(&mut ebpf, name::TAPS)?,
            replaced: take_map(&mut ebpf, name::REPLACED)?,
            retired: CountWords::default(),
            interfaces: take_map(&mut ebpf, name::INTERFACES)?,
            paths: take_map(&mut ebpf, name::PATHS)?,
            asconfs: take_map(&mut ebpf, name::ASCONFS)?,
            ebpf,
            capacity,
            forgotten: 0,
            evictions: 0,
        };
        programs.xdp().and_then(Xdp::load).map_err(root_cause)?;
        for name in [name::TC_INGRESS, name::TC_EGRESS] {
            let program = programs.tc(name);
            program
                .and_then(SchedClassifier::load)
                .map_err(root_cause)?;
        }
        Ok(programs)
    }

    pub(super) fn xdp(&mut self) -> Result<&mut Xdp, ProgramError> {
        let program = self.ebpf.program_mut(name::XDP);
        program
            .ok_or(ProgramError::UnexpectedProgramType)?
            .try_into()
    }

    #[cfg(feature = "internals")]
    pub(super) fn set_clock(&mut self, nanos: u64) -> Result<(), MapError> {
        let map: &mut Map = self
            .ebpf
            .map_mut(name::CLOCK)
            .ok_or(MapError::ElementNotFound)?;
        aya::maps::Array::try_from(map)?.set(0, nanos, 0)
    }

    pub(super) fn tc(&mut self, name: &str) -> Result<&mut SchedClassifier, ProgramError> {
        let program = self.ebpf.program_mut(name);
        program
            .ok_or(ProgramError::UnexpectedProgramType)?
            .try_into()
    }

    /// Has the programs count the packets of the interface with this index.
    pub(super) fn watch(&mut self, index: u32, flags: TapFlags) -> Result<(), ObserveError> {
        self.cover(index, flags)?;
        let cpus = aya::util::nr_cpus().map_err(|(_, cause)| cause);
        cpus.and_then(|cpus| PerCpuValues::try_from(vec![CountWords::default(); cpus]))
            .and_then(|zeros| self.interfaces.insert(index, zeros, 0).map_err(root_cause))
            .map_err(ObserveError::NotLoaded)
    }

    /// Tells the programs that what comes in by this interface has been read already.
    pub(super) fn cover(&mut self, index: u32, flags: TapFlags) -> Result<(), ObserveError> {
        let added: Result<(), MapError> = self.taps.insert(index, flags.0, 0);
        added.map_err(ObserveError::during(
            "add an interface to the observer's maps",
        ))
    }

    pub(super) fn unwatch(&mut self, index: u32) {
        if let Ok(cpus) = self.interfaces.get(&index, 0) {
            self.retired = add_up(self.retired, &cpus);
        }
        // A covered interface is in only one of them.
        let _ = self.interfaces.remove(&index);
        let _ = self.taps.remove(&index);
    }

    pub fn interface(&self, index: u32) -> Result<InterfaceCounts, ObserveError> {
        let cpus = self.interfaces.get(&index, 0).map_err(unreadable)?;
        Ok(cast(add_up(CountWords::default(), &cpus)))
    }

    /// Over all interfaces, also those that have gone.
    pub fn totals(&self) -> Result<InterfaceCounts, ObserveError> {
        let mut sum: CountWords = self.retired;
        for entry in self.interfaces.iter() {
            sum = add_up(sum, &entry.map_err(unreadable)?.1);
        }
        Ok(cast(sum))
    }

    pub fn capacity(&self) -> u32 {
        self.capacity
    }

    /// The paths that had made room for others by the last call of [`paths`](Self::paths).
    pub fn evictions(&self) -> u64 {
        self.evictions
    }

    pub fn paths(&mut self) -> Result<Vec<SeenPath>, ObserveError> {
        let learnt: u64 = self.totals()?.paths_learnt;
        // The kernel starts a walk again when its place is evicted, so a flood must not prolong it.
        let longest_walk = 4 * self.capacity as usize;
        let (mut found, mut steps) = (BTreeMap::new(), 0);
        for entry in self.paths.iter().take(longest_walk) {
            let (key, flows) = entry.map_err(unreadable)?;
            found.insert(key, flows);
            steps += 1;
        }
        // The kernel evicts without a word: what was learnt and is not there has been evicted.
        let present = if steps < longest_walk {
            found.len() as u64
        } else {
            self.capacity.into()
        };
        let missing = learnt.saturating_sub(self.forgotten + present);
        self.evictions = self.evictions.max(missing);
        let path = |(key, flows)| SeenPath {
            key: cast(key),
            flows: cast(flows),
        };
        let mut paths: Vec<SeenPath> = found.into_iter().map(path).collect();
        if self.replaced.keys().next().is_some() {
            paths.iter_mut().for_each(|it| self.close_if_replaced(it));
        }
        Ok(paths)
    }

    /// The path that saw an association end may belong to its successor by now.
    fn close_if_replaced(&self, path: &mut SeenPath) {
        for (sender, flow) in path.senders().iter().zip(&mut path.flows) {
            if sender.tag != 0
                && let Ok(ended) = self.replaced.get(cast_ref(sender), 0)
                && ended > flow.identity.since
            {
                flow.closed = ended;
            }
        }
    }

    /// Takes the ASCONF and ASCONF-ACK chunks that have passed since the last call, oldest first.
    pub fn asconfs(&mut self) -> Result<Vec<AsconfCopy>, ObserveError> {
        let mut copies: Vec<AsconfCopy> = Vec::new();
        // A flood must not prolong this.
        for _ in 0..MAX_ASCONFS {
            match self.asconfs.pop(0) {
                Ok(words) => copies.push(cast(words)),
                Err(MapError::ElementNotFound) => break,
                Err(error) => return Err(unreadable(error)),
            }
        }
        Ok(copies)
    }

    pub fn forget(&mut self, path: &SeenPath) {
        let removed = self.paths.remove(cast_ref(&path.key));
        self.forgotten += u64::from(removed.is_ok());
    }
}

fn add_up(start: CountWords, cpus: &[CountWords]) -> CountWords {
    std::array::from_fn(|word| start[word] + cpus.iter().map(|cpu| cpu[word]).sum::<u64>())
}

fn take_map<M: TryFrom<Map, Error = MapError>>(ebpf: &mut Ebpf, name: &str) -> io::Result<M> {
    let map = ebpf.take_map(name).ok_or(io::ErrorKind::NotFound)?;
    map.try_into().map_err(root_cause)
}

fn unreadable(error: MapError) -> ObserveError {
    ObserveError::during("read the observer's maps")(error)
}
