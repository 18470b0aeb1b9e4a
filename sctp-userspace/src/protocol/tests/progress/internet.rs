//! Carries packets through a topology and its faults, and knows which pairs work.

use super::*;

/// How long a firewall remembers a quiet pair: Linux's figure for one opened by a heartbeat.
const FIREWALL_MEMORY: Duration = Duration::from_secs(210);

#[derive(Debug)]
pub struct Internet {
    pub topology: Topology,
    pub faults: Vec<Fault>,
    open_until: [[Timestamp; 3]; 3],
    /// The largest packet of each side that has ever arrived whole.
    largest_passed: [u32; 2],
    /// Packets that a router has turned back.
    pub bounced: Vec<Datagram>,
    loss: StdRng,
}

impl Internet {
    pub fn random(period: Duration, rng: &mut StdRng) -> Self {
        let topology = Topology::random(rng);
        Self {
            faults: random_faults(&topology, period, rng),
            topology,
            open_until: Default::default(),
            largest_passed: [0; 2],
            bounced: Vec::new(),
            loss: StdRng::from_rng(rng),
        }
    }

    /// Rewrites a packet as its receiver will see it, and returns its delay unless it is lost.
    pub fn carry(&mut self, datagram: &mut Datagram) -> Option<Duration> {
        let (side, now) = (datagram.side, datagram.sent_at);
        if self
            .topology
            .bound(side)
            .contains(&datagram.envelope.remote)
        {
            datagram.side = 1 - side;
            return Some(Duration::ZERO);
        }
        if datagram.envelope.remote == foreign(1 - side) {
            return datagram.turn_into_stray_abort().then_some(DELAY);
        }
        let pair @ [i, j] = self.topology.pair_of(datagram)?;
        if side == CLIENT && !self.passes_firewall(pair, datagram) {
            return None;
        }
        let is_whole = datagram.bytes.len() as u32 + 20 == datagram.largest_piece();
        for fault in self.faults.iter().filter(|it| it.hits(side, pair, now)) {
            match fault.kind {
                Kind::Narrow { mtu, fragments }
                    if datagram.largest_piece() <= mtu && (is_whole || fragments) => {}
                Kind::Lossy if self.loss.random_bool(2.0 / 3.0) => {}
                Kind::Unreachable => {
                    self.bounced.push(datagram.clone());
                    return None;
                }
                _ => return None,
            }
        }
        if !self.topology.connects(side, pair)
            || (side == SERVER && !self.passes_firewall(pair, datagram))
        {
            return None;
        }
        if is_whole {
            self.largest_passed[side] = self.largest_passed[side].max(datagram.largest_piece());
        }
        datagram.envelope.local = self.topology.public(side, pair[side]);
        datagram.envelope.remote = address(1 - side, [j, i][side] as u8);
        Some(self.topology.delay(pair))
    }

    /// Like Linux's, it opens only for the client's INIT or HEARTBEAT.
    fn passes_firewall(&mut self, pair @ [i, j]: Pair, datagram: &Datagram) -> bool {
        let opens = datagram.side == CLIENT
            && (datagram.contains(chunk::INIT) || datagram.contains(chunk::HEARTBEAT));
        let passes = opens || self.is_open(pair, datagram.sent_at);
        if passes {
            self.open_until[i][j] = datagram.sent_at + FIREWALL_MEMORY;
        }
        passes
    }

    fn is_open(&self, [i, j]: Pair, now: Timestamp) -> bool {
        !self.topology.firewall[i] || now < self.open_until[i][j]
    }

    /// Whether `side` could get its data across by `pair`, and have it acknowledged.
    ///
    /// Where fragments vanish, a chunk may be too large for good. That is an excuse only if a
    /// packet as large has passed before.
    pub fn works(&self, side: usize, pair: Pair, now: Timestamp) -> bool {
        let passes = |sender: usize| {
            let (mut narrowest, mut takes_fragments) = (u32::MAX, true);
            for fault in self.faults.iter().filter(|it| it.hits(sender, pair, now)) {
                let Kind::Narrow { mtu, fragments } = fault.kind else {
                    return false;
                };
                narrowest = narrowest.min(mtu);
                takes_fragments &= fragments;
            }
            self.topology.connects(sender, pair)
                && (takes_fragments || sender != side || self.largest_passed[side] <= narrowest)
        };
        passes(CLIENT) && passes(SERVER) && (side == CLIENT || self.is_open(pair, now))
    }

    /// Random loss leaves a path usable, and only slow: no time can be promised meanwhile.
    pub fn is_lossy(&self, now: Timestamp) -> bool {
        (self.faults.iter()).any(|it| it.kind == Kind::Lossy && it.span.contains(&now))
    }

    pub fn is_link_down(&self, side: usize, place: usize, now: Timestamp) -> bool {
        let kind = Kind::LinkDown { side, place };
        (self.faults.iter()).any(|it| it.kind == kind && it.span.contains(&now))
    }

    /// The moments at which a fault begins or ends, or a firewall forgets.
    pub fn changes(&self) -> impl Iterator<Item = Timestamp> {
        let edges = self
            .faults
            .iter()
            .flat_map(|it| [it.span.start, it.span.end]);
        let walled = (0..3).filter(|&i| self.topology.firewall[i]);
        edges.chain(walled.flat_map(|i| self.open_until[i]))
    }
}
