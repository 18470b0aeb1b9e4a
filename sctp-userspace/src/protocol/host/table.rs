//! Where endpoints and associations are kept, and how a packet finds them.

use std::cell::Cell;
use std::collections::VecDeque;
use std::net::IpAddr;
use std::sync::Arc;

use foldhash::HashMap;
use slab::Slab;

use super::peers::{PeerKey, Peers, Tags};
use super::{AssociationCount, AssociationId, EndpointId};
use crate::protocol::Association;
use crate::protocol::endpoint::{Endpoint, LocalAddresses};

const LEAST_RESTART_ALLOWANCE: u32 = 16;

pub struct EndpointEntry {
    pub endpoint: Arc<Endpoint>,
    /// Its addresses, and former ones that an association may still use.
    served: Vec<IpAddr>,
    pub bound: bool,
    pub listening: bool,
    /// The addresses that peers may call.
    pub offered: LocalAddresses,
    /// The user has as many associations waiting as it wants.
    pub is_busy: bool,
    /// Established and not yet accepted.
    pub backlog: VecDeque<AssociationId>,
    associations: u32,
    /// With those on sibling hosts.
    pub count: AssociationCount,
}

impl EndpointEntry {
    /// The endpoint as peers that call it see it.
    pub fn as_called(&self) -> Arc<Endpoint> {
        self.endpoint.narrowed(&self.offered)
    }

    pub fn is_full(&self) -> bool {
        self.count.get() >= self.endpoint.config.max_associations
    }

    /// A peer that restarts takes its own place, but its old association counts until the user
    /// lets go of it. A user who never does must not make the count grow without end.
    pub fn has_room_for_restart(&self) -> bool {
        let limit: u32 = self.endpoint.config.max_associations;
        self.count.get() < limit.saturating_add(limit.max(LEAST_RESTART_ALLOWANCE))
    }
}

pub struct Entry {
    pub association: Association,
    pub endpoint: EndpointId,
    pub released: bool,
    /// Packets find it, and by these tags where its addresses are not enough.
    indexed: Option<Tags>,
}

#[derive(Default)]
pub struct Table {
    endpoints: HashMap<EndpointId, EndpointEntry>,
    endpoints_made: u64,
    by_local: HashMap<(IpAddr, u16), EndpointId>,
    /// Boxed, so that growing the slab does not double the memory of every association.
    associations: Slab<Box<Entry>>,
    peers: Peers,
    last_found: Cell<Option<AssociationId>>,
}

impl Table {
    pub fn add_endpoint(&mut self, endpoint: Endpoint) -> EndpointId {
        self.endpoints_made += 1;
        let id = EndpointId(self.endpoints_made);
        let keys = endpoint.addresses.iter().map(|&ip| (ip, endpoint.port));
        self.by_local.extend(keys.map(|key| (key, id)));
        let entry = EndpointEntry {
            served: endpoint.addresses.clone(),
            endpoint: Arc::new(endpoint),
            bound: true,
            listening: false,
            offered: LocalAddresses::All,
            is_busy: false,
            backlog: VecDeque::new(),
            associations: 0,
            count: AssociationCount::default(),
        };
        self.endpoints.insert(id, entry);
        id
    }

    /// `None` once the endpoint has retired.
    pub fn addresses_of(&self, id: EndpointId) -> Option<Vec<IpAddr>> {
        Some(self.endpoints.get(&id)?.endpoint.addresses.clone())
    }

    /// Whether new associations have `address`.
    pub fn set_bound(&mut self, id: EndpointId, address: IpAddr, is_bound: bool) {
        let addresses = &mut Arc::make_mut(&mut self.endpoint(id).endpoint).addresses;
        addresses.retain(|&it| it != address);
        addresses.extend(is_bound.then_some(address));
    }

    /// Whether packets to `address` find the endpoint.
    pub fn set_served(&mut self, id: EndpointId, address: IpAddr, is_served: bool) {
        let entry: &mut EndpointEntry = self.endpoint(id);
        entry.served.retain(|&it| it != address);
        entry.served.extend(is_served.then_some(address));
        let key: (IpAddr, u16) = (address, entry.endpoint.port);
        if is_served {
            self.by_local.insert(key, id);
        } else {
            self.by_local.remove(&key);
        }
    }

    pub fn remove_endpoint_if_unused(&mut self, id: EndpointId) -> bool {
        let entry = self.endpoint(id);
        if entry.bound || entry.associations > 0 {
            return false;
        }
        let port: u16 = entry.endpoint.port;
        for address in std::mem::take(&mut entry.served) {
            self.by_local.remove(&(address, port));
        }
        self.endpoints.remove(&id).is_some()
    }

    pub fn endpoint(&mut self, id: EndpointId) -> &mut EndpointEntry {
        let entry = self.endpoints.get_mut(&id);
        entry.expect("an endpoint outlives its handle and its associations")
    }

    pub fn endpoints(&self) -> impl Iterator<Item = (EndpointId, &EndpointEntry)> {
        self.endpoints.iter().map(|(&id, entry)| (id, entry))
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
        self.endpoint(endpoint).count.add();
        let index = self.associations.insert(Box::new(Entry {
            association,
            endpoint,
            released: false,
            indexed: None,
        }));
        let id = AssociationId(index as u32);
        self.index(id);
        id
    }

    pub fn remove_association(&mut self, id: AssociationId) -> Box<Entry> {
        self.unindex(id);
        let entry = self.associations.remove(id.index());
        self.endpoint(entry.endpoint).associations -= 1;
        self.endpoint(entry.endpoint).count.remove();
        entry
    }

    /// Has packets from each of the peer's addresses find the association.
    pub fn index(&mut self, id: AssociationId) {
        let entry = &mut self.associations[id.index()];
        entry.indexed = Some(self.peers.insert(id, entry.endpoint, &entry.association));
    }

    /// Returns whether packets found the association until now.
    pub fn unindex(&mut self, id: AssociationId) -> bool {
        let entry = &mut self.associations[id.index()];
        let Some(tags) = entry.indexed.take() else {
            return false;
        };
        self.peers
            .remove(id, entry.endpoint, &entry.association, tags);
        true
    }

    /// The association of a packet with `tag`, which may be wrong.
    #[inline]
    pub fn find(&self, key: PeerKey, tag: u32) -> Option<AssociationId> {
        let owner: Option<AssociationId> = self.peers.owner(key);
        if let Some(id) = owner
            && self.last_found.replace(owner) != owner
        {
            self.associations[id.index()].association.prefetch();
        }
        if owner.is_some_and(|id| self.associations[id.index()].association.local_tag() == tag) {
            return owner;
        }
        self.peers.lister(key, tag).or(owner)
    }

    /// Whether an open association of the endpoint has `tag` as its own.
    pub fn expects(&self, endpoint: EndpointId, tag: u32) -> bool {
        self.peers.expects(endpoint, tag)
    }

    /// The associations for which one of `remotes` is confirmed, in that order.
    pub fn owners(
        &self,
        endpoint: EndpointId,
        remotes: &[IpAddr],
        port: u16,
    ) -> impl Iterator<Item = (AssociationId, &Association)> {
        let ids = (remotes.iter()).filter_map(move |&it| self.peers.owner((endpoint, it, port)));
        ids.map(|id| (id, &self.associations[id.index()].association))
    }

    /// The association that an INIT with `peer_tag` is about (rule D of RFC 9260 section 5.1.2).
    /// `remotes` starts with its source. What it merely lists does not make it an established
    /// peer, or two hosts with the same private address could not both connect.
    pub fn find_for_init(
        &self,
        endpoint: EndpointId,
        remotes: &[IpAddr],
        port: u16,
        peer_tag: u32,
    ) -> Option<AssociationId> {
        let by_source = self.peers.owner((endpoint, *remotes.first()?, port));
        by_source.or_else(|| {
            let mut owners = self.owners(endpoint, remotes, port);
            let found = owners.find(|(_, it)| it.is_connecting() || it.peer_tag() == peer_tag);
            found.map(|(id, _)| id)
        })
    }

    /// An association that a peer with `remotes` has probably restarted from, though its first
    /// address was never confirmed there: each lists an address that the other is known by.
    pub fn find_predecessor(
        &self,
        endpoint: EndpointId,
        remotes: &[IpAddr],
        port: u16,
    ) -> Option<AssociationId> {
        let (&source, listed) = remotes.split_first()?;
        let mut owners = self.owners(endpoint, listed, port);
        let found = owners.find(|(_, it)| it.remote_addresses().any(|it| it == source));
        found.map(|(id, _)| id)
    }

    pub fn entry(&mut self, id: AssociationId) -> &mut Entry {
        &mut self.associations[id.index()]
    }

    pub fn get(&self, id: AssociationId) -> Option<&Entry> {
        self.associations.get(id.index()).map(|entry| &**entry)
    }

    pub fn association_from(&self, index: usize) -> Option<AssociationId> {
        let found =
            (index..self.associations.capacity()).find(|&it| self.associations.contains(it));
        found.map(|index| AssociationId(index as u32))
    }

    pub fn associations_of(
        &self,
        endpoint: EndpointId,
    ) -> impl Iterator<Item = (AssociationId, &Association)> {
        let own = (self.associations.iter()).filter(move |(_, it)| it.endpoint == endpoint);
        own.map(|(index, entry)| (AssociationId(index as u32), &entry.association))
    }

    pub fn associations(&self) -> impl Iterator<Item = (AssociationId, &Association)> {
        let entries = self.associations.iter();
        entries.map(|(index, entry)| (AssociationId(index as u32), &entry.association))
    }
}
