//! One end of an association, as a sender.

mod answers;
mod data;
mod repeats;

use std::net::IpAddr;
use std::time::Duration;

use sctp_common::Tsn;

use super::Shared;
use super::abandoned::Abandoned;
use super::asconf::{AddressCounts, Addresses};
use super::health::Health;
use super::needless::Needless;
use super::one_way_path::OneWayPath;
use super::outstanding::{Allowance, OutstandingChunks};
use super::reconfig::{Reconfig, StreamCounts};
use super::redundancy::Redundancy;
use super::steering::Steering;
use super::window::Window;
use crate::analyzer::capture::{Datagram, Moment, Route};
use crate::analyzer::finding::Log;
use crate::wire::{Features, ForwardTsn, Init, Parameters};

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
    redundancy: Redundancy,
    first_tsn: Option<Tsn>,
    /// When the peer last acknowledged anything, and by which route.
    last_answer: Option<(Moment, Route)>,
    /// The path of the latest chunk that was taken for lost.
    last_loss: Option<usize>,
    /// The latest chunk that timed out, and when it had been sent.
    last_timeout: Option<(Tsn, Moment)>,
    /// The path of the latest retransmission whose original is not in the capture.
    last_inferred: Option<usize>,
    /// Acknowledged, but not in the capture.
    unseen_chunks: u64,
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

    #[inline(always)]
    pub fn path(&self, route: Route) -> Option<&OneWayPath> {
        self.paths.iter().find(|path| path.route == route)
    }

    #[inline(always)]
    pub fn path_mut(&mut self, route: Route) -> Option<&mut OneWayPath> {
        self.paths.iter_mut().find(|path| path.route == route)
    }

    pub(super) fn health(&self, route: Route) -> Option<&Health> {
        self.path(route).map(|path| &path.health)
    }

    pub fn data_route(&self) -> Option<Route> {
        self.steering.current.map(|path| self.paths[path].route)
    }

    /// The longest round trip from the capture to its peer.
    pub fn reach(&self) -> Duration {
        self.paths
            .iter()
            .filter_map(|path| path.round_trip.smoothed())
            .max()
            .unwrap_or_default()
    }

    pub fn is_near(&self, tsn: Tsn) -> bool {
        self.outstanding.is_near(tsn)
    }

    pub fn unseen_chunks(&self) -> u64 {
        self.unseen_chunks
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
            self.paths[usize::from(sent.path)]
                .health
                .reported_missing(sent.at, datagram.at);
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
                self.paths[path].health.restore();
            } else if !self.paths[path].health.is_deleted() {
                (self.steering).path_deleted(path, at, &mut self.paths, peer, log);
                self.paths[path].health.delete(at, log);
            }
        }
    }

    /// The report begins here.
    pub(super) fn forget_counts(&mut self) {
        self.paths.iter_mut().for_each(OneWayPath::forget_counts);
        (self.needless, self.unseen_chunks, self.first_tsn) = Default::default();
        self.abandoned.forget_counts();
        self.reconfig.forget_counts();
        self.addresses.forget_counts();
    }

    /// For a capture that holds both directions.
    pub(super) fn finish(&mut self, end: Moment, shut_down: bool, peer: &Self, log: &mut Log) {
        self.steering.judge(end, &mut self.paths, peer, log);
        self.window.end(end, shut_down, log);
        self.needless.finish(log);
        if let Some((since, route, event)) = self.redundancy.finish() {
            log.add(since, route, event);
        }
        // A shutdown waits until all is acknowledged, so the capture has missed that.
        if !shut_down {
            self.abandoned.finish(end, &self.paths, log);
        }
        self.reconfig.finish(end, &self.paths, log);
        self.addresses.finish(end, &self.paths, log);
        for path in &mut self.paths {
            path.health
                .finish(end, peer.health(path.route.reversed()), log);
        }
    }

    pub(super) fn log_losses(&mut self, log: &mut Log) {
        for path in &mut self.paths {
            path.log_losses(self.unseen_chunks == 0, log);
        }
    }

    /// A TSN's distance from the first in the report.
    fn number(&mut self, tsn: Tsn) -> i32 {
        (tsn - *self.first_tsn.get_or_insert(tsn)).cast_signed()
    }
}
