//! The XDP datapath on veth devices.

use std::net::SocketAddr;

use sctp_common::Tsn;
use sctp_common::wire::chunk;

use super::lab::*;
use crate::config::DatapathKind::{Auto, Raw, Xdp};
use crate::config::{CrcMode, DatapathConfig};
use crate::datapath::{DatapathError, InterfaceStats, monotonic_now, read_attached};
use crate::protocol::PathState;
use crate::protocol::network::Fragmentation;
use crate::protocol::offload::{Decision, PathIdentity, Wake};
use crate::wire::{Ecn, Envelope, checksum};

const TAG: u32 = 77;

fn sealed(kind: u8, value: &[u8]) -> Vec<u8> {
    let header = [u32::from(PORT) << 16 | u32::from(PORT), TAG, 0].map(u32::to_be_bytes);
    let len = (4 + value.len() as u16).to_be_bytes();
    let mut packet = [header.as_flattened(), &[kind, 0], &len, value].concat();
    checksum::seal(&mut packet);
    packet
}

pub fn data(len: usize, number: u32) -> Vec<u8> {
    sealed(chunk::DATA, &number.to_be_bytes().repeat(len / 4 - 4))
}

fn sack(cumulative: u32) -> Vec<u8> {
    let fields = [cumulative, 9000 + cumulative, 0].map(u32::to_be_bytes);
    sealed(chunk::SACK, fields.as_flattened())
}

fn path() -> PathIdentity {
    let (here, there) = PAIRS[0];
    PathIdentity {
        association: 9,
        local: SocketAddr::new(address(here), PORT),
        remote: SocketAddr::new(address(there), PORT),
        local_tag: TAG,
    }
}

fn decision(wake_tsn: u32) -> Decision {
    Decision {
        wake: Wake::At {
            tsn: Tsn(wake_tsn),
            peer_window: u32::MAX,
        },
        cumulative: Tsn(100),
        cwnd: 1,
        ssthresh: 2,
        flight: 3,
        srtt_us: 4,
        rto_us: 5,
        retransmissions: 6,
        state: PathState::PotentiallyFailed,
        primary: true,
    }
}

fn stats(peer: &Peer, name: &str) -> InterfaceStats {
    let mut interfaces = peer.datapath.interfaces().into_iter();
    interfaces.find(|stats| stats.name == name).unwrap()
}

/// Sends one packet each way, which has the kernel resolve the neighbours on the way.
async fn warm_up(near: &mut Peer, far: &mut Peer, out: &Envelope) {
    near.send(out, &data(20, 0)).await;
    assert_eq!(far.packet().await, data(20, 0));
    // The runtime must look at its sockets for the news of that to arrive.
    tokio::task::yield_now().await;
    far.send(
        &far.envelope(&out.remote.to_string(), &out.local.to_string()),
        &data(20, 0),
    )
    .await;
    near.packet().await;
}

fn kernel_sent() -> String {
    let text = std::fs::read_to_string("/proc/thread-self/net/snmp").unwrap();
    let mut rows = text.lines().map(str::split_whitespace);
    let mut columns = rows.next().unwrap().zip(rows.next().unwrap());
    let (_, count) = columns.find(|&(name, _)| name == "OutRequests").unwrap();
    count.to_owned()
}

#[test]
fn a_burst_of_four_megabytes_goes_through_the_rings_whole_and_in_order() {
    isolated(async || {
        for (here, there) in PAIRS {
            let lab = Lab::new();
            let [mut near, mut far] = lab.peers(Xdp);
            let (out, back) = (near.envelope(here, there), far.envelope(there, here));
            warm_up(&mut near, &mut far, &out).await;
            let before = kernel_sent();
            let nth = |n: u32| {
                let ecn = [Ecn::NotCapable, Ecn::Capable, Ecn::Congested][n as usize / 7 % 3];
                (ecn, data(if n % 50 == 7 { 20 } else { 1460 }, n))
            };
            for (n, (ecn, packet)) in (0..3000).map(nth).enumerate() {
                near.queue(&Envelope { ecn, ..out }, &packet, Fragmentation::Forbidden);
                if n % 200 == 199 {
                    near.flush().await;
                }
            }
            for (ecn, packet) in (0..3000).map(nth) {
                let expected = Heard::Packet(Envelope { ecn, ..back }, packet);
                assert_eq!(far.hear().await, expected);
            }
            assert_eq!(kernel_sent(), before);
            let eth0 = stats(&far, "eth0");
            assert_eq!((&*eth0.mode, eth0.packets), ("xdp-driver", 3001));

            let large = data(20_000, 1);
            near.queue(&out, &large, Fragmentation::To { mtu: 1500 });
            near.flush().await;
            assert_eq!(far.packet().await, large);
        }
    });
}

#[test]
fn absorbed_sacks_are_taken_once_and_shown_to_other_readers() {
    isolated(async || {
        let (here, there) = PAIRS[0];
        let lab = Lab::new();
        let [mut near, mut far] = lab.peers(Xdp);
        let (out, back) = (near.envelope(here, there), far.envelope(there, here));
        warm_up(&mut near, &mut far, &out).await;
        let (path, decision) = (path(), decision(110));
        let offload = near.datapath.network().offload().unwrap();
        let slot = offload.open(&path).unwrap();
        assert_eq!(offload.open(&path), None);
        offload.publish(slot, &decision);

        let start = monotonic_now();
        for cumulative in [102, 104, 106, 110] {
            far.send(&back, &sack(cumulative)).await;
        }
        assert_eq!(near.packet().await, sack(110));
        let offload = near.datapath.network().offload().unwrap();
        let run = offload.take_absorbed(slot).unwrap();
        assert_eq!(
            (run.count, run.cumulative, run.peer_window),
            (3, Tsn(106), 9106)
        );
        assert!((start..monotonic_now()).contains(&run.arrival));
        assert_eq!(offload.take_absorbed(slot), None);

        let [program] = read_attached().unwrap().try_into().unwrap();
        assert_eq!(program.interfaces[0].packets, 5);
        let [shown] = program.paths.try_into().unwrap();
        assert_eq!(
            (shown.association, shown.local, shown.remote),
            (9, path.local, path.remote)
        );
        assert_eq!(shown.decision, Some(decision));
        assert_eq!(
            (shown.counters.sacks, shown.counters.sacks_absorbed),
            (4, 3)
        );

        offload.close(slot, &path);
        assert!(read_attached().unwrap()[0].paths.is_empty());
        far.send(&back, &sack(107)).await;
        assert_eq!(near.packet().await, sack(107));
        drop(near);
        assert!(read_attached().unwrap().is_empty());
    });
}

#[test]
fn a_sack_that_races_with_a_decision_is_neither_lost_nor_torn() {
    isolated(async || {
        let (here, there) = PAIRS[0];
        let lab = Lab::new();
        let [mut near, mut far] = lab.peers(Xdp);
        let (out, back) = (near.envelope(here, there), far.envelope(there, here));
        warm_up(&mut near, &mut far, &out).await;
        let slot = near
            .datapath
            .network()
            .offload()
            .unwrap()
            .open(&path())
            .unwrap();
        // The program runs on the sender's processor. All these SACKs fit the ring.
        let runtime = tokio::runtime::Handle::current();
        let sender = std::thread::spawn(move || {
            for cumulative in 101..4000 {
                runtime.block_on(far.send(&back, &sack(cumulative)));
            }
        });
        while !sender.is_finished() {
            let offload = near.datapath.network().offload().unwrap();
            offload.publish(slot, &decision(5000));
            offload.publish(slot, &decision(101));
            if let Some(run) = offload.take_absorbed(slot) {
                assert_eq!(run.peer_window, 9000 + run.cumulative.0);
            }
            // The protocol would sleep now, so a SACK recorded from here on must also wake it.
            if let Some(late) = (0..20).find_map(|_| offload.take_absorbed(slot)) {
                while near.packet().await != sack(late.cumulative.0) {}
            }
        }
        sender.join().unwrap();
    });
}

#[test]
fn split_mode_verifies_large_packets_in_userspace() {
    isolated(async || {
        let (here, there) = PAIRS[0];
        let lab = Lab::new();
        let mut near = Peer::listening(Raw);
        lab.far.enter();
        let mut far = Peer::with(DatapathConfig {
            crc: CrcMode::Split,
            xdp_log: true,
            ..DatapathConfig::default()
        });
        far.claim_all(PORT).unwrap();
        let out = near.envelope(here, there);
        for len in [40, 1400] {
            let (mut damaged, mut zero) = (data(len, 1), data(len, 2));
            damaged[20] ^= 1;
            zero[8..12].fill(0);
            for packet in [damaged, zero, data(len, 3)] {
                near.send(&out, &packet).await;
            }
            assert_eq!(far.packet().await, data(len, 3));
        }
        let eth0 = &read_attached().unwrap()[0].interfaces[0];
        assert_eq!(
            (eth0.packets, eth0.bad_checksum, eth0.zero_checksum),
            (6, 2, 2)
        );
    });
}

#[test]
fn auto_falls_back_where_xdp_refuses_and_a_reopening_works() {
    isolated(async || {
        let _lab = Lab::new();
        let first = Peer::listening(Xdp);
        let refusal = Peer::open(Xdp).claim_all(PORT + 1).unwrap_err();
        assert!(matches!(refusal, DatapathError::XdpUnavailable { .. }));
        let mut second = Peer::open(Auto);
        second.claim_all(PORT + 1).unwrap();
        let eth0 = stats(&second, "eth0");
        assert!(eth0.mode == "raw" && eth0.reason.contains("another XDP program"));

        drop(first);
        assert!(read_attached().unwrap().is_empty());
        assert_eq!(stats(&Peer::listening(Xdp), "eth0").mode, "xdp-driver");
        assert!(read_attached().unwrap().is_empty());
        ip("link set eth0 mtu 16000");
        let eth0 = stats(&Peer::listening(Auto), "eth0");
        assert!(eth0.mode == "raw" && eth0.reason.contains("MTU of 16000"));
    });
}

#[test]
fn a_device_without_xdp_of_its_own_gets_generic_mode() {
    isolated(async || {
        let (here, there) = PAIRS[0];
        let lab = Lab::new();
        ip("link add br0 type bridge
            address flush dev eth0
            link set eth0 master br0
            link set br0 up
            address add 10.0.1.1/24 dev br0
            route add 10.0.2.0/24 via 10.0.1.254");
        let [mut near, mut far] = lab.peers(Xdp);
        let out = near.envelope(here, there);
        for _ in 0..2 {
            warm_up(&mut near, &mut far, &out).await;
        }
        let br0 = &read_attached().unwrap()[0].interfaces[0];
        assert_eq!(
            (&*br0.name, &*br0.mode, br0.packets),
            ("br0", "xdp-generic", 2)
        );
    });
}

#[test]
fn each_queue_of_a_veth_has_a_poller_that_we_can_run() {
    use crate::datapath::host::{links, napi_ids};
    use crate::datapath::xdp::napi::NapiPoller;
    isolated(async || {
        let _lab = Lab::new();
        let eth0 = links().unwrap().find(|it| it.name == "eth0").unwrap();
        assert!(napi_ids(eth0.index).is_empty());
        let _peer = Peer::listening(Xdp);
        let ids = napi_ids(eth0.index);
        let queues = crate::datapath::host::Device::read(&eth0).receive_queues;
        assert_eq!(ids.len(), queues as usize);
        let mut poller = NapiPoller::new().expect("this needs io_uring, and Linux 6.13");
        for &id in ids.iter().chain(&ids) {
            poller
                .spin(id, std::time::Duration::from_micros(30))
                .unwrap();
        }
    });
}
