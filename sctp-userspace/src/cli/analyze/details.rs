//! One association's paths and counts, in plain words.

use crate::analyzer::{AssociationReport, DirectionReport, EndReport, ExtensionReport, PathReport};
use crate::cli::table::{count, micros, rate, render};
use crate::cli::wrap::wrap;
use crate::printable::several;

pub fn association_text(it: &AssociationReport) -> String {
    let mut headline = format!("{:.3} to {:.3} s, {}", it.first_s, it.last_s, it.state);
    if !it.handshake && it.opened {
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
    for (number, path) in (1..).zip(&it.paths) {
        for (arrow, direction) in [('>', &path.forward), ('<', &path.reverse)] {
            text += &wrap(&format!("  {number} {arrow} "), &remarks(direction));
        }
    }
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

fn path_text(it: &PathReport) -> String {
    let PathReport { row, deleted, .. } = it;
    let facts = [
        row.local
            .zip(row.remote)
            .map(|(local, remote)| format!("{local} > {remote}")),
        row.state.map(|state| state.to_string()),
        deleted.then(|| "address deleted".to_owned()),
        row.primary
            .and_then(|primary| primary.then(|| "primary".to_owned())),
        round_trip(it),
        row.mtu.map(|mtu| format!("MTU {mtu}")),
    ];
    facts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

fn round_trip(it: &PathReport) -> Option<String> {
    let [smoothed, at_least, at_most]: [Option<String>; 3] =
        [it.row.srtt_us, it.rtt_at_least_us, it.rtt_at_most_us].map(|it| it.map(micros));
    let halves: [Option<u64>; 2] = [it.forward.rtt_us, it.reverse.rtt_us];
    Some(match (smoothed, at_least, at_most) {
        (Some(rtt), ..) if halves.contains(&None) && halves.contains(&it.row.srtt_us) => {
            format!("RTT {rtt} from the capture")
        }
        (Some(rtt), ..) => format!("RTT {rtt}"),
        (_, Some(least), Some(most)) => format!("RTT between {least} and {most}"),
        (_, Some(least), None) => format!("RTT at least {least}"),
        (_, None, most) => format!("RTT at most {}", most?),
    })
}

/// What the table's columns have no room for.
fn remarks(it: &DirectionReport) -> String {
    let counts: [(u64, &str, &str); 4] = [
        (
            it.counters.copies,
            "chunk",
            "also sent on another path, not counted under RTX",
        ),
        (
            it.counters.inferred_retransmissions,
            "chunk",
            "under RTX first lost before the capture",
        ),
        (
            it.queue_overflows,
            "chunk",
            "lost while the sender had filled a queue",
        ),
        (it.counters.late_chunks, "chunk", "seen after later ones"),
    ];
    let shown = counts.into_iter().filter(|&(number, ..)| number > 0);
    let remarks: Vec<String> = shown
        .map(|(number, noun, remark)| format!("{} {remark}", several(number, noun)))
        .collect();
    remarks.join("; ")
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
