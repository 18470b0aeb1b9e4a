//! What a recorder is told about a run.

use std::time::Duration;

use anyhow::Result;

use crate::sim::direction::Direction;
use crate::sim::node::Datagram;

/// Where a packet has got to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Sent,
    Marked,
    Lost,
    Arrived,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Window {
    pub cwnd: u32,
    /// `None` while it is unlimited.
    pub ssthresh: Option<u32>,
}

/// Something on one path. TSNs count from 1.
#[derive(Clone, Copy)]
pub enum Note<'a> {
    /// A packet that leaves or reaches the end that sends in this direction.
    AtEnd(Direction, &'a Datagram),
    Data(Step, u64),
    Resent(u64),
    /// A SACK with this cumulative TSN reaches the sender.
    Sack(u64),
    /// A FORWARD TSN or I-FORWARD-TSN with this cumulative TSN leaves the sender.
    ForwardTsn(u64),
    /// Either end sends the chunk of this name, to change streams or addresses or to answer.
    /// It comes with the highest TSN so far.
    Reconfiguration(&'static str, u64),
    Window(Window),
}

pub trait Recorder {
    fn note(&mut self, time: Duration, path: usize, note: Note) -> Result<()>;

    /// Called even if the transfer fails, since the record shows why.
    fn finish(&mut self) -> Result<()>;
}
