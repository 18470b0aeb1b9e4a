//! `multipath = redundant` over XDP, to receivers that know nothing of it.

use anyhow::{Result, ensure};
use sctpx_tests::Family::V4;
use sctpx_tests::{Checks, Lab, Path, PathStatus, Process, programs};

use crate::support::{EchoClient, Endpoint, cases};

const REDUNDANT: &str = "--datapath xdp --set multipath=redundant";
const MESSAGES: usize = 20;

cases! {
    sctpx_receives: every_check(&Lab::routed()?, |lab| Endpoint::sctpx(&lab.right).with("--datapath xdp"));
    usrsctp_receives: every_check(&Lab::routed()?, |lab| Endpoint::usrsctp(&lab.right));
    linux_receives: every_check(&Lab::with_guest()?, |lab| Endpoint::linux(&lab.right));
}

fn every_check(lab: &Lab, server: fn(&Lab) -> Endpoint) -> Result<()> {
    lab.install_usrsctp()?;
    let client = Endpoint::sctpx(&lab.left).on(&[V4, V4]).with(REDUNDANT);
    let on_port = |port| server(lab).on(&[V4, V4]).port(port);
    Checks::new(lab)
        .run("copies alone", |lab| {
            copies_alone(lab, &client, &on_port(5000))
        })
        .run("noticed", |lab| noticed(lab, &client, &on_port(5001)))
        .run("loss", |lab| loss(lab, &client, &on_port(5002)))
        .finish()
}

#[test]
fn an_unmodified_program_sends_under_exec() -> Result<()> {
    let lab = Lab::routed()?;
    lab.left.install(&programs::linux_peer()?)?;
    let timers = "--set rto-min=120s --set rto-initial=120s --set rto-max=120s";
    let exec = format!("sctpx exec {REDUNDANT} --set tail-probe=false {timers} --");
    let client = Endpoint::linux(&lab.left).on(&[V4, V4]).under(&exec);
    let server = Endpoint::sctpx(&lab.right).on(&[V4, V4]);
    let receiver = server.listen("")?;
    through_either_cut(&lab, || client.connect(&server, "--size 2"), receiver)
}

/// The sender can neither retransmit nor leave a path, so only copies can deliver.
fn copies_alone(lab: &Lab, client: &Endpoint, server: &Endpoint) -> Result<()> {
    let receiver = server.listen(if server.is_sctpx() { "" } else { "--print" })?;
    let client = client.clone().no_timers();
    through_either_cut(
        lab,
        || client.connect(server, "--set tail-probe=false"),
        receiver,
    )
}

/// The sender sends a message for each line of input, and the receiver prints something for each.
fn through_either_cut(
    lab: &Lab,
    connect: impl Fn() -> Result<Process>,
    mut receiver: Process,
) -> Result<()> {
    // Until our HEARTBEAT ACK, chunk type 5, the peer sends no SACK by the second path.
    (lab.router).add_rule("iifname left1 meta l4proto sctp @th,96,8 5 counter")?;
    let mut sender = connect()?;
    lab.router
        .await_counted("the peer to confirm the second path", 1)?;
    lab.router.heal()?;
    await_both_paths(lab)?;
    let mut send = || -> Result<()> {
        for _ in 0..MESSAGES {
            let before = receiver.output().len();
            sender.write(".\n")?;
            receiver.wait_until("a message", |it| Ok(it.output().len() > before))?;
        }
        Ok(())
    };
    send()?;
    let paths = settled(lab)?;
    let sum = |read: fn(&PathStatus) -> u64| paths.iter().map(read).sum::<u64>();
    ensure!(sum(|it| it.copies) > 0, "{paths:?}");
    ensure!(
        sum(|it| it.duplicate_tsns) == sum(|it| it.copies),
        "{paths:?}"
    );
    ensure!(
        sum(|it| it.spurious_events + it.retransmissions) == 0,
        "{paths:?}"
    );
    for path in Path::BOTH {
        lab.router.cut(path)?;
        send()?;
        ensure!(
            lab.router.counted()? >= MESSAGES as u64 / 2,
            "path {path} was not in use"
        );
        lab.router.heal()?;
        send()?;
        let paths = settled(lab)?;
        let lost = paths[path as usize].copy_losses;
        ensure!(lost >= MESSAGES as u64 / 2, "path {path} of {paths:?}");
    }
    sender.finish().map(drop)
}

fn await_both_paths(lab: &Lab) -> Result<()> {
    let status = lab.left.await_status("two paths in use", |it| {
        it.paths.iter().filter(|it| it.redundant).count() == 2
    });
    status.map(drop)
}

fn settled(lab: &Lab) -> Result<Vec<PathStatus>> {
    let status = lab.left.await_status("nothing to be in flight", |it| {
        it.paths.iter().all(|it| it.flight == 0)
    });
    Ok(status?.paths)
}

/// A silent path shows in `sctpx paths`, and is used again when it heals.
fn noticed(lab: &Lab, client: &Endpoint, server: &Endpoint) -> Result<()> {
    let [client, server] = [client, server].map(|it| it.clone().quick_timers());
    let _server = server.listen("--echo")?;
    let mut echo = EchoClient::start(lab, &client, &server)?;
    for (path, remote) in Path::BOTH.into_iter().zip(&server.addresses) {
        await_both_paths(lab)?;
        lab.router.cut(path)?;
        echo.small_round()?;
        let status = lab.left.await_path(*remote, "inactive")?;
        ensure!(!status.path(*remote)?.redundant, "{status:?}");
        lab.router.heal()?;
        lab.left.await_path(*remote, "active")?;
    }
    await_both_paths(lab)?;
    let text = lab.left.run("sctpx paths")?;
    ensure!(text.contains("COPIES"), "{text}");
    echo.finish().map(drop)
}

fn loss(lab: &Lab, client: &Endpoint, server: &Endpoint) -> Result<()> {
    let [client, server] = [client, server].map(|it| it.clone().quick_timers());
    let _server = server.listen("--echo")?;
    let mut echo = EchoClient::start(lab, &client, &server)?;
    await_both_paths(lab)?;
    lab.router.lose(2)?;
    echo.send(3)?;
    echo.await_echo()?;
    lab.router.heal()?;
    let paths = settled(lab)?;
    ensure!(paths.iter().any(|it| it.copy_losses > 0), "{paths:?}");
    echo.finish().map(drop)
}
