//! `sctpx observe --iface any`, and interfaces that are stacked or not Ethernet.

use anyhow::Result;
use sctpx_tests::{Lab, Nic, Path};

use crate::support::{EchoClient, Endpoint, Observer, Seen};

const ROUND: &str = "--echo --count 200 --size 1000";

/// The round's bytes were counted once each way, and none of its packets as a retransmission.
fn await_one_round(observer: &Observer) -> Result<Seen> {
    let seen = observer.await_seen("the end", |seen| {
        !seen.paths.is_empty() && seen.paths.iter().all(|it| it.observed.closed)
    })?;
    for path in &seen.paths {
        for traffic in [&path.observed.sent, &path.observed.received] {
            assert_eq!(
                (traffic.bytes, traffic.retransmissions),
                (200_000, 0),
                "{seen:#?}"
            );
        }
    }
    Ok(seen)
}

fn copies(seen: &Seen) -> u64 {
    let paths = seen.paths.iter();
    paths
        .map(|it| it.observed.sent.tap_copies + it.observed.received.tap_copies)
        .sum()
}

#[test]
fn a_bridge_and_its_port_count_a_packet_once() -> Result<()> {
    let lab = Lab::direct()?;
    lab.install_usrsctp()?;
    lab.left.run(
        "ip link add br0 up type bridge; ip address flush dev eth0
        ip link set eth0 master br0; ip address add 10.0.1.2/24 dev br0",
    )?;
    let server = Endpoint::usrsctp(&lab.right);
    let _server = server.listen("--echo --wide")?;
    for (interfaces, sees_copies) in [("any", false), ("br0,eth0", true)] {
        let observer = Observer::start(&lab.left, &format!("--iface {interfaces}"))?;
        Endpoint::usrsctp(&lab.left)
            .with("--wide")
            .connect(&server, ROUND)?
            .finish()?;
        let seen = await_one_round(&observer)?;
        assert_eq!(copies(&seen) > 0, sees_copies, "{seen:#?}");
        let said = observer.process.output() + &lab.left.run("sctpx paths")?;
        let mentions = said.matches("br0: left out (its packets are read on its ports)");
        assert_eq!(mentions.count(), if sees_copies { 0 } else { 2 }, "{said}");
    }
    Ok(())
}

/// The router's tun devices appear after the observer has started, and go before it ends.
#[test]
fn any_follows_interfaces_and_counts_a_forwarded_packet_once() -> Result<()> {
    let lab = Lab::routed()?;
    lab.install_usrsctp()?;
    let mut observer = lab.router.spawn("sctpx observe --iface any")?;
    observer.expect("observing")?;
    let link = lab
        .router
        .model(Path::First, "rate = '1Gbit'\ndelay = '1ms'")?;
    observer.wait_until("two tun devices", |it| {
        Ok(it.output().matches("XDP is for Ethernet").count() == 2)
    })?;
    let server = Endpoint::usrsctp(&lab.right);
    let _server = server.listen("--echo")?;
    let options = "--echo --count 10 --size 1000";
    Endpoint::usrsctp(&lab.left)
        .connect(&server, options)?
        .finish()?;
    let seen: Seen = serde_json::from_str(&lab.router.run("sctpx paths --json")?)?;
    assert_eq!(seen.paths.len(), 2, "{seen:#?}");
    for path in &seen.paths {
        let sent = &path.observed.sent;
        assert_eq!((sent.bytes, sent.retransmissions), (10_000, 0), "{seen:#?}");
        // It comes in a second time, from the tun device.
        assert!(sent.tap_copies > 0, "{seen:#?}");
    }
    drop(link);
    observer.expect(": gone")?;
    lab.router.run("sctpx paths").map(drop)
}

/// sctpx's UDP datapath hands the kernel many datagrams at once.
#[test]
fn sctp_over_udp_on_loopback_is_counted_once() -> Result<()> {
    let lab = Lab::direct()?;
    let observer = Observer::start(&lab.left, "--iface any")?;
    let end = || {
        Endpoint::sctpx(&lab.left)
            .at(&[[127, 0, 0, 1].into()])
            .with("--datapath udp")
    };
    let mut listener = end().listen("--echo --once")?;
    EchoClient::start(&lab, &end(), &end())?.finish()?;
    listener.finish()?;
    let seen = observer.seen()?;
    let bytes: Vec<u64> = seen.paths.iter().map(|it| it.observed.sent.bytes).collect();
    assert_eq!(bytes, [400_000; 2], "{seen:#?}");
    assert!(
        seen.interfaces
            .iter()
            .all(|it| it.bad_checksum + it.malformed == 0),
        "{seen:#?}"
    );
    Ok(())
}

/// Linux's own stack sends GSO packets, which the second of two taps may see as their segments.
#[test]
fn linux_on_a_bond_is_counted_once() -> Result<()> {
    let lab = Lab::with_nic(Nic::VirtioNet)?;
    lab.install_usrsctp()?;
    lab.right.run(
        "modprobe sctp; ip link add bond7 type bond mode active-backup
        ip link set eth0 down; ip address flush dev eth0; ip link set eth0 master bond7
        ip link set bond7 up; ip address add 10.0.2.2/24 dev bond7
        ip route replace 10.0.1.0/24 via 10.0.2.1",
    )?;
    let server = Endpoint::linux(&lab.right).no_timers();
    let _server = server.listen("--echo")?;
    for (interfaces, sees_copies) in [("any", false), ("bond7,eth0 --ingress tc", true)] {
        let observer = Observer::start(&lab.right, &format!("--iface {interfaces}"))?;
        let client = Endpoint::usrsctp(&lab.left).no_timers().with("--wide");
        client.connect(&server, ROUND)?.finish()?;
        let seen = await_one_round(&observer)?;
        assert_eq!(copies(&seen) > 0, sees_copies, "{seen:#?}");
        lab.right
            .run("kill $(pidof sctpx); while pidof sctpx; do sleep 0.1; done")?;
    }
    Ok(())
}

#[test]
fn a_vxlan_device_and_its_carrier_count_a_packet_once() -> Result<()> {
    let lab = Lab::direct()?;
    lab.install_usrsctp()?;
    for (host, own, far) in [(&lab.left, 2, 3), (&lab.right, 3, 2)] {
        host.run(&format!(
            "ip link add overlay up type vxlan id 7 dstport 4789 remote 10.0.1.{far}
            ip address add 10.7.0.{own}/24 dev overlay"
        ))?;
    }
    let inside = |host, node: u8| {
        Endpoint::usrsctp(host)
            .at(&[[10, 7, 0, node].into()])
            .with("--wide")
    };
    let server = inside(&lab.right, 3);
    let _server = server.listen("--echo")?;
    for (interfaces, sees_copies) in [("eth0", false), ("any", true)] {
        let observer = Observer::start(&lab.left, &format!("--iface {interfaces}"))?;
        inside(&lab.left, 2).connect(&server, ROUND)?.finish()?;
        let seen = await_one_round(&observer)?;
        assert_eq!(copies(&seen) > 0, sees_copies, "{seen:#?}");
    }
    Ok(())
}
