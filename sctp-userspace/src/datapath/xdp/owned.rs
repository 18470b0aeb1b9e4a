//! Tells the program which ports of which addresses are sctpx's.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::atomic::Ordering;

use sctp_common::maps::{Address, PortSet};

use super::table::Table;
use crate::datapath::Claim;

struct Entry {
    /// `None` if the table had no room.
    row: Option<u32>,
    claims: usize,
}

pub struct OwnedPorts {
    table: Table<Address, PortSet>,
    entries: BTreeMap<IpAddr, Entry>,
}

impl OwnedPorts {
    pub fn new(table: Table<Address, PortSet>) -> Self {
        let entries = BTreeMap::new();
        Self { table, entries }
    }

    pub fn addresses(&self) -> impl Iterator<Item = IpAddr> {
        self.entries.keys().copied()
    }

    pub fn add(&mut self, claim: &Claim) {
        let (word, bit) = PortSet::locate(claim.port);
        for &address in &claim.addresses {
            let entry = self.entries.entry(address).or_insert_with(|| Entry {
                row: add_address(&mut self.table, address),
                claims: 0,
            });
            entry.claims += 1;
            if let Some(row) = entry.row {
                let word = self.table.records.get(row).word(word * size_of::<u64>());
                word.fetch_or(bit, Ordering::Relaxed);
            }
        }
    }

    pub fn remove(&mut self, claim: &Claim) {
        let (word, bit) = PortSet::locate(claim.port);
        for address in &claim.addresses {
            let Some(entry) = self.entries.get_mut(address) else {
                continue;
            };
            entry.claims -= 1;
            if let Some(row) = entry.row {
                let word = self.table.records.get(row).word(word * size_of::<u64>());
                word.fetch_and(!bit, Ordering::Relaxed);
            }
            if entry.claims == 0
                && let Some(Entry { row: Some(row), .. }) = self.entries.remove(address)
            {
                self.table.unlink((*address).into());
                self.table.free(row);
            }
        }
    }
}

fn add_address(table: &mut Table<Address, PortSet>, address: IpAddr) -> Option<u32> {
    let row = table.allocate();
    match row {
        Some(row) if table.link(address.into(), row).is_ok() => return Some(row),
        Some(row) => table.free(row),
        None => {}
    }
    tracing::warn!("the XDP program has no room for {address}: its packets take raw sockets");
    None
}
