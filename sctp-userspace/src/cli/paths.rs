//! `sctpx paths`

use std::io::IsTerminal;
use std::time::Duration;

use anyhow::{Context, Result};
use serde_json::Value;

use super::table::{count, micros, render};
use super::terminal::{print, printable, status};
use crate::InterfaceStats;
use crate::inspect::snapshot::{PathRow, Snapshot};

const REFRESH: Duration = Duration::from_secs(1);
const CLEAR_SCREEN: &str = "\x1b[H\x1b[2J";

#[derive(clap::Args)]
pub struct Args {
    /// Print JSON; with --watch, one object a line
    #[arg(long)]
    json: bool,
    /// Refresh every second
    #[arg(long)]
    watch: bool,
}

pub fn run(args: &Args) -> Result<()> {
    loop {
        let snapshot = Snapshot::take().context("cannot list the sctpx processes")?;
        if snapshot.silent > 0 {
            status!("{} sctpx processes did not answer", snapshot.silent);
        }
        let text = match (args.json, args.watch) {
            (true, true) => serde_json::to_string(&snapshot)? + "\n",
            (true, false) => serde_json::to_string_pretty(&snapshot)? + "\n",
            (false, true) if std::io::stdout().is_terminal() => {
                CLEAR_SCREEN.to_owned() + &text(&snapshot)
            }
            (false, true) => text(&snapshot) + "\n",
            (false, false) => text(&snapshot),
        };
        if !print(&text)? || !args.watch {
            return Ok(());
        }
        std::thread::sleep(REFRESH);
    }
}

fn text(snapshot: &Snapshot) -> String {
    if snapshot.interfaces.is_empty() && snapshot.paths.is_empty() {
        return "sctpx is not running in this network namespace\n".to_owned();
    }
    let header = |names: &str| names.split(' ').map(str::to_owned).collect::<Vec<String>>();
    let mut interfaces = vec![header("INTERFACE MODE PACKETS BAD-CRC ZERO-CRC MALFORMED")];
    interfaces.extend(snapshot.interfaces.iter().map(interface_cells));
    let mut paths = vec![header(
        "ASSOCIATION LOCAL REMOTE STATE CWND FLIGHT SRTT RTO MTU SACKS ABSORBED GAPS DUPS CE RTX",
    )];
    paths.extend(snapshot.paths.iter().map(path_cells));
    let paths = match snapshot.paths.is_empty() {
        true => "no associations\n".to_owned(),
        false => render(&paths, 4) + "* primary\n" + &algorithms(&snapshot.paths),
    };
    render(&interfaces, 2) + "\n" + &paths
}

/// What the algorithms are doing, for the paths whose process says.
fn algorithms(paths: &[PathRow]) -> String {
    const COLUMNS: [(&str, &str); 7] = [
        ("MODE", "mode"),
        ("CHANGEOVER", "changeover_active"),
        ("THRESHOLD", "dup_threshold"),
        ("TIMEOUTS", "timeouts"),
        ("REDUCTIONS", "window_reductions"),
        ("SPURIOUS", "spurious_events"),
        ("ECHOES", "ecn_echoes"),
    ];
    let titles = ["ASSOCIATION", "REMOTE"]
        .into_iter()
        .chain(COLUMNS.map(|(title, _)| title));
    let mut rows = vec![titles.map(str::to_owned).collect::<Vec<String>>()];
    for path in paths.iter().filter(|path| path.more.contains_key("mode")) {
        let cells = COLUMNS.map(|(_, key)| match path.more.get(key) {
            Some(Value::String(text)) => printable(text),
            Some(Value::Bool(true)) => "active".to_owned(),
            Some(Value::Number(number)) => count(number.as_u64().unwrap_or_default()),
            _ => "-".to_owned(),
        });
        let remote = path
            .remote
            .map(|remote| remote.to_string())
            .unwrap_or_default();
        rows.push(
            [path.association.to_string(), remote]
                .into_iter()
                .chain(cells)
                .collect(),
        );
    }
    if rows.len() == 1 {
        String::new()
    } else {
        "\n".to_owned() + &render(&rows, 4)
    }
}

fn interface_cells(it: &InterfaceStats) -> Vec<String> {
    let counts = [it.packets, it.bad_checksum, it.zero_checksum, it.malformed];
    let names = [printable(&it.name), printable(&it.mode)];
    names.into_iter().chain(counts.map(count)).collect()
}

fn path_cells(it: &PathRow) -> Vec<String> {
    let mark = if it.primary == Some(true) { "*" } else { "" };
    let cells = [
        Some(it.association.to_string()),
        it.local.map(|local| local.to_string()),
        it.remote.map(|remote| format!("{remote}{mark}")),
        it.state.map(|state| state.to_string()),
        it.cwnd.map(count),
        it.flight.map(count),
        it.srtt_us.map(micros),
        it.rto_us.map(micros),
        it.mtu.map(|mtu| mtu.to_string()),
        it.sacks.map(count),
        it.sacks_absorbed.map(count),
        it.gap_blocks.map(count),
        it.duplicate_tsns.map(count),
        it.ce_marks.map(count),
        it.retransmissions.map(count),
    ];
    cells
        .map(|cell| cell.unwrap_or_else(|| "-".to_owned()))
        .into()
}
