//! `--device` with a plain interface.

use anyhow::{Result, ensure};
use sctpx_tests::Family::V4;
use sctpx_tests::{Lab, Path};

use crate::support::{AS_NOBODY, EchoClient, Endpoint, cases};

cases! {
    xdp: an_association_outlasts_its_device("xdp", "env");
    raw: an_association_outlasts_its_device("raw", "env");
    udp_without_privileges: an_association_outlasts_its_device("udp", AS_NOBODY);
}

/// Neither end names an address. The server's device loses its name for a while.
fn an_association_outlasts_its_device(datapath: &str, launcher: &str) -> Result<()> {
    let lab = Lab::routed()?;
    let options = format!("--datapath {datapath} --device eth1 --set workers=2");
    let (client, server) = Endpoint::pair(&lab, |end| end.at(&[]).with(&options).quick_timers());
    let server = server.under(launcher);
    let _server = server.listen("--echo")?;
    let [near, far] = [&lab.left, &lab.right].map(|it| it.address(V4, Path::Second));
    let mut echo = EchoClient::start(&lab, &client, &server.at(&[far]))?;
    let status = lab.right.status()?;
    status.path(near)?;
    let names: Vec<&str> = status.interfaces.iter().map(|it| &*it.name).collect();
    ensure!(names == ["eth1"], "{status:?}");

    let rename = |from: &str, to: &str| {
        lab.right.run(&format!(
            "ip link set {from} down; ip link set {from} name {to} up
            ip route add 10.1.1.0/24 via 10.1.2.1"
        ))
    };
    if datapath == "udp" {
        // The kernel's "port unreachable" would end the association.
        lab.router.add_rule("meta l4proto icmp drop")?;
    }
    rename("eth1", "away")?;
    lab.right.await_path(near, "inactive")?;
    echo.send_bytes(EchoClient::SMALL_ROUND)?;
    lab.left.await_path(far, "inactive")?;
    ensure!(echo.is_waiting(), "the server answered without its device");
    rename("away", "eth1")?;
    echo.await_echo()?;
    echo.finish().map(drop)
}
