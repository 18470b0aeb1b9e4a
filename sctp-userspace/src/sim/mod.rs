//! The simulator: the real protocol core on a virtual clock, between modelled links.
//!
//! A [`Scenario`] says what to run, [`run`] runs it, and [`Recorder`]s watch. The same seed gives
//! the same bytes.

mod agenda;
mod direction;
mod flow;
pub mod link;
mod network;
mod node;
pub mod record;
mod relay;
mod report;
mod requests;
mod scenario;
mod seed;
mod session;
mod tsn_numbers;
mod wire_log;
mod world;

pub use record::Recorder;
pub use relay::relay;
pub use report::{Report, RequestReport, TrafficReport};
pub use scenario::{Scenario, read_link};
pub use world::run;
