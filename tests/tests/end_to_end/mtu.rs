//! Paths that carry less, or more, than 1,500 bytes.

use anyhow::Result;
use sctpx_tests::Family::{self, V4, V6};
use sctpx_tests::{Lab, Path, wait_for};

use crate::support::{DATA, EchoClient, Endpoint, cases};

cases! {
    black_hole_over_ipv4: black_hole(V4, "xdp");
    black_hole_over_ipv6: black_hole(V6, "xdp");
    black_hole_over_udp: black_hole(V4, "udp");
    no_fragments_over_ipv4: no_fragments(V4, 1000);
    no_fragments_over_ipv6: no_fragments(V6, 1280);
    icmp_too_big_over_ipv4: too_big(V4, "xdp");
    icmp_too_big_over_ipv6: too_big(V6, "xdp");
    icmp_too_big_over_raw: too_big(V4, "raw");
    ipv4_fragments_from_a_peer: fragments(V4);
    ipv6_fragments_from_a_peer: fragments(V6);
}

fn black_hole(family: Family, datapath: &str) -> Result<()> {
    let lab = Lab::routed()?;
    lab.router.black_hole_above(1300)?;
    let datapath = format!("--datapath {datapath}");
    let (client, server) =
        Endpoint::pair(&lab, |end| end.on(&[family]).quick_timers().with(&datapath));
    let _server = server.listen("--echo")?;
    let echo = EchoClient::start(&lab, &client, &server)?;
    let status = lab.left.status()?;
    assert!(status.path(server.addresses[0])?.mtu <= 1300, "{status:?}");
    assert!(lab.router.counted()? > 0);
    echo.finish().map(drop)
}

#[test]
fn a_black_hole_opens_during_a_transfer() -> Result<()> {
    let lab = Lab::routed()?;
    let (client, server) = Endpoint::pair(&lab, Endpoint::quick_timers);
    let _server = server.listen("--echo")?;
    let mut echo = EchoClient::start(&lab, &client, &server)?;
    lab.router.black_hole_above(1300)?;
    echo.round()?;
    assert!(lab.router.counted()? > 0);
    echo.finish().map(drop)
}

fn no_fragments(family: Family, mtu: u16) -> Result<()> {
    let lab = Lab::routed()?;
    lab.router.black_hole_above(mtu)?;
    lab.router.drop_fragments()?;
    let (client, server) = Endpoint::pair(&lab, |end| {
        end.on(&[family]).quick_timers().with("--datapath xdp")
    });
    let _server = server.listen("--echo")?;
    EchoClient::start(&lab, &client, &server)?
        .finish()
        .map(drop)
}

#[test]
fn a_path_that_narrows_and_drops_fragments_is_named_as_the_cause() -> Result<()> {
    let lab = Lab::routed()?;
    let (client, server) = Endpoint::pair(&lab, |end| end.quick_timers().with("--datapath xdp"));
    let client = client.with("--set association-max-retransmits=10");
    let _server = server.listen("--echo")?;
    let mut echo = EchoClient::start(&lab, &client, &server)?;
    lab.router.black_hole_above(1300)?;
    lab.router.drop_fragments()?;
    echo.send(1)?;
    assert!(!echo.process.wait()?.success());
    let said = echo.process.output();
    assert!(said.contains("drops IP fragments"), "{said}");
    Ok(())
}

#[test]
fn a_black_hole_under_steady_small_messages_needs_no_timeout() -> Result<()> {
    let lab = Lab::routed()?;
    let (client, server) = Endpoint::pair(&lab, |end| end.no_timers().with("--datapath xdp"));
    let _server = server.listen("--output received")?;
    let mut sender = client.connect(&server, "")?;
    let received = || std::fs::read(lab.scratch.path("received"));
    sender.write(vec![b'a'; 20_000])?;
    sender.wait_until("the proof of the MTU", |_| Ok(received()?.len() == 20_000))?;
    lab.router.black_hole_above(1300)?;
    sender.write(vec![b'L'; 1400])?;
    wait_for("the large message", || {
        sender.write("small")?;
        Ok(received()?.contains(&b'L').then_some(()))
    })?;
    let status = lab.left.status()?;
    assert!(status.path(server.addresses[0])?.mtu <= 1300, "{status:?}");
    sender.finish().map(drop)
}

fn too_big(family: Family, datapath: &str) -> Result<()> {
    const MTU: usize = 1348;
    let lab = Lab::routed()?;
    lab.router.run(&format!("ip link set right0 mtu {MTU}"))?;
    // nftables would read the payload of a later fragment as chunks, and may find a heartbeat.
    for fragment in ["ip frag-off & 0x1fff != 0", "exthdr frag exists"] {
        lab.router.add_early_rule(&format!("{fragment} accept"))?;
    }
    // Without heartbeats no search can find the MTU: only the router's message can tell it.
    lab.router
        .add_early_rule("sctp chunk heartbeat exists drop")?;
    let datapath = format!("--datapath {datapath}");
    let (client, server) =
        Endpoint::pair(&lab, |end| end.on(&[family]).no_timers().with(&datapath));
    let mut listener = server.listen("--once --output received")?;
    let mut sender = client.connect(&server, "")?;
    lab.scratch.random_file("sent", 100_000)?;
    sender.write(std::fs::read(lab.scratch.path("sent"))?)?;
    lab.left.await_status("the router's MTU", |status| {
        status.paths.iter().any(|path| path.mtu == MTU)
    })?;
    sender.finish()?;
    listener.finish()?;
    lab.scratch.compare("sent", "received")
}

fn fragments(family: Family) -> Result<()> {
    let lab = Lab::routed()?;
    lab.install_usrsctp()?;
    match family {
        V4 => {
            lab.router.clear_dont_fragment("left0")?;
            lab.router
                .run("ip route replace 10.0.2.0/24 dev right0 mtu 1000")?
        }
        V6 => lab
            .left
            .run("ip route replace fd00:0:2::/64 via fd00:0:1::1 mtu 1280")?,
    };
    let client = Endpoint::usrsctp(&lab.left)
        .on(&[family])
        .quick_timers()
        .with("--mtu 1400");
    let server = Endpoint::sctpx(&lab.right)
        .on(&[family])
        .quick_timers()
        .with("--datapath xdp");
    let capture = lab.router.capture("right0")?;
    let _server = server.listen("--echo")?;
    EchoClient::start(&lab, &client, &server)?.finish()?;
    let trace = capture.finish()?;
    assert!(
        trace
            .packets
            .iter()
            .any(|packet| packet.more_fragments && packet.source == client.addresses[0])
    );
    Ok(())
}

#[test]
fn jumbo_frames() -> Result<()> {
    let lab = Lab::routed()?;
    lab.router
        .run("ip link set left0 mtu 9000; ip link set right0 mtu 9000")?;
    for host in [&lab.left, &lab.right] {
        host.run("ip link set eth0 mtu 9000")?;
    }
    let (client, server) = Endpoint::pair(&lab, Endpoint::quick_timers);
    let _server = server.listen("--echo")?;
    let mut echo = EchoClient::start(&lab, &client, &server)?;
    lab.left.await_status("an MTU of 9,000", |status| {
        status.paths.iter().any(|path| path.mtu == 9000)
    })?;
    let capture = lab.router.capture("left0")?;
    let before = lab.right.status()?.interface("eth0")?.clone();
    echo.round()?;
    let after = lab.right.status()?.interface("eth0")?.clone();
    assert!(after.mode == "xdp-driver" && after.bad_checksum == 0);
    assert_eq!(
        after.packets - before.packets,
        after.xdp_packets - before.xdp_packets
    );
    let paths: serde_json::Value = lab.left.run("sctpx paths --json")?.parse()?;
    assert_eq!(paths["paths"][0]["sent_by"], "xdp-copy");
    echo.finish()?;
    let trace = capture.finish()?;
    trace.check()?;
    let left = lab.left.address(V4, Path::First);
    assert!(trace.sctp().any(|packet| packet.source == left
        && packet.length > 8900
        && packet.chunks.contains(&DATA)));
    Ok(())
}

/// Linux 6.1 has no multi-buffer AF_XDP.
#[test]
fn jumbo_frames_take_raw_sockets_on_an_old_kernel() -> Result<()> {
    let lab = Lab::with_guest()?;
    lab.set_mtu(Path::First, 9000)?;
    let (client, server) = Endpoint::pair(&lab, |end| end);
    let _server = server.listen("--echo")?;
    let echo = EchoClient::start(&lab, &client, &server)?;
    let eth0 = lab.right.status()?.interface("eth0")?.clone();
    assert!(
        eth0.mode == "raw" && eth0.reason.contains("Linux 6.6"),
        "{eth0:?}"
    );
    echo.finish().map(drop)
}
