//! XDP absorbs SACKs, and the sender behaves as if it had seen each one.

use anyhow::Result;
use sctpx_tests::{Lab, PathStatus};

use crate::support::{Endpoint, random_bytes};

/// Sends `bytes` one way, and returns the path as it is when all of them are acknowledged.
fn path_after(lab: &Lab, bytes: usize, absorb: bool) -> Result<PathStatus> {
    // CUBIC leaves slow start by delay, which varies from run to run.
    let settings = format!("--set absorb={absorb} --set cc=newreno");
    let (client, server) = Endpoint::pair(lab, |end| end.with(&settings));
    let (sent, received) = (random_bytes(bytes), lab.scratch.path("received"));
    let mut listener = server.listen("--once --output received")?;
    let mut sender = client.connect(&server, "")?;
    sender.write(sent.clone())?;
    listener.wait_until("the data", |_| {
        Ok(received.metadata()?.len() >= bytes as u64)
    })?;
    let status = lab.left.await_status("an empty flight", |status| {
        status.paths.iter().all(|path| path.flight == 0)
    })?;
    sender.finish()?;
    listener.finish()?;
    assert!(std::fs::read(received)? == sent, "the data changed");
    status.path(server.addresses[0]).cloned()
}

#[test]
fn a_bulk_transfer_absorbs_sacks_unless_told_not_to() -> Result<()> {
    let lab = Lab::routed()?;
    lab.router.limit_rate(200)?;
    let on = path_after(&lab, 10_000_000, true)?;
    assert!(
        on.sacks_absorbed > 0 && on.sacks_absorbed < on.sacks,
        "{on:?}"
    );
    let off = path_after(&lab, 10_000_000, false)?;
    assert!(off.sacks_absorbed == 0 && off.sacks > 0, "{off:?}");
    Ok(())
}

#[test]
fn the_window_grows_alike_with_and_without() -> Result<()> {
    // The transfer fits the router's queue, so slow start runs to its end without a loss. The
    // link is so slow that a process which waits for a core falls few packets behind.
    let lab = Lab::routed()?;
    lab.router
        .run("tc qdisc add dev right0 root tbf rate 3mbit burst 4kb limit 1mb")?;
    let on = path_after(&lab, 600_000, true)?;
    let off = path_after(&lab, 600_000, false)?;
    let both = format!("{on:?}\n{off:?}");
    assert!(on.sacks_absorbed > 0, "{both}");
    assert!(off.cwnd > 30_000, "{both}");
    assert!(on.cwnd.abs_diff(off.cwnd) < off.cwnd / 4, "{both}");
    Ok(())
}
