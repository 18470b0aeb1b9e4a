//! A peer that restarts (RFC 9260 section 5.2.4), under `survive-restart`.

use anyhow::{Result, ensure};
use sctpx_tests::Family;

use crate::support::{Check, Note, Pair, Party, Side, Stage};

pub const CHECKS: &[Check] = &[("a restart", restart)];

fn restart(stage: &Stage) -> Result<()> {
    let pair = Pair::new(stage, "survive-restart=true", "")?;
    let (ours, router) = (&pair.left, &stage.lab.router);
    let capture = router.capture("left0")?;
    pair.explained(|| {
        pair.dial()?;
        pair.right.expect("up")?;
        ours.expect("up")?;
        ours.send(&Note::batch(8))?;
        pair.right.receive_from(ours)?;
        // Nothing of the old association may draw an ABORT from the peer's host.
        router.add_rule(
            "iifname left0 sctp chunk init-ack missing sctp chunk cookie-ack missing drop",
        )?;
        router.add_rule("sctp chunk abort exists drop")?;
        pair.right.kill(stage.lab)
    })?;
    let stranded = ours.send(&[Note::new(1, 3000); 3])?;
    ours.settle()?;

    let reborn: Party = stage.party(Side::Right, Family::V4, "")?;
    reborn.tell(&format!(
        "bind {} {}",
        stage.address(Side::Right),
        pair.right.port
    ))?;
    reborn.tell(&format!(
        "connect {} {}",
        stage.address(Side::Left),
        ours.port
    ))?;
    pair.explained(|| {
        reborn.expect("up")?;
        ours.expect("restarted")?;
        for id in stranded {
            let report = format!("returned {id} ");
            ours.wait(&report, |reports| {
                reports.iter().any(|it| it.starts_with(&report))
            })?;
        }
        router.heal()?;
        stage.lose()?;
        let later: Vec<usize> = ours.send(&Note::batch(20))?.collect();
        reborn.send(&Note::batch(20))?;
        ours.receive_from(&reborn)?;
        reborn.wait("the later messages", |reports| {
            Party::messages(reports).count() >= later.len()
        })?;
        router.heal()?;
        ours.tell("shutdown")?;
        ours.expect("closed")?;
        reborn.expect("closed")?;
        let received = reborn.received();
        ensure!(received.iter().eq(&later), "the new peer has {received:?}");
        Ok(())
    })?;
    capture.finish()?.check()
}
