//! The table of listeners.

use std::net::SocketAddr;

use super::plain::cell;
use crate::cli::table::render;
use crate::cli::wrap::wrap_within;
use crate::control::{Families, Listening};
use crate::snapshot::{ListenerRow, Owner};

/// The titles, and the lines of each listener: its row, and under that its further addresses.
pub fn table(listeners: &[ListenerRow], width: usize) -> (String, Vec<String>) {
    let shows_udp: bool = listeners.iter().any(|it| it.listening.udp_port.is_some());
    let columns: usize = if shows_udp { 4 } else { 3 };
    let known = |value: Option<u32>| value.map_or("-".to_owned(), |it| it.to_string());
    let cells = listeners.iter().map(|it| {
        [
            Owner::mark(it.owner) + &name(&it.listening),
            known(it.pid),
            it.listening.associations.to_string(),
            known(it.listening.udp_port.map(u32::from)),
        ]
    });
    let titles: [String; 4] = ["LISTENER", "PID", "ASSOCIATIONS", "UDP-PORT"].map(String::from);
    let rows = std::iter::once(titles).chain(cells);
    let text: String = render(&Vec::from_iter(rows.map(|it| it[..columns].to_vec())), 1);
    let mut lines = text.lines();
    let titles: String = format!("{}\n", lines.next().unwrap_or_default());
    let block =
        |(line, it): (&str, &ListenerRow)| format!("{line}\n{}", addresses(&it.listening, width));
    (titles, lines.zip(listeners).map(block).collect())
}

/// As `ss` writes it: `10.0.0.1:5000`, `*:5000` or `0.0.0.0%eth0:5000`.
fn name(listening: &Listening) -> String {
    let host: String = match (listening.wildcard, listening.local.first()) {
        (Some(Families::Both), _) => "*".to_owned(),
        (Some(Families::Ipv4), _) => "0.0.0.0".to_owned(),
        (Some(Families::Ipv6), _) => "[::]".to_owned(),
        (None, Some(SocketAddr::V4(first))) => first.ip().to_string(),
        (None, Some(SocketAddr::V6(first))) => format!("[{}]", first.ip()),
        (None, None) => "-".to_owned(),
    };
    match &listening.device {
        Some(device) => format!("{host}%{}:{}", cell(device), listening.port),
        None => format!("{host}:{}", listening.port),
    }
}

fn addresses(listening: &Listening, width: usize) -> String {
    let (lead, named): (&str, usize) = match listening.wildcard {
        Some(_) => ("  now on ", 0),
        None => ("  also on ", 1),
    };
    let further = listening
        .local
        .iter()
        .skip(named)
        .map(SocketAddr::to_string);
    wrap_within(width, lead, &Vec::from_iter(further).join(" "))
}
