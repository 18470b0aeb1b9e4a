//! I-DATA (RFC 8260).

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use sctp_common::wire::chunk::{DATA, I_DATA};
use sctpx_tests::Packet;

use crate::support::{Check, Note, Pair, Stage};

/// One side offers it, and the association goes on with DATA.
pub const FALLBACK: &[Check] = &[
    ("I-DATA only on the left", |stage| {
        long_messages(stage, true, false)
    }),
    ("I-DATA only on the right", |stage| {
        long_messages(stage, false, true)
    }),
];

pub const FRAGMENTS: &[Check] = &[("interleaving", |stage| long_messages(stage, true, true))];

pub const LINUX_FRAGMENTS: &[Check] = &[("misnumbered fragments", misnumbered)];

const STREAM: &str = "sctp.data_sid";
const BEGINS: &str = "sctp.data_b_bit";

fn long_messages(stage: &Stage, left: bool, right: bool) -> Result<()> {
    let agreed: bool = left && right;
    let [left, right] =
        [left, right].map(|it| format!("interleaving={it} stream-scheduler=round-robin"));
    let pair = Pair::new(stage, &left, &right)?;
    let notes: Vec<Note> = (0..if agreed { 8 } else { 4 })
        .map(|place| Note {
            unordered: place % 3 == 2,
            ..Note::new(place % 4, 40_000 + usize::from(place))
        })
        .collect();
    let trace = pair.run(&[STREAM, BEGINS], || {
        let stats = pair.left.monitor().map(|it| it.stats());
        ensure!(
            stats.is_some_and(|it| it.extensions.interleaving == agreed),
            "wrongly agreed"
        );
        // So that all are queued before the first has left.
        stage.during_outage(|| {
            for (sender, _) in pair.turns() {
                sender.send(&notes)?;
                sender.settle()?;
            }
            Ok(())
        })
    })?;

    let (used, unused) = if agreed {
        (I_DATA, DATA)
    } else {
        (DATA, I_DATA)
    };
    ensure!(
        trace.count(used) > 0 && trace.count(unused) == 0,
        "the wrong chunk type was used"
    );
    for (sender, _) in pair.turns() {
        let resumed: usize = resumptions(&Pair::packets(sender, &trace));
        ensure!(
            if agreed { resumed > 100 } else { resumed == 0 },
            "the {} resumed a message {resumed} times",
            sender.side
        );
    }
    Ok(())
}

/// Linux numbers three fragments 0, 0 and 1. Without the second, they must not pass for a message,
/// even if sctpx cannot tell from the handshake that the peer is Linux.
fn misnumbered(stage: &Stage) -> Result<()> {
    let pair = Pair::new(
        stage,
        "interleaving=true",
        "interleaving=true partial-reliability=false",
    )?;
    let router = &stage.lab.router;
    // The type and flags of a packet's first chunk: I-DATA in the middle, with or without the I bit.
    router.add_rule("@th,96,16 { 0x4000, 0x4008 } counter drop")?;
    pair.explained(|| {
        pair.dial()?;
        pair.right.expect("up")?;
        pair.right.send(&[Note::new(0, 4000)])?;
        router.await_counted("the fragment to be repeated", 2)?;
        router.heal()?;
        pair.left.wait("the refusal", |reports| {
            reports.iter().any(|it| it.contains("if it is Linux"))
        })?;
        let received = pair.left.monitor().map(|it| it.stats().messages_received);
        ensure!(received == Some(0), "a part of the message was delivered");
        Ok(())
    })
}

/// How many chunks go on with a message, although the TSN before is another stream's.
fn resumptions(packets: &[&Packet]) -> usize {
    let mut chunks: BTreeMap<u32, (u64, bool)> = BTreeMap::new();
    for packet in packets {
        for (index, &tsn) in packet.tsns.iter().enumerate() {
            let begins: bool = packet.field(BEGINS)[index] == 1;
            chunks.insert(tsn as u32, (packet.field(STREAM)[index], begins));
        }
    }
    let is_resumed = |(tsn, (stream, begins)): &(&u32, &(u64, bool))| {
        !begins
            && chunks
                .get(&tsn.wrapping_sub(1))
                .is_some_and(|before| before.0 != *stream)
    };
    chunks.iter().filter(is_resumed).count()
}
