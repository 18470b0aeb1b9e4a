//! Where endpoints and associations are kept, and how a packet finds them.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::sync::Arc;

use foldhash::HashMap;
use slab::Slab;

use super::Tally;
use crate::protocol::Association;
use crate::protocol::endpoint::Endpoint;
use crate::time::Timestamp;

/// Never used twice, so that a late notice cannot hit another endpoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct EndpointId(u64);

/// Valid until released, and then used again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct AssociationId(u32);

impl AssociationId {
    /// Small and dense, for tables kept beside the host.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

pub struct EndpointEntry {
    pub endpoint: Arc<Endpoint>,
    pub bound: bool,
    pub listening: bool,
    /// Established and not yet accepted.
    pub backlog: VecDeque<AssociationId>,
    associations: u32,
    /// With those on sibling hosts.
    pub tally: Tally,
}

impl EndpointEntry {
    pub fn is_full(&self) -> bool {
        self.tally.get() >= self.endpoint.config.max_associations
    }
}

pub struct Entry {
    pub association: Association,
    pub endpoint: EndpointId,
    /// Its place in the host's timers.
    pub timer: Option<Timestamp>,
    /// In the host's ready queue.
    pub ready: bool,
    /// In the host's notices.
    pub noticed: bool,
    pub released: bool,
    /// Packets find it.
    indexed: bool,
}

#[derive(Default)]
pub struct Table {
    endpoints: HashMap<EndpointId, EndpointEntry>,
    endpoints_made: u64,
    by_local: HashMap<(IpAddr, u16), EndpointId>,
    /// Boxed, so that growing the slab does not double the memory of every association.
    associations: Slab<Box<Entry>>,
    by_peer: HashMap<(EndpointId, IpAddr, u16), AssociationId>,
}

impl Table {
    pub fn add_endpoint(&mut self, endpoint: Endpoint) -> EndpointId {
        self.endpoints_made += 1;
        let id = EndpointId(self.endpoints_made);
        let keys = endpoint.addresses.iter().map(|&ip| (ip, endpoint.port));
        self.by_local.extend(keys.map(|key| (key, id)));
        let entry = EndpointEntry {
            endpoint: Arc::new(endpoint),
            bound: true,
            listening: false,
            backlog: VecDeque::new(),
            associations: 0,
            tally: Tally::default(),
        };
        self.endpoints.insert(id, entry);
        id
    }

    pub fn remove_endpoint_if_unused(&mut self, id: EndpointId) -> bool {
        let entry = self.endpoint(id);
        if entry.bound || entry.associations > 0 {
            return false;
        }
        let endpoint = entry.endpoint.clone();
        for &address in &endpoint.addresses {
            self.by_local.remove(&(address, endpoint.port));
        }
        self.endpoints.remove(&id).is_some()
    }

    pub fn endpoint(&mut self, id: EndpointId) -> &mut EndpointEntry {
        let entry = self.endpoints.get_mut(&id);
        entry.expect("an endpoint outlives its handle and its associations")
    }

    pub fn find_endpoint(&self, address: IpAddr, port: u16) -> Option<EndpointId> {
        self.by_local.get(&(address, port)).copied()
    }

    pub fn add_association(
        &mut self,
        endpoint: EndpointId,
        association: Association,
    ) -> AssociationId {
        self.endpoint(endpoint).associations += 1;
        self.endpoint(endpoint).tally.add();
        let index = self.associations.insert(Box::new(Entry {
            association,
            endpoint,
            timer: None,
            ready: false,
            noticed: false,
            released: false,
            indexed: false,
        }));
        let id = AssociationId(index as u32);
        self.index(id);
        id
    }

    pub fn remove_association(&mut self, id: AssociationId) -> Box<Entry> {
        self.unindex(id);
        let entry = self.associations.remove(id.index());
        self.endpoint(entry.endpoint).associations -= 1;
        self.endpoint(entry.endpoint).tally.remove();
        entry
    }

    /// Has packets from each of the peer's addresses find the association.
    pub fn index(&mut self, id: AssociationId) {
        let entry = &mut self.associations[id.index()];
        entry.indexed = true;
        self.by_peer.extend(peer_keys(entry).map(|key| (key, id)));
    }

    /// Returns whether packets found the association until now.
    pub fn unindex(&mut self, id: AssociationId) -> bool {
        let entry = &mut self.associations[id.index()];
        let indexed = std::mem::take(&mut entry.indexed);
        if indexed {
            for key in peer_keys(entry) {
                self.by_peer.remove(&key);
            }
        }
        indexed
    }

    pub fn find(&self, endpoint: EndpointId, remote: IpAddr, port: u16) -> Option<AssociationId> {
        self.by_peer.get(&(endpoint, remote, port)).copied()
    }

    /// Rule D of section 5.1.2.
    pub fn find_any(
        &self,
        endpoint: EndpointId,
        remotes: &[IpAddr],
        port: u16,
    ) -> Option<AssociationId> {
        remotes.iter().find_map(|&it| self.find(endpoint, it, port))
    }

    pub fn entry(&mut self, id: AssociationId) -> &mut Entry {
        &mut self.associations[id.index()]
    }

    pub fn get(&self, id: AssociationId) -> Option<&Entry> {
        self.associations.get(id.index()).map(|entry| &**entry)
    }

    pub fn get_mut(&mut self, id: AssociationId) -> Option<&mut Entry> {
        self.associations
            .get_mut(id.index())
            .map(|entry| &mut **entry)
    }

    pub fn association_from(&self, index: usize) -> Option<AssociationId> {
        let found =
            (index..self.associations.capacity()).find(|&it| self.associations.contains(it));
        found.map(|index| AssociationId(index as u32))
    }

    pub fn associations(&self) -> impl Iterator<Item = (AssociationId, &Association)> {
        let entries = self.associations.iter();
        entries.map(|(index, entry)| (AssociationId(index as u32), &entry.association))
    }
}

fn peer_keys(entry: &Entry) -> impl Iterator<Item = (EndpointId, IpAddr, u16)> {
    let (endpoint, port) = (entry.endpoint, entry.association.remote_port());
    let addresses = entry.association.remote_addresses();
    addresses.map(move |address| (endpoint, address, port))
}
