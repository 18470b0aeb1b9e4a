//! Which ends of the observed paths have been deleted from their associations.

use std::collections::{HashMap, HashSet};
use std::net::SocketAddr;

use sctp_common::observe::{AsconfCopy, SenderKey};
use sctp_common::wire::CHUNK_HEADER_LEN;

use super::AddressChanges;
use crate::datapath::observe::SeenPath;
use crate::wire::{Chunk, RawChunk};

#[derive(Default)]
pub struct DeletedAddresses(HashMap<SenderKey, AddressChanges>);

impl DeletedAddresses {
    pub fn hear(&mut self, copy: &AsconfCopy) {
        match parse(copy) {
            Some(Chunk::Asconf(asconf)) => {
                let changes: &mut AddressChanges = self.0.entry(copy.owner).or_default();
                changes.request(&asconf, copy.source.into());
            }
            Some(Chunk::AsconfAck(ack)) => {
                if let Some(changes) = self.0.get_mut(&copy.owner) {
                    changes.answer(&ack);
                }
            }
            _ => {}
        }
    }

    /// Forgets the senders that have none of these paths.
    pub fn keep_those_of(&mut self, paths: &[SeenPath]) {
        if !self.0.is_empty() {
            let senders: HashSet<SenderKey> = paths.iter().flat_map(SeenPath::senders).collect();
            self.0.retain(|sender, _| senders.contains(sender));
        }
    }

    /// For each end of the path, whether its address is deleted.
    pub fn ends_of(&self, path: &SeenPath) -> [bool; 2] {
        let (senders, ends): ([SenderKey; 2], [SocketAddr; 2]) = (path.senders(), path.ends());
        [0, 1].map(|side| {
            let changes: Option<&AddressChanges> = self.0.get(&senders[side]);
            changes.is_some_and(|it| it.is_deleted(ends[side].ip()))
        })
    }
}

fn parse(copy: &AsconfCopy) -> Option<Chunk<'_>> {
    let whole: &[u8] = copy.bytes.get(..usize::try_from(copy.len).ok()?)?;
    let &[kind, flags, ..]: &[u8; CHUNK_HEADER_LEN] = whole.first_chunk()?;
    Chunk::parse(RawChunk { kind, flags, whole })
}
