//! `sctpx paths`

mod history;
mod keyboard;
mod listeners;
mod live;
mod notes;
mod plain;
#[cfg(test)]
mod tests;

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use console::Term;

use self::history::History;
use self::keyboard::Keyboard;
use self::live::Screen;
use super::terminal::{print, printable_json, status};
use crate::snapshot::Snapshot;

const REFRESH: Duration = Duration::from_secs(1);
/// What is not a terminal gets lines of this width.
const STANDARD_WIDTH: usize = 80;

#[derive(clap::Args)]
pub struct Args {
    /// Print JSON; with --watch, one object a line
    #[arg(long)]
    json: bool,
    /// Refresh every second; on a terminal, with graphs, until q is pressed
    #[arg(long)]
    watch: bool,
    /// List an association once for each process that reports it, observers too
    #[arg(long)]
    all: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let terminal = Term::stdout();
    let is_dumb = std::env::var_os("TERM").is_none_or(|name| name == "dumb");
    let is_live = args.watch && !args.json && terminal.is_term() && !is_dumb;
    let mut history = History::default();
    let keyboard: Option<Keyboard> = if args.watch {
        Keyboard::listen().context("cannot watch the keyboard")?
    } else {
        None
    };
    if is_live {
        print(live::CLEAR)?;
    }
    loop {
        let mut snapshot: Snapshot = Snapshot::take().context("cannot list the sctpx processes")?;
        if !args.all {
            snapshot.fold_repeats();
        }
        if !is_live {
            plain::absences(&snapshot).for_each(|line| status!("{line}"));
        }
        let size = terminal.size_checked();
        let width = size.map_or(STANDARD_WIDTH, |(_, columns)| columns.into());
        let text = match (args.json, args.watch) {
            (true, true) => printable_json(&serde_json::to_string(&snapshot)?) + "\n",
            (true, false) => printable_json(&serde_json::to_string_pretty(&snapshot)?) + "\n",
            (false, true) if is_live => {
                history.record(&snapshot.paths, Instant::now());
                let hears_q: bool = keyboard.as_ref().is_some_and(Keyboard::is_heard);
                Screen::new(width, terminal.size().0.into()).draw(&snapshot, &history, hears_q)
            }
            (false, true) => plain::text(&snapshot, width) + "\n",
            (false, false) => plain::text(&snapshot, width),
        };
        if !print(&text)? || !args.watch {
            return Ok(());
        }
        std::thread::sleep(REFRESH);
    }
}
