//! sctpx shares an interface with the kernel and with other processes, and leaves it as it was.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use anyhow::Result;
use sctpx_tests::Family::{self, V4, V6};
use sctpx_tests::{Host, Lab, Machine, PATIENCE, Path, Wiring, wait_for};

use crate::support::{EchoClient, Endpoint, INIT, cases};

fn has_xdp(host: &Host, interface: &str) -> Result<bool> {
    Ok(host
        .run(&format!("ip link show {interface}"))?
        .contains("xdp"))
}

#[test]
fn sigkill_leaves_nothing_attached_and_a_restart_works_at_once() -> Result<()> {
    let lab = Lab::routed()?;
    let (client, server) = Endpoint::pair(&lab, |end| end.with("--datapath xdp"));
    let mut listener = server.listen("--echo")?;
    for _ in 0..3 {
        EchoClient::start(&lab, &client, &server)?.crash()?;
        listener.kill()?;
        listener = server.listen("--echo")?;
    }
    assert!(has_xdp(&lab.right, "eth0")?);
    listener.kill()?;
    wait_for("the program to go", || {
        Ok((!has_xdp(&lab.right, "eth0")?).then_some(()))
    })?;
    assert!(lab.right.status()?.interfaces.is_empty());
    Ok(())
}

#[test]
fn a_second_sctpx_works_on_the_same_interface() -> Result<()> {
    let lab = Lab::routed()?;
    let (client, server) = Endpoint::pair(&lab, |end| end);
    let other_server = server.clone().port(5001);
    let mut first_listener = server.listen("--echo")?;
    let _second_listener = other_server.listen("--echo")?;
    let mut first = EchoClient::start(&lab, &client, &server)?;
    let mut second = EchoClient::start(&lab, &client, &other_server)?;
    first.send(2)?;
    second.round()?;
    first.await_echo()?;
    assert_eq!(lab.right.status()?.paths.len(), 2);

    first.finish()?;
    first_listener.kill()?;
    second.round()?;
    second.finish().map(drop)
}

#[test]
fn other_traffic_carries_on() -> Result<()> {
    let lab = Lab::routed()?;
    let (client, server) = Endpoint::pair(&lab, |end| end.with("--datapath xdp"));
    let _server = server.listen("--echo")?;
    let mut echo = EchoClient::start(&lab, &client, &server)?;
    echo.send(20)?;
    for family in [V4, V6] {
        let address = lab.right.address(family, Path::First);
        lab.left
            .run(&format!("ping -c 1 -w 20 -s 3000 {address}"))?;

        // TCP, on the very port that sctpx has.
        let listener = lab
            .right
            .enter(|| Ok(TcpListener::bind((address, 5000))?))?;
        let target = listener.local_addr()?;
        lab.left
            .enter(|| Ok(TcpStream::connect_timeout(&target, PATIENCE)?))?
            .write_all(b"hello")?;
        let (mut stream, mut text) = (listener.accept()?.0, String::new());
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.read_to_string(&mut text)?;
        assert_eq!(text, "hello");
    }
    echo.await_echo()?;
    echo.finish().map(drop)
}

cases! {
    a_cold_arp_cache_costs_no_timeout: cold_neighbours(V4);
    a_cold_ipv6_neighbour_cache_costs_no_timeout: cold_neighbours(V6);
}

fn cold_neighbours(family: Family) -> Result<()> {
    let lab = Lab::routed()?;
    let (client, server) = Endpoint::pair(&lab, |end| {
        end.on(&[family]).no_timers().with("--datapath xdp")
    });
    // The router learns both hosts for good, so that it never asks and they learn nothing of it.
    for (host, port) in [(&lab.left, "left0"), (&lab.right, "right0")] {
        let (address, mac) = (
            host.address(family, Path::First),
            host.run("cat /sys/class/net/eth0/address")?,
        );
        lab.router.run(&format!(
            "ip neighbour replace {address} dev {port} lladdr {mac}"
        ))?;
        assert_eq!(host.run("ip neighbour show")?, "");
    }
    let capture = lab.router.capture("left0")?;
    let _server = server.listen("--discard")?;
    client.connect(&server, "")?.finish()?;
    assert_eq!(capture.finish()?.count(INIT), 1);
    Ok(())
}

#[test]
fn every_queue_of_a_multi_queue_interface_receives() -> Result<()> {
    let lab = Lab::new(
        Machine::Namespace,
        Wiring::Direct { queues: 4 },
        Machine::Namespace,
    )?;
    let (client, server) = Endpoint::pair(&lab, |end| end);
    let (client, server) = (client.with("--datapath raw"), server.with("--datapath xdp"));
    let _server = server.listen("--echo")?;
    let mut echo = EchoClient::start(&lab, &client, &server)?;
    for queue in 0..4 {
        // The client's kernel sends on the one queue that it is told every processor should use.
        lab.left.run(&format!(
            "cd /sys/class/net/eth0/queues
            for file in tx-*/xps_cpus; do echo 0 >$file; done
            sed -n 's/^Cpus_allowed:\\s*//p' /proc/self/status >tx-{queue}/xps_cpus"
        ))?;
        echo.round()?;
        let counters = lab.right.run("ethtool -S eth0")?;
        let name = format!("rx_queue_{queue}_xdp_redirect: ");
        assert!(
            counters.contains(&name) && !counters.contains(&format!("{name}0")),
            "{counters}"
        );
    }
    echo.finish().map(drop)
}

#[test]
fn listen_on_an_interface_takes_its_addresses_alone() -> Result<()> {
    let lab = Lab::routed()?;
    let _server = lab
        .right
        .listen("sctpx listen --port 5000 --iface eth1 --discard")?;
    assert!(has_xdp(&lab.right, "eth1")? && !has_xdp(&lab.right, "eth0")?);
    for family in [V4, V6] {
        lab.left.run(&format!(
            "sctpx connect {} --port 5000",
            lab.right.address(family, Path::Second)
        ))?;
    }
    Ok(())
}

#[test]
fn loopback_falls_back_to_raw_sockets() -> Result<()> {
    let lab = Lab::direct()?;
    let listener = lab
        .left
        .listen("sctpx listen --port 5000 --bind 127.0.0.1 --echo")?;
    assert_eq!(
        lab.left
            .run("echo hello | sctpx connect 127.0.0.1 --port 5000 2>/dev/null")?,
        "hello\n"
    );
    assert_eq!(lab.left.status()?.interface("lo")?.mode, "raw");
    assert!(listener.output().contains("raw"));
    Ok(())
}
