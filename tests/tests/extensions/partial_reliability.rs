//! Partial reliability (RFC 3758 and RFC 7496), with DATA and with I-DATA.

use anyhow::{Result, ensure};
use sctp_common::wire::chunk::{DATA, FORWARD_TSN, I_DATA, I_FORWARD_TSN};
use sctpx_tests::wait_for;

use crate::support::{Check, Limit, Note, Pair, Party, Stack, Stage};

pub const CHECKS: &[Check] = &[
    ("abandoning DATA", |stage| abandon(stage, false)),
    ("abandoning I-DATA", |stage| abandon(stage, true)),
];

/// The limit of a message, by its place. Each outranks those before it, and so may displace them.
const POLICIES: [fn(u32) -> Limit; 3] = [
    |place| Limit::Priority(1000 - place),
    |_| Limit::Lifetime(150),
    |place| Limit::Retransmissions(place % 2),
];

fn abandon(stage: &Stage, interleaving: bool) -> Result<()> {
    // What is sent during an outage is three times as much.
    let buffer: u32 = 70_000;
    let settings =
        format!("partial-reliability=true interleaving={interleaving} send-buffer={buffer}");
    let mut pair = Pair::new(stage, &settings, &settings)?;
    // With a fragment, usrsctp gives up the TSNs that follow it, whichever messages they belong to.
    if interleaving && stage.theirs == Stack::Usrsctp {
        pair.right.longest = 1200;
    }
    let trace = pair.run(&[], || {
        for policy in POLICIES {
            for (sender, receiver) in pair.turns() {
                // usrsctp takes a priority, but never gives a message up for it.
                if sender.stack == Stack::Usrsctp && matches!(policy(0), Limit::Priority(_)) {
                    continue;
                }
                phase(stage, sender, receiver, policy)?;
            }
        }
        Ok(())
    })?;

    let ([data, forward], others) = if interleaving {
        ([I_DATA, I_FORWARD_TSN], [DATA, FORWARD_TSN])
    } else {
        ([DATA, FORWARD_TSN], [I_DATA, I_FORWARD_TSN])
    };
    for (sender, _) in pair.turns() {
        let [data, forward] = [data, forward].map(|chunk| Pair::count(sender, &trace, chunk));
        ensure!(
            data > 0 && forward > 0,
            "the {} sent {data} and {forward}",
            sender.side
        );
    }
    ensure!(
        others.map(|chunk| trace.count(chunk)) == [0, 0],
        "both formats were used"
    );
    check_returns(&pair.left, &pair.right)
}

/// An outage makes the sender give up messages that it has sent. Under loss, it may give up more.
fn phase(stage: &Stage, sender: &Party, receiver: &Party, policy: fn(u32) -> Limit) -> Result<()> {
    const SIZES: [usize; 7] = [5000, 1, 300, 9000, 1200, 40, 3000];
    let notes: Vec<Note> = (0..120)
        .map(|place: usize| Note {
            stream: place as u16 % 4,
            size: SIZES[place % SIZES.len()],
            unordered: place % 3 == 1,
            limit: if place % 5 == 4 {
                Limit::Reliable
            } else {
                policy(place as u32)
            },
        })
        .collect();
    let name: &str = policy(0).words().0;
    // Chunks that still await a lost SACK could fill the window, and then nothing new would leave.
    stage.lab.router.heal()?;
    sender.send(&[Note::new(0, 1)])?;
    receiver.receive_from(sender)?;
    if let Some(monitor) = sender.monitor() {
        wait_for("an empty send buffer", || {
            Ok((monitor.stats().send_buffered == 0).then_some(()))
        })?;
    }
    let ids = stage.during_outage(|| {
        let ids = sender.send(&notes[..80])?;
        sender.expect(&format!("abandoned {name}"))?;
        Ok(ids)
    })?;
    sender.send(&notes[80..])?;
    // No stream is left waiting for a message that was given up.
    sender.send(&Note::batch(4))?;
    receiver.receive_from(sender)?;
    let received = receiver.received();
    ensure!(
        ids.into_iter().any(|id| !received.contains(&id)),
        "the {} lost nothing by {name}",
        sender.side
    );
    Ok(())
}

/// sctpx gives back, once, every message that did not arrive.
fn check_returns(sender: &Party, receiver: &Party) -> Result<()> {
    let (reports, received) = (sender.reports(), receiver.received());
    let mut totals: [u64; 2] = [0, 0];
    for (id, note) in sender.sent().into_iter().enumerate() {
        let [sent, unsent] = ["sent", "unsent"].map(|state| {
            let report = format!("returned {id} {state}");
            reports.iter().filter(|it| **it == report).count() as u64
        });
        let is_right: bool = match (received.contains(&id), note.limit) {
            (_, Limit::Reliable) => sent + unsent == 0,
            (true, _) => sent <= 1 && unsent == 0,
            (false, _) => sent + unsent == 1,
        };
        ensure!(
            is_right,
            "message {id}, {note:?}, came back {sent} times sent and {unsent} unsent"
        );
        totals = [totals[0] + sent, totals[1] + unsent];
    }
    let counted = sender
        .monitor()
        .map(|it| it.stats())
        .map(|it| [it.returned_sent, it.returned_unsent]);
    ensure!(
        counted == Some(totals),
        "{totals:?} came back, and {counted:?} are counted"
    );
    Ok(())
}
