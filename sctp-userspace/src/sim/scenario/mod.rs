//! What to simulate, as a scenario file says it.

mod event;
mod path;
#[cfg(test)]
mod tests;
mod transfer;

use std::ops::RangeInclusive;
use std::time::Duration;

use anyhow::Result;

pub use self::event::{Change, Event};
pub use self::path::{PathSpec, read_link};
pub use self::transfer::Transfer;
use super::Seed;
use crate::config::file::{self, Assignment, Node, Table};
use crate::config::units;

const MOST_PATHS: usize = 64;
const MOST_COMPETITORS: usize = 256;

#[derive(Clone, Debug)]
pub struct Scenario {
    pub seed: Seed,
    pub paths: Vec<PathSpec>,
    pub events: Vec<Event>,
    /// The one under study, then its competitors.
    pub transfers: Vec<Transfer>,
}

impl Scenario {
    /// `overrides` are settings that go over those of `[sctp]`.
    pub fn read(file: &Node, overrides: &[Assignment]) -> Result<Self> {
        let keys = [
            "seed",
            "transfer",
            "path",
            "event",
            "competitor",
            "sctp",
            "peer",
        ];
        let file = file.table(&keys)?;
        let paths = each(file, "path", MOST_PATHS, PathSpec::read)?;
        let (Some(transfer), false) = (file.child("transfer"), paths.is_empty()) else {
            let cure = "give [transfer] with `bytes`, and a [[path]] with `rate` and `delay`";
            return Err(file
                .node
                .error(format!("this is not a whole scenario: {cure}")));
        };
        let shared = [settings(file, "sctp")?, overrides.to_vec()].concat();
        let peer = settings(file, "peer")?;
        let main = Transfer::read(transfer, &paths, &shared, &peer)?;
        let mut transfers = each(file, "competitor", MOST_COMPETITORS, |node| {
            Transfer::read_competitor(node, &paths, &shared, &main)
        })?;
        transfers.insert(0, main);
        Ok(Self {
            seed: Seed(file.get("seed", seed)?.unwrap_or(1)),
            events: each(file, "event", usize::MAX, |it| Event::read(it, paths.len()))?,
            paths,
            transfers,
        })
    }
}

fn settings(table: Table, key: &str) -> Result<Vec<Assignment>> {
    table.child(key).map_or(Ok(Vec::new()), file::settings)
}

fn each<T>(
    table: Table,
    key: &str,
    most: usize,
    read: impl Fn(&Node) -> Result<T>,
) -> Result<Vec<T>> {
    let nodes = table.list(key);
    match nodes.get(most) {
        Some(extra) => Err(extra.error(format!("too many of `{key}`: give at most {most}"))),
        None => nodes.iter().map(read).collect(),
    }
}

/// Exact to the last of its 64 bits, which `units::count` is not.
fn seed(text: &str) -> Result<u64, String> {
    text.trim().parse().or_else(|_| units::count(text))
}

fn within(value: u64, range: RangeInclusive<usize>) -> Result<usize, String> {
    let value = usize::try_from(value).ok().filter(|it| range.contains(it));
    value.ok_or_else(|| format!("give {} to {}", range.start(), range.end()))
}

/// The number of one of `count` paths.
fn path_number(count: usize) -> impl Fn(&str) -> Result<usize, String> + Copy {
    move |text| {
        within(units::count(text)?, 0..=count - 1)
            .map_err(|cure| format!("paths count from 0: {cure}"))
    }
}

fn time(text: &str) -> Result<Duration, String> {
    let time = Some(units::duration(text)?).filter(|it| it.as_secs() <= 30 * 86_400);
    time.ok_or_else(|| "give at most 30 days".to_owned())
}

fn positive_time(text: &str) -> Result<Duration, String> {
    let time = Some(time(text)?).filter(|it| it.as_micros() > 0);
    time.ok_or_else(|| "give at least 1us".to_owned())
}
