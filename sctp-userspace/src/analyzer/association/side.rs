//! One end of an association, as a sender.

use std::net::IpAddr;
use std::time::Duration;

use sctp_common::Tsn;

use super::Shared;
use super::abandoned::Abandoned;
use super::asconf::{AddressCounts, Addresses};
use super::needless::{LoneTimeout, Needless};
use super::one_way_path::OneWayPath;
use super::outstanding::{Allowance, Novelty, OutstandingChunks, Sent};
use super::reconfig::{Reconfig, StreamCounts};
use super::steering::Steering;
use super::window::Window;
use crate::analyzer::capture::{Carriage, Datagram, Moment, Route};
use crate::analyzer::chunks::{UserData, leads_with};
use crate::analyzer::finding::Log;
use crate::wire::{Features, ForwardTsn, Init, Parameters, Sack};

const MAX_PATHS: usize = 32;
const MAX_LISTED: usize = 16;

#[derive(Default)]
pub struct Side {
    pub port: u16,
    /// The verification tag on its packets.
    pub tag: Option<u32>,
    pub paths: Vec<OneWayPath>,
    /// What its INIT or INIT ACK offered, if that was seen.
    pub(super) offer: Option<Features>,
    pub(super) reconfig: Reconfig,
    pub(super) addresses: Addresses,
    listed: Box<[IpAddr]>,
    steering: Steering,
    outstanding: OutstandingChunks,
    /// The end of the last gap block in the latest SACK.
    highest_reported: Option<Tsn>,
    window: Window,
    needless: Needless,
    abandoned: Abandoned,
}

impl Side {
    pub fn new(port: u16) -> Self {
        Self {
            port,
            ..Self::default()
        }
    }

    pub fn has_address(&self, address: IpAddr) -> bool {
        self.listed.contains(&address) || self.paths.iter().any(|path| path.route.source == address)
    }

    pub fn path(&self, route: Route) -> Option<&OneWayPath> {
        self.paths.iter().find(|path| path.route == route)
    }

    pub fn path_mut(&mut self, route: Route) -> Option<&mut OneWayPath> {
        self.paths.iter_mut().find(|path| path.route == route)
    }

    pub fn data_route(&self) -> Option<Route> {
        self.steering.current.map(|path| self.paths[path].route)
    }

    /// The longest round trip from the capture to its peer.
    pub fn reach(&self) -> Duration {
        self.paths
            .iter()
            .filter_map(|path| path.srtt)
            .max()
            .unwrap_or_default()
    }

    pub fn peer_window(&self) -> Option<u32> {
        self.window.offered
    }

    pub fn abandoned_chunks(&self) -> u64 {
        self.abandoned.chunks()
    }

    pub fn abandoned_messages(&self) -> u64 {
        self.abandoned.messages()
    }

    pub fn stream_counts(&self) -> StreamCounts {
        self.reconfig.counts()
    }

    pub fn address_counts(&self) -> AddressCounts {
        self.addresses.counts()
    }

    pub fn has_deleted(&self, address: IpAddr) -> bool {
        self.addresses.is_deleted(address)
    }

    pub(super) fn path_for(
        &mut self,
        datagram: &Datagram<'_>,
        shared: &mut Shared,
    ) -> Option<usize> {
        let known = self
            .paths
            .iter()
            .position(|path| path.route == datagram.route);
        if known.is_some() || self.paths.len() == MAX_PATHS {
            return known;
        }
        shared.paths += 1;
        self.paths.reserve_exact(1);
        self.paths.push(OneWayPath::new(datagram));
        Some(self.paths.len() - 1)
    }

    pub(super) fn introduce(&mut self, init: &Init<'_>) {
        let parameters: Parameters<'_> = init.parameters();
        self.offer = Some(parameters.features);
        self.listed = parameters.addresses.into_iter().take(MAX_LISTED).collect();
    }

    pub(super) fn release(&mut self, allowance: &mut Allowance) {
        self.outstanding.release(allowance);
    }

    /// Returns whether the chunk is seen for the first time.
    pub(super) fn send(
        &mut self,
        path: usize,
        data: &UserData,
        datagram: &Datagram<'_>,
        peer: &Self,
        shared: &mut Shared,
        log: &mut Log,
    ) -> bool {
        let (at, route) = (datagram.at, datagram.route);
        let sent = Sent {
            at,
            tsn: data.tsn,
            size: datagram.size,
            message: data.message,
            len: data.len,
            begins: data.ppid.is_some(),
            origin: path as u8,
            path: path as u8,
            fragmented: datagram.carriage == Carriage::Fragmented,
            repeated: false,
            wandered: false,
        };
        self.window.needed = data.len.into();
        let novelty = self.outstanding.record(sent, &mut shared.allowance);
        match &novelty {
            Novelty::New => self.steering.steer(path, at, &self.paths, &peer.paths, log),
            Novelty::Late | Novelty::Void => self.paths[path].counters.late_chunks += 1,
            Novelty::Repeat(earlier) => self.repeat(earlier, at, route),
            Novelty::Acknowledged => self.needless.retransmitted(at, route, true),
        }
        let first = matches!(novelty, Novelty::New | Novelty::Late);
        let bytes: u64 = if first { data.len.into() } else { 0 };
        let repeats: u64 = matches!(novelty, Novelty::Repeat(_) | Novelty::Acknowledged).into();
        let counters = &mut self.paths[path].counters;
        counters.data_chunks += 1;
        counters.data_bytes += bytes;
        counters.retransmissions += repeats;
        if let Some(bin) = shared.timeline.as_mut().and_then(|it| it.bin(route, at)) {
            bin.add_data(bytes, repeats);
        }
        first
    }

    fn repeat(&mut self, earlier: &Sent, at: Moment, route: Route) {
        self.needless.retransmitted(at, route, false);
        // That is a window probe, which the peer is free to drop (RFC 9260 section 6.1).
        if self.window.is_closed() {
            return;
        }
        let path = &mut self.paths[usize::from(earlier.path)];
        let reported = self.highest_reported.is_some_and(|it| it > earlier.tsn);
        if reported {
            path.reported_missing(earlier, at);
        }
        if !self.outstanding.is_oldest(earlier.tsn) {
            return;
        }
        // Gap reports bring about one retransmission only (RFC 9260 section 7.2.4).
        let timed_out = !reported || earlier.repeated;
        path.oldest_repeated(earlier, timed_out, at);
        let waited = at.since(earlier.at);
        if !reported
            && self.outstanding.is_alone(earlier)
            && path.srtt.is_none_or(|rtt| rtt < waited)
        {
            let (route, tsn) = (path.route, earlier.tsn);
            self.needless.lone_timeout(LoneTimeout {
                at,
                route,
                tsn,
                waited,
            });
        }
    }

    /// Hears its own FORWARD TSN. What that skips will be acknowledged without having arrived.
    pub(super) fn forward(
        &mut self,
        path: usize,
        forward: &ForwardTsn<'_>,
        datagram: &Datagram<'_>,
        peer: &Self,
    ) {
        self.paths[path].counters.forward_tsns += 1;
        if !self.outstanding.is_awaited(forward.cumulative) {
            return;
        }
        self.abandoned.ask(forward.cumulative, path, datagram);
        let Some((mut after, seen)) = self.outstanding.skip(forward.cumulative) else {
            return;
        };
        // Without the SACKs in the capture, only the last TSN is known not to be acknowledged.
        if peer.paths.is_empty() {
            after = forward.cumulative - 1;
        }
        self.abandoned.count(forward, after, seen, |sent| {
            self.paths[usize::from(sent.origin)]
                .counters
                .abandoned_bytes += u64::from(sent.len);
            self.paths[usize::from(sent.path)].reported_missing(sent, datagram.at);
        });
    }

    pub(super) fn expect_reset(&mut self) {
        self.outstanding.expect_reset();
    }

    /// RFC 6525 section 5.2.4
    pub(super) fn reset_tsns(&mut self, next: Tsn) {
        self.outstanding.restart(next);
        self.abandoned.restart();
        self.highest_reported = None;
    }

    pub(super) fn follow_addresses(&mut self, at: Moment, peer: &Self, log: &mut Log) {
        for path in 0..self.paths.len() {
            let route: Route = self.paths[path].route;
            if !self.has_deleted(route.source) && !peer.has_deleted(route.destination) {
                self.paths[path].restore();
            } else if !self.paths[path].is_deleted() {
                (self.steering).path_deleted(path, at, &self.paths, &peer.paths, log);
                self.paths[path].delete(at, log);
            }
        }
    }

    /// Hears a SACK from the peer.
    pub(super) fn acknowledge(
        &mut self,
        sack: &Sack<'_>,
        datagram: &Datagram<'_>,
        shared: &mut Shared,
        log: &mut Log,
    ) {
        let at = datagram.at;
        self.needless.hear(sack);
        if !self.acknowledge_up_to(sack.cumulative, datagram, shared, log) {
            return;
        }
        self.abandoned.note_gaps(sack);
        let highest = sack.gaps().map(|gap| gap.end).max();
        let highest = highest.map(|end| sack.cumulative + end.into());
        if std::mem::replace(&mut self.highest_reported, highest) < highest
            && let Some(sent) = highest.and_then(|tsn| self.outstanding.get(tsn))
            && !sent.wandered
        {
            let path = &mut self.paths[usize::from(sent.path)];
            path.chunk_arrived(&sent, at, log);
            if !sent.repeated {
                path.sample(at.since(sent.at), at, shared);
            }
        }
        let route = self.data_route().unwrap_or(datagram.route.reversed());
        self.window.offer(sack.window, at, route, log);
        if let Some(bin) = shared.timeline.as_mut().and_then(|it| it.bin(route, at)) {
            bin.add_window(sack.window);
        }
    }

    /// `false` if a later acknowledgement has overtaken this one.
    pub(super) fn acknowledge_up_to(
        &mut self,
        cumulative: Tsn,
        datagram: &Datagram<'_>,
        shared: &mut Shared,
        log: &mut Log,
    ) -> bool {
        if !self.outstanding.advance(cumulative) {
            return false;
        }
        let at = datagram.at;
        let (mut oldest_at, mut newest) = (None, None);
        // Karn's rule; and what waited behind a gap or an abandoned chunk arrived long ago.
        let held_up: bool = (self.abandoned).acknowledge(cumulative, at, &mut self.paths, log);
        let mut timeable: bool = self.highest_reported.is_none() && !held_up;
        while let Some(sent) = self.outstanding.pop_acknowledged() {
            if !sent.wandered {
                self.paths[usize::from(sent.path)].chunk_arrived(&sent, at, log);
            }
            timeable &= !sent.repeated;
            oldest_at.get_or_insert(sent.at);
            newest = Some((sent.tsn, sent.path, sent.at));
        }
        self.outstanding.rest(&mut shared.allowance);
        if let Some((_, path, sent_at)) = newest.filter(|&(tsn, ..)| timeable && tsn == cumulative)
        {
            let (path, waited) = (&mut self.paths[usize::from(path)], at.since(sent_at));
            if oldest_at == Some(sent_at) {
                self.needless.lone_sack(waited);
                path.doubtful_sample(waited, at, shared);
            } else if leads_with(datagram.bytes, |it| it.user_data().is_some()) {
                // It waited for data to travel with.
                path.doubtful_sample(waited, at, shared);
            } else {
                path.sample(waited, at, shared);
            }
        }
        true
    }

    /// The answer to a heartbeat may come back on another path.
    pub(super) fn heartbeat_answered(
        &mut self,
        info: &[u8],
        answer: &Datagram<'_>,
        peer: &Self,
        shared: &mut Shared,
        log: &mut Log,
    ) {
        let asked = self.paths.iter().position(|path| path.awaits(info));
        let facing = || {
            self.paths
                .iter()
                .position(|path| path.route == answer.route.reversed())
        };
        let Some(path) = asked.or_else(facing) else {
            return;
        };
        if self.steering.has_left(path) {
            self.steering
                .judge(answer.at, &self.paths, &peer.paths, log);
        }
        self.paths[path].heartbeat_answered(info, answer.at, shared, log);
    }

    pub(super) fn finish(&mut self, end: Moment, shut_down: bool, peer: &Self, log: &mut Log) {
        self.steering.judge(end, &self.paths, &peer.paths, log);
        self.window.end(end, shut_down, log);
        self.needless.finish(log);
        // A shutdown waits until all is acknowledged, so the capture has missed that.
        if !shut_down {
            self.abandoned.finish(end, &self.paths, log);
        }
        self.reconfig.finish(end, &self.paths, log);
        self.addresses.finish(end, &self.paths, log);
        for path in &mut self.paths {
            path.finish(end, log);
        }
    }
}
