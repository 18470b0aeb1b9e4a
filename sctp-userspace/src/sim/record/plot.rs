//! `--plot`: window and TSN against time.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};

use super::file::create;
use super::recorder::{Note, Recorder, Step};
use crate::chart::{Chart, Panel, Series, Style};
use crate::picture::Format;

struct PathSeries {
    window: Series,
    last_window: f64,
    sent: Series,
    resent: Series,
}

pub struct Plot {
    file: BufWriter<File>,
    failure: String,
    format: Format,
    title: String,
    paths: Vec<PathSeries>,
    marked: Series,
    lost: Series,
    forwarded: Series,
    reconfigured: Series,
    end: f64,
}

impl Plot {
    pub fn create(path: &Path, title: String, paths: usize) -> Result<Self> {
        let format: Format = Format::of(path)?;
        let (file, failure) = create(path)?;
        let of_path = |n| PathSeries {
            window: Series::new(format!("path {n}"), Style::Steps, n),
            last_window: f64::NAN,
            sent: Series::new(format!("sent on path {n}"), Style::Dots, n),
            resent: Series::new(format!("sent again on path {n}"), Style::Rings, n),
        };
        Ok(Self {
            file,
            failure,
            format,
            title,
            paths: (0..paths).map(of_path).collect(),
            marked: Series::new("ECN mark", Style::Triangles, paths + 1),
            lost: Series::new("lost", Style::Crosses, 0),
            forwarded: Series::new("FORWARD TSN", Style::Squares, paths + 2),
            reconfigured: Series::new("RE-CONFIG or ASCONF", Style::Diamonds, paths + 3),
            end: 0.0,
        })
    }
}

impl Recorder for Plot {
    fn note(&mut self, time: Duration, path: usize, note: Note) -> Result<()> {
        self.end = time.as_secs_f64();
        let path = &mut self.paths[path];
        let (series, value) = match note {
            Note::Data(Step::Sent, tsn) => (&mut path.sent, tsn as f64),
            Note::Data(Step::Marked, tsn) => (&mut self.marked, tsn as f64),
            Note::Data(Step::Lost, tsn) => (&mut self.lost, tsn as f64),
            Note::Resent(tsn) => (&mut path.resent, tsn as f64),
            Note::ForwardTsn(tsn) => (&mut self.forwarded, tsn as f64),
            Note::Reconfiguration(_, tsn) => (&mut self.reconfigured, tsn as f64),
            Note::Window(window) => {
                path.last_window = f64::from(window.cwnd) / 1e3;
                (&mut path.window, path.last_window)
            }
            _ => return Ok(()),
        };
        series.push(self.end, value);
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        let (mut windows, mut sent, mut resent) = (Vec::new(), Vec::new(), Vec::new());
        for mut path in self.paths.drain(..) {
            path.window.push(self.end, path.last_window);
            windows.push(path.window);
            sent.push(path.sent);
            resent.push(path.resent);
        }
        let marks: [&Series; 4] = [
            &self.marked,
            &self.lost,
            &self.forwarded,
            &self.reconfigured,
        ];
        let tsns = [sent, resent, marks.map(Series::clone).to_vec()].concat();
        let panel = |label: &str, series| Panel {
            y_label: label.to_owned(),
            series,
        };
        let chart = Chart {
            title: self.title.clone(),
            x_label: "seconds".to_owned(),
            panels: vec![
                panel("congestion window, kB", windows),
                panel("TSN, from 1", tsns),
            ],
        };
        let written = self.file.write_all(&self.format.draw(&chart)?);
        written
            .and_then(|()| self.file.flush())
            .with_context(|| self.failure.clone())
    }
}
