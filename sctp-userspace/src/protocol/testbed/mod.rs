//! Two hosts joined by a wire that a test controls, on a virtual clock.

mod absorber;
#[cfg(test)]
pub mod digest;
#[cfg(feature = "internals")]
mod load;
mod wire;

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use sctp_common::Tsn;

#[cfg(feature = "internals")]
pub use self::load::Load;
pub use self::wire::Datagram;
use self::wire::Wire;
#[cfg(feature = "internals")]
pub use super::Reconfiguration;
use super::network::{Icmp, Input};
use super::{Association, AssociationId, EndpointId, Host, Message, Progress};
use crate::config::Config;
use crate::time::{Timestamp, earliest};
use crate::wire::auth::Signer;
use crate::wire::checksum::{self, Verdict};
use crate::wire::{Ecn, Envelope, Header, Marking, PacketBuilder};

pub const CLIENT: usize = 0;
pub const SERVER: usize = 1;
pub const PORTS: [u16; 2] = [1000, 2000];
/// One way, unless the faults say otherwise.
pub const DELAY: Duration = Duration::from_millis(10);

/// Sees each packet as it leaves, may change it, and returns the delay of each copy to deliver.
pub type Faults = Box<dyn FnMut(&mut Datagram) -> Vec<Duration>>;

/// The address of `side` on `path`.
pub fn address(side: usize, path: u8) -> IpAddr {
    IpAddr::from([10, 0, path, side as u8 + 1])
}

pub struct Node {
    pub host: Host,
    pub wire: Wire,
    pub endpoint: EndpointId,
    /// The latest that it made or accepted.
    pub association: Option<AssociationId>,
}

impl Node {
    pub fn new(side: usize, paths: u8, config: &Config, seed: u64) -> Self {
        let addresses = (0..paths).map(|path| address(side, path)).collect();
        Self::with_addresses(side, addresses, config, seed)
    }

    pub fn with_addresses(side: usize, addresses: Vec<IpAddr>, config: &Config, seed: u64) -> Self {
        let mut key = [side as u8; 32];
        key[..8].copy_from_slice(&seed.to_le_bytes());
        let mut host = Host::new(key);
        // Every transfer of more than a few packets crosses the wrap.
        host.initial_tsn = Some(Tsn(0) - (seed % 40) as u32);
        let endpoint = host.bind(addresses.clone(), PORTS[side], Arc::new(config.clone()));
        host.set_listening(endpoint, side == SERVER);
        Self {
            host,
            wire: Wire::new(side, addresses),
            endpoint,
            association: None,
        }
    }
}

pub struct Testbed {
    pub now: Timestamp,
    pub nodes: [Node; 2],
    pub faults: Faults,
    /// Every packet sent, lost or not, while this is `Some`.
    pub log: Option<Vec<Datagram>>,
    in_flight: BTreeMap<(Timestamp, u64), Datagram>,
    sent: u64,
}

impl Testbed {
    pub fn new(configs: [&Config; 2], paths: u8, seed: u64) -> Self {
        Self {
            now: Timestamp::default(),
            nodes: [CLIENT, SERVER].map(|side| Node::new(side, paths, configs[side], seed)),
            faults: Box::new(|_| vec![DELAY]),
            log: Some(Vec::new()),
            in_flight: BTreeMap::new(),
            sent: 0,
        }
    }

    /// With the handshake done and every path verified.
    pub fn established(config: &Config, paths: u8) -> Self {
        let mut bed = Self::new([config; 2], paths, 5);
        bed.connect(CLIENT);
        bed.run_for(10 * DELAY);
        bed.log = Some(Vec::new());
        bed
    }

    pub fn connect(&mut self, side: usize) {
        self.connect_to(side, &[address(1 - side, 0)]);
    }

    pub fn connect_to(&mut self, side: usize, peer: &[IpAddr]) {
        let Node {
            host,
            wire,
            endpoint,
            association,
        } = &mut self.nodes[side];
        *association = host
            .connect(*endpoint, peer, (PORTS[1 - side], 0), wire, self.now)
            .ok();
    }

    /// Acts on a side's association, which must exist.
    pub fn with<T>(&mut self, side: usize, act: impl FnOnce(&mut Association) -> T) -> T {
        let node = &mut self.nodes[side];
        node.host
            .with(node.association.expect("an association"), act)
    }

    pub fn send(&mut self, side: usize, message: impl Into<Message>) {
        self.with(side, |association| association.send(message.into()));
    }

    pub fn receive(&mut self, side: usize) -> Vec<Message> {
        self.with(side, |it| std::iter::from_fn(|| it.receive()).collect())
    }

    /// The verification tag that `side` expects.
    pub fn tag(&mut self, side: usize) -> u32 {
        self.with(side, |association| association.local_tag())
    }

    /// Delivers a packet of one's own making to `side`, as if from its peer's first address.
    pub fn inject(&mut self, side: usize, tag: u32, fill: impl FnOnce(&mut PacketBuilder<'_>)) {
        let bytes = packet_to(side, tag, fill);
        self.input(side, Input::Packet(envelope(side, 0), &bytes));
    }

    /// As [`inject`](Self::inject), by `envelope`, with the right tag, and behind the AUTH chunk
    /// that the peer would write, if any.
    pub fn inject_signed(
        &mut self,
        side: usize,
        envelope: Envelope,
        fill: impl FnOnce(&mut PacketBuilder<'_>),
    ) {
        let signer: Option<Signer> = self.with(1 - side, |it| it.signer().cloned());
        let bytes: Vec<u8> = signed_packet_to(side, self.tag(side), signer.as_ref(), fill);
        self.input(side, Input::Packet(envelope, &bytes));
    }

    pub fn icmp(&mut self, about: &Datagram, icmp: Icmp) {
        self.input(about.side, Input::Icmp(about.envelope, icmp, &about.bytes));
    }

    pub fn set_link(&mut self, side: usize, path: u8, up: bool) {
        self.nodes[side].wire.down[usize::from(path)] = !up;
        self.input(side, Input::RoutesChanged);
    }

    pub fn input(&mut self, side: usize, input: Input<'_>) {
        let Node { host, wire, .. } = &mut self.nodes[side];
        host.handle(input, wire, self.now);
        self.serve(side);
    }

    pub fn deliver(&mut self, datagram: &Datagram) {
        let side = 1 - datagram.side;
        let envelope = Envelope {
            local: datagram.envelope.remote,
            remote: datagram.envelope.local,
            ..datagram.envelope
        };
        let absorber = self.nodes[side].wire.absorber.as_mut();
        if checksum::verify(&datagram.bytes) == Verdict::Good
            && !absorber.is_some_and(|it| it.absorbs(envelope.remote, &datagram.bytes, self.now))
        {
            self.input(side, Input::Packet(envelope, &datagram.bytes));
        }
    }

    pub fn run_for(&mut self, span: Duration) {
        let until = self.now + span;
        while self.step(until) {}
        self.now = until;
    }

    /// Handles the next packet or timer. Returns `false` if there is none by `until`.
    pub fn step(&mut self, until: Timestamp) -> bool {
        self.serve(CLIENT);
        self.serve(SERVER);
        let arrival = self.in_flight.first_key_value().map(|(&(at, _), _)| at);
        let deadlines = self.nodes.iter().map(|node| node.host.deadline());
        let Some(next) = deadlines.fold(arrival, earliest).filter(|&at| at <= until) else {
            return false;
        };
        self.now = self.now.max(next);
        if arrival == Some(next)
            && let Some((_, datagram)) = self.in_flight.pop_first()
        {
            self.deliver(&datagram);
            return true;
        }
        for Node { host, wire, .. } in &mut self.nodes {
            host.on_timers(wire, self.now);
        }
        true
    }

    fn serve(&mut self, side: usize) {
        let node = &mut self.nodes[side];
        while node.host.transmit(&mut node.wire, self.now) != Progress::Idle {}
        while node.host.next_notice().is_some() {}
        node.association = node.host.accept(node.endpoint).or(node.association);
        for mut datagram in node.wire.sent.drain(..) {
            datagram.sent_at = self.now;
            #[cfg(test)]
            digest::record(&datagram.bytes, || {
                let stats = node.association.and_then(|id| node.host.association(id));
                (self.now, datagram.envelope, stats.map(Association::stats))
            });
            if let Some(log) = &mut self.log {
                log.push(datagram.clone());
            }
            for delay in (self.faults)(&mut datagram) {
                self.sent += 1;
                self.in_flight
                    .insert((self.now + delay, self.sent), datagram.clone());
            }
        }
    }
}

/// How `side` sees the packets of `path`.
pub fn envelope(side: usize, path: u8) -> Envelope {
    Envelope {
        local: address(side, path),
        remote: address(1 - side, path),
        udp_port: 0,
        ecn: Ecn::NotCapable,
        marking: Marking::default(),
    }
}

/// A packet of one's own making, as if from the peer of `side`.
pub fn packet_to(side: usize, tag: u32, fill: impl FnOnce(&mut PacketBuilder<'_>)) -> Vec<u8> {
    signed_packet_to(side, tag, None, fill)
}

fn signed_packet_to(
    side: usize,
    tag: u32,
    signer: Option<&Signer>,
    fill: impl FnOnce(&mut PacketBuilder<'_>),
) -> Vec<u8> {
    let header = Header {
        source_port: PORTS[1 - side],
        destination_port: PORTS[side],
        tag,
    };
    let mut bytes = vec![0; 4000];
    let mut builder = PacketBuilder::new(&mut bytes, header).signed_by(signer);
    builder.authenticate();
    fill(&mut builder);
    let len = builder.finish();
    bytes.truncate(len);
    bytes
}
