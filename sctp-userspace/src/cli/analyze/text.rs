//! A capture's report in plain words: its associations, the findings, the notes, then the details.

use std::io::{self, Write};

use foldhash::HashSet;
use jiff::Timestamp;

use super::details::association_text;
use super::overview::{self, Line};
use crate::analyzer::{Finding, Report, Severity, names};
use crate::cli::wrap::wrap;
use crate::printable::several;

/// Lines of the overview, and findings or associations in detail.
const LISTED: usize = 100;
const SHOWN: usize = 20;

pub fn text(out: &mut impl Write, report: &Report, name: &str, all: bool) -> io::Result<()> {
    let [listed, shown]: [usize; 2] = [LISTED, SHOWN].map(|it| if all { usize::MAX } else { it });
    write!(out, "{}", headline(report, name))?;

    let mut lines: Vec<Line> = overview::lines(report.associations(usize::MAX), !all);
    if lines.len() > listed {
        let chosen: HashSet<u64> = report
            .associations(listed)
            .map(|it| it.association)
            .collect();
        lines.retain(|it| chosen.contains(&it.association));
    }
    if !lines.is_empty() {
        write!(out, "\n{}", overview::table(&lines))?;
    }
    let on_lines: u64 = lines.iter().map(|it| it.attempts).sum();
    not_shown(
        out,
        report.association_count() - on_lines as usize,
        "association",
    )?;

    for finding in report.findings().take(shown) {
        write!(out, "\n{}", finding_text(&finding))?;
    }
    not_shown(
        out,
        report.finding_count().saturating_sub(shown),
        "lesser finding",
    )?;
    write!(out, "\n{}", capture_text(report))?;

    let firsts: HashSet<u64> = lines.iter().map(|it| it.association).collect();
    let mut detailed: usize = 0;
    for association in (report.associations(shown)).filter(|it| firsts.contains(&it.association)) {
        write!(out, "\n{}", association_text(&association))?;
        detailed += 1;
    }
    if detailed < lines.len() {
        writeln!(
            out,
            "\nFor the details of the others, give --association N or --all."
        )?;
    }
    Ok(())
}

fn not_shown(out: &mut impl Write, number: usize, noun: &str) -> io::Result<()> {
    if number == 0 {
        return Ok(());
    }
    writeln!(
        out,
        "\n{} not shown; --all shows all.",
        several(number as u64, noun)
    )
}

fn some(number: usize, noun: &str) -> String {
    match number {
        0 => format!("no {noun}s"),
        _ => several(number as u64, noun),
    }
}

fn headline(report: &Report, name: &str) -> String {
    let shown: usize = report.association_count();
    let associations: String = match report.associations_filtered_out {
        0 => some(shown, "association"),
        others => {
            let all: String = several(shown as u64 + others, "association");
            format!("{shown} of {all} chosen")
        }
    };
    let headline: String = format!(
        "{name}: {} in {:.3} s, {associations}, {}",
        some(report.totals.sctp_packets as usize, "SCTP packet"),
        report.duration_s,
        some(report.finding_count(), "finding"),
    );
    wrap("", &headline)
}

fn capture_text(report: &Report) -> String {
    let start: Option<String> = report
        .start()
        .map(|it| it.strftime("%F %T UTC").to_string());
    let chunks = (report.totals.chunks.seen()).map(|(kind, seen)| match names::chunk(kind) {
        Some(name) => format!("{name}={seen}"),
        None => format!("type-{kind}={seen}"),
    });
    let mut text: String = String::from_iter(report.notes.iter().map(|it| wrap("Note:   ", it)));
    text += &wrap("Start:  ", &start.unwrap_or_default());
    text + &wrap("Chunks: ", &chunks.collect::<Vec<_>>().join(" "))
}

fn finding_text(it: &Finding) -> String {
    let date = |time: Timestamp| time.strftime("%F %T%.3f UTC").to_string();
    let (seconds, frame): (f64, u64) = (it.time_s, it.frame);
    let first: String = match it.time {
        Some(time) => format!("{} ({seconds:.3} s, frame {frame})", date(time)),
        None => format!("{seconds:.3} s (frame {frame})"),
    };
    let last: String = (it.last_time.map(date)).unwrap_or(format!("{:.3} s", it.last_time_s));
    let mut scope: String = match it.associations.len() {
        1 => format!("Association {}", it.association),
        all => format!("Association {} and {} more", it.association, all - 1),
    };
    if it.count > 1 {
        scope += &format!("; {} times, the last at {last}", it.count);
    } else if it.last_time_s > it.time_s {
        scope += &format!("; until {last}");
    }
    let mark: &str = match it.severity {
        Severity::Fault => "!! ",
        Severity::Warning => "!  ",
        Severity::Notice => "-  ",
    };
    [
        wrap(mark, &format!("{} at {first}", it.kind)),
        wrap("   ", &(scope + ".")),
        wrap("   ", &it.text),
        wrap("   To do: ", it.advice),
    ]
    .concat()
}
