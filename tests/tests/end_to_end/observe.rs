//! `sctpx observe` on other stacks' traffic, judged by tshark.

use std::collections::HashSet;
use std::net::{IpAddr, SocketAddr};

use anyhow::Result;
use sctp_common::wire::chunk;
use sctpx::{Bytes, Config};
use sctpx_tests::{Family, Lab, PATIENCE, Packet, Path};

use crate::support::{EchoClient, Endpoint, Observer, Seen, SeenPath, Traffic};

const BOTH_PATHS: &[Family] = &[Family::V4, Family::V4];
/// Long enough that an emulated peer's time to answer is a small part of it.
const RTT_US: u64 = 300_000;
const TIMERS: &str = "--rto-min 700 --rto-initial 700 --rto-max 700 --heartbeat-interval 100 \
    --path-max-retransmits 1 --association-max-retransmits 50";

#[test]
fn usrsctp_through_loss_and_a_failover() -> Result<()> {
    let lab = Lab::routed()?;
    let options = "--iface eth0,eth1 --ingress xdp";
    loss_and_failover(&lab, Endpoint::usrsctp(&lab.right), options, "observe-tc").map(drop)
}

/// The observer runs in the guest too, on Linux 6.1, where it meets the kernel's GSO packets.
#[test]
fn linux_through_loss_and_a_failover() -> Result<()> {
    let lab = Lab::with_guest()?;
    let server = Endpoint::linux(&lab.right);
    let seen = loss_and_failover(&lab, server, "--iface eth0,eth1", "observe-xdp")?;
    let on_the_wire: u64 = seen.paths.iter().map(|it| it.observed.sent.packets).sum();
    let handed_down = lab
        .right
        .run("awk '/OutSCTPPacks/ {print $2}' /proc/net/sctp/snmp")?;
    assert!(
        handed_down.trim().parse::<u64>()? < on_the_wire,
        "there was no GSO packet"
    );

    // This kernel has no TCX links.
    let stop =
        |signal| format!("kill -{signal} $(pidof sctpx); while pidof sctpx; do sleep 0.1; done");
    lab.right.run(&stop("KILL"))?;
    for finds_leftovers in [true, false] {
        let next = Observer::start(&lab.right, "--iface eth0 --ingress tc")?;
        let said = next.process.output();
        assert!(said.contains("outlives SIGKILL"), "{said}");
        assert_eq!(
            said.contains("removed the TC filter"),
            finds_leftovers,
            "{said}"
        );
        lab.right.run(&stop("TERM"))?;
    }
    Ok(())
}

/// Returns the right host's last report.
fn loss_and_failover(
    lab: &Lab,
    server: Endpoint,
    left_options: &str,
    right_mode: &str,
) -> Result<Seen> {
    lab.install_usrsctp()?;
    let link = format!("rate = '100Mbit'\ndelay = '{}us'", RTT_US / 2);
    let _links = [
        lab.router.model(Path::First, &link)?,
        lab.router.model(Path::Second, &link)?,
    ];
    let left = Observer::start(&lab.left, left_options)?;
    let right = Observer::start(&lab.right, "--iface eth0,eth1")?;
    let captures = ["left0", "left1", "right0", "right1"].map(|port| lab.router.capture(port));
    let server = server.on(BOTH_PATHS).with(TIMERS);
    let client = Endpoint::usrsctp(&lab.left).on(BOTH_PATHS).with(TIMERS);
    let _server = server.listen("--echo")?;

    // The client checks every message that comes back.
    let mut echo = client.connect(&server, "--echo --count 60 --size 1000")?;
    echo.expect("round 1 done")?;
    for (observer, far) in [(&left, &server), (&right, &client)] {
        let is_measured = |seen: &Seen, &remote| seen.to(remote).any(has_the_links_rtt);
        observer.await_seen("both paths' round-trip times", |seen| {
            far.addresses.iter().all(|remote| is_measured(seen, remote))
        })?;
    }
    lab.router
        .add_rule("iifname tun* meta length > 500 numgen inc mod 20 == 7 drop")?;
    echo.write("\n")?;
    echo.expect("round 2 done")?;
    lab.router.heal()?;
    lab.router.cut(Path::First)?;
    echo.write("\n")?;
    echo.expect("round 3 done")?;
    let seen = left.await_seen("the first path to fail", |seen| {
        let is = |index: usize, state| seen.to(server.addresses[index]).any(|it| it.is(state));
        is(0, "inactive") && is(1, "active")
    })?;
    assert!(seen.is_one_association(), "{seen:#?}");
    lab.router.heal()?;
    echo.finish()?;

    let closed = |seen: &Seen| seen.paths.iter().all(|path| path.observed.closed);
    left.await_seen("the end", closed)?;
    right.await_seen("the end", closed)?;
    let mut wires = [Vec::new(), Vec::new()];
    for (index, capture) in captures.into_iter().enumerate() {
        wires[index / 2].extend(capture?.finish()?.packets);
    }
    let (left, right) = (left.seen()?, right.seen()?);
    assert!(
        right.interfaces.iter().all(|it| it.mode == right_mode),
        "{right:#?}"
    );
    compare(&left, &wires[0], &client.addresses);
    compare(&right, &wires[1], &server.addresses);
    Ok(right)
}

fn has_the_links_rtt(path: &SeenPath) -> bool {
    let is_near = |rtt: Option<u64>| rtt.is_some_and(|rtt| rtt.abs_diff(RTT_US) <= RTT_US / 10);
    is_near(path.srtt_us) && is_near(path.observed.min_rtt_us)
}

/// Compares a host's report with the packets on its wires, for each pair of addresses.
fn compare(seen: &Seen, wire: &[Packet], own: &[IpAddr]) {
    assert!(seen.is_one_association(), "{seen:#?}");
    let counted: u64 = seen.interfaces.iter().map(|it| it.packets).sum();
    assert_eq!(counted, wire.len() as u64, "{seen:#?}");
    assert!(
        seen.interfaces
            .iter()
            .all(|it| it.bad_checksum + it.malformed == 0),
        "{seen:#?}"
    );
    for path in &seen.paths {
        let (local, remote) = (path.local.ip(), path.remote.ip());
        assert_eq!(
            counts(&path.observed.sent),
            tsharks(wire, local, remote),
            "{path:#?}"
        );
        assert_eq!(
            counts(&path.observed.received),
            tsharks(wire, remote, local),
            "{path:#?}"
        );
    }
    let total = |read: fn(&SeenPath) -> u64| seen.paths.iter().map(read).sum::<u64>();
    let sent = wire.iter().filter(|packet| own.contains(&packet.source));
    let tsns: Vec<u64> = sent.flat_map(|packet| packet.tsns.clone()).collect();
    let repeated = tsns.len() - tsns.iter().collect::<HashSet<_>>().len();
    assert_eq!(
        total(|it| it.observed.sent.retransmissions),
        repeated as u64
    );
    assert_eq!(total(|it| it.observed.sent.bytes), 3 * 60 * 1000);
    assert!(
        repeated > 0 && total(|it| it.observed.received.gap_blocks) > 0,
        "{seen:#?}"
    );
}

fn counts(it: &Traffic) -> [u64; 6] {
    [
        it.packets,
        it.data_chunks,
        it.sacks,
        it.heartbeats,
        it.gap_blocks,
        it.duplicate_tsns,
    ]
}

fn tsharks(wire: &[Packet], source: IpAddr, destination: IpAddr) -> [u64; 6] {
    let packets = || {
        wire.iter()
            .filter(|it| (it.source, it.destination) == (source, destination))
    };
    let chunks = |kind| {
        packets()
            .flat_map(|it| &it.chunks)
            .filter(|&&it| it == kind)
            .count() as u64
    };
    [
        packets().count() as u64,
        chunks(chunk::DATA),
        chunks(chunk::SACK),
        chunks(chunk::HEARTBEAT),
        packets().map(|it| it.gap_blocks).sum(),
        packets().map(|it| it.duplicate_tsns).sum(),
    ]
}

/// The router's own ports stand for a host that forwards, and a spare veth for a mirror port.
#[test]
fn a_router_and_a_mirror_port_learn_an_established_association() -> Result<()> {
    let lab = Lab::routed()?;
    let (client, server) = Endpoint::pair(&lab, |end| {
        end.on(&[Family::V6]).no_timers().with("--datapath raw")
    });
    let _server = server.listen("--echo")?;
    let mut echo = EchoClient::start(&lab, &client, &server)?;
    lab.router.run(
        "ip link add copies up type veth peer mirror
        ip link set mirror up promisc on
        for port in left0 right0; do
            tc qdisc add dev $port clsact
            tc filter add dev $port ingress u32 match u32 0 0 action mirred egress mirror dev copies
        done",
    )?;
    for interfaces in ["mirror", "left0,right0"] {
        let mut observer = lab
            .router
            .spawn(&format!("sctpx observe --iface {interfaces}"))?;
        observer.expect("observing")?;
        echo.round()?;
        let seen: Seen = serde_json::from_str(&lab.router.run("sctpx paths --json")?)?;
        assert!(
            seen.is_one_association() && seen.paths.len() == 2,
            "{seen:#?}"
        );
        for path in &seen.paths {
            assert!(path.is("active") && path.srtt_us.is_some(), "{path:#?}");
            assert!(path.observed.peer_window.is_some(), "{path:#?}");
            // Each packet is counted once, though it crosses two ports.
            let sent = &path.observed.sent;
            assert!(
                sent.bytes > 0 && sent.retransmissions < sent.data_chunks / 4,
                "{path:#?}"
            );
        }
    }
    echo.finish().map(drop)
}

/// sctpx connects from its first address, adds its second and deletes the first.
#[test]
fn a_replaced_address_leaves_one_association_and_no_failed_path() -> Result<()> {
    let lab = Lab::routed()?;
    lab.install_usrsctp()?;
    let observer = Observer::start(&lab.right, "--iface eth0,eth1")?;
    let server = Endpoint::usrsctp(&lab.right).on(BOTH_PATHS).with(TIMERS);
    let _server = server.listen("--echo")?;
    let [old, new] = Path::BOTH.map(|path| lab.left.address(Family::V4, path));
    let remote = SocketAddr::new(server.addresses[0], 5000);
    let mut config = Config::default();
    config.set("datapath", "raw")?;
    config.set("auth", "true")?;
    config.set("address-reconfiguration", "true")?;

    let seen = lab.left.enter(|| {
        let runtime = tokio::runtime::Runtime::new()?;
        let replace = async {
            let endpoint = sctpx::Endpoint::bind(SocketAddr::new(old, 0), config).await?;
            let association = endpoint.connect(remote).await?;
            endpoint.add_address(new)?;
            endpoint.remove_address(old).await?;
            association.send(Bytes::from_static(b"moved")).await?;
            assert!(association.recv().await?.is_some());
            anyhow::Ok((endpoint, association))
        };
        let _open = runtime.block_on(async { tokio::time::timeout(PATIENCE, replace).await })??;
        observer.await_seen("the new address at work, and the old one deleted", |seen| {
            seen.to(new).any(|it| it.is("active")) && seen.to(old).any(|it| it.observed.deleted)
        })
    })?;
    assert!(seen.is_one_association(), "{seen:#?}");
    for path in &seen.paths {
        let deleted = path.remote.ip() == old;
        assert_eq!(
            (path.observed.deleted, path.state.is_none()),
            (deleted, deleted),
            "{seen:#?}"
        );
    }
    Ok(())
}
