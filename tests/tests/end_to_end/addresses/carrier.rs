//! `connect` waits for a carrier, as it must where attaching a program resets the link.

use std::thread::sleep;
use std::time::Duration;

use anyhow::Result;
use sctpx_tests::Lab;

use crate::support::{EchoClient, Endpoint, side_by_side};

const OUTAGE: Duration = Duration::from_secs(6);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Lost {
    BeforeTheStart,
    DuringTheHandshake,
}

#[test]
fn connect_waits_for_a_carrier() -> Result<()> {
    let runs = [Lost::BeforeTheStart, Lost::DuringTheHandshake]
        .map(|lost| [(lost, "--bind 10.0.1.2"), (lost, "")]);
    side_by_side(runs.as_flattened(), |(lost, bind)| {
        let lab = Lab::routed()?;
        let (client, server) = Endpoint::pair(&lab, |end| end.with("--set rto-max=2s"));
        let client = client.at(&[]).with(&format!("--timeout 30s {bind}"));
        let _server = server.listen("--echo --datapath raw")?;
        if lost == Lost::BeforeTheStart {
            lose_carrier(&lab)?;
        } else {
            lab.router.add_rule("meta l4proto sctp counter drop")?;
        }
        let mut echo = EchoClient::call(&lab, &client, &server)?;
        echo.send_bytes(EchoClient::SMALL_ROUND)?;
        if lost == Lost::DuringTheHandshake {
            lab.router.await_counted("an INIT", 1)?;
            lose_carrier(&lab)?;
            lab.router.heal()?;
        }
        sleep(OUTAGE);
        lab.router.run("ip link set left0 up")?;
        echo.await_echo()?;
        echo.finish().map(drop)
    })
}

fn lose_carrier(lab: &Lab) -> Result<()> {
    lab.router.run("ip link set left0 down")?;
    lab.left
        .run("until ip link show eth0 | grep -q NO-CARRIER; do sleep 0.05; done")
        .map(drop)
}
