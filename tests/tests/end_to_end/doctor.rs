//! `sctpx doctor` on hosts with known faults.

use anyhow::{Context, Result};
use sctpx_tests::{Host, Lab, Path};
use serde_json::Value;

use crate::support::Endpoint;

/// Whether the command succeeded, and its checks.
pub fn examine(host: &Host, line: &str) -> Result<(bool, Vec<Value>)> {
    let output = host.run(&format!("{line} --json 2>/dev/null && echo 0 || echo $?"))?;
    let (json, status) = output.trim_end().rsplit_once('\n').context("no output")?;
    let mut report: Value = serde_json::from_str(json)?;
    assert_eq!(report["ok"], status == "0");
    Ok((
        status == "0",
        serde_json::from_value(report["checks"].take())?,
    ))
}

fn find<'a>(checks: &'a [Value], interface: Option<&str>, name: &str) -> &'a Value {
    let wanted = |it: &&Value| it["check"] == name && it["interface"].as_str() == interface;
    checks.iter().find(wanted).unwrap_or(&Value::Null)
}

#[test]
fn a_healthy_host_passes_and_stays_as_it_was() -> Result<()> {
    let lab = Lab::routed()?;
    let before = lab.left.interface_settings()?;
    let (passed, checks) = examine(&lab.left, "sctpx doctor")?;
    assert!(
        passed && checks.iter().all(|it| it["status"] == "ok"),
        "{checks:#?}"
    );
    assert_eq!(find(&checks, None, "xdp-program")["status"], "ok");
    assert_eq!(find(&checks, Some("eth1"), "mtu")["text"], "1500");
    assert_eq!(lab.left.interface_settings()?, before);
    Ok(())
}

#[test]
fn what_only_slows_sctpx_is_a_warning() -> Result<()> {
    let lab = Lab::routed()?;
    lab.left.run(
        "ip link add big mtu 16000 numrxqueues 32 type veth peer name far
         ip link set big up
         ip link set far up",
    )?;
    let _server = Endpoint::sctpx(&lab.left)
        .with("--datapath xdp")
        .listen("--echo")?;
    let (passed, checks) = examine(&lab.left, "sctpx doctor")?;
    assert!(passed);
    for (interface, name) in [("eth0", "xdp-mode"), ("big", "mtu"), ("big", "queues")] {
        assert_eq!(
            find(&checks, Some(interface), name)["status"],
            "warning",
            "{name}"
        );
    }
    Ok(())
}

#[test]
fn what_stops_sctpx_fails() -> Result<()> {
    let lab = Lab::routed()?;
    let (passed, checks) = examine(&lab.left, "setpriv --reuid 65534 sctpx doctor")?;
    assert!(!passed && find(&checks, None, "privileges")["status"] == "problem");
    lab.link_down(&lab.left, Path::Second)?;
    assert!(examine(&lab.left, "sctpx doctor")?.0);
    assert!(!examine(&lab.left, "sctpx doctor --iface eth1")?.0);
    let unknown = lab.left.run("! sctpx doctor --iface eth9 2>&1")?;
    assert!(unknown.contains("eth0, eth1"), "{unknown}");
    Ok(())
}

#[test]
fn the_kernels_own_sctp_is_noticed() -> Result<()> {
    let lab = Lab::with_guest()?;
    let _server = Endpoint::linux(&lab.right).listen("--echo")?;
    let (passed, checks) = examine(&lab.right, "sctpx doctor")?;
    assert!(passed && find(&checks, None, "kernel-sctp")["status"] == "warning");
    Ok(())
}
