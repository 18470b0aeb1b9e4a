//! The simulator: the real protocol core on a virtual clock, between modelled links.
//!
//! A [`Scenario`] says what to run, [`run`] runs it, and [`Recorder`]s watch. The same seed gives
//! the same bytes.

mod agenda;
mod flow;
mod ledger;
pub mod link;
mod network;
mod node;
pub mod record;
mod relay;
mod report;
mod scenario;
mod session;
mod world;

pub use record::Recorder;
pub use relay::relay;
pub use report::Report;
pub use scenario::{Scenario, read_link};
pub use world::run;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

/// A source of random generators. Each part of a run draws from its own, so that one part's
/// luck does not depend on what another does.
#[derive(Clone, Copy, Debug)]
pub struct Seed(pub u64);

impl Seed {
    pub fn part(self, index: usize) -> Self {
        Self(self.rng().random::<u64>().wrapping_add(index as u64))
    }

    fn rng(self) -> StdRng {
        StdRng::seed_from_u64(self.0)
    }
}

/// Which way a packet travels. The transfer's data goes forward.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Forward,
    Reverse,
}

impl Direction {
    pub const BOTH: [Self; 2] = [Self::Forward, Self::Reverse];

    fn opposite(self) -> Self {
        match self {
            Self::Forward => Self::Reverse,
            Self::Reverse => Self::Forward,
        }
    }
}
