//! The harness itself: a fault that it fails to cause would let other tests pass for nothing.

use anyhow::Result;
use sctpx_tests::Family::{V4, V6};
use sctpx_tests::{Lab, Path};

use crate::support::{EchoClient, Endpoint};

#[test]
fn the_router_forwards_until_told_otherwise() -> Result<()> {
    let lab = Lab::routed()?;
    let reaches = |family, path, payload: u32| {
        let address = lab.right.address(family, path);
        lab.left
            .run(&format!("ping -c 1 -W 0.3 -s {payload} {address}"))
            .is_ok()
    };
    for family in [V4, V6] {
        for path in Path::BOTH {
            lab.left.run(&format!(
                "ping -c 1 -W 10 {}",
                lab.right.address(family, path)
            ))?;
        }
    }
    assert_eq!(
        lab.left
            .run("ip -4 route show default; ip -6 route show default")?,
        ""
    );

    lab.router.cut(Path::First)?;
    assert!(!reaches(V4, Path::First, 8) && !reaches(V6, Path::First, 8));
    assert!(reaches(V4, Path::Second, 8));
    lab.router.heal()?;
    lab.router.black_hole_above(1300)?;
    assert!(reaches(V4, Path::First, 1272) && !reaches(V4, Path::First, 1273));
    assert_eq!(lab.router.counted()?, 1);
    Ok(())
}

#[test]
fn tshark_tells_good_checksums_from_bad() -> Result<()> {
    let lab = Lab::routed()?;
    lab.install_usrsctp()?;
    let client = Endpoint::usrsctp(&lab.left).quick_timers();
    let server = Endpoint::usrsctp(&lab.right).quick_timers();
    let (before, after) = (lab.router.capture("right0")?, lab.router.capture("left0")?);
    let _server = server.listen("--echo")?;
    lab.router
        .add_rule("iifname right0 numgen inc mod 100 == 10 @th,64,32 set 1")?;
    EchoClient::start(&lab, &client, &server)?.finish()?;
    before.finish()?.check()?;
    assert!(after.finish()?.check().is_err());
    Ok(())
}

#[test]
fn a_lab_leaves_nothing_behind() -> Result<()> {
    let lab = Lab::direct()?;
    let stray = lab.left.run("sleep 100 & echo $!")?;
    let directory = lab.scratch.path("");
    let name = directory
        .file_name()
        .unwrap_or_default()
        .display()
        .to_string();
    let namespace = std::path::PathBuf::from(format!("/run/netns/{name}-left"));
    assert!(namespace.exists());
    drop(lab);
    assert!(!namespace.exists() && !directory.exists());
    sctpx_tests::wait_for("the stray process to end", || {
        Ok(std::fs::read_link(format!("/proc/{}/exe", stray.trim()))
            .err()
            .map(drop))
    })
}
