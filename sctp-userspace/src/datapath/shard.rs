//! Which worker an association belongs to.

/// 2^32 over the golden ratio, which spreads neighbouring ports far apart.
pub(super) const MULTIPLIER: u32 = 0x9e37_79b1;

/// One worker's place among those of a stack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    pub index: usize,
    pub count: usize,
}

impl Shard {
    pub fn all(workers: u16) -> impl Iterator<Item = Self> {
        let count = usize::from(workers);
        (0..count).map(move |index| Self { index, count })
    }

    pub fn is_first(self) -> bool {
        self.index == 0
    }

    pub fn is_alone(self) -> bool {
        self.count == 1
    }
}

/// The index of an association's worker. Its ports are all that is the same on every path, in
/// the handshake and in an ICMP quote. The raw socket filter does this sum too.
#[inline]
pub fn worker_for(local_port: u16, remote_port: u16, workers: usize) -> usize {
    let ports = u32::from(remote_port) << 16 | u32::from(local_port);
    ((ports.wrapping_mul(MULTIPLIER) >> 16) as usize * workers) >> 16
}

#[test]
fn a_run_of_ports_on_either_side_spreads_evenly() {
    for workers in [2, 3, 8, 64] {
        let mut shares = vec![[0; 2]; workers];
        for port in 49_152..49_152 + 100 * workers as u16 {
            shares[worker_for(5000, port, workers)][0] += 1;
            shares[worker_for(port, 5000, workers)][1] += 1;
        }
        let is_fair = |share| (90..=110).contains(share);
        assert!(shares.iter().flatten().all(is_fair), "{shares:?}");
    }
}
