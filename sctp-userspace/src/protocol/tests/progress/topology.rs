//! Two hosts' addresses, and what stands between them before anything breaks.

use std::net::IpAddr;

use super::*;

/// The client's address and the server's, by their places.
pub type Pair = [usize; 2];

/// Both hosts may have it, as they may have Docker's bridge.
const SHARED: IpAddr = IpAddr::V4(std::net::Ipv4Addr::new(172, 17, 9, 1));

#[derive(Debug)]
pub struct Topology {
    /// How many addresses of each side are on the network.
    pub counts: [usize; 2],
    /// Addresses that each side also lists, and that lead nowhere or elsewhere.
    pub decoys: [Vec<IpAddr>; 2],
    /// Whether an address is behind a NAT. The server's forwards its port.
    pub nat: [[bool; 3]; 2],
    /// Whether a client's address is behind a stateful firewall. A NAT is one too.
    pub firewall: [bool; 3],
    /// By sender, then by pair.
    connected: [[[bool; 3]; 3]; 2],
    delays: [[Duration; 3]; 3],
    /// The server's addresses that the client is given.
    pub named: Vec<usize>,
}

impl Topology {
    pub fn random(rng: &mut StdRng) -> Self {
        let counts = [(); 2].map(|()| rng.random_range(1..=3));
        let shares = rng.random_bool(0.15);
        let decoys = [CLIENT, SERVER].map(|side| {
            let listed = [
                (shares, SHARED),
                (rng.random_bool(0.15), unreachable(side)),
                (rng.random_bool(0.15), foreign(side)),
            ];
            listed.iter().filter(|it| it.0).map(|it| it.1).collect()
        });
        let mut some = |share: f64| {
            let any = rng.random_bool(share);
            [(); 3].map(|()| any && rng.random_bool(0.7))
        };
        let (nat, walls) = ([some(0.2), some(0.1)], some(0.3));
        let mut connected = [[[true; 3]; 3]; 2];
        let wiring = rng.random_range(0..4);
        for (i, j) in (0..3).flat_map(|i| (0..3).map(move |j| (i, j))) {
            let both = rng.random_bool(0.5);
            for by_sender in &mut connected {
                by_sender[i][j] = match wiring {
                    0 => true,
                    1 => i == j,
                    2 => both,
                    _ => rng.random_bool(0.7),
                };
            }
        }
        let mut named = Vec::from_iter(0..counts[SERVER]);
        named.shuffle(rng);
        named.truncate(rng.random_range(1..=named.len()));
        let first = rng.random_range(0..counts[CLIENT]);
        for by_sender in &mut connected {
            by_sender[first][*named.last().unwrap()] = true;
        }
        Self {
            counts,
            decoys,
            nat,
            firewall: [0, 1, 2].map(|i| walls[i] || nat[CLIENT][i]),
            connected,
            delays: [(); 3].map(|()| [(); 3].map(|()| ms(rng.random_range(1..=LONGEST_DELAY_MS)))),
            named,
        }
    }

    pub fn bound(&self, side: usize) -> Vec<IpAddr> {
        let real = (0..self.counts[side]).map(|place| address(side, place as u8));
        real.chain(self.decoys[side].iter().copied()).collect()
    }

    /// What the other side sees, and must call.
    pub fn public(&self, side: usize, place: usize) -> IpAddr {
        IpAddr::from([
            10,
            self.nat[side][place].into(),
            place as u8,
            side as u8 + 1,
        ])
    }

    pub fn pairs(&self) -> impl Iterator<Item = Pair> + use<> {
        let [clients, servers] = self.counts;
        (0..clients).flat_map(move |i| (0..servers).map(move |j| [i, j]))
    }

    /// The pair that a packet travels by, if it is from and to addresses on the network.
    pub fn pair_of(&self, datagram: &Datagram) -> Option<Pair> {
        let (from, to) = (datagram.side, 1 - datagram.side);
        let Envelope { local, remote, .. } = datagram.envelope;
        let mut pair = [0; 2];
        pair[from] = (0..self.counts[from]).find(|&it| address(from, it as u8) == local)?;
        pair[to] = (0..self.counts[to]).find(|&it| self.public(to, it) == remote)?;
        Some(pair)
    }

    pub fn connects(&self, sender: usize, [i, j]: Pair) -> bool {
        self.connected[sender][i][j]
    }

    pub fn delay(&self, [i, j]: Pair) -> Duration {
        self.delays[i][j]
    }
}

fn unreachable(side: usize) -> IpAddr {
    IpAddr::from([172, 18, 9, side as u8 + 1])
}

/// `side` has it on a private link, and in the other's network it is a third stack's.
pub fn foreign(side: usize) -> IpAddr {
    IpAddr::from([192, 168, 9, side as u8 + 1])
}
