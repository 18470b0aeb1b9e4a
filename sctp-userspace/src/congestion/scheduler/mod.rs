//! Load sharing: which path takes the next packet of new data.

mod earliest;
mod round_robin;

use std::time::Duration;

use super::PathId;
use crate::config::{Config, Multipath, Scheduler};

/// An active path.
#[derive(Clone, Copy, Debug)]
pub struct Candidate {
    pub id: PathId,
    /// It may send now.
    pub has_room: bool,
    pub rtt: Duration,
    pub window: u32,
    pub flight: u32,
}

/// The association's data, in bytes.
#[derive(Clone, Copy, Debug)]
pub struct Backlog {
    /// How far data may run ahead of the oldest unacknowledged chunk.
    pub buffer: usize,
    /// What waits to be sent, if the user has no more for now.
    pub last_bytes: Option<usize>,
}

pub trait Schedule: Send {
    fn pick(&self, candidates: &[Candidate], backlog: Backlog) -> Option<PathId>;

    fn on_sent(&mut self, _path: PathId) {}
}

/// `None` unless load is shared.
pub fn new_scheduler(config: &Config) -> Option<Box<dyn Schedule>> {
    (config.multipath == Multipath::LoadShare).then(|| -> Box<dyn Schedule> {
        match config.scheduler {
            Scheduler::RoundRobin => Box::<round_robin::RoundRobin>::default(),
            Scheduler::Earliest => Box::new(earliest::Earliest),
        }
    })
}

#[cfg(test)]
fn candidate(id: u8, has_room: bool, rtt_millis: u64) -> Candidate {
    Candidate {
        id: PathId(id),
        has_room,
        rtt: Duration::from_millis(rtt_millis),
        window: 50_000,
        flight: 10_000,
    }
}
