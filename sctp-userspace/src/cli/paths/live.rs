//! The live view.

use console::{Style, truncate_str};

use super::history::{History, MAX_SAMPLES, Sample};
use super::listeners;
use super::plain::{self, NOT_RUNNING};
use crate::cli::table::{count, micros, rate};
use crate::printable::several;
use crate::snapshot::{Condition, Owner, PathRow, Snapshot};

pub const CLEAR: &str = "\x1b[2J";
const HOME: &str = "\x1b[H";
const CLEAR_LINE: &str = "\x1b[2K";
const CLEAR_BELOW: &str = "\x1b[J";
const HINT: &str = "q quits";

/// From zero to the greatest value in view.
type Ramp = [char; 8];
const BLOCKS: Ramp = ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
const ASCII: Ramp = ['_', '.', ':', '-', '=', '+', '*', '#'];
/// What two graphs' titles, figures and margins take of a line.
const AROUND_GRAPHS: usize = 36;

/// A title, a figure of each sample, and how to write it.
struct Graph(&'static str, fn(&Sample) -> Option<u64>, fn(u64) -> String);

const OUT: Graph = Graph("out", |it| it.bits_out, |bits| rate(bits as f64));
const IN: Graph = Graph("in", |it| it.bits_in, |bits| rate(bits as f64));
const CWND: Graph = Graph("cwnd", |it| it.cwnd, count);
const RTT: Graph = Graph("rtt", |it| it.rtt_us, micros);
const RTX: Graph = Graph("rtx", |it| it.retransmissions, |it| count(it) + "/s");

pub struct Screen {
    width: usize,
    height: usize,
    ramp: Ramp,
}

impl Screen {
    pub fn new(width: usize, height: usize) -> Self {
        let mut settings = ["LC_ALL", "LC_CTYPE", "LANG"]
            .map(std::env::var)
            .into_iter()
            .flatten();
        let locale = settings.find(|it| !it.is_empty()).unwrap_or_default();
        let ramp = if locale.to_uppercase().contains("UTF") {
            BLOCKS
        } else {
            ASCII
        };
        Self {
            width,
            height,
            ramp,
        }
    }

    /// Overwrites the last picture line by line, which does not flicker.
    pub fn draw(&self, snapshot: &Snapshot, history: &History, hears_q: bool) -> String {
        let mut lines: Vec<String> = self.lines(snapshot, history);
        if hears_q && lines.len() + 2 < self.height && HINT.len() <= self.width {
            lines.extend([String::new(), Style::new().dim().apply_to(HINT).to_string()]);
        }
        let lines = lines.iter().map(|line| format!("{CLEAR_LINE}{line}\n"));
        format!("{HOME}{}{CLEAR_BELOW}", lines.collect::<String>())
    }

    /// As many as fit above the cursor's line.
    pub fn lines(&self, snapshot: &Snapshot, history: &History) -> Vec<String> {
        let room = self.height.saturating_sub(1).max(1);
        let interfaces = plain::interfaces(snapshot, self.width);
        let mut lines: Vec<String> = interfaces
            .lines()
            .take(room / 3)
            .map(String::from)
            .collect();
        for reason in plain::reasons(snapshot, self.width) {
            if lines.len() + reason.lines().count() <= room / 3 {
                lines.extend(reason.lines().map(String::from));
            }
        }
        lines.extend(plain::absences(snapshot));
        // The paths are what changes, so they get most of the screen.
        let share: usize = if snapshot.paths.is_empty() {
            room.saturating_sub(lines.len() + 1)
        } else {
            room / 4
        };
        lines.extend(self.listeners(snapshot, share));
        if snapshot.paths.is_empty() {
            let running: bool = plain::is_running(snapshot);
            lines.push(
                if running {
                    "no associations"
                } else {
                    NOT_RUNNING
                }
                .to_owned(),
            );
        }
        let mut left = snapshot.paths.len();
        for block in by_urgency(&snapshot.paths).flat_map(|paths| self.blocks(paths, history)) {
            if lines.len() + block.len() + usize::from(left > 1) > room {
                lines.push(more(left, "path"));
                break;
            }
            lines.extend(block);
            left -= 1;
        }
        let fit = |line: &String| truncate_str(line, self.width, "").into_owned();
        lines.iter().take(room).map(fit).collect()
    }

    /// In at most `room` lines. Their further addresses are the first to go.
    fn listeners(&self, snapshot: &Snapshot, room: usize) -> Vec<String> {
        let (titles, blocks): (String, Vec<String>) =
            listeners::table(&snapshot.listeners, self.width);
        if blocks.is_empty() || room < 2 {
            return Vec::new();
        }
        let all: usize = blocks.iter().map(|it| it.lines().count()).sum();
        let each: usize = if all < room { all } else { 1 };
        let rows = blocks.iter().flat_map(|it| it.lines().take(each));
        let mut lines: Vec<String> = titles.lines().chain(rows).map(String::from).collect();
        if lines.len() > room {
            let left: usize = lines.drain(room - 1..).count();
            lines.push(more(left, "listener"));
        }
        lines
    }

    /// The lines of each path of an association. The first has the heading too.
    fn blocks(&self, paths: &[PathRow], history: &History) -> impl Iterator<Item = Vec<String>> {
        let heading = Style::new().bold().apply_to(plain::heading(&paths[0]));
        let mut heading = vec![String::new(), heading.to_string()];
        paths.iter().enumerate().map(move |(index, path)| {
            let mut lines = std::mem::take(&mut heading);
            lines.extend(plain::other_end(paths, index));
            lines.extend(plain::name("  ", path, &state(path), self.width));
            let second = if path.observed.is_some() { IN } else { CWND };
            for (left, right) in [(OUT, RTT), (second, RTX)] {
                let left = self.graph(&left, 11, path, history);
                lines.push(format!(
                    "    {left}  {}",
                    self.graph(&right, 7, path, history)
                ));
            }
            lines.push(format!("    {}", totals(path)));
            lines.extend(plain::findings("    ", path, self.width));
            lines
        })
    }

    fn graph(
        &self,
        graph: &Graph,
        figure_width: usize,
        path: &PathRow,
        history: &History,
    ) -> String {
        let &Graph(title, read, write) = graph;
        let len = (self.width.saturating_sub(AROUND_GRAPHS) / 2).clamp(1, MAX_SAMPLES);
        let series = history.series(path, len, read);
        let figure = series[len - 1].map_or("-".to_owned(), write);
        let top = series.iter().flatten().copied().max().unwrap_or(0).max(1);
        // Only zero gets the lowest bar.
        let level = |value: u64| (u128::from(value) * 7).div_ceil(top.into()) as usize;
        let bars = series
            .iter()
            .map(|value| value.map_or(' ', |it| self.ramp[level(it)]));
        let bars = Style::new().cyan().apply_to(bars.collect::<String>());
        format!("{title:<4} {figure:>figure_width$} {bars}")
    }
}

fn more(left: usize, noun: &str) -> String {
    let left: String = several(left as u64, &format!("more {noun}"));
    format!("{left}: `sctpx paths` lists them all")
}

/// Associations with a failed path first and closed ones last, since the screen may not hold all.
/// Those of strangers follow, whatever their state.
fn by_urgency(paths: &[PathRow]) -> impl Iterator<Item = &[PathRow]> {
    let rank = |path: &PathRow| match path.condition() {
        Some(Condition::Inactive | Condition::PotentiallyFailed) => 0,
        Some(Condition::Closed) => 2,
        _ => 1,
    };
    let mut associations: Vec<_> = plain::associations(paths).collect();
    associations.sort_by_key(|paths| {
        (
            Owner::stranger(paths[0].owner).is_some(),
            paths.iter().map(rank).min(),
        )
    });
    associations.into_iter()
}

fn state(path: &PathRow) -> String {
    let Some(state) = path.condition() else {
        return String::new();
    };
    let style = match state {
        Condition::Active => Style::new().green(),
        Condition::Unconfirmed | Condition::PotentiallyFailed => Style::new().yellow(),
        Condition::Inactive => Style::new().red(),
        Condition::Closed | Condition::Deleted => Style::new().dim(),
    };
    style.apply_to(state).to_string()
}

fn totals(path: &PathRow) -> String {
    let observed = path.observed.as_deref();
    let totals = [
        ("rtx", path.retransmissions.map(count)),
        ("copies", path.number("copies").map(count)),
        ("gaps", path.gap_blocks.map(count)),
        ("dups", path.duplicate_tsns.map(count)),
        ("ce", path.ce_marks.map(count)),
        ("flight", path.flight.map(count)),
        ("rto", path.rto_us.map(micros)),
        (
            "rtt <=",
            observed.and_then(|it| it.rtt_at_most_us).map(micros),
        ),
        ("window", observed.and_then(|it| it.peer_window).map(count)),
        (
            "heard",
            observed.and_then(|it| it.last_heard_us).map(micros),
        ),
    ];
    let known = totals
        .into_iter()
        .filter_map(|(name, value)| Some(format!("{name} {}", value?)));
    known.collect::<Vec<_>>().join("  ")
}
