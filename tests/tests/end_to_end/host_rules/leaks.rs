//! The narrow ways past a rule: the moment when it is applied, a dropped socket, and fragments.

use std::thread::sleep;

use anyhow::{Result, ensure};
use nix::sys::signal::Signal;
use sctpx::{Association, Config, DatapathKind};
use sctpx_tests::Family::{self, V4, V6};
use sctpx_tests::{Lab, Path, wait_for};

use super::setup::Setup;
use super::trial::{A_WHILE, Outcome, Trial};
use crate::support::{EchoClient, Endpoint, Tap, cases, side_by_side};

cases! {
    nothing_slips_past_a_new_ipsec_policy_out: nothing_slips(Setup::ipsec(V4, "out", "").calling());
    nothing_slips_past_a_new_ipsec_policy_in: nothing_slips(Setup::ipsec(V4, "in", ""));
    nothing_slips_past_a_new_output_rule: nothing_slips(drop_in("output").calling());
    nothing_slips_past_a_new_input_rule: nothing_slips(drop_in("input"));
    a_dropped_socket_obeys_ipsec: drop_stays_in(DatapathKind::Auto, "");
    a_dropped_raw_socket_obeys_ipsec_by_port: drop_stays_in(DatapathKind::Raw, "proto sctp dport 5000");
    fragments_obey_ipsec: fragments_stay_in(V4);
    ipv6_fragments_obey_ipsec: fragments_stay_in(V6);
}

fn drop_in(hook: &str) -> Setup {
    let hook = format!("filter hook {hook} priority 0");
    Setup::nftables("inet", &hook, "meta l4proto sctp drop")
}

/// sctpx is stopped meanwhile, so it finds the news of the rule and a later message waiting at once.
fn nothing_slips(setup: Setup) -> Result<()> {
    side_by_side(&["raw", "auto"], |datapath| {
        let lab = Lab::routed()?;
        let mut trial = Trial::start(&lab, &setup, datapath)?;
        trial.settle()?;
        trial.subject().signal(Signal::SIGSTOP)?;
        lab.left.run(&setup.apply)?;
        trial.echo.send_bytes(EchoClient::SMALL_ROUND)?;
        if !setup.calls {
            lab.right.await_status("the peer to send", |status| {
                status.paths.iter().any(|path| path.flight > 0)
            })?;
        }
        trial.subject().signal(Signal::SIGCONT)?;
        sleep(A_WHILE);
        let seen = trial.outcome()?;
        ensure!(seen == Outcome::BLOCKED, "past the rule: {seen:?}");
        lab.left.run(&setup.remove)?;
        trial.echo.await_echo()
    })
}

/// Dropping a socket sends at once, even if the runtime has not run since the policy came.
fn drop_stays_in(kind: DatapathKind, selector: &str) -> Result<()> {
    let lab = Lab::routed()?;
    let _server = Endpoint::sctpx(&lab.right).listen("--echo")?;
    let tap = Tap::open(&lab.router, "left")?;
    let peer = (lab.right.address(V4, Path::First), 5000);
    let mut config = Config::default();
    config.datapath.kind = kind;
    let (association, _runtime) = lab.left.enter(|| {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        let association = runtime.block_on(async {
            let association = Association::connect_with(peer, config).await?;
            association.send(vec![0; 100]).await?;
            association.recv().await?;
            anyhow::Ok(association)
        })?;
        Ok((association, runtime))
    })?;
    lab.left.run(&Setup::ipsec(V4, "out", selector).apply)?;
    tap.take()?;
    drop(association);
    sleep(A_WHILE);
    let flows = tap.take()?;
    ensure!(flows.is_empty(), "in the clear: {flows:?}");
    Ok(())
}

/// DATA that was cut before the link narrowed leaves in fragments, whose headers sctpx writes.
fn fragments_stay_in(family: Family) -> Result<()> {
    let selectors = ["", "proto sctp", "proto sctp dport 5000"];
    let runs = selectors.map(|selector| [("raw", selector), ("auto", selector)]);
    side_by_side(runs.as_flattened(), |(datapath, selector)| {
        let lab = Lab::routed()?;
        let setup = Setup::ipsec(family, "out", selector).calling();
        let mut trial = Trial::start(&lab, &setup, datapath)?;
        // Large messages prove the whole MTU, so that the next is cut for it.
        trial.echo.round()?;
        trial.settle()?;

        // The router loses it: a policy might keep sctpx from cutting it at all.
        lab.router.add_rule("meta l4proto sctp counter drop")?;
        trial.echo.send_bytes(1400)?;
        lab.router.await_counted("the message", 1)?;
        lab.left
            .run(&format!("{}\nip link set eth0 mtu 1280", setup.apply))?;
        // Once sctpx has answered this, what it had begun to send has left.
        lab.left.status()?;
        trial.tap.take()?;
        lab.router.heal()?;
        sleep(A_WHILE * 2);
        let seen = trial.outcome()?;
        ensure!(seen == Outcome::BLOCKED, "in the clear: {seen:?}");

        lab.left.run(&setup.remove)?;
        wait_for("the fragments that were held back", || {
            Ok(trial.tap.take()?.into_iter().find(|flow| flow.fragment))
        })
        .map(drop)
    })
}
