//! One association under simulation: its two hosts, its transfer and what crossed the wire.

use std::time::Duration;

use anyhow::{Result, bail};

use super::direction::Direction;
use super::flow::Flow;
use super::node::{Datagram, Node, address, path_of};
use super::report::{Load, PathReport, RequestReport, TransferReport};
use super::requests::Requests;
use super::scenario::{Request, Transfer};
use super::seed::Seed;
use super::wire_log::WireLog;
use crate::PathStats;
use crate::config::Multipath;
use crate::time::{Timestamp, earliest};

/// A transfer is stuck when it has delivered nothing for this long, or in this many steps.
const PATIENCE: (Duration, u64) = (Duration::from_secs(3600), 20_000_000);

pub struct Session {
    /// By the direction that each sends in.
    pub nodes: [Node; 2],
    pub flow: Flow,
    pub wire_log: WireLog,
    /// Those of each end.
    requests: [Requests; 2],
    primary: usize,
    /// When measuring began, and the bytes delivered before.
    baseline: (Timestamp, u64),
    /// When it last delivered or gave up something, or had nothing to deliver, and its steps since.
    progress: (Timestamp, u64),
}

impl Session {
    pub fn new(spec: &Transfer, seed: Seed) -> Self {
        let flow = Flow::new(spec.clone(), seed);
        Self {
            nodes: Direction::BOTH.map(|sends| Node::new(sends, spec, seed)),
            requests: Default::default(),
            wire_log: WireLog::new(
                spec.paths.end,
                spec.configs[0].multipath == Multipath::Redundant,
            ),
            primary: spec.paths.start,
            baseline: (flow.start(), 0),
            progress: (flow.start(), 0),
            flow,
        }
    }

    pub fn sender(&mut self) -> &mut Node {
        &mut self.nodes[Direction::Forward as usize]
    }

    pub fn connect(&mut self, now: Timestamp) -> Result<()> {
        let spec: &Transfer = &self.flow.spec;
        let joined: Vec<usize> = spec.joined_paths().collect();
        let mut paths: Vec<usize> = spec.addresses[Direction::Reverse as usize].clone();
        paths.sort_by_key(|path| (!joined.contains(path), *path != self.primary));
        Ok(self.sender().connect(paths.into_iter(), now)?)
    }

    pub fn set_primary(&mut self, path: usize) {
        self.primary = path;
        let remote = address(path, Direction::Reverse).into();
        self.sender().with(|it| it.set_primary(remote));
    }

    /// It is made when its end next works.
    pub fn request(&mut self, request: Request) {
        self.requests[request.by as usize].push(request);
    }

    /// Lets the application and the host at one end act. Returns when they next want to.
    pub fn work(
        &mut self,
        sends: Direction,
        sent: &mut Vec<Datagram>,
        now: Timestamp,
    ) -> Result<Option<Timestamp>> {
        let (node, flow) = (&mut self.nodes[sends as usize], &mut self.flow);
        let requests: &mut Requests = &mut self.requests[sends as usize];
        let (before, was_idle): (Option<Timestamp>, bool) = (flow.last_settled(), flow.is_idle());
        requests.take_answers(node, now);
        if !flow.is_complete() {
            requests.make(node, now)?;
        }
        let mut next_message: Option<Timestamp> = match sends {
            Direction::Forward => node.with(|it| flow.feed(it, now)).transpose()?.flatten(),
            Direction::Reverse => {
                node.with(|it| flow.drain(it, now)).transpose()?;
                None
            }
        };
        node.work(sent, now);
        requests.take_answers(node, now);
        if sends == Direction::Forward
            && node.with(|it| flow.take_returned(it, now)).transpose()? == Some(true)
        {
            // Their room is free for others.
            next_message = Some(now);
        }
        if was_idle || flow.last_settled() != before {
            self.progress = (now, 0);
        } else {
            self.progress.1 += 1;
        }
        Ok(earliest(next_message, node.deadline()))
    }

    /// Fails if the transfer can no longer finish.
    pub fn check(&self, now: Timestamp) -> Result<()> {
        let mut associations = self.nodes.iter().filter_map(Node::association);
        if let Some(failure) = associations.find_map(|it| it.failure()) {
            bail!(failure.clone());
        }
        if now - self.progress.0 > PATIENCE.0 || self.progress.1 > PATIENCE.1 {
            let stalled = (now - self.progress.0).as_secs_f64();
            bail!("no message has arrived for {stalled:.0} s: check the rates, losses and scripts");
        }
        Ok(())
    }

    pub fn is_closed(&self) -> bool {
        let mut associations = self.nodes.iter().filter_map(Node::association);
        associations.all(|it| it.is_closed())
    }

    pub fn restart_meter(&mut self, now: Timestamp) {
        if !self.flow.is_complete() {
            self.baseline = (now.max(self.flow.start()), self.flow.bytes_delivered());
            self.flow.end_warm_up();
        }
    }

    pub fn path_stats(&self) -> Vec<PathStats> {
        let sender = self.nodes[Direction::Forward as usize].association();
        sender.map(|it| it.stats().paths).unwrap_or_default()
    }

    pub fn report(&self, loads: &[Load], now: Timestamp) -> TransferReport {
        let (flow, wire_log) = (&self.flow, &self.wire_log);
        let is_over = flow.is_complete() || flow.end().is_some_and(|end| end < now);
        let end: Timestamp = match flow.last_settled() {
            Some(last) if is_over => last,
            _ => now,
        };
        let measured = (end - self.baseline.0).max(Duration::from_nanos(1));
        let of_path = |sender: PathStats| {
            let path = path_of(sender.remote.ip());
            let (wire, load) = (wire_log.paths[path].clone(), loads[path]);
            PathReport {
                path,
                sender,
                wire,
                load,
            }
        };
        let mut paths: Vec<PathReport> = self.path_stats().into_iter().map(of_path).collect();
        paths.sort_by_key(|it| it.path);
        let counters = paths.iter().map(|it| &it.sender.counters);
        let mut requests: Vec<RequestReport> =
            self.requests.each_ref().map(Requests::reports).concat();
        requests.sort_by(|a, b| a.at_s.total_cmp(&b.at_s));
        TransferReport {
            completion_s: (end - flow.start()).as_secs_f64(),
            bytes_delivered: flow.bytes_delivered(),
            goodput_bps: (flow.bytes_delivered() - self.baseline.1) as f64 * 8.0
                / measured.as_secs_f64(),
            longest_stall_s: flow.stall_until(end).as_secs_f64(),
            retransmissions: wire_log.retransmissions,
            fast_retransmits: counters.clone().map(|it| it.fast_retransmits).sum(),
            spurious_retransmissions: wire_log.spurious_retransmissions(),
            copies: wire_log.redundant_copies,
            timeouts: counters.map(|it| it.timeouts).sum(),
            longest_burst: wire_log.longest_burst,
            chunks: wire_log.chunks(),
            sack_bytes: wire_log.sack_bytes,
            paths,
            traffic: flow.report(measured),
            requests,
        }
    }
}
