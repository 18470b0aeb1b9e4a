//! `[transfer]` and `[[competitor]]`: who sends what.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;

use super::path::PathSpec;
use super::traffic::{self, Carrier, Traffic, seconds};
use super::values::{path_number, positive_time, settings, time};
use crate::Config;
use crate::config::file::{Assignment, Node, Table, configure};

const KEYS: &[&str] = &["duration", "start"];
const MOST_KINDS: usize = 64;
/// More packets or messages than this would take hours.
const MOST_WORK: f64 = 2e9;
const TOO_MUCH: &str =
    "this comes to over two billion packets or messages: lower `bytes` or `duration`";

#[derive(Clone, Debug)]
pub struct Transfer {
    /// It ends with its traffic or after `duration`, whichever comes first.
    pub traffic: Vec<Traffic>,
    pub duration: Option<Duration>,
    pub start: Duration,
    /// The time after `start` that rates leave out.
    pub warm_up: Duration,
    pub paths: Range<usize>,
    /// The paths on which the sender starts with an address, then those of the receiver.
    pub addresses: [Vec<usize>; 2],
    /// Added to each direction, outside the shared links.
    pub extra_delay: Duration,
    /// The sender's, then the receiver's.
    pub configs: [Arc<Config>; 2],
}

impl Transfer {
    /// `node` is `[transfer]`, and `kinds` are the `[[traffic]]` tables.
    pub(super) fn read(
        node: &Node,
        kinds: &[Node],
        paths: &[PathSpec],
        shared: &[Assignment],
        peer: &[Assignment],
    ) -> Result<Self> {
        let table: Table = node.table(&[traffic::KEYS, KEYS, &["warm-up"]].concat())?;
        let configs = [configure(shared)?, configure(shared.iter().chain(peer))?];
        let mut transfer: Self = Self::common(table, paths, 0..paths.len(), configs.map(Arc::new))?;
        if !kinds.is_empty() && traffic::KEYS.iter().all(|key| table.child(key).is_none()) {
            transfer.traffic.clear();
        }
        if transfer.duration.is_none() && !transfer.traffic.iter().all(Traffic::has_end) {
            return Err(node.error("this transfer has no end: add `bytes` or `duration`"));
        }
        if transfer.duration.is_some_and(|it| transfer.warm_up >= it) {
            return Err(
                node.error("`warm-up` leaves nothing to measure: make it shorter than `duration`")
            );
        }
        if transfer.work(paths, f64::INFINITY) > MOST_WORK {
            return Err(node.error(TOO_MUCH));
        }
        for kind in kinds {
            transfer.add_traffic(kind, paths)?;
        }
        Ok(transfer)
    }

    pub(super) fn read_competitor(
        node: &Node,
        paths: &[PathSpec],
        shared: &[Assignment],
        main: &Self,
    ) -> Result<Self> {
        let own: &[&str] = &["path", "extra-delay", "sctp"];
        let table: Table = node.table(&[traffic::KEYS, KEYS, own].concat())?;
        let path = table.get("path", path_number(paths.len()))?.unwrap_or(0);
        let config = Arc::new(configure(shared.iter().chain(&settings(table, "sctp")?))?);
        let transfer = Self::common(table, paths, path..path + 1, [config.clone(), config])?;
        if transfer.work(paths, main.earliest_end()) > MOST_WORK {
            return Err(node.error(TOO_MUCH));
        }
        Ok(transfer)
    }

    /// Whether it has one kind of traffic, whose messages all arrive in turn.
    pub fn is_plain(&self) -> bool {
        matches!(&self.traffic[..], [only] if only.is_plain())
    }

    /// The paths on which both ends start with an address.
    pub fn joined_paths(&self) -> impl Iterator<Item = usize> {
        let is_joined = |path: &usize| self.addresses.iter().all(|it| it.contains(path));
        self.paths.clone().filter(is_joined)
    }

    fn common(
        table: Table,
        all_paths: &[PathSpec],
        paths: Range<usize>,
        configs: [Arc<Config>; 2],
    ) -> Result<Self> {
        let mut transfer: Self = Self {
            traffic: Vec::new(),
            duration: table.get("duration", positive_time)?,
            start: table.get("start", time)?.unwrap_or_default(),
            warm_up: table.get("warm-up", time)?.unwrap_or_default(),
            extra_delay: table.get("extra-delay", time)?.unwrap_or_default(),
            addresses: [paths.clone().collect(), paths.clone().collect()],
            paths,
            configs,
        };
        let carrier: Carrier = transfer.carrier(&all_paths[transfer.paths.clone()]);
        transfer.traffic = vec![Traffic::within_transfer(table, carrier)?];
        Ok(transfer)
    }

    fn add_traffic(&mut self, node: &Node, paths: &[PathSpec]) -> Result<()> {
        if self.traffic.len() == MOST_KINDS {
            return Err(node.error(format!("too many of `traffic`: give at most {MOST_KINDS}")));
        }
        let traffic: Traffic = Traffic::read(node, &self.traffic, self.carrier(paths))?;
        match self.duration {
            None if !traffic.has_end() => {
                return Err(
                    node.error("this traffic has no end: add `count`, `bytes` or `duration`")
                );
            }
            Some(duration) if traffic.start >= self.start + duration => {
                return Err(node.error(
                    "this traffic starts when the transfer is over: lower its `start`, or raise \
                     `duration` under [transfer]",
                ));
            }
            _ => self.traffic.push(traffic),
        }
        if self.work(paths, f64::INFINITY) > MOST_WORK {
            return Err(node.error(TOO_MUCH));
        }
        Ok(())
    }

    fn carrier<'a>(&'a self, paths: &'a [PathSpec]) -> Carrier<'a> {
        let [sender, receiver]: &[Arc<Config>; 2] = &self.configs;
        Carrier {
            paths,
            sender,
            receiver,
        }
    }

    /// In seconds, however quick the paths are.
    fn earliest_end(&self) -> f64 {
        let end = |it: &Traffic| it.start.max(self.start).as_secs_f64() + it.least_seconds();
        let last: f64 = self.traffic.iter().map(end).fold(0.0, f64::max);
        last.min(self.start.as_secs_f64() + seconds(self.duration))
    }

    /// The most packets or messages that it can come to in a run of `run_seconds`.
    fn work(&self, paths: &[PathSpec], run_seconds: f64) -> f64 {
        let (carrier, seconds) = (self.carrier(paths), seconds(self.duration).min(run_seconds));
        self.traffic
            .iter()
            .map(|it| it.work(carrier, seconds))
            .sum()
    }
}
