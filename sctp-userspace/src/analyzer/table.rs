//! Finding a packet's association, by its addresses and its verification tag.

use std::cmp::Reverse;

use foldhash::HashMap;
use sctp_common::wire::chunk as kind;
use slab::Slab;

use super::association::{Association, Role, Shared};
use super::capture::{Datagram, Moment, Route};
use super::chunks::{Captured, chunks};
use super::omissions::Omissions;
use crate::wire::{Chunk, Header, TAG_REFLECTED};

const MAX_ASSOCIATIONS: usize = 32_768;
const MAX_PATHS: usize = 4 * MAX_ASSOCIATIONS;

/// Source, then destination.
type Ports = [u16; 2];

/// The sender of a packet.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Place {
    slot: usize,
    role: Role,
}

impl Place {
    fn peer(self) -> Self {
        Self {
            role: self.role.peer(),
            ..self
        }
    }
}

#[derive(Default)]
pub struct Table {
    associations: Slab<Association>,
    by_route: HashMap<(Route, Ports), Place>,
    by_tag: HashMap<(u32, Ports), Place>,
    pub omissions: Omissions,
}

impl Table {
    pub fn hear(&mut self, datagram: &Datagram<'_>, shared: &mut Shared) {
        let first: Option<Captured<'_>> = (chunks(datagram.bytes))
            .find(|it| it.raw.kind != kind::AUTH)
            .or_else(|| chunks(datagram.bytes).next());
        let (Some(header), Some(first)) = (Header::parse(datagram.bytes), first) else {
            return;
        };
        if self.is_full(shared) {
            self.make_room(shared);
        }
        let (route, tag) = (datagram.route, header.tag);
        let ports = [header.source_port, header.destination_port];
        let reflected = matches!(first.raw.kind, kind::ABORT | kind::SHUTDOWN_COMPLETE)
            && first.raw.flags & TAG_REFLECTED != 0;
        let opens = matches!(first.raw.kind, kind::INIT | kind::INIT_ACK);
        let place = match opens.then(|| first.parse()).flatten() {
            Some(Chunk::Init(init)) => self.initiator(route, ports, init.fields.tag, datagram.at),
            Some(Chunk::InitAck(init)) => {
                let place = self.sender(route, ports, tag, datagram.at);
                self.set_tag(place.peer(), reversed(ports), init.fields.tag);
                place
            }
            _ if reflected => self
                .sender(route.reversed(), reversed(ports), tag, datagram.at)
                .peer(),
            _ => self.sender(route, ports, tag, datagram.at),
        };
        let association = &mut self.associations[place.slot];
        association.hear(place.role, datagram, shared, &mut self.omissions);
    }

    pub fn hear_icmp(&mut self, quoted: &Datagram<'_>, mtu: Option<u32>) {
        if let (Some(header), Some(mtu)) = (Header::parse(quoted.bytes), mtu)
            && let ports = [header.source_port, header.destination_port]
            && let Some(place) = self.by_route.get(&(quoted.route, ports))
            && let Some(path) = self.associations[place.slot][place.role].path_mut(quoted.route)
        {
            path.mtu = Some(mtu);
        }
    }

    /// The associations, in the order of their first packets.
    pub fn finish(self, end: Moment) -> Vec<Association> {
        let mut associations: Vec<_> = self.associations.into_iter().map(|(_, it)| it).collect();
        associations.retain(|it| it.packets() > 0);
        associations.sort_unstable_by_key(|it| it.first);
        associations.iter_mut().for_each(|it| it.finish(end));
        associations
    }

    fn sender(&mut self, route: Route, ports: Ports, tag: u32, at: Moment) -> Place {
        let on_route = self.by_route.get(&(route, ports)).copied();
        if let Some(place) = on_route.filter(|&it| self.tag(it) == Some(tag)) {
            return place;
        }
        let answering = self.by_route.get(&(route.reversed(), reversed(ports)));
        let answering = answering.map(|it| it.peer());
        let expected = [answering, on_route].into_iter().flatten().find(|&it| {
            let association = &self.associations[it.slot];
            self.tag(it).is_none_or(|known| known == tag) || association.is_opening()
        });
        let tagged = self.by_tag.get(&(tag, ports)).copied();

        let place = match (tagged, expected) {
            // Strangers can have the same tags, so the addresses decide where both fit.
            (_, Some(place)) if self.tag(place) == Some(tag) => place,
            (Some(tagged), Some(expected)) if tagged.slot != expected.slot => {
                self.join(tagged, expected)
            }
            (_, Some(place)) | (Some(place), _) => place,
            (None, None) => self.open(ports, at),
        };
        self.set_tag(place, ports, tag);
        self.by_route.insert((route, ports), place);
        place
    }

    /// The sender of an INIT that asks its peer to use `tag`.
    fn initiator(&mut self, route: Route, ports: Ports, tag: u32, at: Moment) -> Place {
        let repeated = self.by_tag.get(&(tag, reversed(ports))).map(|it| it.peer());
        let repeated = repeated.filter(|it| {
            let association = &self.associations[it.slot];
            !association.has_ended() && association[it.role].has_address(route.source)
        });
        let opposite = self
            .by_route
            .get(&(route.reversed(), reversed(ports)))
            .map(|it| it.peer());
        let collision = opposite.filter(|it| self.associations[it.slot].is_opening());
        let place = repeated.or(collision).unwrap_or_else(|| {
            let earlier = [opposite, self.by_route.get(&(route, ports)).copied()];
            let restarts: bool = earlier.into_iter().flatten().any(|it| {
                let association: &Association = &self.associations[it.slot];
                // A deleted address may have gone to another host.
                association.is_open()
                    && !association[it.role].has_deleted(route.source)
                    && !association[it.role.peer()].has_deleted(route.destination)
            });
            let place = self.open(ports, at);
            self.associations[place.slot].restarts = restarts;
            place
        });
        self.set_tag(place.peer(), reversed(ports), tag);
        self.by_route.insert((route, ports), place);
        place
    }

    fn open(&mut self, ports: Ports, at: Moment) -> Place {
        Place {
            slot: self.associations.insert(Association::new(ports, at)),
            role: Role::First,
        }
    }

    fn tag(&self, place: Place) -> Option<u32> {
        self.associations[place.slot][place.role].tag
    }

    fn set_tag(&mut self, place: Place, ports: Ports, tag: u32) {
        self.associations[place.slot][place.role].tag = Some(tag);
        self.by_tag.insert((tag, ports), place);
    }

    /// Without a handshake, the two directions may first appear on different paths, and look like
    /// two associations until a packet has the tag of one and answers the other.
    fn join(&mut self, tagged: Place, expected: Place) -> Place {
        if self.tag(tagged.peer()).is_some() || self.tag(expected).is_some() {
            return tagged;
        }
        if let Some((kept, emptied)) = self.associations.get2_mut(tagged.slot, expected.slot) {
            kept.adopt(tagged.role.peer(), emptied, expected.role.peer());
            self.index(tagged.slot);
        }
        tagged
    }

    fn is_full(&self, shared: &Shared) -> bool {
        self.associations.len() >= MAX_ASSOCIATIONS
            || shared.paths.max(self.by_route.len()).max(self.by_tag.len()) >= MAX_PATHS
    }

    /// Keeps the busiest associations, in at most half the room, so that a flood of INITs or
    /// stray tags does not push out real traffic.
    fn make_room(&mut self, shared: &mut Shared) {
        let mut slots: Vec<_> = self
            .associations
            .iter()
            .map(|(slot, it)| (Reverse((it.packets(), it.last)), slot))
            .collect();
        slots.sort_unstable();
        self.by_route.clear();
        self.by_tag.clear();
        shared.paths = 0;
        for (rank, (_, slot)) in slots.into_iter().enumerate() {
            if rank < MAX_ASSOCIATIONS / 2 && shared.paths < MAX_PATHS / 2 {
                shared.paths += self.index(slot);
            } else {
                self.associations.remove(slot).release(shared);
                self.omissions.associations += 1;
            }
        }
    }

    /// Enters an association in the maps, and returns the number of its paths.
    fn index(&mut self, slot: usize) -> usize {
        let association = &self.associations[slot];
        let mut paths = 0;
        for role in Role::BOTH {
            let (side, place) = (&association[role], Place { slot, role });
            let ports = [side.port, association[role.peer()].port];
            self.by_tag
                .extend(side.tag.map(|tag| ((tag, ports), place)));
            self.by_route
                .extend(side.paths.iter().map(|path| ((path.route, ports), place)));
            paths += side.paths.len();
        }
        paths
    }
}

fn reversed([source, destination]: Ports) -> Ports {
    [destination, source]
}
