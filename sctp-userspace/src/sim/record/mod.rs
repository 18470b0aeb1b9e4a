//! Watching the association under study: a capture, a plot or a trace.

mod capture;
mod file;
mod plot;
mod recorder;
mod trace;

use anyhow::Result;

pub use self::capture::Capture;
pub use self::plot::Plot;
use self::recorder::{Note, Window};
pub use self::recorder::{Recorder, Step};
pub use self::trace::Trace;
use super::direction::Direction;
use super::node::{Datagram, path_of};
use super::session::Session;
use super::wire_log::{self, WireLog};
use crate::time::Timestamp;
use crate::wire::Chunk;

/// Turns what the world sees into notes.
pub(super) struct Recorders<'a> {
    all: &'a mut [Box<dyn Recorder>],
    tsns_sent: u64,
    windows: Vec<Window>,
}

impl<'a> Recorders<'a> {
    pub fn new(all: &'a mut [Box<dyn Recorder>]) -> Self {
        Self {
            all,
            tsns_sent: 0,
            windows: Vec::new(),
        }
    }

    pub fn is_on(&self) -> bool {
        !self.all.is_empty()
    }

    pub fn on_packet(
        &mut self,
        step: Step,
        datagram: &Datagram,
        wire_log: &WireLog,
        now: Timestamp,
    ) -> Result<()> {
        if !self.is_on() {
            return Ok(());
        }
        let end: Option<Direction> = match step {
            Step::Sent => Some(datagram.direction),
            Step::Arrived => Some(datagram.direction.opposite()),
            Step::Marked | Step::Lost => None,
        };
        if let Some(end) = end {
            self.note(now, datagram.path, Note::AtEnd(end, datagram))?;
        }
        for chunk in wire_log::chunks(datagram) {
            let note = match (chunk, step) {
                (Chunk::Data(data), _) => match wire_log.number(data.header.tsn) {
                    number if step == Step::Sent && number <= self.tsns_sent => {
                        Note::Resent(number)
                    }
                    number => Note::Data(step, number),
                },
                // The sender, too, answers a RE-CONFIG with a SACK, which counts other TSNs.
                (Chunk::Sack(sack), Step::Arrived) if datagram.direction == Direction::Reverse => {
                    Note::Sack(wire_log.number(sack.cumulative))
                }
                (Chunk::ForwardTsn(forward), Step::Sent) => {
                    Note::ForwardTsn(wire_log.number(forward.cumulative))
                }
                (Chunk::Reconfig(_), Step::Sent) => {
                    Note::Reconfiguration("re-config", self.tsns_sent)
                }
                (Chunk::Asconf(_), Step::Sent) => Note::Reconfiguration("asconf", self.tsns_sent),
                (Chunk::AsconfAck(_), Step::Sent) => {
                    Note::Reconfiguration("asconf-ack", self.tsns_sent)
                }
                _ => continue,
            };
            self.note(now, datagram.path, note)?;
        }
        self.tsns_sent = wire_log.tsns_sent();
        Ok(())
    }

    pub fn on_sender(&mut self, session: &Session, now: Timestamp) -> Result<()> {
        if !self.is_on() {
            return Ok(());
        }
        self.windows
            .resize(session.wire_log.paths.len(), Window::default());
        for stats in session.path_stats() {
            let path = path_of(stats.remote.ip());
            let window = Window {
                cwnd: stats.cwnd,
                ssthresh: Some(stats.ssthresh).filter(|&it| it < u32::MAX),
            };
            if std::mem::replace(&mut self.windows[path], window) != window {
                self.note(now, path, Note::Window(window))?;
            }
        }
        Ok(())
    }

    fn note(&mut self, now: Timestamp, path: usize, note: Note) -> Result<()> {
        let time = now - Timestamp::default();
        self.all
            .iter_mut()
            .try_for_each(|it| it.note(time, path, note))
    }
}
