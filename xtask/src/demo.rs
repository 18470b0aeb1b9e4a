//! `cargo xtask demo`

use std::fs;
use std::net::UdpSocket;
use std::path::Path;

use anyhow::Result;
use sctpx_tests::{Lab, Process, Scratch, programs};

use crate::command::{build_release, execute};
use crate::packages;
use crate::root::Root;

const MEGABYTES: u64 = 100;

#[derive(clap::Args)]
pub struct Options {
    /// The part that runs as root, after the build
    #[arg(long, hide = true)]
    as_root: bool,
}

pub fn run(options: Options) -> Result<()> {
    if options.as_root {
        return between_namespaces();
    }
    let sctpx = build_release()?;
    let Some(root) = Root::find_for_namespaces() else {
        return over_loopback(&sctpx);
    };
    packages::install(programs::LAB_PACKAGES)?;
    execute(
        root.command("env")
            .arg(format!("{}={}", programs::SCTPX_VARIABLE, sctpx.display()))
            .arg(std::env::current_exe()?)
            .args(["demo", "--as-root"]),
    )
}

fn between_namespaces() -> Result<()> {
    println!("Two test hosts in network namespaces, joined by two paths through a router.");
    let mut lab = Lab::routed()?;
    lab.quiet = true;
    let options = "--port 5000 --datapath xdp";
    transfer(
        &lab.scratch,
        |line| lab.left.spawn(line),
        |line| lab.right.spawn(line),
        &format!("sctpx listen {options} --bind 10.0.2.2,10.1.2.2"),
        &format!("sctpx connect 10.0.2.2,10.1.2.2 {options}"),
    )
}

fn over_loopback(sctpx: &Path) -> Result<()> {
    println!("XDP and test hosts need root or sudo, so this demo runs over loopback UDP instead.");
    let scratch = Scratch::new()?;
    scratch.install(sctpx, "sctpx")?;
    let free_port = UdpSocket::bind("127.0.0.1:0")?.local_addr()?.port();
    let options = format!("--port 5000 --datapath udp --udp-port {free_port}");
    transfer(
        &scratch,
        |line| scratch.spawn(line),
        |line| scratch.spawn(line),
        &format!("sctpx listen {options} --bind 127.0.0.1"),
        &format!("sctpx connect 127.0.0.1 {options}"),
    )
}

fn transfer(
    scratch: &Scratch,
    on_sender: impl Fn(&str) -> Result<Process>,
    on_receiver: impl Fn(&str) -> Result<Process>,
    listen: &str,
    connect: &str,
) -> Result<()> {
    let bytes = MEGABYTES * 1_000_000;
    scratch.random_file("sent", bytes)?;

    let listen = format!("{listen} --once --output received");
    println!("\nreceiver$ {listen}");
    let mut receiver = on_receiver(&listen)?;
    receiver.expect("listening")?;
    print!("{}", receiver.output());

    // The data goes through a pipe, which keeps the association up until its paths are shown.
    println!("\nsender$ cat sent | {connect}");
    let mut sender = on_sender(connect)?;
    sender.write(fs::read(scratch.path("sent"))?)?;
    let received = scratch.path("received");
    sender.wait_until("the data to arrive", |_| {
        Ok(received.metadata().is_ok_and(|file| file.len() >= bytes))
    })?;
    print!("{}", sender.output());

    println!("\nsender$ sctpx paths");
    print!("{}", on_sender("sctpx paths")?.finish()?);

    sender.finish()?;
    receiver.finish()?;
    scratch.compare("sent", "received")?;
    println!("\n{MEGABYTES} MB arrived byte for byte.");
    Ok(())
}
