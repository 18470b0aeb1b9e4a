//! A model of the XDP program that absorbs every SACK that the contract lets it.

use std::net::IpAddr;

use sctp_common::Tsn;
use slab::Slab;

use crate::protocol::offload::{Absorbed, Decision, Offload, PathIdentity, Slot, Wake};
use crate::time::Timestamp;
use crate::wire::{Chunk, Packet};

struct Record {
    identity: PathIdentity,
    decision: Option<Decision>,
    highest: Option<Tsn>,
    absorbed: Option<Absorbed>,
}

#[derive(Default)]
pub struct Absorber {
    records: Slab<Record>,
}

impl Absorber {
    pub fn absorbs(&mut self, remote: IpAddr, bytes: &[u8], now: Timestamp) -> bool {
        self.try_absorb(remote, bytes, now).is_some()
    }

    fn try_absorb(&mut self, remote: IpAddr, bytes: &[u8], now: Timestamp) -> Option<()> {
        let packet = Packet::parse(bytes)?;
        let key = (remote, packet.header.tag);
        let mut records = self.records.iter_mut().map(|(_, record)| record);
        let record = records.find(|it| (it.identity.remote.ip(), it.identity.local_tag) == key)?;
        let sack = packet.chunks().find_map(|raw| match Chunk::parse(raw)? {
            Chunk::Sack(sack) => Some(sack),
            _ => None,
        })?;
        let decision = record.decision?;
        let seen = record
            .highest
            .map_or(decision.cumulative, |it| it.max(decision.cumulative));
        record.highest = Some(seen.max(sack.cumulative));
        let Wake::At { tsn, peer_window } = decision.wake else {
            return None;
        };
        let plain =
            packet.chunks().count() == 1 && sack.gaps().len() + sack.duplicates().len() == 0;
        let quiet = seen < sack.cumulative && sack.cumulative < tsn && sack.window < peer_window;
        (plain && quiet).then(|| {
            record.absorbed = Some(Absorbed {
                count: record.absorbed.map_or(0, |run| run.count) + 1,
                cumulative: sack.cumulative,
                peer_window: sack.window,
                arrival: now,
            });
        })
    }
}

impl Offload for Absorber {
    fn open(&mut self, path: &PathIdentity) -> Option<Slot> {
        let index = self.records.insert(Record {
            identity: *path,
            decision: None,
            highest: None,
            absorbed: None,
        });
        Some(Slot(index as u32))
    }

    fn close(&mut self, slot: Slot, _: &PathIdentity) {
        self.records.remove(slot.0 as usize);
    }

    fn publish(&mut self, slot: Slot, decision: &Decision) {
        self.records[slot.0 as usize].decision = Some(*decision);
    }

    fn take_absorbed(&mut self, slot: Slot) -> Option<Absorbed> {
        self.records[slot.0 as usize].absorbed.take()
    }
}
