//! The report as tables. Addresses are long, so a list gives each path a number for them to use.

use std::collections::HashSet;
use std::net::SocketAddr;

use console::measure_text_width;

use super::{listeners, notes};
use crate::InterfaceStats;
use crate::cli::table::{count, micros, render};
use crate::cli::terminal::printable;
use crate::cli::wrap::wrap_within;
use crate::snapshot::{Observed, Owned, Owner, PathRow, Snapshot, Traffic};

pub const NOT_RUNNING: &str = "sctpx is not running in this network namespace";
/// Every row is padded to the longest cell, which another process chooses.
const LONGEST_TEXT: usize = 32;
const LONGEST_REASON: usize = 1000;

/// A title, and how to fill its cell.
type Column<T> = (&'static str, fn(&T) -> Option<String>);

const INTERFACE: &[Column<InterfaceStats>] = &[
    ("MODE", |it| Some(it.mode.clone())),
    ("PACKETS", |it| Some(count(it.packets))),
    ("BAD-CRC", |it| Some(count(it.bad_checksum))),
    ("ZERO-CRC", |it| Some(count(it.zero_checksum))),
    ("MALFORMED", |it| Some(count(it.malformed))),
];

const CARRIED: &[Column<PathRow>] = &[
    ("CWND", |it| it.cwnd.map(count)),
    ("FLIGHT", |it| it.flight.map(count)),
    ("SRTT", |it| it.srtt_us.map(micros)),
    ("RTO", |it| it.rto_us.map(micros)),
    ("MTU", |it| it.mtu.map(|mtu| mtu.to_string())),
    ("SACKS", |it| it.sacks.map(count)),
    ("ABSORBED", |it| it.sacks_absorbed.map(count)),
    ("GAPS", |it| it.gap_blocks.map(count)),
    ("DUPS", |it| it.duplicate_tsns.map(count)),
    ("CE", |it| it.ce_marks.map(count)),
    ("RTX", |it| it.retransmissions.map(count)),
    ("OUT", |it| it.text("interface")),
    ("SENT-BY", |it| it.text("sent_by")),
];

const ALGORITHMS: &[Column<PathRow>] = &[
    ("MODE", |it| it.text("mode")),
    ("CHANGEOVER", |it| {
        it.flag("changeover_active")?.then(|| "active".to_owned())
    }),
    ("THRESHOLD", |it| it.number("dup_threshold").map(count)),
    ("TIMEOUTS", |it| it.number("timeouts").map(count)),
    ("REDUCTIONS", |it| it.number("window_reductions").map(count)),
    ("SPURIOUS", |it| it.number("spurious_events").map(count)),
    ("ECHOES", |it| it.number("ecn_echoes").map(count)),
];

const REDUNDANCY: &[Column<PathRow>] = &[
    ("REDUNDANT", |it| {
        Some(if it.flag("redundant")? { "yes" } else { "no" }.to_owned())
    }),
    ("COPIES", |it| it.number("copies").map(count)),
    ("COPY-LOSSES", |it| it.number("copy_losses").map(count)),
];

const OBSERVED: &[Column<PathRow>] = &[
    ("SRTT", notes::round_trip),
    ("MIN-RTT", |it| observed(it)?.min_rtt_us.map(micros)),
    ("HEARTBEAT-RTT", |it| {
        observed(it)?.heartbeat_rtt_us.map(micros)
    }),
    ("PEER-WINDOW", |it| observed(it)?.peer_window.map(count)),
    ("LAST-HEARD", |it| observed(it)?.last_heard_us.map(micros)),
];

const TRAFFIC: &[Column<Traffic>] = &[
    ("BIT/S", |it| Some(count(it.bits_per_s))),
    ("PACKETS", |it| Some(count(it.counts.packets))),
    ("DATA", |it| Some(count(it.counts.data_chunks))),
    ("RTX", |it| Some(count(it.counts.retransmissions))),
    ("SACKS", |it| Some(count(it.counts.sacks))),
    ("GAPS", |it| Some(count(it.counts.gap_blocks))),
    ("DUPS", |it| Some(count(it.counts.duplicate_tsns))),
    ("CE", |it| Some(count(it.counts.ce_marks))),
    ("ECHOES", |it| Some(count(it.counts.ecn_echoes))),
    ("BAD-CRC", |it| Some(count(it.counts.bad_checksum))),
];

/// Text from another process.
fn clipped(text: &str, longest: usize) -> String {
    printable(&text.chars().take(longest).collect::<String>())
}

pub fn cell(text: &str) -> String {
    clipped(text, LONGEST_TEXT)
}

fn label(interface: &Owned<InterfaceStats>) -> String {
    Owner::mark(interface.owner) + &cell(&interface.name)
}

/// What the snapshot lacks, in at most two lines.
pub fn absences(snapshot: &Snapshot) -> impl Iterator<Item = String> {
    let mut lines: Vec<String> = Vec::new();
    if snapshot.silent > 0 {
        lines.push(match snapshot.silent {
            1 => "1 sctpx process did not answer".to_owned(),
            count => format!("{count} sctpx processes did not answer"),
        });
    }
    if let Some(first) = snapshot.left_out.first() {
        let others: String = match snapshot.left_out.len() - 1 {
            0 => String::new(),
            more => format!(" and {more} more"),
        };
        lines.push(format!(
            "left out: late or unusable answers from user {first}{others}"
        ));
    }
    lines.into_iter()
}

fn observed(path: &PathRow) -> Option<&Observed> {
    path.observed.as_deref()
}

pub fn is_running(snapshot: &Snapshot) -> bool {
    !(snapshot.interfaces.is_empty() && snapshot.listeners.is_empty() && snapshot.paths.is_empty())
}

pub fn text(snapshot: &Snapshot, width: usize) -> String {
    if !is_running(snapshot) {
        return format!("{NOT_RUNNING}\n");
    }
    let numbered = |wanted: fn(&PathRow) -> bool| {
        let paths = (1_usize..).zip(&snapshot.paths);
        paths
            .filter(move |(_, path)| wanted(path))
            .map(|(number, path)| (number.to_string(), path))
    };
    let seen = snapshot.paths.iter().filter(|it| it.observed.is_some());
    let seen: HashSet<_> = seen
        .map(|it| (it.owner, it.association, it.local, it.remote))
        .collect();
    let traffic = numbered(|_| true).filter_map(|(number, path)| {
        let Observed { sent, received, .. } = observed(path)?;
        // On a router, what one end receives is in the other's row as what it sends.
        let has_reverse: bool = path.local != path.remote
            && seen.contains(&(path.owner, path.association, path.remote, path.local));
        let inward = (!has_reverse).then(|| (format!("{number} in"), received));
        Some([(format!("{number} out"), sent)].into_iter().chain(inward))
    });
    let (titles, blocks): (String, Vec<String>) = listeners::table(&snapshot.listeners, width);
    let mut parts = vec![
        interfaces(snapshot, width),
        reasons(snapshot, width).collect(),
        if blocks.is_empty() {
            String::new()
        } else {
            titles + &blocks.concat()
        },
        list(&snapshot.paths, width),
        table("PATH", CARRIED, numbered(|it| it.observed.is_none()), width),
        table(
            "PATH",
            ALGORITHMS,
            numbered(|it| it.more.contains_key("mode")),
            width,
        ),
        table(
            "PATH",
            REDUNDANCY,
            numbered(|it| it.more.contains_key("copies")),
            width,
        ),
        table(
            "PATH",
            OBSERVED,
            numbered(|it| it.observed.is_some()),
            width,
        ),
        table("PATH", TRAFFIC, traffic.flatten(), width),
    ];
    parts.retain(|part| !part.is_empty());
    parts.join("\n")
}

/// With a few lines on what each observer does not see.
pub fn interfaces(snapshot: &Snapshot, width: usize) -> String {
    let named = snapshot.interfaces.iter().map(|it| (label(it), &it.row));
    let mut text = table("INTERFACE", INTERFACE, named, width);
    for observer in &snapshot.observers {
        for note in notes::of_observer(observer) {
            text += &wrap_within(width, &Owner::mark(observer.owner), &note);
        }
    }
    text
}

/// For each interface, a paragraph that says why it is in its mode.
pub fn reasons(snapshot: &Snapshot, width: usize) -> impl Iterator<Item = String> {
    snapshot.interfaces.iter().map(move |it| {
        let lead: String = label(it) + ": ";
        wrap_within(width, &lead, &clipped(&it.reason, LONGEST_REASON))
    })
}

fn list(paths: &[PathRow], width: usize) -> String {
    if paths.is_empty() {
        return "no associations\n".to_owned();
    }
    let (mut lines, mut numbers) = (Vec::new(), 1_usize..);
    let digits = paths.len().to_string().len();
    for association in associations(paths) {
        lines.push(heading(&association[0]));
        for ((index, path), number) in association.iter().enumerate().zip(&mut numbers) {
            lines.extend(other_end(association, index));
            let state = path
                .condition()
                .map(|it| it.to_string())
                .unwrap_or_default();
            lines.extend(name(&format!("  {number:>digits$}  "), path, &state, width));
            lines.extend(findings(&" ".repeat(digits + 6), path, width));
        }
    }
    if paths.iter().any(|path| path.primary == Some(true)) {
        lines.push("* primary".to_owned());
    }
    lines.join("\n") + "\n"
}

pub fn associations(paths: &[PathRow]) -> impl Iterator<Item = &[PathRow]> {
    paths.chunk_by(|a, b| {
        (a.owner, a.association) == (b.owner, b.association)
            || (a.other_end.is_some()
                && b.other_end.is_some()
                && Owner::stranger(a.owner) == Owner::stranger(b.owner)
                && a.listed_as() == b.listed_as())
    })
}

/// The line that goes before an association's path at `index`, if the other end's begin there.
pub fn other_end(association: &[PathRow], index: usize) -> Option<String> {
    let number: u64 = association[index].association;
    let is_first: bool = association[index.checked_sub(1)?].association != number;
    is_first.then(|| format!("  and its other end, {number}"))
}

pub fn heading(path: &PathRow) -> String {
    let source = if path.observed.is_some() {
        " (observed)"
    } else {
        ""
    };
    format!(
        "{}association {}{source}",
        Owner::mark(path.owner),
        path.association
    )
}

/// What an observer has found on the path.
pub fn findings(margin: &str, path: &PathRow, width: usize) -> Vec<String> {
    let notes = notes::of_path(path).into_iter();
    let text: String = notes.map(|it| wrap_within(width, margin, &it)).collect();
    text.lines().map(String::from).collect()
}

/// A path's ends and state: on one line if that fits, and otherwise on two.
pub fn name(margin: &str, path: &PathRow, state: &str, width: usize) -> Vec<String> {
    let end = |end: Option<SocketAddr>| end.map_or("-".to_owned(), |it| it.to_string());
    let mark = if path.primary == Some(true) { "*" } else { "" };
    let from = format!("{margin}{}", end(path.local));
    let to = format!("> {}{mark}  {state}", end(path.remote));
    if from.len() + measure_text_width(&to) < width {
        vec![format!("{from} {to}")]
    } else {
        vec![from, " ".repeat(margin.len()) + &to]
    }
}

/// Columns that do not fit go on in a further table, which repeats the first.
fn table<'a, T: 'a>(
    title: &str,
    columns: &[Column<T>],
    subjects: impl Iterator<Item = (String, &'a T)>,
    width: usize,
) -> String {
    let titles = columns.iter().map(|(title, _)| (*title).to_owned());
    let mut rows: Vec<Vec<String>> = vec![[title.to_owned()].into_iter().chain(titles).collect()];
    for (name, subject) in subjects {
        let cells = columns
            .iter()
            .map(|(_, fill)| cell(fill(subject).as_deref().unwrap_or("-")));
        rows.push([name].into_iter().chain(cells).collect());
    }
    let mut tables = Vec::new();
    while rows.len() > 1 && rows[0].len() > 1 {
        let end = columns_within(&rows, width).max(2);
        let take = |row: &mut Vec<String>| {
            [row[0].clone()]
                .into_iter()
                .chain(row.drain(1..end))
                .collect()
        };
        let part: Vec<Vec<String>> = rows.iter_mut().map(take).collect();
        tables.push(render(&part, if part[0][1] == "MODE" { 2 } else { 1 }));
    }
    tables.join("\n")
}

fn columns_within(rows: &[Vec<String>], width: usize) -> usize {
    const GAP: usize = 2;
    let mut used = 0;
    let fits = |column: &usize| {
        let cells = rows.iter().map(|row| row[*column].chars().count());
        used += cells.max().unwrap_or(0) + GAP;
        used <= width + GAP
    };
    (0..rows[0].len()).take_while(fits).count()
}
