//! The associations of one socket.

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;
use std::ops::{Index, IndexMut};

use crate::posix::AssocId;
use crate::posix::association::Association;
use crate::protocol::PathState;

#[derive(Default)]
pub struct Associations {
    /// One that has ended stays until its messages are read.
    all: BTreeMap<AssocId, Box<Association>>,
    /// Those that the program can still name or accept.
    listed: BTreeSet<AssocId>,
    by_peer: BTreeMap<SocketAddr, AssocId>,
    /// Those without room to send.
    full: BTreeSet<AssocId>,
    local_peers: BTreeSet<AssocId>,
    arrivals: u64,
}

impl Associations {
    pub fn insert(&mut self, id: AssocId, association: Association) {
        if association.with(|it| it.has_local_peer()) {
            self.local_peers.insert(id);
        }
        self.all.insert(id, Box::new(association));
        self.listed.insert(id);
        self.arrivals += 1;
        self.index_again(id, &[]);
    }

    pub fn remove(&mut self, id: AssocId) -> Option<Association> {
        self.unlist(id);
        self.all.remove(&id).map(|it| *it)
    }

    pub fn unlist(&mut self, id: AssocId) {
        if self.listed.remove(&id) {
            let addresses: Vec<SocketAddr> = self[id].peers().map(|it| it.0).collect();
            self.unindex(id, &addresses);
            self.full.remove(&id);
            self.local_peers.remove(&id);
        }
    }

    /// An address that a peer merely lists never displaces one that is known to be another's.
    pub fn index_again(&mut self, id: AssocId, before: &[SocketAddr]) {
        self.unindex(id, before);
        for (address, state) in self.all[&id].shown_peers() {
            let owner: &mut AssocId = self.by_peer.entry(address).or_insert(id);
            if state == PathState::Active {
                *owner = id;
            }
        }
    }

    fn unindex(&mut self, id: AssocId, addresses: &[SocketAddr]) {
        for address in addresses {
            if self.by_peer.get(address) == Some(&id) {
                self.by_peer.remove(address);
            }
        }
    }

    pub fn review_room(&mut self, id: AssocId) {
        if self.is_listed(id) && !self[id].has_room() {
            self.full.insert(id);
        } else {
            self.full.remove(&id);
        }
    }

    pub fn any_is_full(&self) -> bool {
        !self.full.is_empty()
    }

    pub fn has_local_peer(&self) -> bool {
        !self.local_peers.is_empty()
    }

    pub fn is_listed(&self, id: AssocId) -> bool {
        self.listed.contains(&id)
    }

    pub fn is_done(&self, id: AssocId) -> bool {
        !self.is_listed(id) && self.all.get(&id).is_some_and(|it| it.unread() == 0)
    }

    /// The oldest first.
    pub fn listed(&self) -> impl Iterator<Item = AssocId> {
        self.listed.iter().copied()
    }

    pub fn ids(&self) -> Vec<AssocId> {
        self.all.keys().copied().collect()
    }

    pub fn count(&self) -> usize {
        self.listed.len()
    }

    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    pub fn arrivals(&self) -> u64 {
        self.arrivals
    }

    pub fn find(&self, peer: SocketAddr) -> Option<AssocId> {
        self.by_peer.get(&peer).copied()
    }
}

impl Index<AssocId> for Associations {
    type Output = Association;

    fn index(&self, id: AssocId) -> &Association {
        &self.all[&id]
    }
}

impl IndexMut<AssocId> for Associations {
    fn index_mut(&mut self, id: AssocId) -> &mut Association {
        (self.all.get_mut(&id)).expect("an association outlives all that names it")
    }
}
