//! Holds one side to its promise.

use std::collections::BTreeSet;

use super::*;

/// What a side has sent since it last heard from its peer.
#[derive(Debug, Default)]
pub struct Unanswered {
    since: Option<Timestamp>,
    control_packets: u32,
    copies: HashMap<Tsn, u32>,
}

#[derive(Debug)]
pub struct Oracle {
    side: usize,
    promise: Promise,
    /// Pairs of the addresses that either side lists, real or not.
    listed_pairs: u32,
    real_pairs: u32,
    /// For each pair that the association can learn of and that works: since when.
    working: [[Option<Timestamp>; 3]; 3],
    /// When a pair that counts last worked.
    last_reachable: Option<Timestamp>,
    /// Its shutdown waits for the peer's data as well.
    pub is_closing: bool,
    /// When the packets on their way to it will arrive.
    arrivals: BTreeSet<Timestamp>,
    unanswered: Unanswered,
    copies: HashMap<Tsn, u32>,
}

impl Oracle {
    pub fn new(side: usize, configs: &[Config; 2], topology: &Topology) -> Self {
        Self {
            side,
            promise: Promise::new(&configs[side], &configs[1 - side]),
            // A NAT adds an address.
            listed_pairs: [0, 1]
                .map(|it| topology.bound(it).len() as u32 + 1)
                .iter()
                .product(),
            real_pairs: topology.pairs().count() as u32,
            working: Default::default(),
            last_reachable: None,
            arrivals: BTreeSet::new(),
            is_closing: false,
            unanswered: Unanswered::default(),
            copies: HashMap::new(),
        }
    }

    /// `caller` is the address that the server took for the client's, once both are established.
    /// No other address behind a NAT can be learnt of: the lists have only the private ones.
    pub fn watch(&mut self, internet: &Internet, caller: Option<IpAddr>, now: Timestamp) {
        let topology = &internet.topology;
        if self.counts_from().is_some_and(|from| from <= now) {
            self.last_reachable = Some(now);
        }
        for pair @ [i, j] in topology.pairs() {
            let client_is_known = !topology.nat[CLIENT][i]
                || topology.counts[CLIENT] == 1
                || caller == Some(topology.public(CLIENT, i));
            let server_is_known =
                topology.named.contains(&j) || (caller.is_some() && !topology.nat[SERVER][j]);
            let works = client_is_known
                && server_is_known
                && (self.side == CLIENT || caller.is_some())
                && !internet.is_lossy(now)
                && internet.works(self.side, pair, now)
                && (!self.is_closing || internet.works(1 - self.side, pair, now));
            let since = &mut self.working[i][j];
            *since = works.then_some(since.unwrap_or(now));
        }
    }

    /// The side has just become established, so no timer has backed off.
    pub fn on_established(&mut self) {
        for since in self.working.iter_mut().flatten().flatten() {
            *since = START;
        }
    }

    fn working_since(&self) -> Option<Timestamp> {
        self.working.iter().flatten().flatten().min().copied()
    }

    fn counts_from(&self) -> Option<Timestamp> {
        let since = self.working_since()?;
        Some(if since == START {
            START
        } else {
            since + self.promise.settling
        })
    }

    /// Something was asked of the association at `asked`, and has not happened yet.
    pub fn check_wait(
        &self,
        asked: Timestamp,
        backlog: usize,
        internet: &Internet,
        now: Timestamp,
    ) {
        let Some(from) = self.counts_from().map(|it| it.max(asked)) else {
            return;
        };
        let changes = internet
            .changes()
            .filter(|&it| from < it && it <= now)
            .count();
        let bound = (self.promise).delivery(backlog, internet.topology.pairs().count(), changes);
        assert!(
            now - from <= bound,
            "side {} has waited since {from:?} with a pair that works, and {bound:?} were promised",
            self.side
        );
    }

    pub fn check_failure(&self, failure: &Failure, now: Timestamp) {
        let is_by_timers = matches!(
            failure,
            Failure::Unreachable
                | Failure::PathNarrowed { .. }
                | Failure::NoAnswer
                | Failure::NetworkUnreachable
        );
        let patience = self.promise.patience;
        let had_time = match failure {
            // A router's word ends a handshake at once.
            Failure::NetworkUnreachable => self.working_since() != Some(START),
            _ => self.last_reachable.is_none_or(|at| now - at >= patience),
        };
        assert!(
            is_by_timers && had_time,
            "side {} failed needlessly: {failure:?}",
            self.side
        );
    }

    pub fn will_hear(&mut self, at: Timestamp) {
        self.arrivals.insert(at);
    }

    /// Traffic to a dead peer is bounded, and so are the copies of a chunk that never passes.
    pub fn on_sent(&mut self, datagram: &Datagram) {
        let Promise {
            timeouts,
            giving_up,
            ..
        } = self.promise;
        let now = datagram.sent_at;
        if self.arrivals.first().is_some_and(|&at| at <= now) {
            self.arrivals.retain(|&at| at >= now);
            self.unanswered = Unanswered::default();
        }
        let (unanswered, chunks) = (&mut self.unanswered, datagram.data());
        unanswered.control_packets += u32::from(chunks.is_empty());
        assert!(
            unanswered.control_packets <= 4 * timeouts * self.listed_pairs,
            "side {} floods a silent peer",
            self.side
        );
        for tsn in chunks.iter().map(|it| it.header.tsn) {
            let since = *unanswered.since.get_or_insert(datagram.sent_at);
            assert!(
                datagram.sent_at - since <= giving_up,
                "side {} never gives up",
                self.side
            );
            // A first copy and three tail probes on each path, and then one for each timeout.
            let in_silence = 4 * self.real_pairs + 2 * timeouts;
            for (copies, most) in [
                (&mut unanswered.copies, in_silence),
                (&mut self.copies, 3 * in_silence),
            ] {
                let count = copies.entry(tsn).or_default();
                *count += 1;
                assert!(
                    *count <= most,
                    "side {} sent a chunk {count} times",
                    self.side
                );
            }
        }
    }
}
