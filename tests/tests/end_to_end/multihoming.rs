//! Two paths between two sctpx hosts, one of which fails.

use anyhow::Result;
use sctpx_tests::Family::{self, V4, V6};
use sctpx_tests::{Lab, Path};

use crate::support::{DATA, EchoClient, Endpoint, cases};

enum Fault {
    SilentCut,
    LinkDown,
}

cases! {
    silent_cut_and_return: fail_and_return(Fault::SilentCut, [V4, V4], "xdp");
    link_down_and_return: fail_and_return(Fault::LinkDown, [V4, V4], "xdp");
    silent_cut_from_ipv4_to_ipv6: fail_and_return(Fault::SilentCut, [V4, V6], "xdp");
    link_down_from_ipv6_to_ipv4: fail_and_return(Fault::LinkDown, [V6, V4], "xdp");
    link_down_over_raw: fail_and_return(Fault::LinkDown, [V4, V6], "raw");
    silent_cut_over_udp: fail_and_return(Fault::SilentCut, [V6, V4], "udp");
}

fn fail_and_return(fault: Fault, families: [Family; 2], datapath: &str) -> Result<()> {
    let lab = Lab::routed()?;
    let datapath = format!("--datapath {datapath}");
    let (client, server) =
        Endpoint::pair(&lab, |end| end.on(&families).quick_timers().with(&datapath));
    let (primary, backup) = (server.addresses[0], server.addresses[1]);
    let _server = server.listen("--echo")?;
    let mut echo = EchoClient::start(&lab, &client, &server)?;
    lab.right.await_path(client.addresses[1], "active")?;
    let status = lab.left.await_path(backup, "active")?;
    for (local, remote) in client.addresses.iter().zip(&server.addresses) {
        assert_eq!(
            status.path(*remote)?.local.map(|source| source.ip()),
            Some(*local)
        );
    }

    // A second's worth of data, so that the fault falls in the middle of it.
    lab.router.limit_rate(20)?;
    echo.send(6)?;
    match fault {
        Fault::SilentCut => lab.router.cut(Path::First)?,
        Fault::LinkDown => lab.link_down(&lab.left, Path::First)?,
    }
    echo.send(1)?;
    echo.await_echo()?;
    let status = lab.left.await_path(primary, "inactive")?;
    assert!(status.path(primary)?.primary, "{status:?}");

    match fault {
        Fault::SilentCut => lab.router.heal()?,
        Fault::LinkDown => lab.link_up(&lab.left, Path::First)?,
    }
    lab.left.await_path(primary, "active")?;
    lab.router
        .add_rule("iifname left0 meta length > 1000 counter")?;
    echo.round()?;
    assert!(
        lab.router.counted()? > 100,
        "the data did not return to the primary path"
    );
    let said = echo.finish()?;
    assert!(said.contains("inactive"), "{said}");
    Ok(())
}

#[test]
fn a_link_going_down_needs_no_timeout() -> Result<()> {
    let lab = Lab::direct()?;
    let (client, server) = Endpoint::pair(&lab, |end| end.on(&[V4, V4]).no_timers());
    let _server = server.listen("--discard")?;
    let mut sender = client.connect(&server, "")?;
    lab.left.await_path(server.addresses[1], "active")?;
    lab.right.await_path(client.addresses[1], "active")?;

    // The left host is told to go down; the right one only loses its carrier.
    lab.link_down(&lab.left, Path::First)?;
    lab.left.await_path(server.addresses[0], "inactive")?;
    lab.right.await_path(client.addresses[0], "inactive")?;
    sender.write("by the other path")?;
    sender.finish().map(drop)
}

#[test]
fn one_timeout_makes_a_path_potentially_failed() -> Result<()> {
    let lab = Lab::routed()?;
    let timers = "--set rto-min=100ms --set rto-initial=200ms --set path-max-retransmits=20";
    let (client, server) = Endpoint::pair(&lab, |end| end.on(&[V4, V4]).with(timers));
    let _server = server.listen("--echo")?;
    let mut echo = EchoClient::start(&lab, &client, &server)?;
    lab.left.await_path(server.addresses[1], "active")?;
    lab.right.await_path(client.addresses[1], "active")?;
    lab.router.cut(Path::First)?;
    echo.round()?;
    assert_eq!(
        lab.left.status()?.path(server.addresses[0])?.state,
        "potentially-failed"
    );
    echo.finish().map(drop)
}

#[test]
fn an_address_that_never_answers_gets_no_data() -> Result<()> {
    let lab = Lab::routed()?;
    let (client, server) = Endpoint::pair(&lab, |end| end.on(&[V4, V4]).quick_timers());
    lab.router.cut(Path::Second)?;
    lab.router.lose(2)?;
    let capture = lab.router.capture("left1")?;
    let _server = server.listen("--echo")?;
    let echo = EchoClient::start(&lab, &client, &server)?;
    assert_ne!(
        lab.left.status()?.path(server.addresses[1])?.state,
        "active"
    );
    echo.finish()?;
    let trace = capture.finish()?;
    trace.check()?;
    assert_eq!(trace.count(DATA), 0);
    Ok(())
}

#[test]
fn connect_tries_each_address_it_is_given() -> Result<()> {
    let lab = Lab::routed()?;
    let _server = Endpoint::sctpx(&lab.right)
        .on(&[V4, V4])
        .quick_timers()
        .listen("--discard")?;
    lab.router.cut(Path::First)?;
    let connect =
        "sctpx connect 10.0.2.2,10.1.2.2 --port 5000 --set rto-min=100ms --set rto-initial=200ms";
    lab.left.run(&format!("echo hello | {connect}")).map(drop)
}
