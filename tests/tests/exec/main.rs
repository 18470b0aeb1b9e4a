//! `sctpx exec`, with programs written for Linux's sockets. These tests need root:
//! `cargo xtask test` runs them.

mod batches;
mod daemons;
mod linux;
mod lksctp;
mod privileges;
mod tools;
mod wrapper;

use anyhow::{Result, ensure};
use sctpx_tests::{Host, Process, wait_for};

/// Put before a program, runs it over XDP.
const EXEC: &str = "sctpx exec --datapath xdp --";

/// Starts a server that does not say when it listens, and waits until it holds `port`.
fn serve(host: &Host, line: &str, port: u16) -> Result<Process> {
    let mut server = host.spawn(line)?;
    server.wait_until("its port to be bound", |_| holds_port(host, port))?;
    Ok(server)
}

fn holds_port(host: &Host, port: u16) -> Result<bool> {
    Ok(host
        .run("cat /proc/net/unix")?
        .contains(&format!("@sctpx/port/{port}/")))
}

/// Repeats a client until it succeeds, since a server binds a moment before it listens.
fn call(host: &Host, line: &str) -> Result<String> {
    wait_for("the server to listen", || match host.run(line) {
        Err(error) if format!("{error:#}").contains("refused") => Ok(None),
        outcome => outcome.map(Some),
    })
}

fn check_xdp_carried_it(host: &Host) -> Result<()> {
    let status = host.status()?;
    let eth0 = status.interface("eth0")?;
    ensure!(
        eth0.mode.starts_with("xdp") && eth0.xdp_packets > 0,
        "{status:?}"
    );
    Ok(())
}
