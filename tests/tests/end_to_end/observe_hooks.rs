//! What `sctpx observe` does to an interface, and what it needs.

use anyhow::{Context, Result};
use aya::programs::{SchedClassifier, TcAttachType};
use sctpx_tests::{Host, Lab};

use crate::support::{AS_NOBODY, EchoClient, Endpoint, Observer};

const UNIT: &str = include_str!("../../../contrib/sctpx-observe@.service");

/// The programs on the XDP and TCX hooks of eth0.
fn attached(host: &Host) -> Result<usize> {
    let xdp = host.run("ip link show eth0")?.matches("prog/xdp").count();
    let on = |hook| host.enter(|| Ok(SchedClassifier::query_tcx("eth0", hook)?.1.len()));
    Ok(xdp + on(TcAttachType::Ingress)? + on(TcAttachType::Egress)?)
}

fn refusal(host: &Host, line: &str) -> Result<String> {
    let mut process = host.spawn(line)?;
    assert_eq!(process.wait()?.code(), Some(1), "{line}");
    assert_eq!(process.output().lines().count(), 1, "{}", process.output());
    Ok(process.output())
}

#[test]
fn nothing_stays_attached_after_sigkill() -> Result<()> {
    let lab = Lab::direct()?;
    for ingress in ["xdp", "tc"] {
        let mut observer =
            Observer::start(&lab.left, &format!("--iface eth0 --ingress {ingress}"))?;
        assert_eq!(attached(&lab.left)?, 2);
        observer.process.kill()?;
        assert_eq!(attached(&lab.left)?, 0);
    }
    Ok(())
}

#[test]
fn offloads_and_jumbo_frames_stay_as_they_were() -> Result<()> {
    let lab = Lab::direct()?;
    for host in [&lab.left, &lab.right] {
        host.run("ip link set eth0 mtu 9000")?;
    }
    let settings = || {
        anyhow::Ok([
            lab.left.interface_settings()?,
            lab.right.interface_settings()?,
        ])
    };
    let before = settings()?;
    let observer = Observer::start(&lab.right, "--iface eth0,eth1")?;
    assert_eq!(settings()?, before);
    let said = observer.process.output();
    assert!(said.contains("jumbo") && said.contains("GSO"), "{said}");

    let (client, server) = Endpoint::pair(&lab, |end| end.with("--datapath raw"));
    let mut listener = server.listen("--echo --once")?;
    EchoClient::start(&lab, &client, &server)?.finish()?;
    listener.finish()?;
    let seen = observer.seen()?;
    let sent = &seen.paths[0].observed.sent;
    assert!(sent.bytes / sent.packets > 1500, "{seen:#?}");
    assert_eq!(
        seen.interfaces[0].bad_checksum + seen.interfaces[0].malformed,
        0
    );
    Ok(())
}

#[test]
fn an_endpoint_keeps_its_xdp_hook() -> Result<()> {
    let lab = Lab::direct()?;
    let (client, server) = Endpoint::pair(&lab, |end| end.with("--datapath xdp"));
    let _server = server.listen("--echo")?;
    let taken = "another program has the XDP hook";
    assert!(refusal(&lab.right, "sctpx observe --iface eth0 --ingress xdp")?.contains(taken));
    let observer = Observer::start(&lab.right, "--iface eth0")?;
    assert!(observer.process.output().contains(taken));
    assert_eq!(attached(&lab.right)?, 3);
    EchoClient::start(&lab, &client, &server)?
        .finish()
        .map(drop)
}

#[test]
fn a_path_fails_with_its_link_though_no_packet_goes_unanswered() -> Result<()> {
    let lab = Lab::routed()?;
    lab.install_usrsctp()?;
    let observer = Observer::start(&lab.left, "--iface eth0")?;
    let server = Endpoint::usrsctp(&lab.right);
    let _server = server.listen("--echo")?;
    let _echo = EchoClient::start(&lab, &Endpoint::usrsctp(&lab.left), &server)?;
    for (link, state) in [("down", "inactive"), ("up", "active")] {
        lab.router.run(&format!("ip link set left0 {link}"))?;
        observer.await_seen(state, |seen| seen.paths.iter().any(|path| path.is(state)))?;
    }
    Ok(())
}

#[test]
fn mistakes_get_one_line_and_a_lost_interface_ends_the_observer() -> Result<()> {
    let lab = Lab::direct()?;
    let mut observer = Observer::start(&lab.left, "--iface eth0 --metrics 127.0.0.1:9000")?;
    for (options, answer) in [
        ("--iface eth9", "choose one of"),
        ("--iface any,eth1", "name no other"),
        ("--iface eth0", "observed already"),
        ("--iface eth1 --metrics 127.0.0.1:9000", "give a free port"),
    ] {
        let said = refusal(&lab.left, &format!("sctpx observe {options}"))?;
        assert!(said.contains(answer), "{said}");
    }
    lab.left.run("ip link delete eth0")?;
    assert!(!observer.process.wait()?.success());
    observer.process.expect("eth0 has been removed")
}

#[test]
fn the_units_capabilities_suffice_and_each_is_needed() -> Result<()> {
    let lab = Lab::direct()?;
    let granted = UNIT
        .lines()
        .find_map(|line| line.strip_prefix("AmbientCapabilities="));
    let granted = granted
        .context("the unit grants nothing")?
        .to_lowercase()
        .replace("cap_", "+");
    let granted: Vec<&str> = granted.split(' ').collect();
    let line = |capabilities: &[&str]| {
        let list = capabilities.join(",");
        format!(
            "{AS_NOBODY} --no-new-privs --bounding-set -all,{list} --inh-caps {list} \
             --ambient-caps {list} sctpx observe --iface eth0 --ingress xdp --metrics 127.0.0.1:9000"
        )
    };
    for index in 0..granted.len() {
        let fewer = [&granted[..index], &granted[index + 1..]].concat();
        let said = refusal(&lab.right, &line(&fewer))?;
        assert!(said.contains("no permission"), "with {fewer:?}: {said}");
    }
    let observer = Observer::start_line(&lab.right, &line(&granted))?;
    let (client, server) = Endpoint::pair(&lab, |end| end.with("--datapath raw"));
    let mut listener = server.listen("--echo --once")?;
    EchoClient::start(&lab, &client, &server)?.finish()?;
    listener.finish()?;
    assert!(observer.seen()?.is_one_association());
    Ok(())
}
