//! Authenticated chunks (RFC 4895).

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use sctp_common::wire::chunk::{AUTH, COOKIE_ACK, COOKIE_ECHO, DATA, SACK};
use sctpx_tests::Trace;

use crate::support::{Check, Note, Pair, Party, Stack, Stage};

pub const CHECKS: &[Check] = &[
    ("SHA-1", |stage| change_keys(stage, "sha-1")),
    ("SHA-256", |stage| change_keys(stage, "sha-256")),
    ("the empty key", empty_key),
    ("a wrong key in the handshake", wrong_key_in_handshake),
    ("a wrong key later", wrong_key_later),
];

const HMAC: &str = "sctp.hmac_id";
const KEY: &str = "sctp.shared_key_id";
const SHA_1: u64 = 1;
const SHA_256: u64 = 3;
const REQUIRED: [u8; 3] = [DATA, SACK, COOKIE_ECHO];

fn settings(chunks: &[u8], hmac: &str, keys: &str) -> String {
    let chunks: Vec<String> = chunks.iter().map(u8::to_string).collect();
    format!(
        "auth=true auth-chunks={} auth-hmac={hmac} auth-keys={keys} auth-active-key=1",
        chunks.join(",")
    )
}

fn change_keys(stage: &Stage, hmac: &str) -> Result<()> {
    // Debian's usrsctp has only SHA-1, so sctpx must fall back to that.
    let theirs: &str = if stage.theirs == Stack::Usrsctp {
        "sha-1"
    } else {
        hmac
    };
    let [left, right] =
        [hmac, theirs].map(|it| settings(&REQUIRED, it, "1:first,2:second,300:third"));
    let pair = Pair::new(stage, &left, &right)?;
    let trace = pair.run(&[HMAC, KEY], || {
        pair.exchange(20)?;
        for ((signer, other), key) in pair.turns().into_iter().zip([2, 300]) {
            other.send(&Note::batch(40))?;
            signer.send(&Note::batch(40))?;
            signer.set(&format!("auth-active-key={key}"))?;
            signer.send(&Note::batch(40))?;
            other.expect(&format!("peer-key {key}"))?;
        }
        Ok(())
    })?;
    let algorithm: u64 = if theirs == "sha-1" { SHA_1 } else { SHA_256 };
    check_signed(&pair.left, &trace, &REQUIRED, algorithm, &[1, 2])?;
    check_signed(&pair.right, &trace, &REQUIRED, algorithm, &[1, 300])?;
    ensure!(rejected(&pair) == 0, "sctpx rejected a signature");
    Ok(())
}

/// Each side signs what the other asks for, and they ask for different chunks.
fn empty_key(stage: &Stage) -> Result<()> {
    let [left, right] =
        [DATA, SACK].map(|it| format!("auth=true auth-hmac=sha-1 auth-chunks={it}"));
    let pair = Pair::new(stage, &left, &right)?;
    let trace = pair.run(&[HMAC, KEY], || pair.exchange(40))?;
    check_signed(&pair.left, &trace, &[SACK], SHA_1, &[0])?;
    check_signed(&pair.right, &trace, &[DATA], SHA_1, &[0])
}

fn wrong_key_in_handshake(stage: &Stage) -> Result<()> {
    let [left, right] = ["1:ours", "1:theirs"].map(|keys| settings(&REQUIRED, "sha-1", keys));
    let pair = Pair::new(stage, &left, &right)?;
    let router = &stage.lab.router;
    let capture = router.capture("left0")?;
    // usrsctp sends heartbeats before it is connected, and would draw an ABORT.
    router.add_rule("sctp chunk heartbeat exists sctp chunk cookie-echo missing drop")?;
    router.add_rule("sctp chunk cookie-echo exists counter")?;
    pair.explained(|| {
        pair.dial()?;
        router.await_counted("COOKIE ECHO to be repeated", 4)
    })?;
    ensure!(
        pair.left.count("up") + pair.right.count("up") == 0,
        "a side is connected"
    );
    drop(pair);
    let trace = capture.finish()?;
    ensure!(
        trace.count(AUTH) >= 4 && trace.count(COOKIE_ACK) == 0,
        "the cookie was accepted"
    );
    trace.check()
}

/// Data that is signed with a wrong key arrives only once the receiver has that key.
fn wrong_key_later(stage: &Stage) -> Result<()> {
    let keys = ["1:shared,2:ours,3:wrong", "1:shared,2:wrong,3:theirs"];
    let [left, right] = keys.map(|keys| settings(&[DATA], "sha-1", keys));
    let pair = Pair::new(stage, &left, &right)?;
    let router = &stage.lab.router;
    let trace = pair.run(&[HMAC, KEY], || {
        pair.exchange(8)?;
        for ((signer, other), (key, secret)) in
            pair.turns().into_iter().zip([(2, "ours"), (3, "theirs")])
        {
            // No earlier chunk is to be repeated along with the one that is counted.
            router.heal()?;
            pair.exchange(4)?;
            signer.set(&format!("auth-active-key={key}"))?;
            let id: usize = signer.send(&[Note::new(0, 500)])?.start;
            router.add_rule(&format!(
                "iifname {}0 sctp chunk data ppid {id} counter",
                signer.side
            ))?;
            router.await_counted("DATA to be repeated", 3)?;
            ensure!(
                !other.received().contains(&id),
                "the {} took a wrong key",
                other.side
            );
            stage.lose()?;
            other.set(&format!("auth-keys={key}:{secret}"))?;
            pair.exchange(8)?;
        }
        Ok(())
    })?;
    ensure!(rejected(&pair) > 0, "sctpx counted no rejected signature");
    check_signed(&pair.left, &trace, &[DATA], SHA_1, &[1, 2])?;
    check_signed(&pair.right, &trace, &[DATA], SHA_1, &[1, 3])
}

fn rejected(pair: &Pair) -> u64 {
    pair.left
        .monitor()
        .map_or(0, |it| it.stats().rejected_signatures)
}

/// An AUTH chunk stands before each `required` one, with this algorithm and just these keys.
fn check_signed(
    signer: &Party,
    trace: &Trace,
    required: &[u8],
    hmac: u64,
    keys: &[u64],
) -> Result<()> {
    let mut used: BTreeSet<u64> = BTreeSet::new();
    for packet in Pair::packets(signer, trace) {
        let mut unsigned = packet.chunks.iter().take_while(|&&it| it != AUTH);
        ensure!(
            !unsigned.any(|it| required.contains(it)),
            "unsigned: {packet:?}"
        );
        if packet.chunks.contains(&AUTH) {
            ensure!(
                packet.field(HMAC) == [hmac],
                "another algorithm: {packet:?}"
            );
            used.extend(packet.field(KEY));
        }
    }
    ensure!(
        used.iter().eq(keys),
        "the {} signed with keys {used:?}",
        signer.side
    );
    Ok(())
}
