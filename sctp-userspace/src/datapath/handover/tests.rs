use std::net::Ipv4Addr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Wake, Waker};

use super::*;
use crate::datapath::shard::worker_for;
use crate::protocol::network::Icmp;
use crate::wire::Ecn;
use crate::wire::{Envelope, Marking};

const PORT: u16 = 5000;

#[derive(Default)]
struct Flag(AtomicBool);

impl Wake for Flag {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Ordering::Relaxed);
    }
}

fn label(contents: Contents) -> Label {
    let envelope = Envelope {
        local: Ipv4Addr::LOCALHOST.into(),
        remote: Ipv4Addr::LOCALHOST.into(),
        udp_port: 0,
        ecn: Ecn::NotCapable,
        marking: Marking::default(),
    };
    Label { envelope, contents }
}

fn pair() -> (Handover, Handover) {
    let mut ends = Handover::between(2);
    (ends.next().unwrap(), ends.next().unwrap())
}

/// A remote port whose association is the second worker's, though not with the ports swapped.
fn remote_port() -> u16 {
    let suits = |&port: &u16| worker_for(PORT, port, 2) == 1 && worker_for(port, PORT, 2) == 0;
    (1..).find(suits).unwrap()
}

fn packet(source: u16, destination: u16, serial: u16, len: usize) -> Vec<u8> {
    let mut packet = [source, destination, serial].map(u16::to_be_bytes).concat();
    packet.resize(len, 0);
    packet
}

fn receive_all(end: &mut Handover, waker: &Waker) -> Vec<Vec<u8>> {
    let (mut all, mut cx) = (Vec::new(), Context::from_waker(waker));
    let mut keep = |_: Label, bytes: &[u8]| all.push(bytes.to_vec());
    while end.poll_receive(&mut cx, &mut keep).is_ready() {}
    all
}

#[test]
fn a_packet_and_a_quote_of_its_answer_wake_the_same_worker() {
    let (mut first, mut second) = pair();
    let remote = remote_port();
    for (contents, bytes) in [
        (Contents::Packet, packet(remote, PORT, 0, 12)),
        (
            Contents::Quote(Icmp::Unreachable),
            packet(PORT, remote, 0, 8),
        ),
    ] {
        let woken = Arc::new(Flag::default());
        assert!(receive_all(&mut second, &woken.clone().into()).is_empty());
        assert!(second.keeps(label(contents), &bytes));
        assert!(!first.keeps(label(contents), &bytes));
        first.post();
        assert!(woken.0.load(Ordering::Relaxed));
        assert_eq!(receive_all(&mut second, Waker::noop()), [bytes]);
    }
    assert!(first.keeps(label(Contents::Packet), &[0; 3]));
}

#[test]
fn a_full_mailbox_keeps_the_oldest_in_order_and_counts_the_rest() {
    let (mut first, mut second) = pair();
    let remote = remote_port();
    let packets: Vec<_> = (0..10_000).map(|n| packet(remote, PORT, n, 1400)).collect();
    for batch in packets.chunks(50) {
        for packet in batch {
            assert!(!first.keeps(label(Contents::Packet), packet));
        }
        first.post();
    }
    let received = receive_all(&mut second, Waker::noop());
    assert!((5000..=mailbox::CAPACITY / 1400).contains(&received.len()));
    assert!(packets.starts_with(&received));
    let counters = second.stats();
    assert_eq!(counters.handed_over, received.len() as u64);
    assert_eq!(counters.handed_over + counters.lost, 10_000);
}
