//! `[[event]]`: what changes during a run.

use std::time::Duration;

use anyhow::Result;

use super::path::rate;
use super::request::{self, Request};
use super::transfer::Transfer;
use super::values::{path_number, time};
use crate::config::file::Node;
use crate::config::units::share;
use crate::sim::link::Rate;

#[derive(Clone, Copy, Debug)]
pub enum Change {
    Primary,
    /// The path loses everything, and nobody is told.
    Down,
    /// The same, but both hosts see their link go.
    Unplug,
    Up,
    Rate(Rate),
    Delay(Duration),
    Loss(f64),
}

#[derive(Clone, Debug)]
pub struct Event {
    pub at: Duration,
    /// Each with the number of its path.
    pub changes: Vec<(usize, Change)>,
    pub(super) requests: Vec<Request>,
}

impl Event {
    pub(super) fn read(node: &Node, transfer: &Transfer) -> Result<Self> {
        let own: &[&str] = &[
            "at", "primary", "down", "unplug", "up", "path", "rate", "delay", "loss",
        ];
        let table = node.table(&[own, request::KEYS, request::QUALIFIERS].concat())?;
        let number = path_number(transfer.paths.end);
        let mut changes = Vec::new();
        for (key, change) in [
            ("down", Change::Down),
            ("unplug", Change::Unplug),
            ("up", Change::Up),
            ("primary", Change::Primary),
        ] {
            changes.extend(table.get(key, number)?.map(|path| (path, change)));
        }
        let path = table.get("path", number)?.unwrap_or(0);
        let of_link = [
            table.get("rate", rate)?.map(Change::Rate),
            table.get("delay", time)?.map(Change::Delay),
            table.get("loss", share)?.map(Change::Loss),
        ];
        changes.extend(of_link.into_iter().flatten().map(|change| (path, change)));
        if changes.is_empty() && request::KEYS.iter().all(|key| table.child(key).is_none()) {
            return Err(node.error(format!(
                "this event changes nothing: add one of primary, down, unplug, up, rate, delay, loss, {}",
                request::KEYS.join(", ")
            )));
        }
        let at = table.require("at", time)?;
        Ok(Self {
            at,
            changes,
            requests: Request::read(table, at, transfer)?,
        })
    }
}
