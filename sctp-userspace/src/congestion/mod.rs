//! Congestion control: one [`Controller`] for each path, which hears events and answers with a
//! window.
//!
//! [`Config::set_controller`](crate::Config::set_controller) installs one of your own, which may
//! wrap [`NewReno`] or [`Cubic`].

mod changeover;
mod controller;
mod cubic;
pub(crate) mod ecn;
mod fast_retransmit;
mod ipcc;
pub(crate) mod loss;
mod newreno;
pub(crate) mod pacer;
pub(crate) mod recovery;
pub(crate) mod retransmission_path;
mod rtt;
pub(crate) mod scheduler;
pub(crate) mod small_window;
pub(crate) mod spurious;
pub(crate) mod tail_probe;
#[cfg(test)]
mod testing;
pub(crate) mod wireless;

pub use controller::{Ack, Congestion, Controller, PathParameters, Signal};
pub(crate) use controller::{ControllerFactory, new_controller};
pub use cubic::Cubic;
pub use newreno::NewReno;
pub use rtt::Rtt;

pub use crate::time::Timestamp;

/// A path's place in its association.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct PathId(pub u8);

impl PathId {
    pub fn index(self) -> usize {
        self.0.into()
    }
}

/// A transmission's place in the order of sending on its path: the implicit path sequence number
/// of Ye, section 6.4.1. Every retransmission takes a new one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Psn(pub u64);
