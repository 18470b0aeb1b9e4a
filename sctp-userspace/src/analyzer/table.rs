//! Finding a packet's association, by its addresses and its verification tag.

use std::cmp::Reverse;
use std::time::Duration;

use foldhash::HashMap;
use sctp_common::wire::{CHUNK_HEADER_LEN, COMMON_HEADER_LEN, chunk as kind};
use slab::Slab;

use super::association::{Association, Phase, Role, Shared, Side};
use super::capture::{Carriage, Datagram, Moment, Route, SecondSight};
use super::chunks::{Captured, chunks};
use super::omissions::Omissions;
use crate::wire::{Chunk, Header, TAG_REFLECTED};

const MAX_ASSOCIATIONS: usize = 32_768;
const MAX_PATHS: usize = 4 * MAX_ASSOCIATIONS;
const SHORTEST_TIMER: Duration = Duration::from_millis(50);

/// Source, then destination.
pub type Ports = [u16; 2];
/// Stands for the latest ports on a route that carries SCTP in UDP.
const UNKNOWN: Ports = [0; 2];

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

/// What the packets after one show.
pub struct Foresight<'a> {
    /// The tag that a route will carry.
    pub tag: &'a dyn Fn(Route, Ports) -> Option<u32>,
    /// No more will be known.
    pub is_final: bool,
}

/// The packet is to be offered again, once more is known.
pub struct Doubt;

#[derive(Default)]
pub struct Table {
    associations: Slab<Association>,
    by_route: HashMap<(Route, Ports), Place>,
    by_tag: HashMap<(u32, Ports), Place>,
    omissions: Omissions,
}

impl Table {
    pub fn hear(
        &mut self,
        datagram: &Datagram<'_>,
        sight: Option<SecondSight>,
        foresight: &Foresight<'_>,
        shared: &mut Shared,
    ) -> Result<(), Doubt> {
        if self.is_full(shared) {
            self.make_room(shared);
        }
        match (sight, datagram.carriage) {
            (Some(sight), _) => self.hear_copy(datagram, sight),
            (None, Carriage::Quoted(error)) => {
                let place: Place = self.quoted_sender(datagram);
                self.associations[place.slot].hear_icmp(place.role, error, datagram, shared);
            }
            (None, _) => {
                let Some(place) = self.place(datagram, foresight)? else {
                    return Ok(());
                };
                if datagram.in_udp {
                    self.by_route.insert((datagram.route, UNKNOWN), place);
                }
                let association: &mut Association = &mut self.associations[place.slot];
                association.hear(place.role, datagram, shared, &mut self.omissions);
            }
        }
        Ok(())
    }

    pub fn forget_counts(&mut self) {
        self.omissions = Omissions::default();
        for (_, association) in &mut self.associations {
            association.forget_counts();
        }
    }

    /// The associations, in the order of their first packets.
    pub fn finish(self, end: Moment) -> (Vec<Association>, Omissions) {
        let mut associations: Vec<_> = self.associations.into_iter().map(|(_, it)| it).collect();
        associations.retain(|it| !it.is_adopted());
        associations.sort_unstable_by_key(|it| it.first);
        for association in associations.iter_mut().filter(|it| it.packets() > 0) {
            association.finish(end);
        }
        (associations, self.omissions)
    }

    fn hear_copy(&mut self, datagram: &Datagram<'_>, sight: SecondSight) {
        self.omissions.copies += 1;
        if let (Some(header), Carriage::Whole) = (Header::parse(datagram.bytes), datagram.carriage)
            && let ports = [header.source_port, header.destination_port]
            && let Some(place) = self.by_route.get(&(datagram.route, ports))
            && let Some(path) = self.associations[place.slot][place.role].path_mut(datagram.route)
        {
            path.see_again(sight, datagram.at);
        }
    }

    fn place(
        &mut self,
        datagram: &Datagram<'_>,
        foresight: &Foresight<'_>,
    ) -> Result<Option<Place>, Doubt> {
        let (Some(header), Some(first)) = (Header::parse(datagram.bytes), lead(datagram)) else {
            return Ok(None);
        };
        let (route, tag): (Route, u32) = (datagram.route, header.tag);
        let ports: Ports = [header.source_port, header.destination_port];
        let opens: bool = matches!(first.raw.kind, kind::INIT | kind::INIT_ACK);
        Ok(Some(match opens.then(|| first.parse()).flatten() {
            Some(Chunk::Init(init)) => self.initiator(route, ports, init.fields.tag, datagram.at),
            Some(Chunk::InitAck(init)) => {
                let place: Place = self.sender(route, ports, tag, datagram, None)?;
                self.set_tag(place.peer(), reversed(ports), init.fields.tag);
                place
            }
            _ if is_reflected(&first) => {
                (self.sender(route.reversed(), reversed(ports), tag, datagram, None)?).peer()
            }
            _ => self.sender(route, ports, tag, datagram, Some(foresight))?,
        }))
    }

    /// ICMP may quote no more than eight bytes: the ports and the tag, or only a UDP header.
    fn quoted_sender(&mut self, quoted: &Datagram<'_>) -> Place {
        let word = |at: usize| Some(u32::from_be_bytes(*quoted.bytes.get(at..)?.first_chunk()?));
        let ports: Ports = word(0).map_or(UNKNOWN, |it| [(it >> 16) as u16, it as u16]);
        let on_route: Option<Place> = self.by_route.get(&(quoted.route, ports)).copied();
        let tagged: Option<Place> = match word(4) {
            Some(0) => word(COMMON_HEADER_LEN + CHUNK_HEADER_LEN)
                .and_then(|it| self.by_tag.get(&(it, reversed(ports))))
                .map(|it| it.peer()),
            tag if on_route.is_some_and(|it| self.tag(it) == tag) => None,
            tag => tag.and_then(|it| self.by_tag.get(&(it, ports))).copied(),
        };
        let is_on_route = |it: &Place| {
            self.associations[it.slot][it.role]
                .path(quoted.route)
                .is_some()
        };
        tagged
            .filter(is_on_route)
            .or(on_route)
            .or(tagged)
            .unwrap_or_else(|| {
                let place: Place = self.open(ports, quoted.at);
                if word(4).is_some_and(|tag| tag != 0) {
                    self.associations[place.slot].phase = Phase::Established;
                }
                self.by_route.insert((quoted.route, ports), place);
                place
            })
    }

    /// Without `foresight`, the packet's own tag and chunks say nothing of its sender's answers.
    fn sender(
        &mut self,
        route: Route,
        ports: Ports,
        tag: u32,
        datagram: &Datagram<'_>,
        foresight: Option<&Foresight<'_>>,
    ) -> Result<Place, Doubt> {
        let on_route: Option<Place> = self.by_route.get(&(route, ports)).copied();
        if let Some(place) = on_route.filter(|&it| self.tag(it) == Some(tag)) {
            return Ok(place);
        }
        let answering = self.by_route.get(&(route.reversed(), reversed(ports)));
        let answering: Option<Place> = answering.map(|it| it.peer());
        let expected: Option<Place> = [answering, on_route].into_iter().flatten().find(|&it| {
            let association: &Association = &self.associations[it.slot];
            let is_untagged: bool = self.tag(it).is_none() && !association.has_ended();
            self.tag(it) == Some(tag) || is_untagged || association.is_opening()
        });
        let mut tagged: Option<Place> = self.by_tag.get(&(tag, ports)).copied();
        // Strangers can have the same tags, so the addresses decide where both fit.
        if expected.is_some_and(|it| self.tag(it) == Some(tag)) {
            tagged = None;
        } else if let (Some(place), Some(foresight)) = (tagged, foresight) {
            tagged = self.confirm(place, expected, ports, datagram, foresight)?;
        }
        let place: Place = match (tagged, expected) {
            (Some(tagged), Some(expected)) if tagged.slot != expected.slot => {
                self.join(tagged, expected)
            }
            (_, Some(place)) | (Some(place), _) => place,
            (None, None) => self.open(ports, datagram.at),
        };
        self.set_tag(place, ports, tag);
        self.by_route.insert((route, ports), place);
        Ok(place)
    }

    /// The end with the packet's tag that did send it, if that is known: `tagged`, or another.
    fn confirm(
        &self,
        tagged: Place,
        expected: Option<Place>,
        ports: Ports,
        datagram: &Datagram<'_>,
        foresight: &Foresight<'_>,
    ) -> Result<Option<Place>, Doubt> {
        let (route, back): (Route, Ports) = (datagram.route, reversed(ports));
        let association: &Association = &self.associations[tagged.slot];
        let (side, peer): (&Side, &Side) =
            (&association[tagged.role], &association[tagged.role.peer()]);
        if side.has_address(route.source) && association.has_peer(tagged.role, route.destination) {
            return Ok(Some(tagged));
        }
        let fits: bool = match lead(datagram).and_then(|it| it.parse()) {
            Some(Chunk::Data(data)) => side.is_near(data.header.tsn),
            Some(Chunk::Sack(sack)) => peer.is_near(sack.cumulative),
            _ => true,
        };
        let untagged: Option<Place> =
            expected.filter(|it| !self.associations[it.slot].is_opening());
        let own_answer: Option<u32> = (untagged.and_then(|it| self.tag(it.peer())))
            .or_else(|| (foresight.tag)(route.reversed(), back));
        let mut routes_back = side.paths.iter().map(|it| it.route.reversed());
        let their_answer: Option<u32> =
            (peer.tag).or_else(|| routes_back.find_map(|it| (foresight.tag)(it, back)));
        match (own_answer, their_answer) {
            (Some(own), theirs) if theirs.is_some_and(|it| it != own) => {
                let other: Option<Place> = self.by_tag.get(&(own, back)).map(|it| it.peer());
                Ok(other.filter(|&it| self.tag(it) == side.tag))
            }
            (None, _) | (_, None) if !foresight.is_final => Err(Doubt),
            _ => Ok(fits.then_some(tagged)),
        }
    }

    /// The sender of an INIT that asks its peer to use `tag`.
    fn initiator(&mut self, route: Route, ports: Ports, tag: u32, at: Moment) -> Place {
        let back: (Route, Ports) = (route.reversed(), reversed(ports));
        let on_route: Option<Place> = self.by_route.get(&(route, ports)).copied();
        let tagged: Option<Place> = self.by_tag.get(&(tag, back.1)).map(|it| it.peer());
        let repeated: Option<Place> = [on_route, tagged].into_iter().flatten().find(|&it| {
            let association: &Association = &self.associations[it.slot];
            self.tag(it.peer()) == Some(tag)
                && association.may_repeat_init(at)
                && association[it.role].has_address(route.source)
                // A timer tries the peer's next address. Sooner, it is the call of another peer.
                && (association.has_peer(it.role, route.destination)
                    || at.since(association.last) > SHORTEST_TIMER && association.is_opening())
        });
        let opposite: Option<Place> = self.by_route.get(&back).map(|it| it.peer());
        let collision =
            opposite.filter(|it| self.associations[it.slot].is_called_by(it.role.peer()));
        let place = repeated.or(collision).unwrap_or_else(|| {
            let restarts: bool = [opposite, on_route].into_iter().flatten().any(|it| {
                let association: &Association = &self.associations[it.slot];
                // A deleted address may have gone to another host.
                association.is_open()
                    && !association[it.role].has_deleted(route.source)
                    && !association[it.role.peer()].has_deleted(route.destination)
            });
            let place = self.open(ports, at);
            self.associations[place.slot].restarts = restarts;
            // The answer is to this attempt, even if an earlier one had the same tag.
            if opposite.is_some_and(|it| {
                self.tag(it.peer()) == Some(tag) || !self.associations[it.slot].is_open()
            }) {
                self.by_route.remove(&back);
            }
            place
        });
        self.set_tag(place.peer(), back.1, tag);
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
        if self.associations[tagged.slot].has_ended() && self.tag(expected).is_none() {
            return expected;
        }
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

/// A packet's ports and tag, if that is the tag which its sender always uses.
pub fn own_tag(datagram: &Datagram<'_>) -> Option<(Ports, u32)> {
    let header: Header = Header::parse(datagram.bytes)?;
    let is_own: bool = header.tag != 0
        && !matches!(datagram.carriage, Carriage::Quoted(_))
        && !is_reflected(&lead(datagram)?);
    is_own.then_some(([header.source_port, header.destination_port], header.tag))
}

/// The chunk that says what a packet is for.
#[inline]
fn lead<'a>(datagram: &Datagram<'a>) -> Option<Captured<'a>> {
    (chunks(datagram.bytes))
        .find(|it| it.raw.kind != kind::AUTH)
        .or_else(|| chunks(datagram.bytes).next())
}

fn is_reflected(chunk: &Captured<'_>) -> bool {
    matches!(chunk.raw.kind, kind::ABORT | kind::SHUTDOWN_COMPLETE)
        && chunk.raw.flags & TAG_REFLECTED != 0
}

fn reversed([source, destination]: Ports) -> Ports {
    [destination, source]
}
