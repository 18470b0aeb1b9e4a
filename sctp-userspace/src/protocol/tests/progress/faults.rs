//! What breaks, where and when.

use std::ops::Range;

use super::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Silent,
    /// A router says so with ICMP.
    Unreachable,
    /// The host itself sees it.
    LinkDown {
        side: usize,
        place: usize,
    },
    /// Larger packets vanish, and IP fragments too unless `fragments`.
    Narrow {
        mtu: u32,
        fragments: bool,
    },
    /// A third of the packets vanish.
    Lossy,
}

#[derive(Clone, Debug)]
pub struct Fault {
    pub kind: Kind,
    /// An address of each side, or any.
    places: [Option<usize>; 2],
    /// Only this side's packets are hit.
    sender: Option<usize>,
    pub span: Range<Timestamp>,
}

impl Fault {
    pub fn hits(&self, sender: usize, pair: Pair, now: Timestamp) -> bool {
        let is_there = match self.kind {
            // The routes to the peer's address on that link go with it.
            Kind::LinkDown { side, place } => {
                pair[side] == place || (sender == side && pair[1 - side] == place)
            }
            _ => {
                (0..2).all(|side| self.places[side].is_none_or(|it| it == pair[side]))
                    && self.sender.is_none_or(|it| it == sender)
            }
        };
        is_there && self.span.contains(&now)
    }
}

/// Up to four faults that begin within `period`; some never end. One may roll over the addresses
/// of a side, healing each just as, before or after it takes the next.
pub fn random_faults(topology: &Topology, period: Duration, rng: &mut StdRng) -> Vec<Fault> {
    let mut faults = Vec::new();
    for _ in 0..rng.random_range(0..=4) {
        let side = rng.random_range(0..2);
        let place = rng.random_range(0..topology.counts[side]);
        let kind = match rng.random_range(0..10) {
            0..=3 => Kind::Silent,
            4 => Kind::Unreachable,
            5 => Kind::LinkDown { side, place },
            6..=8 => Kind::Narrow {
                mtu: rng.random_range(600..1500),
                fragments: rng.random(),
            },
            _ => Kind::Lossy,
        };
        let mut places = [0, 1].map(|side| {
            rng.random_bool(0.3)
                .then(|| rng.random_range(0..topology.counts[side]))
        });
        if rng.random_bool(0.85) {
            places[side] = Some(place);
        }
        let start = START + period.mul_f64(rng.random_range(-0.2..1.0_f64).max(0.0));
        let length = period.mul_f64(rng.random_range(0.01..1.0));
        let mut fault = Fault {
            kind,
            places,
            sender: rng.random_bool(0.3).then(|| rng.random_range(0..2)),
            span: start..start + length,
        };
        if kind == Kind::Silent && rng.random_bool(0.3) {
            for step in 1..rng.random_range(2..6) {
                faults.push(fault.clone());
                let start = fault.span.start + length.mul_f64(rng.random_range(0.9..1.2));
                fault.span = start..start + length;
                fault.places[side] = Some((place + step) % topology.counts[side]);
            }
        }
        if kind != Kind::Lossy && rng.random() {
            fault.span.end = NEVER;
        }
        faults.push(fault);
    }
    faults
}
