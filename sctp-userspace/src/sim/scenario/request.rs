//! The keys of `[[event]]` that an application acts on: streams, addresses and settings.

use std::time::Duration;

use anyhow::{Result, anyhow};

use super::traffic::stream;
use super::transfer::Transfer;
use super::values::{path_number, settings, within};
use crate::config::file::{Assignment, Node, Table};
use crate::config::{Changes, Scope, units};
use crate::protocol::{self, Reconfiguration};
use crate::sim::direction::Direction;
use crate::{Config, StreamId};

pub const KEYS: &[&str] = &[
    "add-streams",
    "reset-streams",
    "reset-association",
    "add-address",
    "peer-primary",
    "remove-address",
    "set",
];
/// They say how the others are meant.
pub const QUALIFIERS: &[&str] = &["by", "direction"];

/// An address is known by the number of its path.
#[derive(Clone, Debug)]
pub enum Action {
    Reconfigure(Reconfiguration),
    AddAddress(usize),
    RemoveAddress(usize),
    PeerPrimary(usize),
    /// Of one path, or of the association.
    Set(Option<usize>, Vec<Assignment>),
}

#[derive(Clone, Debug)]
pub struct Request {
    pub at: Duration,
    /// The end that acts, by the direction that it sends in.
    pub by: Direction,
    pub key: &'static str,
    pub action: Action,
    /// Its file and line.
    origin: String,
}

impl Request {
    /// All those of one event.
    pub(super) fn read(table: Table, at: Duration, transfer: &Transfer) -> Result<Vec<Self>> {
        let ends: [(&str, &[Direction]); 3] = [
            ("sender", &[Direction::Forward]),
            ("receiver", &[Direction::Reverse]),
            ("both", &Direction::BOTH),
        ];
        let by: Option<&[Direction]> = table.get("by", |text| units::choice(text, &ends))?;
        let mut requests: Vec<Self> = Vec::new();
        for &key in KEYS {
            let Some(node) = table.child(key) else {
                continue;
            };
            let action: Action = action(table, key, transfer.paths.end)?;
            for &by in by.unwrap_or(&[Direction::Forward]) {
                let request: Self = Self {
                    at,
                    by,
                    key,
                    action: action.clone(),
                    origin: node.origin().to_owned(),
                };
                request.check_settings(transfer)?;
                requests.push(request);
            }
        }
        if let Some(node) = table.child("by")
            && requests.is_empty()
        {
            return Err(node.error(format!(
                "`by` goes only with {}: remove it",
                KEYS.join(", ")
            )));
        }
        if let Some(node) = table.child("direction")
            && table
                .child("add-streams")
                .or(table.child("reset-streams"))
                .is_none()
        {
            return Err(
                node.error("`direction` goes only with add-streams or reset-streams: remove it")
            );
        }
        Ok(requests)
    }

    pub fn error(&self, why: impl std::fmt::Display) -> anyhow::Error {
        anyhow!("{}: `{}` is not possible: {why}", self.origin, self.key)
    }

    /// What `set` makes of the settings `before`.
    pub fn changes(&self, before: &Config) -> Result<Changes> {
        let mut after: Config = before.clone();
        let mut scope: Scope = Scope::Association;
        if let Action::Set(path, assignments) = &self.action {
            scope = path.map_or(scope, |_| Scope::Path);
            for it in assignments {
                after
                    .set(&it.key, &it.value)
                    .map_err(|why| self.error(why))?;
            }
        }
        Changes::new(before, |it| *it = after, scope).map_err(|why| self.error(why))
    }

    /// Refuses before the run what the settings rule out.
    fn check_settings(&self, transfer: &Transfer) -> Result<()> {
        let both = |has: fn(&Config) -> bool| transfer.configs.iter().all(|it| has(it));
        match self.action {
            Action::Set(..) => self.changes(&transfer.configs[self.by as usize]).map(drop),
            Action::Reconfigure(_) if both(|it| it.stream_reconfiguration) => Ok(()),
            Action::Reconfigure(_) => {
                Err(self.error("turn `stream-reconfiguration` on under [sctp]"))
            }
            _ if both(|it| it.address_reconfiguration) => Ok(()),
            _ => Err(self.error("turn `address-reconfiguration` and `auth` on under [sctp]")),
        }
    }
}

fn action(table: Table, key: &str, paths: usize) -> Result<Action> {
    let directions: [(&str, protocol::Direction); 2] = [
        ("outgoing", protocol::Direction::Outgoing),
        ("incoming", protocol::Direction::Incoming),
    ];
    let direction: protocol::Direction = table
        .get("direction", |text| units::choice(text, &directions))?
        .unwrap_or(protocol::Direction::Outgoing);
    let path = path_number(paths);
    Ok(match key {
        "add-streams" => {
            let count: usize =
                table.require(key, |text| within(units::count(text)?, 1..=u16::MAX.into()))?;
            Action::Reconfigure(Reconfiguration::AddStreams(direction, count as u16))
        }
        "reset-streams" => Action::Reconfigure(Reconfiguration::ResetStreams(
            direction,
            streams(table, key)?,
        )),
        "reset-association" => table.require(key, |text| {
            let action: Action = Action::Reconfigure(Reconfiguration::ResetAssociation);
            (units::switch(text)?.then_some(action)).ok_or("write true, or remove it".to_owned())
        })?,
        "add-address" => Action::AddAddress(table.require(key, path)?),
        "remove-address" => Action::RemoveAddress(table.require(key, path)?),
        "peer-primary" => Action::PeerPrimary(table.require(key, path)?),
        _ => Action::Set(table.get("path", path)?, settings(table, key)?),
    })
}

/// None stand for all, as on the wire.
fn streams(table: Table, key: &str) -> Result<Vec<StreamId>> {
    let nodes: &[Node] = table.list(key);
    if nodes.is_empty() {
        let cure: String = format!("`{key}` needs streams: list some, or write \"all\"");
        return Err(table.child(key).unwrap_or(table.node).error(cure));
    }
    let parse = |text: &str| {
        if units::canonical(text) == "all" {
            return Ok(None);
        }
        stream(text)
            .map(Some)
            .map_err(|cure| format!("{cure}, or \"all\""))
    };
    let named: Result<Option<Vec<StreamId>>> = nodes.iter().map(|it| it.read(key, parse)).collect();
    Ok(named?.unwrap_or_default())
}

/// The paths on which an end starts with an address: all but those whose address it adds first.
/// `requests` are in order of time. Fails if one names an address that cannot be meant by then.
pub(super) fn first_addresses(
    requests: &[Request],
    by: Direction,
    paths: usize,
) -> Result<Vec<usize>> {
    let own = || requests.iter().filter(|it| it.by == by);
    let is_added = |path: usize| {
        own().find_map(|it| match it.action {
            Action::AddAddress(added) if added == path => Some(true),
            Action::RemoveAddress(removed) if removed == path => Some(false),
            _ => None,
        })
    };
    let first: Vec<usize> = (0..paths)
        .filter(|&it| is_added(it) != Some(true))
        .collect();
    let mut held: Vec<usize> = first.clone();
    for request in own() {
        let why: &str = match request.action {
            Action::AddAddress(path) if held.contains(&path) => {
                "that address is there already: remove it in an earlier event"
            }
            Action::AddAddress(_) if held.is_empty() => {
                "an address that is added is missing until then, which leaves none to start with: \
                 add a [[path]]"
            }
            Action::RemoveAddress(path) | Action::PeerPrimary(path) if !held.contains(&path) => {
                "that address is not there at this time: add it in an earlier event"
            }
            Action::RemoveAddress(_) if held.len() == 1 => {
                "it is the last address: add another in an earlier event"
            }
            Action::AddAddress(path) => {
                held.push(path);
                continue;
            }
            Action::RemoveAddress(path) => {
                held.retain(|&it| it != path);
                continue;
            }
            _ => continue,
        };
        return Err(request.error(why));
    }
    Ok(first)
}
