//! What to simulate, as a scenario file says it.

mod event;
mod path;
mod request;
#[cfg(test)]
mod tests;
mod traffic;
mod transfer;
mod values;

use anyhow::Result;

pub use self::event::{Change, Event};
pub use self::path::{PathSpec, read_link};
pub use self::request::{Action, Request};
pub use self::traffic::Traffic;
pub use self::transfer::Transfer;
use self::values::{each, seed, settings};
use super::direction::Direction;
use super::seed::Seed;
use crate::config::file::{Assignment, Node};

const MOST_PATHS: usize = 64;
const MOST_COMPETITORS: usize = 256;

#[derive(Clone, Debug)]
pub struct Scenario {
    pub seed: Seed,
    pub paths: Vec<PathSpec>,
    pub events: Vec<Event>,
    /// Those of all the events, in order of time.
    pub requests: Vec<Request>,
    /// The one under study, then its competitors.
    pub transfers: Vec<Transfer>,
}

impl Scenario {
    /// `overrides` are settings that go over those of `[sctp]`.
    pub fn read(file: &Node, overrides: &[Assignment]) -> Result<Self> {
        let keys = [
            "seed",
            "transfer",
            "traffic",
            "path",
            "event",
            "competitor",
            "sctp",
            "peer",
        ];
        let file = file.table(&keys)?;
        let paths = each(file, "path", MOST_PATHS, PathSpec::read)?;
        let (transfer, kinds): (Option<&Node>, &[Node]) =
            (file.child("transfer"), file.list("traffic"));
        if paths.is_empty() || (transfer.is_none() && kinds.is_empty()) {
            let cure = "give [transfer] with `bytes`, and a [[path]] with `rate` and `delay`";
            return Err(file
                .node
                .error(format!("this is not a whole scenario: {cure}")));
        }
        let shared = [settings(file, "sctp")?, overrides.to_vec()].concat();
        let peer = settings(file, "peer")?;
        let empty: Node = Node::parse("", "")?;
        let mut main: Transfer =
            Transfer::read(transfer.unwrap_or(&empty), kinds, &paths, &shared, &peer)?;
        let mut events: Vec<Event> = each(file, "event", usize::MAX, |it| Event::read(it, &main))?;
        let mut requests: Vec<Request> = events
            .iter_mut()
            .flat_map(|it| it.requests.drain(..))
            .collect();
        requests.sort_by_key(|it| it.at);
        for end in Direction::BOTH {
            main.addresses[end as usize] = request::first_addresses(&requests, end, paths.len())?;
        }
        if main.joined_paths().next().is_none() {
            return Err(file.node.error(
                "no path starts with an address at both ends: keep one path out of `add-address`",
            ));
        }
        let mut transfers = each(file, "competitor", MOST_COMPETITORS, |node| {
            Transfer::read_competitor(node, &paths, &shared, &main)
        })?;
        transfers.insert(0, main);
        Ok(Self {
            seed: Seed(file.get("seed", seed)?.unwrap_or(1)),
            events,
            requests,
            paths,
            transfers,
        })
    }
}
