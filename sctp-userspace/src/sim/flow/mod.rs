//! The applications at the two ends of a transfer: one sends, the other checks what arrives.

mod meter;
mod source;
mod verifier;

use std::time::Duration;

use anyhow::{Result, bail};
use bytes::Bytes;

use self::meter::Meter;
use self::source::Source;
use self::verifier::Verifier;
use super::report::TrafficReport;
use super::scenario::{Traffic, Transfer};
use super::seed::Seed;
use crate::Message;
use crate::protocol::{Association, Refusal};
use crate::time::Timestamp;

pub struct Flow {
    pub spec: Transfer,
    /// One for each kind of traffic, once the sender can send.
    sources: Vec<Source>,
    /// The kinds by when they last sent, the longest ago first.
    turns: Vec<usize>,
    meters: Vec<Meter>,
    verifier: Verifier,
    bytes_delivered: u64,
    last_delivery: Option<Timestamp>,
    /// When a message was last delivered or given up.
    last_settled: Option<Timestamp>,
    longest_stall: Duration,
}

impl Flow {
    pub fn new(spec: Transfer, seed: Seed) -> Self {
        let longest = |it: &Traffic| it.bytes.unwrap_or(u64::MAX).min(it.message as u64) as usize;
        let longest: usize = spec.traffic.iter().map(longest).max().unwrap_or(0);
        Self {
            sources: Vec::new(),
            turns: (0..spec.traffic.len()).collect(),
            meters: spec.traffic.iter().map(|_| Meter::new()).collect(),
            verifier: Verifier::new(longest, seed),
            bytes_delivered: 0,
            last_delivery: None,
            last_settled: None,
            longest_stall: Duration::ZERO,
            spec,
        }
    }

    pub fn start(&self) -> Timestamp {
        Timestamp::default() + self.spec.start
    }

    pub fn end(&self) -> Option<Timestamp> {
        self.spec.duration.map(|duration| self.start() + duration)
    }

    pub fn bytes_delivered(&self) -> u64 {
        self.bytes_delivered
    }

    pub fn last_settled(&self) -> Option<Timestamp> {
        self.last_settled
    }

    /// Whether every message so far is delivered or given up.
    pub fn is_idle(&self) -> bool {
        !self.verifier.has_open()
    }

    pub fn is_complete(&self) -> bool {
        !self.verifier.expects_any()
            && !self.sources.is_empty()
            && self.sources.iter().all(|it| it.due().is_none())
    }

    /// Sends what is due. Returns when it next has a message that may be taken.
    pub fn feed(&mut self, sender: &mut Association, now: Timestamp) -> Result<Option<Timestamp>> {
        if sender.is_connecting() || self.end().is_some_and(|end| now >= end) {
            return Ok(None);
        }
        if self.sources.is_empty() {
            self.open(sender, now);
        }
        let may_displace: bool = self.spec.traffic.iter().any(|it| it.priority.is_some());
        let may_send = |sender: &Association| may_displace || sender.may_have_room();
        while may_send(sender) && self.send_one(sender, now)? {}
        if !may_send(sender) {
            return Ok(None);
        }
        let times = self.sources.iter().filter_map(Source::due);
        Ok(times.filter(|&due| due > now).min())
    }

    /// Counts the messages that the sender has given up. Returns whether there were any.
    pub fn take_returned(&mut self, sender: &mut Association, now: Timestamp) -> Result<bool> {
        // What a failure returns was not given up.
        if sender.is_closed() {
            return Ok(false);
        }
        let has_any: bool = sender.has_returned();
        while let Some(returned) = sender.next_returned() {
            if let Some(kind) = self.verifier.on_returned(&returned) {
                self.on_abandoned(kind, now);
            }
        }
        if sender.is_drained() && self.verifier.expects_any() {
            for kind in self.verifier.on_drained(sender.stats().returned_unread)? {
                self.on_abandoned(kind, now);
            }
        }
        Ok(has_any)
    }

    /// Reads everything that has arrived, and checks it.
    pub fn drain(&mut self, receiver: &mut Association, now: Timestamp) -> Result<()> {
        while let Some(part) = receiver.receive() {
            let Some(sent) = self.verifier.on_received(&part)? else {
                continue;
            };
            self.meters[sent.kind].on_delivered(sent.len, now - sent.due, sent.is_abandoned);
            self.longest_stall = self.stall_until(now);
            (self.last_delivery, self.last_settled) = (Some(now), Some(now));
            self.bytes_delivered += sent.len as u64;
        }
        Ok(())
    }

    /// The longest stall, counting one that lasts until `now`.
    pub fn stall_until(&self, now: Timestamp) -> Duration {
        self.longest_stall
            .max(now - self.last_delivery.unwrap_or(now))
    }

    pub fn end_warm_up(&mut self) {
        self.meters.iter_mut().for_each(Meter::end_warm_up);
    }

    /// `measured` is the time since the warm-up.
    pub fn report(&self, measured: Duration) -> Vec<TrafficReport> {
        let kinds = self.meters.iter().zip(&self.spec.traffic);
        kinds
            .map(|(meter, spec)| meter.report(spec, measured))
            .collect()
    }

    fn open(&mut self, sender: &mut Association, now: Timestamp) {
        for traffic in &self.spec.traffic {
            if let Some(value) = traffic.stream_value {
                sender.set_stream_value(traffic.stream, value);
            }
            self.sources.push(Source::new(traffic.clone(), now));
        }
    }

    /// The kinds that are due take turns, like tasks that each wait in `send`.
    fn send_one(&mut self, sender: &mut Association, now: Timestamp) -> Result<bool> {
        for (turn, &kind) in self.turns.iter().enumerate() {
            let source: &mut Source = &mut self.sources[kind];
            let Some(due) = source.due().filter(|&due| due <= now) else {
                continue;
            };
            let traffic: &Traffic = &self.spec.traffic[kind];
            let (data, ppid): (Bytes, u32) =
                (self.verifier).next_content(source.next_len(), traffic.arrives_in_turn());
            let message: Message = source.message(data).ppid(ppid);
            match sender.check(&message) {
                Ok(()) => {}
                Err(Refusal::ShuttingDown) => return Ok(false),
                Err(why) => bail!("traffic `{}`: {why}", traffic.name),
            }
            if !sender.make_room_for(&message) {
                continue;
            }
            self.verifier.on_sent(&message, kind, due);
            self.meters[kind].on_sent();
            source.on_sent(now);
            sender.send(message);
            self.turns[turn..].rotate_left(1);
            return Ok(true);
        }
        Ok(false)
    }

    fn on_abandoned(&mut self, kind: usize, now: Timestamp) {
        self.meters[kind].on_abandoned();
        self.last_settled = Some(now);
    }
}
