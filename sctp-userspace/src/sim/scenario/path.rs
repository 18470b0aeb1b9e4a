//! `[[path]]` and its links.

use std::collections::BTreeSet;
use std::num::NonZeroU64;
use std::time::Duration;

use anyhow::Result;
use sctp_common::wire::chunk;

use super::values::{each, positive_time, time, within};
use crate::config::file::{Node, Table};
use crate::config::units::{self, share};
use crate::sim::link::{
    Action, BurstLoss, CrossTraffic, Distribution, LinkSpec, Rate, Red, Reorder, Rule,
};
use crate::wire::CHUNK_NAMES;

const LINK_KEYS: &[&str] = &[
    "rate",
    "delay",
    "queue",
    "loss",
    "burst-loss",
    "reorder",
    "red",
    "cross-traffic",
    "script",
];
const ETHERNET_MTU: usize = 1500;
const MOST_HOPS: usize = 32;
const MOST_RULES: usize = 64;
const LONGEST_QUEUE: usize = 1_000_000;

#[derive(Clone, Debug)]
pub struct PathSpec {
    pub mtu: usize,
    /// From the sender to the receiver, each forward and reverse.
    pub hops: Vec<[LinkSpec; 2]>,
    /// The hop that the path's own keys describe, and that events change.
    pub main: usize,
}

impl PathSpec {
    pub(super) fn read(node: &Node) -> Result<Self> {
        let path = node.table(&[LINK_KEYS, &["reverse", "before", "after", "mtu"]].concat())?;
        let mtu = path.get("mtu", |text| within(units::size(text)?, 576..=65_535))?;
        let mtu = mtu.unwrap_or(ETHERNET_MTU);
        let read = |node: &Node| lone_hop(node, mtu);
        let mut hops = each(path, "before", MOST_HOPS, read)?;
        let main = hops.len();
        hops.push(hop(path, mtu)?);
        hops.extend(each(path, "after", MOST_HOPS, read)?);
        Ok(Self { mtu, hops, main })
    }

    /// That of its slowest forward link.
    pub(super) fn rate(&self) -> f64 {
        let rates = self.hops.iter().map(|[forward, _]| forward.rate.0);
        rates.fold(f64::INFINITY, f64::min)
    }
}

/// One link by itself, forward and reverse.
pub fn read_link(node: &Node) -> Result<[LinkSpec; 2]> {
    lone_hop(node, ETHERNET_MTU)
}

fn lone_hop(node: &Node, mtu: usize) -> Result<[LinkSpec; 2]> {
    hop(node.table(&[LINK_KEYS, &["reverse"]].concat())?, mtu)
}

fn hop(table: Table, mtu: usize) -> Result<[LinkSpec; 2]> {
    let (rate, delay) = (table.require("rate", rate)?, table.require("delay", time)?);
    let in_flight = (delay * 2).div_duration_f64(rate.time_for(mtu)).ceil() as usize;
    let plain = LinkSpec {
        rate,
        delay,
        queue: in_flight.clamp(50, LONGEST_QUEUE),
        loss: 0.0,
        burst_loss: None,
        reorder: None,
        red: None,
        cross_traffic: None,
        script: Vec::new(),
    };
    let forward = link(table, &plain)?;
    let mirrored = LinkSpec {
        queue: forward.queue,
        burst_loss: forward.burst_loss,
        ..plain
    };
    let reverse = match table.child("reverse") {
        Some(node) => link(node.table(LINK_KEYS)?, &mirrored)?,
        None => mirrored,
    };
    Ok([forward, reverse])
}

fn link(table: Table, base: &LinkSpec) -> Result<LinkSpec> {
    let burst_loss = table.child("burst-loss").map(burst_loss).transpose()?;
    Ok(LinkSpec {
        rate: table.get("rate", rate)?.unwrap_or(base.rate),
        delay: table.get("delay", time)?.unwrap_or(base.delay),
        queue: table.get("queue", packets(1))?.unwrap_or(base.queue),
        loss: table.get("loss", share)?.unwrap_or(0.0),
        burst_loss: burst_loss.or(base.burst_loss),
        reorder: table.child("reorder").map(reorder).transpose()?,
        red: table.child("red").map(red).transpose()?,
        cross_traffic: table.child("cross-traffic").map(cross).transpose()?,
        script: each(table, "script", MOST_RULES, rule)?,
    })
}

pub(super) fn rate(text: &str) -> Result<Rate, String> {
    units::rate(text).map(Rate)
}

fn packets(least: usize) -> impl Fn(&str) -> Result<usize, String> {
    move |text| match units::split(text).map(|(number, unit)| (number, unit.to_lowercase())) {
        Some((number, unit)) if number.fract() == 0.0 && "packets".starts_with(&unit) => {
            within(number as u64, least..=LONGEST_QUEUE)
        }
        _ => Err("give a number of packets".to_owned()),
    }
}

fn burst_loss(node: &Node) -> Result<BurstLoss> {
    let table = node.table(&["good", "bad"])?;
    Ok(BurstLoss {
        good: table.require("good", positive_time)?,
        bad: table.require("bad", time)?,
    })
}

fn reorder(node: &Node) -> Result<Reorder> {
    let table = node.table(&["share", "mean", "deviation", "distribution"])?;
    let shapes: [(&str, Distribution); 3] = [
        ("normal", Distribution::Normal),
        ("uniform", Distribution::Uniform),
        ("exponential", Distribution::Exponential),
    ];
    let distribution: Option<Distribution> =
        table.get("distribution", |text| units::choice(text, &shapes))?;
    Ok(Reorder {
        share: table.require("share", share)?,
        mean: table.require("mean", time)?,
        deviation: table.get("deviation", time)?.unwrap_or_default(),
        distribution: distribution.unwrap_or_default(),
    })
}

fn red(node: &Node) -> Result<Red> {
    let table = node.table(&["min", "max", "probability", "weight", "enhanced"])?;
    let min = table.require("min", packets(1))?;
    Ok(Red {
        min: min as f64,
        max: table.get("max", packets(min + 1))?.unwrap_or(2 * min) as f64,
        probability: table.get("probability", share)?.unwrap_or(0.1),
        weight: table.get("weight", share)?.unwrap_or(0.002),
        enhanced: table.get("enhanced", units::switch)?.unwrap_or(false),
    })
}

fn cross(node: &Node) -> Result<CrossTraffic> {
    let table = node.table(&["rate", "size", "start", "on", "off"])?;
    let size = table.get("size", |text| within(units::size(text)?, 20..=65_535))?;
    let (on, off) = match table.child("on").or(table.child("off")) {
        Some(_) => (
            table.require("on", positive_time)?,
            table.require("off", time)?,
        ),
        None => (Duration::from_secs(86_400), Duration::ZERO),
    };
    Ok(CrossTraffic {
        rate: table.require("rate", rate)?,
        size: size.unwrap_or(1500),
        start: table.get("start", time)?.unwrap_or_default(),
        on,
        off,
    })
}

fn rule(node: &Node) -> Result<Rule> {
    let table = node.table(&["chunk", "packets", "every", "action", "delay"])?;
    if table.child("packets").or(table.child("every")).is_none() {
        return Err(node.error("this script picks no packet: add `packets` or `every`"));
    }
    let ordinal = |text: &str| {
        NonZeroU64::new(units::count(text)?).ok_or_else(|| "packets count from 1".to_owned())
    };
    let picked = table.list("packets").iter();
    let packets: Result<BTreeSet<u64>> = picked
        .map(|it| it.read("packets", ordinal).map(u64::from))
        .collect();
    let actions = [
        ("drop", Some(Action::Drop)),
        ("mark", Some(Action::Mark)),
        ("delay", None),
    ];
    let named = table.get("action", |text| units::choice(text, &actions))?;
    let action = match (named, table.child("delay")) {
        (Some(Some(_)), Some(delay)) => {
            return Err(delay.error("`delay` goes only with action = \"delay\": remove one"));
        }
        (Some(Some(action)), None) => action,
        (None, None) => Action::Drop,
        _ => Action::Delay(table.require("delay", time)?),
    };
    let kind = table.get("chunk", |text| units::choice(text, CHUNK_NAMES))?;
    Ok(Rule {
        chunk: kind.unwrap_or(chunk::DATA),
        packets: packets?,
        every: table.get("every", ordinal)?,
        action,
    })
}
