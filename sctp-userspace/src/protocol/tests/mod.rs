//! The core's behaviour, packet by packet. docs/rfc9260.md names the test for each section.

mod absorption;
mod extensions;
mod faults;
mod habits;
mod handshake;
mod hostile;
mod incremental_sacks;
mod integrity;
mod mtu;
mod multihoming;
mod pairs;
mod progress;
mod property;
pub mod random;
mod receiving;
mod recovery;
mod redundant;
mod shutdown;
mod unconfirmed;

use std::collections::HashMap;
use std::net::IpAddr;
use std::time::Duration;

use sctp_common::Tsn;
use sctp_common::wire::chunk;

use super::testbed::*;
use super::*;
use crate::config::{Changes, Config, ConfigError, Profile, Scope};
use crate::wire::*;

fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

fn secs(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

/// The standard profile with `key=value` settings, separated by spaces.
fn standard(settings: &str) -> Config {
    adjusted(Config::new(Profile::Rfc9260), settings)
}

fn adjusted(mut config: Config, settings: &str) -> Config {
    for (key, value) in settings
        .split_whitespace()
        .filter_map(|it| it.split_once('='))
    {
        config.set(key, value).unwrap();
    }
    config
}

const WHOLE: u8 = 3;
const BEGIN: u8 = 2;
const END: u8 = 1;
const UNORDERED: u8 = 4;
const IMMEDIATE: u8 = 8;

/// A server whose client is played by the test.
fn server(settings: &str) -> Testbed {
    let mut bed = Testbed::established(&standard(settings), 1);
    bed.lose(|_| true);
    bed
}

fn delivered(bed: &mut Testbed) -> Vec<u32> {
    bed.receive(SERVER).iter().map(|it| it.ppid).collect()
}

impl Testbed {
    /// Established, with as many addresses on each side as `counts` says.
    fn unequal(config: &Config, counts: [u8; 2]) -> Self {
        let mut bed = Self::new([config; 2], 1, 5);
        bed.nodes = [CLIENT, SERVER].map(|side| Node::new(side, counts[side], config, 5));
        bed.connect(CLIENT);
        bed.run_for(ms(200));
        bed.log = Some(Vec::new());
        bed
    }

    /// Changes the `key=value` settings of a live association, or of its paths to `remote`.
    fn configure(
        &mut self,
        side: usize,
        remote: Option<IpAddr>,
        settings: &str,
    ) -> Result<(), ConfigError> {
        self.with(side, |it| {
            let (before, scope) = match remote {
                None => (it.settings(), Scope::Association),
                Some(remote) => (it.path_settings(remote).unwrap(), Scope::Path),
            };
            let change = |config: &mut Config| *config = adjusted(config.clone(), settings);
            it.configure(remote, &Changes::new(&before, change, scope)?)
        })
    }

    fn events(&mut self, side: usize) -> Vec<Event> {
        self.with(side, |it| std::iter::from_fn(|| it.next_event()).collect())
    }

    /// Gives the server one chunk as if it had come by `envelope`.
    fn inject_by(&mut self, envelope: Envelope, tag: u32, kind: u8, flags: u8, value: &[u8]) {
        let packet = packet_to(SERVER, tag, |it| assert!(it.chunk(kind, flags, value)));
        self.input(SERVER, network::Input::Packet(envelope, &packet));
    }

    /// Drops the packets that `lost` picks.
    fn lose(&mut self, mut lost: impl FnMut(&Datagram) -> bool + 'static) {
        self.faults = Box::new(move |it| if lost(it) { vec![] } else { vec![DELAY] });
    }

    /// Drops the first `count` packets of `side` that contain `kind`.
    fn lose_first(&mut self, mut count: u32, side: usize, kind: u8) {
        self.lose(move |it| {
            let lost = count > 0 && it.side == side && it.contains(kind);
            count -= u32::from(lost);
            lost
        });
    }

    /// Queues each direction of each path apart. `link` gives a packet's time in the bottleneck,
    /// and its delay after that.
    fn shape(&mut self, link: impl Fn(&Datagram) -> (Duration, Duration) + 'static) {
        let mut free_at = HashMap::new();
        self.faults = Box::new(move |it| {
            let (spacing, delay) = link(it);
            let free = free_at.entry((it.side, it.path())).or_insert(it.sent_at);
            *free = it.sent_at.max(*free) + spacing;
            vec![*free - it.sent_at + delay]
        });
    }

    /// What `side` has sent that contains `kind`.
    fn sent(&self, side: usize, kind: u8) -> Vec<Datagram> {
        let log = self.log.iter().flatten();
        log.filter(|it| it.side == side && it.contains(kind))
            .cloned()
            .collect()
    }

    /// The first cause in the last ERROR or ABORT of `side`.
    fn last_cause(&self, side: usize, kind: u8) -> Option<u16> {
        let datagram = self.sent(side, kind).pop()?;
        let raw = datagram.packet().chunks().find(|raw| raw.kind == kind)?;
        tlv::parse(raw.value()).next().map(|cause| cause.kind)
    }

    fn stats(&mut self, side: usize) -> Stats {
        self.with(side, |it| it.stats())
    }

    fn path(&mut self, side: usize, path: usize) -> PathStats {
        self.stats(side).paths.remove(path)
    }

    fn failure(&mut self, side: usize) -> Option<Failure> {
        self.with(side, |it| it.failure().cloned())
    }

    fn is_up(&mut self, side: usize) -> bool {
        self.nodes[side].association.is_some()
            && self.with(side, |it| it.check(&"x".into()).is_ok())
    }

    /// Sends `count` numbered messages of `size` bytes from the client.
    fn send_numbered(&mut self, count: u32, size: usize) {
        for number in 0..count {
            self.send(CLIENT, Message::new(vec![number as u8; size]).ppid(number));
        }
    }

    /// Runs with a server that reads at once, until it has `count` messages in order.
    fn expect_numbered(&mut self, count: u32, within: Duration) {
        let (until, mut next) = (self.now + within, 0);
        loop {
            for message in self.receive(SERVER) {
                assert_eq!(message.ppid, next);
                assert!(message.data.iter().all(|&byte| byte == next as u8));
                next += 1;
            }
            if next == count {
                return;
            }
            assert!(self.step(until), "{next} of {count} arrived");
        }
    }

    fn inject_chunk(&mut self, side: usize, tag: u32, kind: u8, flags: u8, value: &[u8]) {
        self.inject(side, tag, |it| assert!(it.chunk(kind, flags, value)));
    }

    /// The TSN that the client sends first.
    fn first_tsn(&mut self) -> Tsn {
        self.with(CLIENT, |it| it.local_fields().initial_tsn)
    }

    /// Gives the server the client's chunk number `offset`, with stream sequence number `ssn`.
    fn inject_data(&mut self, offset: u32, (stream, ssn): (u16, u16), flags: u8, payload: &[u8]) {
        let header = DataHeader {
            tsn: self.first_tsn() + offset,
            stream: StreamId(stream),
            ssn: Ssn(ssn.into()),
            ppid: offset,
            flags: DataFlags(flags),
            format: DataFormat::Plain,
        };
        let tag = self.tag(SERVER);
        self.inject(SERVER, tag, |it| assert!(it.data(Data { header, payload })));
    }
}

impl Datagram {
    /// The places of the client's address and of the server's.
    fn places(&self) -> [u8; 2] {
        let mut places = [self.path(); 2];
        places[self.side] = (0..=u8::MAX)
            .find(|&it| address(self.side, it) == self.envelope.local)
            .unwrap();
        places
    }

    /// Becomes the answer of a stack that knows nothing of it. Returns whether there is one.
    fn turn_into_stray_abort(&mut self) -> bool {
        let is_answered = !self.contains(chunk::COOKIE_ECHO) && !self.contains(chunk::ABORT);
        self.bytes = packet_to(self.side, self.packet().header.tag, |it| {
            assert!(it.chunk(chunk::ABORT, TAG_REFLECTED, &[]))
        });
        std::mem::swap(&mut self.envelope.local, &mut self.envelope.remote);
        self.side = 1 - self.side;
        is_answered
    }

    fn sack(&self) -> Sack<'_> {
        let sack = self.chunks().find_map(|it| match it {
            Chunk::Sack(sack) => Some(sack),
            _ => None,
        });
        sack.unwrap()
    }

    fn data(&self) -> Vec<Data<'_>> {
        let data = self.chunks().filter_map(|it| match it {
            Chunk::Data(data) => Some(data),
            _ => None,
        });
        data.collect()
    }
}
