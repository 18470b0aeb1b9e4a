//! Stream reconfiguration (RFC 6525).

use std::collections::BTreeSet;

use anyhow::{Context, Result, ensure};
use sctp_common::wire::chunk::RE_CONFIG;
use sctpx_tests::Trace;

use crate::support::{Check, Note, Pair, Party, Stack, Stage};

pub const CHECKS: &[Check] = &[
    ("resetting streams", |stage| reset_streams(stage, false)),
    ("resetting streams of I-DATA", |stage| {
        reset_streams(stage, true)
    }),
    ("adding streams", add_streams),
    ("resetting the association", reset_association),
    ("denial", denial),
    ("asking at once", at_once),
];

const STREAM: &str = "sctp.data_sid";
const BEGINS: &str = "sctp.data_b_bit";
const SSN: &str = "sctp.data_ssn";
const MID: &str = "sctp.data_mid";
const FIELDS: &[&str] = &[STREAM, BEGINS, SSN, MID];

fn pair<'a>(stage: &'a Stage, accept: bool, more: &str) -> Result<Pair<'a>> {
    let settings = format!(
        "stream-reconfiguration=true accept-stream-reset={accept} accept-added-streams={accept} \
         accept-association-reset={accept} {more}"
    );
    Pair::new(stage, &settings, &settings)
}

fn reset_streams(stage: &Stage, interleaving: bool) -> Result<()> {
    let pair = pair(stage, true, &format!("interleaving={interleaving}"))?;
    let trace = pair.run(FIELDS, || {
        for (asker, other) in pair.turns() {
            other.send(&Note::batch(40))?;
            asker.send(&Note::batch(40))?;
            asker.tell("reset-streams outgoing 1,2")?;
            let later = asker.send(&Note::batch(40))?;
            for stream in [1, 2] {
                asker.expect(&format!("stream-reset outgoing {stream}"))?;
                other.expect(&format!("stream-reset incoming {stream}"))?;
                other.receive_from(asker)?;
                check_place_of_reset(asker, other, stream, later.start)?;
            }

            asker.send(&Note::batch(40))?;
            other.send(&Note::batch(40))?;
            asker.tell("reset-streams incoming 3")?;
            other.expect("stream-reset outgoing 3")?;
            asker.expect("stream-reset incoming 3")?;
            pair.exchange(8)?;
        }
        Ok(())
    })?;
    check_starts(&pair, &trace, [1, 2, 2, 2])
}

/// The receiver hears of the reset of a stream just between its earlier and later messages.
fn check_place_of_reset(
    sender: &Party,
    receiver: &Party,
    stream: u16,
    first_later: usize,
) -> Result<()> {
    let (reports, sent) = (receiver.reports(), sender.sent());
    let place = reports
        .iter()
        .position(|it| *it == format!("stream-reset incoming {stream}"));
    let (before, after) = reports.split_at(place.context("no reset")?);
    for (reports, is_later) in [(before, false), (after, true)] {
        for (id, _) in Party::messages(reports).filter(|it| sent[it.0].stream == stream) {
            ensure!(
                (id >= first_later) == is_later,
                "message {id} is on the wrong side of the reset"
            );
        }
    }
    Ok(())
}

fn add_streams(stage: &Stage) -> Result<()> {
    let pair = pair(stage, true, "")?;
    let trace = pair.run(FIELDS, || {
        // Of the side whose turn it is.
        let (mut outgoing, mut incoming): (u16, u16) = (4, 4);
        for (asker, other) in pair.turns() {
            for (way, more_outgoing, more_incoming) in [("outgoing 2", 2, 0), ("incoming 3", 0, 3)]
            {
                asker.send(&Note::batch(20))?;
                other.send(&Note::batch(20))?;
                // When usrsctp adds streams in the middle of a message, it sends other messages between
                // the fragments.
                if stage.theirs == Stack::Usrsctp {
                    pair.left.receive_from(&pair.right)?;
                }
                asker.tell(&format!("add-streams {way}"))?;
                (outgoing, incoming) = (outgoing + more_outgoing, incoming + more_incoming);
                asker.expect(&format!("streams {outgoing} {incoming}"))?;
                other.expect(&format!("streams {incoming} {outgoing}"))?;
                use_streams(asker, outgoing)?;
                use_streams(other, incoming)?;
                pair.deliver()?;
            }
            (outgoing, incoming) = (incoming, outgoing);
        }
        Ok(())
    })?;
    check_starts(&pair, &trace, [1; 9])
}

fn use_streams(sender: &Party, count: u16) -> Result<()> {
    let notes: Vec<Note> = (0..count).map(|stream| Note::new(stream, 2000)).collect();
    sender.send(&notes).map(drop)
}

fn reset_association(stage: &Stage) -> Result<()> {
    let pair = pair(stage, true, "")?;
    let trace = pair.run(FIELDS, || {
        pair.exchange(20)?;
        for (asker, other) in pair.turns() {
            // The other stacks throw away what they have in flight, as RFC 6525 section 5.2.4 has
            // it. sctpx waits for it, whichever side asks.
            pair.left.send(&Note::batch(20))?;
            pair.left.settle()?;
            asker.tell("reset-association")?;
            asker.expect("association-reset")?;
            other.expect("association-reset")?;
            pair.exchange(20)?;
        }
        Ok(())
    })?;
    check_starts(&pair, &trace, [3; 4])
}

fn denial(stage: &Stage) -> Result<()> {
    let pair = pair(stage, false, "")?;
    let trace = pair.run(FIELDS, || {
        for (asker, other) in pair.turns() {
            // Linux makes only the requests that it would accept.
            asker.set("accept-stream-reset=true accept-added-streams=true accept-association-reset=true")?;
            for request in [
                "reset-streams outgoing 1",
                "reset-streams incoming 2",
                "add-streams outgoing 1",
                "add-streams incoming 1",
                "reset-association",
            ] {
                pair.exchange(4)?;
                asker.tell(request)?;
                asker.expect("denied").with_context(|| request)?;
            }
            asker.set("accept-stream-reset=false accept-added-streams=false accept-association-reset=false")?;
            asker.settle()?;
            other.settle()?;
        }
        pair.exchange(4)
    })?;
    let counts = pair
        .left
        .monitor()
        .map(|it| it.stats())
        .map(|it| (it.outbound_streams, it.inbound_streams));
    ensure!(counts == Some((4, 4)), "the streams are {counts:?}");
    check_starts(&pair, &trace, [1; 4])
}

/// Each side has a request under way when the other's arrives.
fn at_once(stage: &Stage) -> Result<()> {
    let pair = pair(stage, true, "")?;
    let ask = |request: &str, reports: &[&str]| {
        stage.during_outage(|| {
            pair.left.tell(request)?;
            pair.right.tell(request)?;
            pair.left.settle()?;
            pair.right.settle()
        })?;
        for report in reports {
            pair.left.expect(report)?;
            pair.right.expect(report)?;
        }
        anyhow::Ok(())
    };
    let trace = pair.run(FIELDS, || {
        pair.exchange(8)?;
        ask(
            "reset-streams outgoing 1",
            &["stream-reset outgoing 1", "stream-reset incoming 1"],
        )?;
        pair.exchange(8)?;
        ask("add-streams outgoing 1", &[])?;
        pair.left.expect("streams 5 5")?;
        // Linux also counts the incoming streams of a request that it was too busy for.
        let has_added = |it: &String| it.starts_with("streams 5 ");
        pair.right
            .wait("its fifth stream", |reports| reports.iter().any(has_added))?;
        use_streams(&pair.left, 5)?;
        use_streams(&pair.right, 5)
    })?;
    check_starts(&pair, &trace, [1, 2, 1, 1, 1])
}

/// Both sides have sent RE-CONFIG, and begun to number each stream as often as `expected` says.
fn check_starts<const N: usize>(pair: &Pair, trace: &Trace, expected: [usize; N]) -> Result<()> {
    for (sender, _) in pair.turns() {
        ensure!(
            Pair::count(sender, trace, RE_CONFIG) > 0,
            "the {} sent no RE-CONFIG",
            sender.side
        );
        let mut tsns: [BTreeSet<u64>; N] = [const { BTreeSet::new() }; N];
        for packet in Pair::packets(sender, trace) {
            let numbers = [packet.field(SSN), packet.field(MID)].concat();
            for (index, &tsn) in packet.tsns.iter().enumerate() {
                if numbers[index] == 0 && packet.field(BEGINS)[index] == 1 {
                    let stream = packet.field(STREAM)[index] as usize;
                    tsns.get_mut(stream)
                        .context("a stream too many")?
                        .insert(tsn);
                }
            }
        }
        let starts: [usize; N] = tsns.map(|it| it.len());
        ensure!(
            starts == expected,
            "the {} began its streams {starts:?} times",
            sender.side
        );
    }
    Ok(())
}
