//! The model of window overgrowth at a changeover (Iyengar et al., section 2.2).

/// A changeover from path 1 to path 2. Times are in seconds.
#[derive(Clone, Copy, Debug)]
pub struct Overgrowth {
    /// G1: the TSNs outstanding on path 1.
    pub initial_group: u64,
    /// From sending the first of them to sending the first on path 2.
    pub t_c: f64,
    /// The delay of a data packet on each forward path.
    pub e_1f: f64,
    pub e_2f: f64,
    /// The delay of a SACK on the second reverse path.
    pub e_2r: f64,
    /// The spacing of data packets at each bottleneck.
    pub d_1f: f64,
    pub d_2f: f64,
}

impl Overgrowth {
    /// Equation 8: how many of the group have arrived when the fourth missing report leaves.
    /// The one after them is the first to be retransmitted.
    pub fn k(&self) -> u64 {
        let t_1 = self.t_c + 2.0 * self.e_2f + self.e_2r + self.d_2f;
        ((t_1 - self.e_1f) / self.d_1f).ceil().max(0.0) as u64
    }

    /// The needless retransmissions, and the packets by which path 2's window overgrows.
    pub fn packets(&self) -> u64 {
        self.initial_group.saturating_sub(self.k())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Section 3.2: equation 12 with both reverse delays at 50 ms, and t_c at 10 ms.
    fn between(kbit_1: f64, kbit_2: f64) -> Overgrowth {
        let (d_1f, d_2f) = (12.0 / kbit_1, 12.0 / kbit_2);
        Overgrowth {
            initial_group: 14,
            t_c: 0.01,
            e_1f: 0.05 + d_1f,
            e_2f: 0.05 + d_2f,
            e_2r: 0.05,
            d_1f,
            d_2f,
        }
    }

    #[test]
    fn k_spans_the_ranges_of_figures_3_and_4() {
        assert_eq!(
            [between(10.0, 100.0).k(), between(100.0, 10.0).k()],
            [0, 30]
        );
        assert_eq!(
            [between(100.0, 1000.0).k(), between(1000.0, 100.0).k()],
            [1, 39]
        );
    }

    #[test]
    fn only_a_change_to_a_better_path_overgrows() {
        assert_eq!(between(100.0, 1000.0).packets(), 13);
        assert_eq!(between(1000.0, 100.0).packets(), 0);
    }
}
