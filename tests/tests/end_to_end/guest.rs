//! sctpx inside the guest: on Linux 6.1, on virtio-net, and beside a kernel that has SCTP.

use anyhow::Result;
use sctpx_tests::{Lab, Machine, Wiring};

use crate::support::{EchoClient, Endpoint, cases};

#[test]
fn xdp_carries_traffic_on_virtio_net() -> Result<()> {
    let lab = Lab::with_guest()?;
    let (outside, inside) = Endpoint::pair(&lab, |end| end.with("--datapath xdp"));
    let mut listener = inside.listen("--echo --once")?;
    let echo = EchoClient::start(&lab, &outside, &inside)?;
    let status = lab.right.status()?;
    let eth0 = status.interface("eth0")?;
    assert!(
        eth0.mode == "xdp-driver" && eth0.packets > 250 && eth0.bad_checksum == 0,
        "{status:?}"
    );
    echo.finish()?;
    listener.finish()?;

    let mut listener = outside.listen("--once --output received")?;
    inside.connect(&outside, "--input /bin/busybox")?.finish()?;
    listener.finish()?;
    lab.scratch.compare("/bin/busybox", "received")
}

cases! {
    xdp_and_kernel_sockets_coexist: coexist("xdp");
    raw_and_kernel_sockets_coexist: coexist("raw");
}

fn coexist(datapath: &str) -> Result<()> {
    let lab = Lab::with_guest()?;
    let client = Endpoint::sctpx(&lab.left).quick_timers();
    let ours = Endpoint::sctpx(&lab.right).with(&format!("--datapath {datapath}"));
    let kernels = Endpoint::linux(&lab.right).port(5001);
    let _kernel_server = kernels.listen("--echo")?;
    let mut with_kernel = EchoClient::start(&lab, &client, &kernels)?;
    let _our_server = ours.listen("--echo")?;
    let mut with_us = EchoClient::start(&lab, &client, &ours)?;
    with_kernel.send(1)?;
    with_us.round()?;
    with_kernel.await_echo()?;
    with_us.finish()?;
    with_kernel.finish()?;

    // Neither stack can take a port that the other has.
    let clash = lab.right.run(&format!(
        "timeout 20 sctpx listen --port 5001 --bind 10.0.2.2 --datapath {datapath}"
    ));
    assert!(clash.is_err_and(|error| error.to_string().contains("in use")));
    let clash = lab
        .right
        .run("timeout 20 linux-peer listen --port 5000 --bind 10.0.2.2");
    assert!(clash.is_err_and(|error| error.to_string().contains("in use")));
    Ok(())
}

/// Both hosts are guests, since not every kernel that runs these tests has VLANs.
#[test]
fn vlan() -> Result<()> {
    let lab = Lab::new(Machine::Guest, Wiring::Direct { queues: 1 }, Machine::Guest)?;
    let (mut client, mut server) = (Endpoint::linux(&lab.left), Endpoint::sctpx(&lab.right));
    for (end, address) in [(&mut client, "10.7.0.2"), (&mut server, "10.7.0.3")] {
        end.addresses = vec![address.parse()?];
        end.host.run(&format!(
            "ip link add link eth0 name vlan7 type vlan id 7
            ip address add {address}/24 dev vlan7
            ip link set vlan7 up"
        ))?;
    }
    let _server = server.listen("--echo")?;
    let echo = EchoClient::start(&lab, &client, &server)?;
    let status = lab.right.status()?;
    assert!(
        status
            .interfaces
            .iter()
            .any(|interface| interface.packets > 250),
        "{status:?}"
    );
    echo.finish().map(drop)
}
