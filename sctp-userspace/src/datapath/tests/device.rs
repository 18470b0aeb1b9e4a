//! Datapaths that are confined to a plain device. VRFs are tested end to end, in a guest.

use super::lab::*;
use super::tap::Tap;
use super::xdp::data;
use crate::config::DatapathConfig;
use crate::config::DatapathKind::{self, Auto, Raw, Udp, Xdp};
use crate::datapath::{self, Binding, Datapath, DatapathError};
use crate::protocol::network::{Fragmentation, Icmp};

/// For each family: the near host's addresses on `eth1` and `eth0`, and the far host's.
const ADDRESSES: [(&str, &str, &str); 2] = [
    ("10.0.5.1", "10.0.1.1", "10.0.2.1"),
    ("fd00:5::1", "fd00:1::1", "fd00:2::1"),
];

fn config(kind: DatapathKind, device: &str) -> DatapathConfig {
    DatapathConfig {
        kind,
        device: Some(device.to_owned()),
        local_udp_port: Some(UDP_PORT),
        ..DatapathConfig::default()
    }
}

/// The near host's datapath is confined to `eth1`, and holds nothing yet.
fn network(kind: DatapathKind) -> (Lab, Peer, Peer) {
    println!("{kind:?}");
    let lab = Lab::new();
    lab.add_second_link();
    lab.far.enter();
    let far = Peer::listening(if kind == Udp { Udp } else { Raw });
    lab.near.enter();
    (lab, Peer::with(config(kind, "eth1")), far)
}

fn route(datapath: &mut dyn Datapath, remote: &str) -> Option<(String, u32)> {
    let route = datapath.network().route(address(remote), &[])?;
    Some((route.source.to_string(), route.mtu))
}

async fn exchange(near: &mut Peer, far: &mut Peer, here: &str, there: &str) {
    near.send(&near.envelope(here, there), &data(20, 1)).await;
    assert_eq!(far.packet().await, data(20, 1));
    far.send(&far.envelope(there, here), &data(20, 2)).await;
    assert_eq!(near.packet().await, data(20, 2));
}

#[test]
fn wildcards_sources_and_routes_are_those_of_the_device() {
    const PORT5: [u8; 6] = [2, 0, 0, 0, 0, 5];
    isolated(async || {
        for kind in [Xdp, Raw, Udp] {
            let (lab, mut near, mut far) = network(kind);
            let claim = near.claim_all(PORT).unwrap();
            assert_eq!(claim.addresses, ADDRESSES.map(|(it, ..)| address(it)));
            lab.router.enter();
            ip("link set port5 address 02:00:00:00:00:05");
            for (here, _, there) in ADDRESSES {
                let mut tap = Tap::open();
                let expected = Some((here.to_owned(), 1400));
                assert_eq!(route(&mut *near.datapath, there), expected);
                // The first has the neighbour resolved, so that a ring can take the second.
                for _ in 0..2 {
                    exchange(&mut near, &mut far, here, there).await;
                }
                let out = near.envelope(here, there);
                near.queue(&out, &data(2000, 3), Fragmentation::To { mtu: 1400 });
                near.flush().await;
                assert_eq!(far.packet().await, data(2000, 3));
                for _ in 0..4 {
                    assert_eq!(tap.next_from(out.local).await.next_hop, PORT5);
                }
                let way = near.datapath.way_out(out.local, out.remote).unwrap();
                assert_eq!(way.interface, "eth1");
            }
            let [eth1] = near.datapath.interfaces().try_into().unwrap();
            assert_eq!((&*eth1.name, eth1.packets), ("eth1", 4));
            assert_eq!(eth1.xdp_packets, if kind == Xdp { 4 } else { 0 });
        }
    });
}

#[test]
fn what_arrives_by_another_device_is_not_served() {
    isolated(async || {
        for kind in [Xdp, Raw, Udp] {
            let (lab, mut near, mut far) = network(kind);
            near.claim_all(PORT).unwrap();
            for (here, other, there) in ADDRESSES {
                let back = far.envelope(there, here);
                // With the neighbours known, a packet has arrived when `send` returns.
                exchange(&mut near, &mut far, here, there).await;
                lab.near.enter();
                let mut witness = Peer::with(config(if kind == Udp { Udp } else { Raw }, "eth0"));
                witness.claim_all(PORT).unwrap();
                exchange(&mut witness, &mut far, other, there).await;

                lab.router.enter();
                ip(&format!("route add {here} via {other}"));
                far.send(&back, &data(20, 3)).await;
                ip(&format!("route delete {here}"));
                far.send(&back, &data(20, 4)).await;
                assert_eq!(near.packet().await, data(20, 4));
                if kind == Udp {
                    let refusal = far.hear().await;
                    assert!(matches!(
                        refusal,
                        Heard::Icmp(_, Icmp::ProtocolUnreachable, _)
                    ));
                }
            }
        }
    });
}

#[test]
fn an_address_of_another_interface_is_served_through_the_device_without_xdp() {
    isolated(async || {
        let (lab, mut near, mut far) = network(Auto);
        let (gateway, here, there) = ADDRESSES[0];
        let mut forced = Peer::with(config(Xdp, "eth1"));
        let refusal = forced.datapath.claim(&[address(here)], PORT).unwrap_err();
        assert!(
            refusal.to_string().contains("confined to eth1"),
            "{refusal}"
        );

        near.datapath.claim(&[address(here)], PORT).unwrap();
        let eth0 = &near.datapath.interfaces()[0];
        assert!(eth0.mode == "raw" && eth0.reason.contains("confined to eth1"));
        far.send(&far.envelope(there, here), &data(20, 9)).await;
        lab.router.enter();
        ip(&format!("route add {here} via {gateway}"));
        exchange(&mut near, &mut far, here, there).await;
    });
}

#[test]
fn a_device_that_goes_is_taken_up_again_when_it_returns() {
    isolated(async || {
        for kind in [Xdp, Raw, Udp] {
            let (lab, mut near, mut far) = network(kind);
            near.claim_all(PORT).unwrap();
            ip("link delete eth1");
            near.routes_until(|it| ADDRESSES.iter().all(|(.., to)| route(it, to).is_none()))
                .await;
            let refusal = near.claim_all(PORT + 1).unwrap_err();
            assert!(matches!(refusal, DatapathError::UnknownInterface { .. }));
            // These must not leave by the link that is left.
            for (here, _, there) in ADDRESSES {
                near.send(&near.envelope(here, there), &data(20, 9)).await;
            }

            lab.add_second_link();
            near.routes_until(|it| ADDRESSES.iter().all(|(.., to)| route(it, to).is_some()))
                .await;
            for (here, _, there) in ADDRESSES {
                exchange(&mut near, &mut far, here, there).await;
            }
        }
    });
}

#[test]
fn a_device_that_cannot_be_used_is_refused_with_the_cure() {
    isolated(async || {
        ip("link add bare type veth peer name other");
        for kind in [Auto, Xdp, Raw, Udp] {
            let refusal = |name| {
                datapath::open(&config(kind, name))
                    .err()
                    .unwrap()
                    .to_string()
            };
            assert!(refusal("eth9").contains("no interface \"eth9\": choose one of lo, "));
            assert!(refusal("sixteen-letters!").contains("longer than the 15 bytes"));
        }
        let mut peer = Peer::with(config(Raw, "bare"));
        let refusal = peer.claim_all(PORT).unwrap_err();
        assert!(matches!(refusal, DatapathError::InterfaceWithoutAddress(name) if name == "bare"));
        let refusal = peer.datapath.host().resolve(&Binding::of_interface("lo"));
        assert!(matches!(refusal, Err(DatapathError::OutsideDevice { .. })));
    });
}
