//! `--device` with VRFs whose addresses overlap, in a guest with Debian's backported kernel.
//!
//! The guest has the VRFs `red` and `blue`. Each has one member, `to-red` or `to-blue`, which leads
//! to a namespace of the VRF's name. Both sides look the same in either colour.

use anyhow::{Result, ensure};
use sctpx_tests::{Checks, Lab, Nic, Process};

const COLOURS: [&str; 2] = ["red", "blue"];
const OWN: [&str; 2] = ["10.9.0.1", "fd00:9::1"];
/// Only a VRF's table has a route to these.
const PEER: [&str; 2] = ["10.8.0.2", "fd00:8::2"];

#[test]
fn two_vrfs_share_an_address_and_a_port() -> Result<()> {
    let lab = Lab::with_nic(Nic::VirtioNet)?;
    lab.right.run(
        "echo 0 >/proc/sys/net/ipv4/raw_l3mdev_accept
        for colour in red blue; do ip netns add $colour; ip -n $colour link set lo up; done",
    )?;
    for colour in COLOURS {
        build(&lab, colour)?;
    }
    Checks::new(&lab)
        .run("listen, raw", |lab| listen(lab, "raw", "raw"))
        .run("listen, udp", |lab| listen(lab, "udp", "udp"))
        .run("listen, xdp", |lab| listen(lab, "xdp", "raw"))
        .run("connect, raw", |lab| connect(lab, "raw"))
        .run("connect, udp", |lab| connect(lab, "udp"))
        .run("ip vrf exec", under_ip_vrf_exec)
        .run("refusals", refusals)
        .run("beside the kernel's SCTP", beside_the_kernel)
        .finish()
}

fn build(lab: &Lab, colour: &str) -> Result<()> {
    let table = colour.len();
    lab.right.run(&format!(
        "ip link add {colour} up type vrf table {table}
        ip link add to-{colour} up master {colour} type veth peer name eth0 netns {colour}
        ip -n {colour} link set eth0 up
        for own in 10.9.0.1/24 'fd00:9::1/64 nodad'; do ip address add $own dev to-{colour}; done
        ip route add 10.8.0.0/24 via 10.9.0.2 table {table}
        ip route add fd00:8::/64 via fd00:9::2 dev to-{colour} table {table}
        for peer in 10.9.0.2/24 10.8.0.2; do ip -n {colour} address add $peer dev eth0; done
        for peer in fd00:9::2/64 fd00:8::2; do ip -n {colour} address add $peer dev eth0 nodad; done
        while ip link show to-{colour} | grep -q NO-CARRIER; do sleep 0.05; done"
    ))?;
    Ok(())
}

/// A server that writes what it gets to the file `colour`.
fn serve(lab: &Lab, launcher: &str, colour: &str, options: &str) -> Result<Process> {
    lab.right.listen(&format!(
        "{launcher} sctpx listen --port 5000 --output {colour} {options}"
    ))
}

/// Sends the colour's name, over IPv4 and then over IPv6, and checks that its server has no more.
/// `command` makes a client's from the index of a family.
fn deliver(lab: &Lab, colour: &str, command: impl Fn(usize) -> String) -> Result<()> {
    for family in 0..2 {
        let command = command(family);
        (lab.right).run(&format!(
            "echo {colour} | {command} --port 5000 --timeout 30s"
        ))?;
    }
    let got = lab.right.run(&format!(
        "until [ $(wc -l <{colour}) -ge 2 ]; do sleep 0.05; done; cat {colour}"
    ))?;
    ensure!(
        got == format!("{colour}\n{colour}\n"),
        "{colour} got {got:?}"
    );
    Ok(())
}

fn call_in(lab: &Lab, colour: &str, datapath: &str) -> Result<()> {
    deliver(lab, colour, |family| {
        let (to, from) = (OWN[family], PEER[family]);
        format!("ip netns exec {colour} sctpx connect {to} --bind {from} --datapath {datapath}")
    })
}

fn serve_both(lab: &Lab, datapath: &str) -> Result<[Process; 2]> {
    let [red, blue] = COLOURS.map(|colour| {
        let options = format!("--device {colour} --datapath {datapath}");
        serve(lab, "", colour, &options)
    });
    Ok([red?, blue?])
}

fn listen(lab: &Lab, datapath: &str, peers_datapath: &str) -> Result<()> {
    let _servers = serve_both(lab, datapath)?;
    for colour in COLOURS {
        call_in(lab, colour, peers_datapath)?;
        let status = lab.right.status()?;
        let member = status.interface(&format!("to-{colour}"))?;
        ensure!(
            (member.xdp_packets > 0) == (datapath == "xdp"),
            "{member:?}"
        );
    }
    Ok(())
}

/// One client names the VRF, and the other a member of it.
fn connect(lab: &Lab, datapath: &str) -> Result<()> {
    for (colour, device) in [("red", "red"), ("blue", "to-blue")] {
        let options = format!("--datapath {datapath}");
        let _server = serve(lab, &format!("ip netns exec {colour}"), colour, &options)?;
        deliver(lab, colour, |family| {
            format!("sctpx connect {} --device {device} {options}", PEER[family])
        })?;
    }
    Ok(())
}

fn under_ip_vrf_exec(lab: &Lab) -> Result<()> {
    lab.right
        .run("mkdir -p /run/cgroup; mount -t cgroup2 none /run/cgroup")?;
    let _other = serve(lab, "", "blue", "--datapath raw --device blue")?;
    let _server = serve(lab, "ip vrf exec red", "red", "--datapath raw")?;
    call_in(lab, "red", "raw")
}

fn refusals(lab: &Lab) -> Result<()> {
    const IN_USE: &str = "is already in use on 10.9.0.1";
    let refuses = |options: &str, cause: &str| {
        let said = (lab.right).run(&format!("! sctpx listen --datapath raw {options} 2>&1"))?;
        ensure!(said.contains(cause), "`{options}` gave {said:?}");
        Ok(())
    };
    let _confined = serve(lab, "", "red", "--datapath raw --device red")?;
    let _free = (lab.right).listen("sctpx listen --datapath raw --port 6000 --bind 10.9.0.1")?;
    refuses("--port 5000 --device to-red", IN_USE)?;
    refuses("--port 5000 --bind 10.9.0.1", IN_USE)?;
    refuses("--port 6000 --device blue", IN_USE)?;
    refuses("--port 7000 --device red --bind 10.0.2.2", "is outside red")
}

/// The kernel would abort the associations of a port that is not held against it in their VRF.
fn beside_the_kernel(lab: &Lab) -> Result<()> {
    lab.right.run("modprobe sctp")?;
    let _servers = serve_both(lab, "raw")?;
    lab.right.run("ip link delete to-red; ip link delete red")?;
    call_in(lab, "blue", "raw")?;
    build(lab, "red")?;
    call_in(lab, "red", "raw")
}
