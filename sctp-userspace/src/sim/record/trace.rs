//! `--trace`: a line of CSV for everything that happens to data and windows.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};

use super::file::create;
use super::recorder::{Note, Recorder, Step};

pub struct Trace {
    file: BufWriter<File>,
    failure: String,
}

impl Trace {
    pub fn create(path: &Path) -> Result<Self> {
        let (mut file, failure) = create(path)?;
        writeln!(file, "time_s,path,event,value").context(failure.clone())?;
        Ok(Self { file, failure })
    }

    fn line(&mut self, time: Duration, path: usize, event: &str, value: u64) -> Result<()> {
        let (seconds, nanos) = (time.as_secs(), time.subsec_nanos());
        writeln!(self.file, "{seconds}.{nanos:09},{path},{event},{value}")
            .with_context(|| self.failure.clone())
    }
}

impl Recorder for Trace {
    fn note(&mut self, time: Duration, path: usize, note: Note) -> Result<()> {
        let (event, value) = match note {
            Note::AtEnd(..) => return Ok(()),
            Note::Data(Step::Sent, tsn) => ("sent", tsn),
            Note::Data(Step::Marked, tsn) => ("marked", tsn),
            Note::Data(Step::Lost, tsn) => ("lost", tsn),
            Note::Data(Step::Arrived, tsn) => ("arrived", tsn),
            Note::Resent(tsn) => ("resent", tsn),
            Note::Sack(tsn) => ("sack", tsn),
            Note::ForwardTsn(tsn) => ("forward-tsn", tsn),
            Note::Reconfiguration(chunk, tsn) => (chunk, tsn),
            Note::Window(window) => {
                if let Some(ssthresh) = window.ssthresh {
                    self.line(time, path, "ssthresh", ssthresh.into())?;
                }
                ("cwnd", window.cwnd.into())
            }
        };
        self.line(time, path, event, value)
    }

    fn finish(&mut self) -> Result<()> {
        self.file.flush().with_context(|| self.failure.clone())
    }
}
