//! `multipath = redundant`.

mod extensions;
mod failures;
mod losses;
mod windows;

use std::cell::RefCell;
use std::rc::Rc;

use super::*;
use crate::time::Timestamp;

const INTERVAL: Duration = Duration::from_millis(10);

fn redundant(settings: &str) -> Config {
    adjusted(
        Config::default(),
        &format!("multipath=redundant {settings}"),
    )
}

/// One path, the same in both directions.
#[derive(Clone, Copy, Default)]
struct Link {
    delay: Duration,
    /// The time of each of the client's packets in the bottleneck.
    spacing: Duration,
    /// By the side that sends.
    is_cut: [bool; 2],
    free_at: Timestamp,
    dropped: u32,
}

/// In packets.
const QUEUE: u32 = 30;

/// May change a packet, and returns whether it is lost.
type Meddler = Box<dyn FnMut(&mut Datagram) -> bool>;

/// A redundant client, and a server with the default settings.
struct Net {
    bed: Testbed,
    links: Rc<RefCell<Vec<Link>>>,
    meddler: Rc<RefCell<Meddler>>,
    sent: u32,
    received: u32,
    last_arrival: Option<Timestamp>,
}

impl Net {
    /// With a path for each one-way delay in milliseconds.
    fn new(settings: &str, delays: &[u64]) -> Self {
        Self::between([&redundant(settings), &Config::default()], delays)
    }

    fn between(configs: [&Config; 2], delays: &[u64]) -> Self {
        let mut net = Self::unconnected(configs, delays);
        net.bed.connect(CLIENT);
        net.bed.run_for(secs(2));
        net.bed.events(CLIENT);
        net.bed.events(SERVER);
        net.bed.log = Some(Vec::new());
        net
    }

    fn unconnected(configs: [&Config; 2], delays: &[u64]) -> Self {
        let links = delays.iter().map(|&delay| Link {
            delay: ms(delay),
            ..Link::default()
        });
        let mut net = Self {
            bed: Testbed::new(configs, delays.len() as u8, 5),
            links: Rc::new(RefCell::new(links.collect())),
            meddler: Rc::new(RefCell::new(Box::new(|_| false))),
            sent: 0,
            received: 0,
            last_arrival: None,
        };
        let (links, meddler) = (net.links.clone(), net.meddler.clone());
        net.bed.faults = Box::new(move |it| {
            let is_lost = meddler.borrow_mut()(it);
            let [client, server] = it.places();
            let link = &mut links.borrow_mut()[usize::from(server)];
            if is_lost || link.is_cut[it.side] || client != server {
                return vec![];
            }
            if it.side == SERVER {
                return vec![link.delay];
            }
            if link.free_at - it.sent_at > QUEUE * link.spacing {
                link.dropped += 1;
                return vec![];
            }
            link.free_at = link.free_at.max(it.sent_at) + link.spacing;
            vec![link.free_at - it.sent_at + link.delay]
        });
        net
    }

    fn link(&self, path: usize) -> std::cell::RefMut<'_, Link> {
        std::cell::RefMut::map(self.links.borrow_mut(), |links| &mut links[path])
    }

    fn meddle(&self, meddler: impl FnMut(&mut Datagram) -> bool + 'static) {
        *self.meddler.borrow_mut() = Box::new(meddler);
    }

    /// Loses the packets of DATA on `path` that hold a message with one of these numbers, once.
    fn lose(&self, losses: &[(u8, u32)]) {
        let mut losses = losses.to_vec();
        self.meddle(move |it| {
            let holds = |&(path, number): &(u8, u32)| {
                it.path() == path && it.data().iter().any(|it| it.header.ppid == number)
            };
            let place = losses.iter().position(holds);
            place.map(|place| losses.remove(place)).is_some()
        });
    }

    fn send(&mut self, size: usize) {
        self.send_as(size, |it| it);
    }

    fn send_as(&mut self, size: usize, adjust: impl Fn(Message) -> Message) {
        let message = Message::new(vec![self.sent as u8; size]).ppid(self.sent);
        self.bed.send(CLIENT, adjust(message));
        self.sent += 1;
    }

    /// Reads at once, checks the order, and returns the longest gap between arrivals.
    fn run_for(&mut self, span: Duration) -> Duration {
        let (until, mut longest) = (self.bed.now + span, Duration::ZERO);
        while self.bed.step(until) {
            for message in self.bed.receive(SERVER) {
                assert_eq!(message.ppid, self.received);
                assert!(message.data.iter().all(|&it| it == self.received as u8));
                self.received += 1;
                let last = self.last_arrival.replace(self.bed.now);
                longest = longest.max(self.bed.now - last.unwrap_or(self.bed.now));
            }
        }
        self.bed.now = until;
        longest
    }

    /// Sends a message every 10 ms, and returns the longest gap between arrivals.
    fn trickle(&mut self, count: u32) -> Duration {
        let gaps = (0..count).map(|_| {
            self.send(200);
            self.run_for(INTERVAL)
        });
        gaps.max().unwrap()
    }

    /// Keeps the sender busy, and returns how many messages arrived.
    fn flood(&mut self, size: usize, span: Duration) -> u32 {
        let (until, before) = (self.bed.now + span, self.received);
        self.bed.log = None;
        while self.bed.now < until {
            while (self.sent - self.received) as usize * size < 500_000 {
                self.send(size);
            }
            self.run_for(ms(5));
        }
        self.received - before
    }

    /// Everything arrives, and nothing stays in flight.
    fn settle(&mut self) {
        self.run_for(secs(10));
        self.last_arrival = None;
        assert_eq!(self.received, self.sent);
        assert_eq!(self.each(|it| it.flight).iter().sum::<u32>(), 0);
    }

    fn each<T>(&mut self, read: impl Fn(&PathStats) -> T) -> Vec<T> {
        self.bed.stats(CLIENT).paths.iter().map(read).collect()
    }

    fn total(&mut self, read: impl Fn(&PathCounters) -> u64) -> u64 {
        self.each(|it| read(&it.counters)).iter().sum()
    }

    fn in_use(&mut self) -> Vec<bool> {
        self.each(|it| it.redundancy.unwrap().redundant)
    }

    /// The paths that have carried a message, in order.
    fn paths_of(&self, number: u32) -> Vec<u8> {
        let sent = self.bed.log.iter().flatten();
        let holding = sent.filter(|it| it.data().iter().any(|it| it.header.ppid == number));
        holding.map(Datagram::path).collect()
    }

    /// Has the server send every SACK by the first path, as one with a single route does.
    fn answer_by_first_path(&self) {
        self.meddle(|it| {
            if it.contains(chunk::SACK) {
                it.envelope = envelope(SERVER, 0);
            }
            false
        });
    }
}

#[test]
fn each_message_takes_both_paths_at_once_and_no_duplicate_counts_against_it() {
    for settings in ["", "profile=rfc9260 multipath=redundant spurious=adapt"] {
        let mut net = Net::new(settings, &[5, 40]);
        assert_eq!(net.trickle(500), INTERVAL);
        net.settle();
        let sent = net.bed.sent(CLIENT, chunk::DATA);
        assert_eq!(sent.len(), 1000);
        for both in sent.chunks(2) {
            assert_eq!([both[0].path(), both[1].path()], [0, 1]);
            assert_eq!(
                (both[0].sent_at, &both[0].bytes),
                (both[1].sent_at, &both[1].bytes)
            );
        }
        assert_eq!(net.total(|it| it.duplicate_tsns), 500);
        let alarms = |it: &PathCounters| {
            it.retransmissions + it.tail_probes + it.window_reductions + it.spurious_events
        };
        assert_eq!(net.total(alarms), 0);
        assert_eq!(net.each(|it| it.redundancy.unwrap().copies), [0, 500]);
        assert_eq!(net.each(|it| it.dup_threshold), [3, 3]);
        assert_eq!(net.each(|it| it.srtt_us), [Some(10_000), Some(80_000)]);
        assert!(net.bed.sent(CLIENT, chunk::HEARTBEAT).is_empty());
        // The server wonders whether its SACKs arrive, but only once a second for each path.
        assert!(net.bed.sent(SERVER, chunk::HEARTBEAT).len() <= 12);
        assert_eq!(net.bed.events(SERVER), []);
    }
}

#[test]
fn both_ends_may_be_redundant_and_absorb_sacks() {
    let mut net = Net::between([&redundant(""); 2], &[5, 8]);
    net.bed.nodes.iter_mut().for_each(|it| it.wire.absorb());
    for number in 0..300 {
        net.bed.send(SERVER, Message::new("reply").ppid(number));
        net.trickle(1);
    }
    net.settle();
    assert_eq!(net.bed.receive(CLIENT).len(), 300);
    for side in [CLIENT, SERVER] {
        let paths = net.bed.stats(side).paths;
        assert_eq!(
            paths
                .iter()
                .map(|it| it.redundancy.unwrap().copies)
                .sum::<u64>(),
            300
        );
        assert!(paths.iter().all(|it| it.counters.window_reductions == 0));
    }
}

#[test]
fn a_receiver_that_batches_its_sacks_reports_a_duplicate_before_the_next_packet() {
    let mut net = Net::new("", &[5, 5]);
    net.meddle(|_| true);
    (0..2).for_each(|_| net.send(1400));
    net.bed.run_for(ms(1));
    let Node { host, wire, .. } = &mut net.bed.nodes[SERVER];
    for it in net.bed.log.take().unwrap() {
        let input = network::Input::Packet(envelope(SERVER, it.path()), &it.bytes);
        host.handle(input, wire, net.bed.now);
    }
    let sacks = wire.sent.iter().filter(|it| it.contains(chunk::SACK));
    let reports = sacks.map(|it| (it.path(), it.sack().duplicates().len()));
    assert_eq!(Vec::from_iter(reports), [(1, 1); 2]);
}

#[test]
fn with_one_path_it_sends_what_failover_does() {
    let packets = |config: Config| {
        let mut net = Net::between([&config, &Config::default()], &[10]);
        net.lose(&[(0, 7), (0, 150), (0, 199)]);
        net.trickle(100);
        (0..100).for_each(|_| net.send(3000));
        net.settle();
        let sent = net.bed.sent(CLIENT, chunk::DATA).into_iter();
        Vec::from_iter(sent.map(|it| (it.sent_at, it.bytes)))
    };
    assert!(packets(redundant("")) == packets(Config::default()));
}

#[test]
fn the_quickest_two_are_chosen_and_the_primary_among_near_equals() {
    assert_eq!(Net::new("", &[50, 5, 10]).in_use(), [false, true, true]);
    let mut net = Net::new("", &[12, 10, 9]);
    assert_eq!(net.in_use(), [true, false, true]);
    net.bed
        .with(CLIENT, |it| it.set_primary(address(SERVER, 1)));
    net.trickle(20);
    assert_eq!(net.paths_of(19), [1, 2]);
}

#[test]
fn a_second_path_that_shares_fewer_addresses_is_looked_for() {
    // The paths of the side that was called all start at one address.
    for (counts, side, expected) in [
        ([2, 1], CLIENT, [[0, 0], [1, 0]]),
        ([1, 2], CLIENT, [[0, 0], [0, 1]]),
        ([2, 2], SERVER, [[0, 0], [1, 1]]),
    ] {
        let mut bed = Testbed::unequal(&redundant(""), counts);
        bed.send(side, "twice");
        bed.run_for(ms(100));
        let sent = bed.sent(side, chunk::DATA);
        assert_eq!(Vec::from_iter(sent.iter().map(Datagram::places)), expected);
    }
}

#[test]
fn settings_that_choose_paths_or_read_sacks_otherwise_are_refused() {
    for setting in [
        "rtx-path=alternate",
        "changeover=sfr-cacc",
        "fast-retransmit=modified",
        "small-window=true",
    ] {
        let error = redundant(setting).validate().unwrap_err().to_string();
        let key = setting.split('=').next().unwrap();
        assert!(
            error.contains("redundant") && error.contains(key),
            "{error}"
        );
    }
}
