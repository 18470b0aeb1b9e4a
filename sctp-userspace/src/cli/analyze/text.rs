//! A capture's report in plain words.

use std::io::{self, Write};

use crate::analyzer::{
    AssociationReport, DirectionReport, EndReport, ExtensionReport, Finding, PathReport, Report,
    names,
};
use crate::cli::table::{count, micros, rate, render};
use crate::cli::wrap::wrap;

pub fn text(out: &mut impl Write, report: &Report, name: &str, limit: usize) -> io::Result<()> {
    write!(out, "{}", summary(report, name))?;
    for association in report.associations(limit) {
        write!(out, "\n{}", association_text(&association))?;
    }
    match report.association_count().saturating_sub(limit) {
        0 => Ok(()),
        more => writeln!(
            out,
            "\n{} not shown; --all shows them.",
            several(more as u64, "association")
        ),
    }
}

fn several(number: u64, noun: &str) -> String {
    match number {
        0 => format!("no {noun}s"),
        _ => crate::printable::several(number, noun),
    }
}

fn summary(report: &Report, name: &str) -> String {
    let headline = format!(
        "{name}: {} in {:.3} s, {}, {}",
        several(report.totals.sctp_packets, "SCTP packet"),
        report.duration_s,
        several(report.association_count() as u64, "association"),
        several(report.finding_count() as u64, "finding"),
    );
    let mut text = wrap("", &headline);
    if let Some(start) = report.start_s.filter(|&it| it > 0.0) {
        text += &wrap("Start:  ", &utc(start as u64));
    }
    let chunks = report
        .totals
        .chunks
        .seen()
        .map(|(kind, seen)| match names::chunk(kind) {
            Some(name) => format!("{name}={seen}"),
            None => format!("type-{kind}={seen}"),
        });
    text += &wrap("Chunks: ", &chunks.collect::<Vec<_>>().join(" "));
    text.extend(report.notes.iter().map(|note| wrap("Note:   ", note)));
    text
}

/// The Gregorian calendar repeats every 400 years.
fn utc(seconds: u64) -> String {
    const CYCLE_DAYS: u64 = 146_097;
    let (days, time) = (seconds / 86_400, seconds % 86_400);
    let (mut year, mut month, mut day) = (1970 + days / CYCLE_DAYS * 400, 1, days % CYCLE_DAYS);
    loop {
        let leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
        let length = match month {
            2 => 28 + u64::from(leap),
            4 | 6 | 9 | 11 => 30,
            _ => 31,
        };
        if day < length {
            let (hour, minute, second) = (time / 3600, time / 60 % 60, time % 60);
            return format!(
                "{year}-{month:02}-{:02} {hour:02}:{minute:02}:{second:02} UTC",
                day + 1
            );
        }
        (year, month, day) = (year + month / 12, month % 12 + 1, day - length);
    }
}

fn association_text(it: &AssociationReport) -> String {
    let mut headline = format!("{:.3} to {:.3} s, {}", it.first_s, it.last_s, it.state);
    if !it.handshake {
        headline += ", began before the capture";
    }
    if !it.two_way {
        headline += ", one direction only";
    }
    let mut text = wrap(&format!("Association {}: ", it.association), &headline);
    let payloads = it.ppids.iter().map(|it| {
        let messages = several(it.messages, "message");
        match it.name {
            Some(name) => format!("{name} (PPID {}, {messages})", it.ppid),
            None => format!("PPID {} ({messages})", it.ppid),
        }
    });
    text += &wrap("  Carries ", &payloads.collect::<Vec<_>>().join(", "));
    text += &extensions_text(&it.extensions);
    let header = "PATH PACKETS DATA GOODPUT RTX SACKS GAPS DUPS CE WINDOW";
    let mut rows = vec![header.split(' ').map(str::to_owned).collect()];
    for (number, path) in (1..).zip(&it.paths) {
        text += &wrap(&format!("  Path {number}: "), &path_text(path));
        rows.push(direction_cells(format!("{number} >"), &path.forward));
        rows.push(direction_cells(format!("{number} <"), &path.reverse));
    }
    text.extend(render(&rows, 1).lines().map(|line| format!("  {line}\n")));
    text.extend(it.findings.iter().map(finding_text));
    text
}

fn extensions_text(it: &ExtensionReport) -> String {
    let negotiated: String = match it.extensions.as_deref() {
        None => String::new(),
        Some([]) => "none".to_owned(),
        Some(names) => names.join(", "),
    };
    [
        wrap("  Extensions: ", &negotiated),
        wrap("  Sender >: ", &end_text(&it.forward)),
        wrap("  Sender <: ", &end_text(&it.reverse)),
    ]
    .concat()
}

/// What one end did with the extensions, if anything.
fn end_text(it: &EndReport) -> String {
    let counts: [(&str, u64); 8] = [
        ("abandoned-messages", it.abandoned_messages),
        ("abandoned-chunks", it.abandoned_chunks),
        ("stream-resets", it.streams.stream_resets),
        ("association-resets", it.streams.association_resets),
        ("streams-added", it.streams.streams_added),
        ("addresses-added", it.addresses.addresses_added),
        ("addresses-deleted", it.addresses.addresses_deleted),
        ("primary-requests", it.addresses.primary_requests),
    ];
    let done = counts.into_iter().filter(|&(_, number)| number > 0);
    let words: Vec<String> = done
        .map(|(name, number)| format!("{name}={number}"))
        .collect();
    words.join(" ")
}

fn path_text(PathReport { row, deleted, .. }: &PathReport) -> String {
    let facts = [
        row.local
            .zip(row.remote)
            .map(|(local, remote)| format!("{local} > {remote}")),
        row.state.map(|state| state.to_string()),
        deleted.then(|| "address deleted".to_owned()),
        row.primary
            .and_then(|primary| primary.then(|| "primary".to_owned())),
        row.srtt_us.map(|srtt| format!("RTT {}", micros(srtt))),
        row.mtu.map(|mtu| format!("MTU {mtu}")),
    ];
    facts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

fn direction_cells(name: String, it: &DirectionReport) -> Vec<String> {
    let counters = &it.counters;
    let cells = [
        Some(name),
        Some(count(counters.packets)),
        Some(count(counters.data_chunks)),
        it.goodput_bps.filter(|&it| it > 0.0).map(rate),
        Some(count(counters.retransmissions)),
        Some(count(counters.sacks)),
        Some(count(counters.gap_blocks)),
        Some(count(counters.duplicate_tsns)),
        Some(count(counters.ce_marks)),
        it.peer_window.map(|window| count(window.into())),
    ];
    cells
        .map(|cell| cell.unwrap_or_else(|| "-".to_owned()))
        .into()
}

fn finding_text(it: &Finding) -> String {
    let mut headline = format!("{} at {:.3} s (frame {})", it.kind, it.time_s, it.frame);
    if it.count > 1 {
        headline += &format!("; {} times, the last at {:.3} s", it.count, it.last_time_s);
    }
    [
        "\n".to_owned(),
        wrap("  ! ", &headline),
        wrap("    ", &it.text),
        wrap("    To do: ", it.advice),
    ]
    .concat()
}

#[cfg(test)]
mod tests {
    #[test]
    fn dates_cross_leap_days() {
        assert_eq!(super::utc(951_868_799), "2000-02-29 23:59:59 UTC");
        assert_eq!(super::utc(4_107_542_400), "2100-03-01 00:00:00 UTC");
    }
}
