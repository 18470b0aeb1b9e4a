//! What `sctpx observe` says of live associations with faults, and of healthy ones.

use anyhow::Result;
use sctpx_tests::Family::{V4, V6};
use sctpx_tests::{Family, Lab, Path, wait_for};

use crate::support::{EchoClient, Endpoint, Observer, Seen, SeenPath, cases};

const BOTH: &str = "--iface eth0,eth1";

cases! {
    one_way_with_heartbeats_only: dead_from_the_right(V4, false);
    one_way_with_data: dead_from_the_right(V6, true);
    one_of_two_paths_seen_on_the_right: one_of_two_dead("right0,right1", true);
    one_of_two_paths_seen_on_the_left: one_of_two_dead("left0,left1", false);
}

fn is_dead(path: &SeenPath, direction: &str) -> bool {
    !path.is("active") && path.observed.dead_direction.as_deref() == Some(direction)
}

fn is_sound(path: &SeenPath) -> bool {
    path.is("active") && path.observed.dead_direction.is_none()
}

fn seen_by_router(lab: &Lab) -> Result<Seen> {
    Ok(serde_json::from_str(
        &lab.router.run("sctpx paths --json")?,
    )?)
}

/// Nothing gets from the right host to the left one. Only the right one can tell which way it is.
fn dead_from_the_right(family: Family, with_data: bool) -> Result<()> {
    let lab = Lab::routed()?;
    lab.install_usrsctp()?;
    let (left, right) = (
        Observer::start(&lab.left, BOTH)?,
        Observer::start(&lab.right, BOTH)?,
    );
    let [client, server] = [&lab.left, &lab.right].map(|host| {
        (Endpoint::usrsctp(host).on(&[family]).quick_timers())
            .with("--path-max-retransmits 200 --association-max-retransmits 400")
    });
    let _server = server.listen("--echo")?;
    let mut echo = EchoClient::start(&lab, &client, &server)?;
    lab.router.add_rule("oifname left0 drop")?;
    if with_data {
        echo.send(1)?;
    }
    right.await_seen("a dead way out", |seen| is_dead(&seen.paths[0], "out"))?;
    let seen = left.await_seen("a failed path", |seen| seen.paths[0].is("inactive"))?;
    assert!(!is_dead(&seen.paths[0], "out"), "{seen:#?}");
    lab.router.heal()?;
    echo.round()?;
    for observer in [left, right] {
        observer.await_seen("recovery", |seen| is_sound(&seen.paths[0]))?;
    }
    Ok(())
}

/// The same on the first of two paths, seen at the router's ports on one side of the fault.
fn one_of_two_dead(ports: &str, knows_direction: bool) -> Result<()> {
    let lab = Lab::routed()?;
    let mut observer = lab
        .router
        .spawn(&format!("sctpx observe --iface {ports}"))?;
    observer.expect("observing")?;
    let (client, server) = Endpoint::pair(&lab, |end| {
        end.on(&[V4, V4]).quick_timers().with("--datapath raw")
    });
    let _server = server.listen("--echo")?;
    let mut echo = EchoClient::start(&lab, &client, &server)?;
    let from_the_left = |seen: &Seen, index: usize, holds: &dyn Fn(&SeenPath) -> bool| {
        let mut paths = seen.to(server.addresses[index]);
        paths.any(|it| it.local.ip() == client.addresses[index] && holds(it))
    };
    lab.router.add_rule("oifname left0 drop")?;
    wait_for("the first path to fail", || {
        echo.small_round()?;
        let seen = seen_by_router(&lab)?;
        assert!(
            !from_the_left(&seen, 0, &|it| is_dead(it, "out")),
            "{seen:#?}"
        );
        let has_failed =
            |it: &SeenPath| it.is("inactive") && (!knows_direction || is_dead(it, "in"));
        Ok(
            (from_the_left(&seen, 0, &has_failed) && from_the_left(&seen, 1, &is_sound))
                .then_some(()),
        )
    })?;
    lab.router.heal()?;
    wait_for("recovery", || {
        Ok(from_the_left(&seen_by_router(&lab)?, 0, &is_sound).then_some(()))
    })
}

#[test]
fn a_host_without_sctp_is_named_in_the_report() -> Result<()> {
    let lab = Lab::routed()?;
    lab.install_usrsctp()?;
    let observer = Observer::start(&lab.left, "--iface eth0")?;
    for family in [V4, V6] {
        let server = Endpoint::usrsctp(&lab.right).on(&[family]);
        let _client = Endpoint::usrsctp(&lab.left)
            .on(&[family])
            .connect(&server, "")?;
        let peer = server.addresses[0];
        observer.await_seen("the error", |seen| {
            seen.to(peer)
                .any(|it| it.is("inactive") && it.observed.sent.icmp_errors > 0)
        })?;
        let text = lab.left.run("sctpx paths | tr -s ' \\n' ' '")?;
        assert!(
            text.contains(&format!("protocol unreachable, from {peer}")),
            "{text}"
        );
    }
    Ok(())
}

#[test]
fn redundant_copies_are_no_retransmissions_at_either_end() -> Result<()> {
    let lab = Lab::routed()?;
    lab.install_usrsctp()?;
    let observer = Observer::start(&lab.right, BOTH)?;
    let mut forwarder = lab.router.spawn("sctpx observe --iface left0,left1")?;
    forwarder.expect("observing")?;
    let server = Endpoint::usrsctp(&lab.right).on(&[V4, V4]);
    let _server = server.listen("--echo")?;
    let client = (Endpoint::sctpx(&lab.left).on(&[V4, V4]).no_timers())
        .with("--datapath raw --set multipath=redundant --set tail-probe=false");
    let mut echo = EchoClient::call(&lab, &client, &server)?;
    lab.left
        .await_path(lab.right.address(V4, Path::Second), "active")?;
    let total = |seen: &Seen, read: fn(&SeenPath) -> u64| seen.paths.iter().map(read).sum::<u64>();
    wait_for("copies", || {
        echo.small_round()?;
        Ok((total(&observer.seen()?, |it| {
            it.observed.received.redundant_copies
        }) >= 30)
            .then_some(()))
    })?;
    for seen in [observer.seen()?, seen_by_router(&lab)?] {
        assert!(
            total(&seen, |it| it.observed.received.redundant_copies) >= 30,
            "{seen:#?}"
        );
        assert_eq!(
            total(&seen, |it| it.observed.received.retransmissions),
            0,
            "{seen:#?}"
        );
    }
    Ok(())
}
