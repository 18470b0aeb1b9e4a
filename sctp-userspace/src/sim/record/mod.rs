//! Watching the association under study: a capture, a plot or a trace.

mod capture;
mod plot;
mod trace;

use std::fs::File;
use std::io::BufWriter;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};

pub use self::capture::Capture;
pub use self::plot::Plot;
pub use self::trace::Trace;
use super::Direction;
use super::ledger::{self, Ledger};
use super::node::{Datagram, path_of};
use super::session::Session;
use crate::time::Timestamp;
use crate::wire::Chunk;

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
    cwnd: u32,
    /// `None` while it is unlimited.
    ssthresh: Option<u32>,
}

/// Something on one path. TSNs count from 1.
#[derive(Clone, Copy)]
pub enum Note<'a> {
    /// A packet that leaves the sender or reaches it.
    AtSender(&'a Datagram),
    Data(Step, u64),
    Resent(u64),
    /// A SACK with this cumulative TSN reaches the sender.
    Sack(u64),
    Window(Window),
}

pub trait Recorder {
    fn note(&mut self, time: Duration, path: usize, note: Note) -> Result<()>;

    /// Called even if the transfer fails, since the record shows why.
    fn finish(&mut self) -> Result<()>;
}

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
        ledger: &Ledger,
        now: Timestamp,
    ) -> Result<()> {
        if !self.is_on() {
            return Ok(());
        }
        if let (Step::Sent, Direction::Forward) | (Step::Arrived, Direction::Reverse) =
            (step, datagram.direction)
        {
            self.note(now, datagram.path, Note::AtSender(datagram))?;
        }
        for chunk in ledger::chunks(datagram) {
            let note = match (chunk, step) {
                (Chunk::Data(data), _) => match ledger.number(data.header.tsn) {
                    number if step == Step::Sent && number <= self.tsns_sent => {
                        Note::Resent(number)
                    }
                    number => Note::Data(step, number),
                },
                (Chunk::Sack(sack), Step::Arrived) => Note::Sack(ledger.number(sack.cumulative)),
                _ => continue,
            };
            self.note(now, datagram.path, note)?;
        }
        self.tsns_sent = ledger.tsns_sent();
        Ok(())
    }

    pub fn on_sender(&mut self, session: &Session, now: Timestamp) -> Result<()> {
        if !self.is_on() {
            return Ok(());
        }
        self.windows
            .resize(session.ledger.paths.len(), Window::default());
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

/// A file being written, and what to say if that fails.
fn create(path: &Path) -> Result<(BufWriter<File>, String)> {
    let failure = format!("cannot write {}", path.display());
    let file = File::create(path).context(failure.clone())?;
    Ok((BufWriter::new(file), failure))
}
