//! The host's routes, neighbours and MTU change under a live association.

use anyhow::Result;
use sctpx_tests::Lab;

use crate::support::{EchoClient, Endpoint};

/// Completes a round before and after `change`, on one XDP path.
fn survives(change: impl FnOnce(&Lab) -> Result<()>) -> Result<()> {
    let lab = Lab::routed()?;
    let (client, server) = Endpoint::pair(&lab, |end| end.quick_timers().with("--datapath xdp"));
    let _server = server.listen("--echo")?;
    let mut echo = EchoClient::start(&lab, &client, &server)?;
    change(&lab)?;
    echo.round()?;
    echo.finish().map(drop)
}

#[test]
fn the_route_moves_to_another_interface() -> Result<()> {
    survives(|lab| {
        lab.left
            .run("ip route replace 10.0.2.0/24 via 10.1.1.1 dev eth1")?;
        lab.router.add_rule("iifname left0 drop")
    })
}

#[test]
fn the_route_goes_and_comes_back() -> Result<()> {
    survives(|lab| {
        lab.left.run("ip route delete 10.0.2.0/24")?;
        lab.left.await_path("10.0.2.2".parse()?, "inactive")?;
        lab.left
            .run("ip route add 10.0.2.0/24 via 10.0.1.1")
            .map(drop)
    })
}

#[test]
fn the_gateway_gets_another_link_address() -> Result<()> {
    survives(|lab| {
        lab.router
            .run(
                "echo 1 >/proc/sys/net/ipv4/conf/left0/arp_notify
            ip link set left0 address 02:00:00:00:00:99",
            )
            .map(drop)
    })
}

#[test]
fn the_host_gets_another_link_address() -> Result<()> {
    survives(|lab| {
        lab.left.run(
            "echo 1 >/proc/sys/net/ipv4/conf/eth0/arp_notify
            ip link set eth0 address 02:00:00:00:00:99",
        )?;
        lab.router
            .add_early_rule("iifname left0 ether saddr != 02:00:00:00:00:99 drop")
    })
}

#[test]
fn the_neighbour_cache_is_flushed() -> Result<()> {
    survives(|lab| lab.left.run("ip neighbour flush all").map(drop))
}

#[test]
fn the_interface_mtu_shrinks_and_grows() -> Result<()> {
    survives(|lab| {
        for mtu in [1300, 1500] {
            lab.left.run(&format!("ip link set eth0 mtu {mtu}"))?;
            lab.left
                .await_status(&format!("an MTU of {mtu}"), |status| {
                    status.paths.iter().any(|path| path.mtu == mtu)
                })?;
        }
        Ok(())
    })
}
