//! Files and streams from one sctpx to another.

use std::fs;

use anyhow::Result;
use sctpx_tests::Family::{self, V4, V6};
use sctpx_tests::{Lab, Path};
use serde_json::Value;

use crate::support::{AS_NOBODY, EchoClient, Endpoint, cases};

const LARGE: u64 = 200_000_000;

cases! {
    large_file_over_xdp: send_file(&Lab::routed()?, LARGE, "", "xdp-driver");
    large_file_over_raw: send_file(&Lab::routed()?, LARGE, "--datapath raw", "raw");
    large_file_over_udp: send_file(&Lab::routed()?, LARGE, "--datapath udp", "udp");
    file_with_split_checksums: send_file(&Lab::direct()?, 20_000_000, "--crc split", "xdp-driver");
    empty_file: send_file(&Lab::direct()?, 0, "", "xdp-driver");
    ipv4_packets_of_xdp_are_sound: packets_are_sound(V4, "xdp");
    ipv6_packets_of_xdp_are_sound: packets_are_sound(V6, "xdp");
    ipv6_packets_of_raw_are_sound: packets_are_sound(V6, "raw");
    ipv6_packets_of_udp_are_sound: packets_are_sound(V6, "udp");
}

fn send_file(lab: &Lab, bytes: u64, options: &str, mode: &str) -> Result<()> {
    lab.scratch.random_file("sent", bytes)?;
    let (client, server) = Endpoint::pair(lab, |end| end.with(options));
    let mut listener = server.listen("--once --output received")?;
    let mut sender = client.connect(&server, "--input sent")?;
    for status in [sender.finish()?, listener.finish()?] {
        assert!(status.contains(mode), "{mode} is not named in: {status}");
    }
    lab.scratch.compare("sent", "received")
}

fn packets_are_sound(family: Family, datapath: &str) -> Result<()> {
    let lab = Lab::routed()?;
    let (client, server) = Endpoint::pair(&lab, |end| {
        end.on(&[family]).with(&format!("--datapath {datapath}"))
    });
    let capture = lab.router.capture("left0")?;
    let _server = server.listen("--echo")?;
    EchoClient::start(&lab, &client, &server)?.finish()?;
    capture.finish()?.check()
}

#[test]
fn large_file_with_loss_each_way() -> Result<()> {
    let lab = Lab::routed()?;
    lab.router.lose(3)?;
    // Timers to suit a round trip of microseconds.
    let timers = "--set rto-min=5ms --set rto-initial=100ms --set sack-delay=1ms";
    send_file(&lab, LARGE, timers, "xdp-driver")?;
    assert!(lab.router.counted()? > LARGE / 1500 / 50);
    Ok(())
}

#[test]
fn paths_shows_loss_and_its_repair() -> Result<()> {
    let lab = Lab::routed()?;
    let (client, server) = Endpoint::pair(&lab, Endpoint::quick_timers);
    let _server = server.listen("--echo")?;
    let mut echo = EchoClient::start(&lab, &client, &server)?;
    lab.router
        .add_rule("iifname left0 meta length > 1000 numgen inc mod 50 == 0 drop")?;
    echo.round()?;

    let status = lab.left.await_status("an empty flight", |status| {
        status.paths.iter().all(|path| path.flight == 0)
    })?;
    let (interface, path) = (status.interface("eth0")?, status.path(server.addresses[0])?);
    assert_eq!(interface.mode, "xdp-driver");
    assert!(interface.packets >= path.sacks, "{status:?}");
    assert_eq!((interface.bad_checksum, interface.malformed), (0, 0));
    assert_eq!(
        path.local.map(|local| local.ip()),
        Some(client.addresses[0])
    );
    assert!(path.primary && path.remote.port() == 5000, "{path:?}");
    assert!(
        path.sacks > 0 && path.gap_blocks > 0 && path.retransmissions > 0,
        "{path:?}"
    );
    assert!(
        path.cwnd > 0 && path.srtt_us.is_some() && path.rto_us >= 100_000,
        "{path:?}"
    );
    assert!(
        lab.left
            .run("sctpx paths")?
            .contains(&path.remote.to_string())
    );

    echo.finish()?;
    assert!(lab.left.status()?.paths.is_empty());
    Ok(())
}

#[test]
fn listen_writes_only_data_to_standard_output_and_stays_up() -> Result<()> {
    let lab = Lab::routed()?;
    let mut listener = lab.right.listen("sctpx listen --port 5000 >received")?;
    lab.left
        .run("echo one | sctpx connect 10.0.2.2 --port 5000")?;
    lab.left
        .run("echo two | sctpx connect fd00:1:2::2 --port 5000")?;
    let received = lab.scratch.path("received");
    listener.wait_until("both lines", |_| Ok(fs::read(&received)? == b"one\ntwo\n"))
}

#[test]
fn connect_fails_while_bytes_are_unacknowledged() -> Result<()> {
    let lab = Lab::routed()?;
    let timers = "--set rto-min=50ms --set rto-max=100ms --set rto-initial=100ms";
    let (client, server) = Endpoint::pair(&lab, |end| end.with(timers));
    let _server = server.listen("--echo")?;
    let mut echo = EchoClient::start(&lab, &client, &server)?;
    lab.router.cut(Path::First)?;
    echo.process.write("lost")?;
    assert_eq!(echo.process.wait()?.code(), Some(1));
    Ok(())
}

#[test]
fn loopback_udp_needs_no_privileges() -> Result<()> {
    let lab = Lab::direct()?;
    let (sctpx, options) = (format!("{AS_NOBODY} sctpx"), "--port 5000 --datapath udp");
    let mut listener = lab
        .left
        .listen(&format!("{sctpx} listen {options} --echo --once"))?;
    let reply = lab.left.run(&format!(
        "echo hello | {sctpx} connect 127.0.0.1 {options} 2>/dev/null"
    ))?;
    assert_eq!(reply, "hello\n");
    listener.finish().map(drop)
}

#[test]
fn perf_reports_rate_and_latency() -> Result<()> {
    let lab = Lab::direct()?;
    let (client, server) = Endpoint::pair(&lab, |end| end);
    let report = |server: &Endpoint, options: &str| -> Result<Value> {
        client
            .perf(server, &format!("--time 1 --json {options} >report"))?
            .finish()?;
        Ok(serde_json::from_slice(&fs::read(
            lab.scratch.path("report"),
        )?)?)
    };
    let number = |value: &Value| value.as_f64().unwrap_or(f64::NAN);

    let discard = server.listen("--discard")?;
    let bulk = report(&server, "--size 1000 --associations 3")?;
    let bits_per_message = number(&bulk["goodput_bps"]) / number(&bulk["messages_per_s"]);
    assert!((7900.0..8100.0).contains(&bits_per_message), "{bulk}");
    drop(discard);

    let _echo = server.listen("--echo")?;
    let ping = report(&server, "--size 200 --ping")?;
    let latency = ["p50", "p99", "max"].map(|key| number(&ping["latency_us"][key]));
    assert!(latency[0] > 0.0 && latency.is_sorted(), "{ping}");
    Ok(())
}

#[test]
fn a_progress_bar_shows_on_a_terminal_only() -> Result<()> {
    let lab = Lab::routed()?;
    lab.router.limit_rate(20)?;
    lab.scratch.random_file("sent", 1_000_000)?;
    let _server = Endpoint::sctpx(&lab.right).listen("--discard")?;
    let connect = "sctpx connect 10.0.2.2 --port 5000 --input sent";
    let on_terminal = format!("TERM=xterm script -qec '{connect}' /dev/null");
    assert!(lab.left.run(&on_terminal)?.contains("/1.00 MB"));
    assert!(!lab.left.run(connect)?.contains("/1.00 MB"));
    Ok(())
}
