//! Networks that are not two tidy parallel links. sctpx is on the left, over XDP.

use anyhow::{Context, Result};
use sctpx_tests::Family::{self, V4, V6};
use sctpx_tests::{Lab, Path};

use crate::support::{EchoClient, Endpoint, cases};

#[derive(Clone, Copy)]
enum Peer {
    Sctpx,
    Linux,
}

cases! {
    two_uplinks_protect_a_peer_with_one_address: two_uplinks(Peer::Sctpx, V4);
    two_ipv6_uplinks_protect_a_peer_with_one_address: two_uplinks(Peer::Sctpx, V6);
    two_uplinks_protect_linux_with_one_address: two_uplinks(Peer::Linux, V4);
    a_peer_behind_nat_calls_a_second_address: second_address_through_nat(Peer::Sctpx);
    linux_behind_nat_calls_a_second_address: second_address_through_nat(Peer::Linux);
    a_peer_behind_nat_lists_private_addresses: private_addresses_through_nat(Peer::Sctpx);
    linux_behind_nat_lists_private_addresses: private_addresses_through_nat(Peer::Linux);
    failover_passes_a_stateful_firewall: stateful_firewall(Peer::Sctpx);
    failover_passes_a_stateful_firewall_before_linux: stateful_firewall(Peer::Linux);
    both_hosts_have_the_same_bridge_address: same_bridge_address(Peer::Sctpx);
    linux_has_the_same_bridge_address: same_bridge_address(Peer::Linux);
}

impl Peer {
    fn lab(self) -> Result<Lab> {
        match self {
            Self::Sctpx => Lab::routed(),
            Self::Linux => Lab::with_guest(),
        }
    }

    /// Ours, and the peer.
    fn ends(self, lab: &Lab) -> (Endpoint<'_>, Endpoint<'_>) {
        let ours = Endpoint::sctpx(&lab.left).with("--datapath xdp");
        let theirs = match self {
            Self::Sctpx => Endpoint::sctpx(&lab.right).with("--datapath xdp"),
            Self::Linux => Endpoint::linux(&lab.right),
        };
        (ours.quick_timers(), theirs.quick_timers())
    }
}

fn two_uplinks(peer: Peer, family: Family) -> Result<()> {
    let lab = peer.lab()?;
    let (ours, theirs) = peer.ends(&lab);
    let (ours, theirs) = (ours.on(&[family; 2]), theirs.on(&[family]));
    let (second, remote) = (ours.addresses[1], theirs.addresses[0]);
    let (ip, near, far) = match family {
        V4 => ("ip", "10.1.1.1", "10.0.2.1"),
        V6 => ("ip -6", "fd00:1:1::1", "fd00:0:2::1"),
    };
    lab.left.run(&format!(
        "{ip} route add {remote} via {near} table 101; {ip} rule add from {second} lookup 101"
    ))?;
    lab.right
        .run(&format!("{ip} route add {second} via {far}"))?;
    let ours_listening = ours.clone().port(5001);
    for (client, server) in [(&ours, &theirs), (&theirs, &ours_listening)] {
        let _server = server.listen("--echo")?;
        let mut echo = EchoClient::start(&lab, client, server)?;
        lab.router.add_rule("iifname left0 drop")?;
        lab.router.add_rule("oifname left0 drop")?;
        echo.round().context("after the first uplink failed")?;
        lab.left.await_status("a row for each uplink", |status| {
            let rows = status.paths.iter();
            let rows = rows.map(|it| (it.local.map(|it| it.ip()), it.state.as_str()));
            rows.eq([
                (Some(ours.addresses[0]), "inactive"),
                (Some(second), "active"),
            ])
        })?;
        echo.finish()?;
        lab.router.heal()?;
    }
    Ok(())
}

fn second_address_through_nat(peer: Peer) -> Result<()> {
    let lab = peer.lab()?;
    let (mut ours, theirs) = peer.ends(&lab);
    lab.left.run("ip address add 10.0.1.100/24 dev eth0")?;
    lab.router.masquerade_right()?;
    ours.addresses.push("10.0.1.100".parse()?);
    let _server = ours.listen("--echo")?;
    for _ in 0..2 {
        EchoClient::start(&lab, &theirs, &ours)?.finish()?;
        ours.addresses.reverse();
    }
    Ok(())
}

/// The peer's second path reaches us from an address that it never listed.
fn private_addresses_through_nat(peer: Peer) -> Result<()> {
    let lab = peer.lab()?;
    let (ours, theirs) = peer.ends(&lab);
    let (ours, theirs) = (ours.on(&[V4, V4]), theirs.on(&[V4, V4]));
    lab.router.masquerade_right()?;
    lab.router
        .add_early_rule("ip daddr { 10.0.2.2, 10.1.2.2 } ct status & snat == 0 drop")?;
    lab.router
        .add_rule("iifname right1 meta l4proto sctp counter")?;
    let _server = ours.listen("--echo")?;
    let mut echo = EchoClient::start(&lab, &theirs, &ours)?;
    echo.process
        .wait_until("heartbeats on the second path", |_| {
            Ok(lab.router.counted()? > 2)
        })?;
    echo.round()?;
    echo.finish().map(drop)
}

fn stateful_firewall(peer: Peer) -> Result<()> {
    let lab = peer.lab()?;
    let (ours, theirs) = peer.ends(&lab);
    let (ours, theirs) = (ours.on(&[V4, V4]), theirs.on(&[V4, V4]));
    lab.router.shield_right()?;
    let _server = ours.listen("--echo")?;
    let mut echo = EchoClient::start(&lab, &theirs, &ours)?;
    lab.left.await_path(theirs.addresses[1], "active")?;
    lab.router.cut(Path::First)?;
    echo.round()?;
    echo.finish().map(drop)
}

fn same_bridge_address(peer: Peer) -> Result<()> {
    let lab = peer.lab()?;
    let (mut ours, mut theirs) = peer.ends(&lab);
    for end in [&mut ours, &mut theirs] {
        end.host.run("ip address add 172.17.0.1/16 dev eth1")?;
        end.addresses.push("172.17.0.1".parse()?);
    }
    let _server = ours.listen("--echo")?;
    let mut echo = EchoClient::start(&lab, &theirs.with("--local-port 5000"), &ours)?;
    // Several of the peer's heartbeat intervals.
    std::thread::sleep(std::time::Duration::from_secs(2));
    echo.round()?;
    assert_eq!(lab.left.status()?.paths.len(), 1);
    echo.finish().map(drop)
}

#[test]
fn an_inactive_path_is_tried_when_the_last_good_one_fails() -> Result<()> {
    let lab = Lab::routed()?;
    let (client, server) = Endpoint::pair(&lab, |end| {
        end.on(&[V4, V4])
            .quick_timers()
            .with("--datapath xdp --set heartbeat-interval=600s")
    });
    lab.router.cut(Path::Second)?;
    let _server = server.listen("--echo")?;
    let mut echo = EchoClient::start(&lab, &client, &server)?;
    lab.left.await_path(server.addresses[1], "inactive")?;
    lab.right.await_path(client.addresses[1], "inactive")?;
    lab.router.heal()?;
    lab.router.cut(Path::First)?;
    echo.round()?;
    echo.finish().map(drop)
}

#[test]
fn a_full_listener_takes_a_peer_back_and_logs_why_it_refuses_another() -> Result<()> {
    let lab = Lab::routed()?;
    let (client, server) = Endpoint::pair(&lab, |end| end.no_timers().with("--datapath xdp"));
    let mut listener = server.listen("--discard --set max-associations=1")?;
    let mut first = client.connect(&server, "--local-port 6000")?;
    listener.expect("accepted")?;
    first.kill()?;
    assert!(
        client
            .connect(&server, "--local-port 6001")?
            .finish()
            .is_err()
    );
    listener.expect("refused 10.0.1.2:6001 on port 5000: that would go past `max-associations`")?;
    client.connect(&server, "--local-port 6000")?.finish()?;
    listener.expect("restarted")
}
