//! Routes, neighbours and their changes.

use std::future::poll_fn;
use std::net::UdpSocket;
use std::process::Command;

use super::lab::*;
use crate::config::DatapathKind::{Raw, Udp};
use crate::datapath::Datapath;
use crate::datapath::host::Host;
use crate::wire::Marking;

fn route(datapath: &mut dyn Datapath, remote: &str, sources: &[&str]) -> Option<(String, u32)> {
    let sources: Vec<_> = sources.iter().map(|source| address(source)).collect();
    let route = datapath.network().route(address(remote), &sources)?;
    Some((route.source.to_string(), route.mtu))
}

#[test]
fn the_source_follows_the_kernel_then_the_link_then_policy() {
    isolated(async || {
        let _lab = Lab::new();
        ip("address add 10.0.1.2/24 dev eth0
            link add eth1 mtu 9000 type veth peer name other
            link set other up
            link set eth1 up
            address add 10.9.0.1/24 dev eth1
            route add 10.8.0.0/24 via 10.9.0.254 table 9
            rule add from 10.9.0.1 table 9");
        let mut datapath = Peer::open(Raw).datapath;
        let mut check = |remote, sources: &[&str], expected: Option<(&str, u32)>| {
            let expected = expected.map(|(source, mtu)| (source.to_owned(), mtu));
            assert_eq!(
                route(&mut *datapath, remote, sources),
                expected,
                "{remote} {sources:?}"
            );
        };
        check("10.0.2.1", &[], Some(("10.0.1.1", 1500)));
        check(
            "10.0.2.1",
            &["10.0.1.2", "10.0.1.1"],
            Some(("10.0.1.1", 1500)),
        );
        check(
            "10.0.2.1",
            &["10.9.0.1", "10.0.1.2"],
            Some(("10.0.1.2", 1500)),
        );
        check("10.0.2.1", &["10.9.0.1"], Some(("10.9.0.1", 1500)));
        check(
            "10.8.0.1",
            &["10.0.1.1", "10.9.0.1"],
            Some(("10.9.0.1", 9000)),
        );
        check("fd00:2::1", &[], Some(("fd00:1::1", 1500)));
        check("127.0.0.1", &[], Some(("127.0.0.1", 65_535)));
        check("10.0.1.2", &["10.0.1.1"], Some(("10.0.1.1", 65_535)));
        check("fd00:2::1", &["::1", "10.0.1.1"], None);
        for remote in [
            "10.8.0.1",
            "10.0.1.255",
            "224.0.0.1",
            "fe80::1",
            "0.0.0.0",
            "fd00:9::1",
        ] {
            check(remote, &[], None);
        }
    });
}

#[test]
fn changes_of_mtu_carrier_and_routes_are_announced() {
    isolated(async || {
        for (here, there) in PAIRS {
            let lab = Lab::new();
            let mut peer = Peer::open(Udp);
            let gateway = if address(here).is_ipv4() {
                "10.0.1.254"
            } else {
                "fd00:1::fe"
            };
            for (place, change, mtu) in [
                (&lab.near, "link set eth0 mtu 1400", Some(1400)),
                (&lab.router, "link set port1 down", None),
                (&lab.router, "link set port1 up", Some(1400)),
                (
                    &lab.near,
                    &format!("route add {there} via {gateway} mtu 1350"),
                    Some(1350),
                ),
                (
                    &lab.near,
                    &format!("route replace unreachable {there}"),
                    None,
                ),
            ] {
                let expected = mtu.map(|mtu| (here.to_owned(), mtu));
                assert_ne!(route(&mut *peer.datapath, there, &[here]), expected);
                place.enter();
                ip(change);
                peer.routes_until(|path| route(path, there, &[here]) == expected)
                    .await;
            }
        }
    });
}

#[test]
fn a_change_whose_announcement_was_lost_is_still_noticed() {
    isolated(async || {
        let _lab = Lab::new();
        let mut peer = Peer::open(Raw);
        let flood = "seq 2000 | sed 's/.*/route add fd00:7::& dev eth0/' | ip -batch -";
        assert!(
            Command::new("sh")
                .args(["-c", flood])
                .status()
                .unwrap()
                .success()
        );
        ip("link set eth0 mtu 1400");
        let expected = Some(("10.0.1.1".to_owned(), 1400));
        peer.routes_until(|path| route(path, "10.0.2.1", &[]) == expected)
            .await;
    });
}

#[test]
fn the_next_hop_is_the_gateway_and_a_stale_entry_is_refreshed() {
    isolated(async || {
        for ((here, there), gateway) in PAIRS.into_iter().zip(["10.0.1.254", "fd00:1::fe"]) {
            let lab = Lab::new();
            lab.router.enter();
            ip("link set port1 address 02:00:00:00:00:01");
            lab.near.enter();
            for family in ["ipv4", "ipv6"] {
                sysctl(&format!("{family}/neigh/eth0/delay_first_probe_time"), "0");
                sysctl(&format!("{family}/neigh/eth0/retrans_time_ms"), "50");
            }
            let (here, there) = (address(here), address(there));
            let mut host = Host::open(sctp_common::wire::IP_PROTOCOL, None).unwrap();
            let link = host.link_holding(here).unwrap().clone();
            assert_eq!((&*link.name, link.mtu, link.xdp), ("eth0", 1500, None));
            assert!(link.mac.is_some() && link.receive_queues > 0);
            assert_eq!(
                host.next_hop(here, there, Marking::default()).unwrap().link,
                link.index
            );

            let mut await_mac = async |mac| {
                while host.next_hop(here, there, Marking::default()).unwrap().mac != mac {
                    within_patience(poll_fn(|cx| host.poll_changes(cx))).await;
                }
            };
            UdpSocket::bind((here, 0))
                .unwrap()
                .send_to(&[], (there, 9))
                .unwrap();
            await_mac(Some([2, 0, 0, 0, 0, 1])).await;
            ip(&format!(
                "neighbour replace {gateway} dev eth0 lladdr 02:00:00:00:00:02 nud stale"
            ));
            // Only the kernel's probes can find out that nobody has that address.
            await_mac(None).await;
        }
    });
}
