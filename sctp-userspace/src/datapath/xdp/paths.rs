//! [`Offload`] over the program's table of paths.

use std::sync::{Arc, Mutex};

use foldhash::HashMap;
use sctp_common::maps::{PathCounters, PathKey, PathLabel, PathRecord};
use sctp_common::wire::chunk;

use super::mapping::MappedArray;
use super::record::Record;
use super::table::Table;
use crate::datapath::system::BpfClock;
use crate::mutex::lock;
use crate::protocol::offload::{Absorbed, Decision, Offload, PathIdentity, Slot, Wake};
use crate::wire::{Chunk, Ecn, Envelope, Packet};

/// One worker's paths. Only the worker that opened a slot uses its record.
pub struct Paths {
    /// Shared with the other workers, and locked only to open and close a slot.
    table: Arc<Mutex<Table<PathKey, PathRecord>>>,
    records: Arc<MappedArray<PathRecord>>,
    /// A copy of the table's index that costs no system call.
    slots: HashMap<PathKey, Slot>,
    /// For each slot, how many absorbed SACKs the protocol has taken.
    taken: Vec<u64>,
    absorb: bool,
    clock: BpfClock,
}

impl Paths {
    pub fn new(table: Table<PathKey, PathRecord>, absorb: bool) -> Self {
        Self {
            taken: vec![0; table.records.capacity() as usize],
            records: table.records.clone(),
            table: Arc::new(Mutex::new(table)),
            slots: HashMap::default(),
            absorb,
            clock: BpfClock::read(),
        }
    }

    /// For another worker.
    pub fn sibling(&self) -> Self {
        Self {
            table: self.table.clone(),
            records: self.records.clone(),
            slots: HashMap::default(),
            taken: vec![0; self.taken.len()],
            absorb: self.absorb,
            clock: self.clock,
        }
    }

    /// Counts a verified packet as the program would have, had it been the one to verify it.
    pub fn count(&self, envelope: &Envelope, packet: &[u8]) {
        let Some(packet) = Packet::parse(packet) else {
            return;
        };
        let mut seen = PathCounters {
            ce_marks: (envelope.ecn == Ecn::Congested).into(),
            ..PathCounters::default()
        };
        let mut last_sack = None;
        for raw in packet.chunks() {
            match raw.kind {
                chunk::SACK => last_sack = Some(raw),
                chunk::ECNE => seen.ecn_echoes += 1,
                _ => {}
            }
        }
        if let Some(Chunk::Sack(sack)) = last_sack.and_then(Chunk::parse) {
            seen.sacks = 1;
            seen.gap_blocks = sack.gaps().len() as u64;
            seen.duplicate_tsns = sack.duplicates().len() as u64;
        }
        if seen == PathCounters::default() {
            return;
        }
        let key = PathKey {
            remote: envelope.remote.into(),
            remote_port: packet.header.source_port,
            local_port: packet.header.destination_port,
            tag: packet.header.tag,
        };
        if let Some(&slot) = self.slots.get(&key) {
            self.record(slot).count(seen);
        }
    }

    fn record(&self, slot: Slot) -> Record<'_> {
        Record(self.records.get(slot.0))
    }

    fn vacate(&mut self, slot: Slot) {
        self.record(slot).vacate();
        lock(&self.table).free(slot.0);
    }
}

impl Offload for Paths {
    fn open(&mut self, path: &PathIdentity) -> Option<Slot> {
        let label = PathLabel {
            in_use: 1,
            association: path.association,
            local: path.local.ip().into(),
            padding: 0,
            key: key(path),
        };
        let slot = Slot(lock(&self.table).allocate()?);
        if !self.record(slot).assign(label) || lock(&self.table).link(label.key, slot.0).is_err() {
            self.vacate(slot);
            return None;
        }
        self.taken[slot.0 as usize] = 0;
        self.slots.insert(label.key, slot);
        Some(slot)
    }

    fn close(&mut self, slot: Slot, path: &PathIdentity) {
        self.slots.remove(&key(path));
        lock(&self.table).unlink(key(path));
        self.vacate(slot);
    }

    fn publish(&mut self, slot: Slot, decision: &Decision) {
        let mut decision = *decision;
        if !self.absorb {
            decision.wake = Wake::Always;
        }
        self.record(slot).publish(&decision);
    }

    fn take_absorbed(&mut self, slot: Slot) -> Option<Absorbed> {
        let taken = self.taken[slot.0 as usize];
        let run = self.record(slot).absorbed_beyond(taken)?;
        self.taken[slot.0 as usize] = run.count;
        Some(Absorbed {
            count: u32::try_from(run.count - taken).unwrap_or(u32::MAX),
            cumulative: run.cumulative,
            peer_window: run.peer_window,
            arrival: self.clock.to_ours(run.arrival_ns),
        })
    }
}

fn key(path: &PathIdentity) -> PathKey {
    PathKey {
        remote: path.remote.ip().into(),
        remote_port: path.remote.port(),
        local_port: path.local.port(),
        tag: path.local_tag,
    }
}
