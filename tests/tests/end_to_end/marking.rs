//! `--dscp` and `flow-label`, as the router sees them.

use anyhow::{Result, ensure};
use sctpx_tests::Family::{self, V4, V6};
use sctpx_tests::Lab;

use crate::support::{DATA, EchoClient, Endpoint, INIT, cases};

const INIT_ACK: u8 = 2;
const SACK: u8 = 3;
const HEARTBEAT: u8 = 4;
const HEARTBEAT_ACK: u8 = 5;

cases! {
    xdp_ipv4: every_packet_is_marked("xdp", V4);
    xdp_ipv6: every_packet_is_marked("xdp", V6);
    raw_ipv4: every_packet_is_marked("raw", V4);
    raw_ipv6: every_packet_is_marked("raw", V6);
    udp_ipv4: every_packet_is_marked("udp", V4);
    udp_ipv6: every_packet_is_marked("udp", V6);
}

/// Each end has a marking of its own. Both probe the second path, which makes for heartbeats.
fn every_packet_is_marked(datapath: &str, family: Family) -> Result<()> {
    let lab = Lab::routed()?;
    let (client, server) = Endpoint::pair(&lab, |end| {
        end.on(&[family; 2]).with(&format!("--datapath {datapath}"))
    });
    let client = client.with("--dscp ef --set flow-label=74565");
    let server = server.with("--dscp 26 --set flow-label=7");
    for host in [&lab.left, &lab.right] {
        host.run("for nic in eth0 eth1; do ethtool -K $nic tx-udp-segmentation off; done")?;
    }
    let captures = [lab.router.capture("left0")?, lab.router.capture("left1")?];
    let _server = server.listen("--echo")?;
    let mut echo = EchoClient::call(&lab, &client, &server)?;
    echo.send_bytes(20_000)?;
    echo.await_echo()?;
    lab.left.await_path(server.addresses[1], "active")?;
    lab.right.await_path(client.addresses[1], "active")?;
    echo.finish()?;

    let mut packets = Vec::new();
    for capture in captures {
        packets.extend(capture.finish()?.packets);
    }
    for (end, first, dscp, label) in [(client, INIT, 46, 74_565), (server, INIT_ACK, 26, 7)] {
        let sent = || {
            packets
                .iter()
                .filter(|it| end.addresses.contains(&it.source))
        };
        let expected = (dscp, if family == V6 { label } else { 0 });
        for packet in sent() {
            let marking = (packet.dscp, packet.flow_label);
            ensure!(marking == expected, "{packet:?} is not marked {expected:?}");
        }
        for kind in [first, DATA, SACK, HEARTBEAT, HEARTBEAT_ACK] {
            let seen = sent().any(|it| it.chunks.contains(&kind));
            ensure!(seen, "{} sent no chunk of type {kind}", end.addresses[0]);
        }
    }
    Ok(())
}
