//! An association must deliver while any pair of addresses works, on networks as they really are.
//!
//! Each seed draws settings, a topology, faults and traffic. `SCTPX_TRACE=1` prints them, and
//! every packet.

mod faults;
mod internet;
mod oracle;
mod promise;
mod topology;
mod traffic;

use std::cell::RefCell;
use std::net::IpAddr;
use std::rc::Rc;

use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use self::faults::*;
use self::internet::*;
use self::oracle::*;
use self::promise::*;
use self::topology::*;
use self::traffic::*;
use super::network::Icmp;
use super::random::*;
use super::*;
use crate::time::Timestamp;

const QUICK_SEEDS: u64 = 10_000;
const START: Timestamp = Timestamp::from_nanos(0);
const NEVER: Timestamp = Timestamp::from_nanos(u64::MAX);
const LONGEST_DELAY_MS: u64 = 40;

const SETTINGS: Settings = &[
    ("profile", &["default"]),
    ("potentially-failed", &["true", "false"]),
    ("tail-probe", &["true", "false"]),
    ("heartbeat-interval", &["0", "1s", "10s"]),
    ("sack-delay", &["0", "20ms"]),
    ("receive-buffer", &["30000"]),
    ("loss-detection", &["reports", "time"]),
    ("changeover", &["c-cacc", "sfr-cacc"]),
    ("rtx-path", &["alternate", "model"]),
    ("small-window", &["true"]),
    ("spurious", &["undo", "adapt"]),
    ("multipath", &["ipcc", "load-share", "redundant"]),
];

const TIMERS: [&str; 3] = [
    "",
    "rto-max=5s",
    "rto-initial=300ms rto-min=200ms rto-max=400ms path-max-retransmits=2",
];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Outcome {
    /// Everything arrived, and the shutdown was graceful.
    Delivered,
    /// No pair worked for as long as the timers allow.
    CutOff,
}

/// What the wire and the test both need.
struct World {
    internet: Internet,
    oracles: [Oracle; 2],
    trace: bool,
}

impl World {
    fn carry(&mut self, datagram: &mut Datagram) -> Vec<Duration> {
        let (side, envelope) = (datagram.side, datagram.envelope);
        self.oracles[side].on_sent(datagram);
        let delay = self.internet.carry(datagram);
        if datagram.side == side
            && let Some(delay) = delay
        {
            self.oracles[1 - side].will_hear(datagram.sent_at + delay);
        }
        if self.trace {
            let kinds = Vec::from_iter(datagram.packet().chunks().map(|it| it.kind));
            let tsns = Vec::from_iter(datagram.data().iter().map(|it| it.header.tsn.0));
            println!(
                "{:.3?} {} > {}: chunks {kinds:?} {tsns:?}, {} bytes in {}, delay {delay:?}",
                datagram.sent_at - START,
                envelope.local,
                envelope.remote,
                datagram.bytes.len() + 20,
                datagram.largest_piece(),
            );
        }
        Vec::from_iter(delay)
    }
}

struct Run {
    bed: Testbed,
    world: Rc<RefCell<World>>,
    traffic: Traffic,
    /// When both sides were first established, and as whom the server knows the client.
    established: Option<(Timestamp, IpAddr)>,
    /// Who shuts down, once the last message is queued.
    closer: usize,
    /// Since when only the shutdown has been left to do.
    drained_at: Option<Timestamp>,
}

impl Run {
    fn new(seed: u64) -> Self {
        let rng = &mut StdRng::seed_from_u64(seed);
        let timers = TIMERS.choose(rng).unwrap();
        let fixed = format!("{timers} {}", agreed_settings(seed));
        let configs = random_extensions(seed)
            .map(|it| random_config(rng, SETTINGS, &format!("{fixed} {it}")));
        let period = secs(*[3, 20, 200].choose(rng).unwrap());
        let (internet, traffic) = (
            Internet::random(period, rng),
            Traffic::random(period, seed, rng),
        );
        let trace = std::env::var_os("SCTPX_TRACE").is_some();
        if trace {
            println!(
                "{configs:?}\n{:?}\n{:#?}",
                internet.topology, internet.faults
            );
        }
        let mut bed = Testbed::new(configs.each_ref(), 1, seed);
        for side in [CLIENT, SERVER] {
            let addresses = internet.topology.bound(side);
            bed.nodes[side] = Node::with_addresses(side, addresses, &configs[side], seed);
            bed.nodes[side].wire.knows_mtu = false;
            if rng.random() {
                bed.nodes[side].wire.absorb();
            }
        }
        let world = Rc::new(RefCell::new(World {
            oracles: [CLIENT, SERVER].map(|it| Oracle::new(it, &configs, &internet.topology)),
            internet,
            trace,
        }));
        let wire = world.clone();
        bed.faults = Box::new(move |it| wire.borrow_mut().carry(it));
        bed.log = None;
        Self {
            bed,
            world,
            traffic,
            established: None,
            closer: rng.random_range(0..2),
            drained_at: None,
        }
    }

    fn finish(mut self) -> Outcome {
        let named = {
            let topology = &self.world.borrow().internet.topology;
            Vec::from_iter(topology.named.iter().map(|&it| topology.public(SERVER, it)))
        };
        self.bed.connect_to(CLIENT, &named);
        loop {
            self.follow_network();
            self.serve_users();
            if let Some(outcome) = self.judge() {
                return outcome;
            }
            let now = self.bed.now;
            assert!(now - START < secs(20_000), "neither delivered nor failed");
            let sends = [CLIENT, SERVER].map(|side| self.traffic.next_send(side));
            let world = self.world.borrow();
            let moments = world.internet.changes().chain(sends.into_iter().flatten());
            let until = moments
                .filter(|&it| it > now)
                .fold(now + secs(100), Timestamp::min);
            drop(world);
            if !self.bed.step(until) {
                self.bed.now = until;
            }
        }
    }

    fn follow_network(&mut self) {
        let now = self.bed.now;
        for (side, place) in [CLIENT, SERVER]
            .into_iter()
            .flat_map(|it| (0..3).map(move |place| (it, place)))
        {
            let is_down = self.world.borrow().internet.is_link_down(side, place, now);
            if self.bed.nodes[side].wire.down[place] != is_down {
                self.bed.set_link(side, place as u8, !is_down);
            }
        }
        let bounced = std::mem::take(&mut self.world.borrow_mut().internet.bounced);
        for datagram in bounced {
            self.bed.icmp(&datagram, Icmp::Unreachable);
        }
    }

    fn serve_users(&mut self) {
        let now = self.bed.now;
        if self.established.is_none() && self.bed.is_up(CLIENT) && self.bed.is_up(SERVER) {
            self.established = Some((now, self.bed.with(SERVER, |it| it.primary_address().ip())));
        }
        if self.established.is_none() {
            return;
        }
        for side in [CLIENT, SERVER] {
            self.bed
                .with(side, |it| self.traffic.take_returns(side, it));
        }
        // The server's turn comes twice, for a reply to a reply.
        for side in [SERVER, CLIENT, SERVER] {
            self.bed.with(side, |it| self.traffic.serve(side, it, now));
        }
        if self.traffic.is_all_sent() {
            self.bed.with(self.closer, Association::shutdown);
            if [CLIENT, SERVER]
                .iter()
                .all(|&side| self.bed.with(side, |it| it.is_drained()))
            {
                self.drained_at.get_or_insert(now);
            }
        }
    }

    fn judge(&mut self) -> Option<Outcome> {
        let now = self.bed.now;
        let World {
            internet, oracles, ..
        } = &mut *self.world.borrow_mut();
        for (side, oracle) in oracles.iter_mut().enumerate() {
            oracle.is_closing = side == self.closer
                && self.traffic.is_all_sent()
                && self.traffic.flows[side].pending.is_empty()
                && self.established.is_some();
            oracle.watch(internet, self.established.map(|it| it.1), now);
            let node = &self.bed.nodes[side];
            let Some(association) = node.association.and_then(|it| node.host.association(it))
            else {
                continue;
            };
            if let Some(failure) = association.failure() {
                oracle.check_failure(failure, now);
                return Some(Outcome::CutOff);
            }
            if association.is_closed() {
                assert!(self.traffic.flows.iter().all(|it| it.pending.is_empty()));
                return Some(Outcome::Delivered);
            }
            match self.established {
                Some((at, _)) if at == now => oracle.on_established(),
                None if side == CLIENT => oracle.check_wait(START, 0, internet, now),
                _ => {}
            }
            if let Some(oldest) = self.traffic.flows[side].pending.front() {
                oracle.check_wait(oldest.queued_at, oldest.backlog, internet, now);
            }
            if side == self.closer
                && let Some(since) = self.drained_at
            {
                oracle.check_wait(since, 0, internet, now);
            }
        }
        None
    }
}

#[test]
fn every_message_arrives_in_time_while_any_pair_of_addresses_works() {
    let outcomes = run_seeds(QUICK_SEEDS, |seed| Run::new(seed).finish());
    let delivered = outcomes
        .iter()
        .filter(|&&it| it == Outcome::Delivered)
        .count();
    println!(
        "{delivered} of {} seeds delivered everything; the others were cut off",
        outcomes.len()
    );
    // The oracle says little about a network in which nothing works.
    assert!(delivered >= outcomes.len() / 2);
}
