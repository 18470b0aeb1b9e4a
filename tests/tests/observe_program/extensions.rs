//! The chunks of the extensions.

use anyhow::Result;
use sctp_common::observe::{MAX_ASCONFS, SenderKey};
use sctp_common::wire::chunk as kind;

use crate::timing::established;
use crate::wire::{A, A2, B, B2, HOOKS, chunk, data, sack};

fn auth() -> Vec<u8> {
    chunk(kind::AUTH, &[1], 20)
}

fn reset_request() -> Vec<u8> {
    chunk(kind::RE_CONFIG, &[15 << 16 | 8, 1], 0)
}

fn reset_response(responder: u32, requester: u32) -> Vec<u8> {
    let words = [16 << 16 | 20, 1, 1, responder, requester];
    chunk(kind::RE_CONFIG, &words, 0)
}

/// It adds the address of its source.
fn asconf(serial: u32) -> Vec<u8> {
    let words = [
        serial,
        5 << 16 | 8,
        0x0a00_0001,
        0xc001_0010,
        1,
        5 << 16 | 8,
        0,
    ];
    chunk(kind::ASCONF, &words, 0)
}

#[test]
fn an_abandoned_chunk_is_not_timed() -> Result<()> {
    let mut wire = established()?;
    for (forward, tsn) in [(kind::FORWARD_TSN, 1), (kind::I_FORWARD_TSN, 5)] {
        wire.send(A.to(B), &data(tsn, 4));
        // The last three were never sent.
        wire.send(A.to(B), &chunk(forward, &[tsn + 3], 0));
        assert_eq!(wire.flow(A.to(B)).unanswered.packets, 2);
        wire.send(B2.to(A), &sack(tsn + 3, 0, 0));
        let flow = wire.flow(A.to(B));
        assert_eq!((flow.rtt.least, flow.unanswered.packets), (0, 0));
    }
    wire.send(A.to(B), &data(9, 4));
    wire.send(B.to(A), &sack(9, 0, 0));
    let flow = wire.flow(A.to(B));
    assert_ne!(flow.rtt.least, 0);
    let counts = flow.counts;
    assert_eq!(
        (counts.forward_tsns, counts.retransmissions, counts.bytes),
        (2, 0, 12)
    );
    Ok(())
}

#[test]
fn requests_are_no_sign_of_life_and_their_answers_are() -> Result<()> {
    let mut wire = established()?;
    let asconf_ack = chunk(kind::ASCONF_ACK, &[1], 0);
    for (request, answer, tsn) in [
        (chunk(kind::FORWARD_TSN, &[1], 0), sack(0, 0, 0), 1),
        (reset_request(), reset_response(2, 3), 2),
        (
            [auth(), asconf(1)].concat(),
            [auth(), asconf_ack].concat(),
            3,
        ),
    ] {
        wire.send(A.to(B), &data(tsn, 4));
        wire.send(B.to(A), &request);
        assert_eq!(wire.flow(A.to(B)).unanswered.packets, 1);
        wire.send(B.to(A), &answer);
        assert_eq!(wire.flow(A.to(B)).unanswered.packets, 0);
    }
    Ok(())
}

#[test]
fn tsns_that_are_reset_are_no_retransmissions_and_no_sample() -> Result<()> {
    let mut wire = established()?;
    let mut tsn: u32 = 7;
    for jump in [1 << 31, 1 << 24, 4096] {
        let next = tsn.wrapping_add(1).wrapping_add(jump);
        for way in [A.to(B), B.to(A)] {
            wire.send(way, &data(tsn, 4));
        }
        wire.send(A.to(B), &reset_request());
        wire.send(B.to(A), &reset_response(next, next));
        for way in [A.to(B), B.to(A)] {
            wire.send(way, &sack(next - 1, 0, 0));
            wire.send(way, &data(next, 4));
        }
        tsn = next + 1;
    }
    for way in [A.to(B), B.to(A)] {
        let flow = wire.flow(way);
        assert_eq!(
            (
                flow.counts.bytes,
                flow.counts.retransmissions,
                flow.rtt.least
            ),
            (24, 0, 0)
        );
    }
    wire.send(A.to(B), &data(tsn, 4));
    wire.send(B.to(A), &sack(tsn, 0, 0));
    wire.send(A.to(B), &data(tsn, 4));
    let flow = wire.flow(A.to(B));
    assert!(flow.rtt.least > 0 && flow.counts.retransmissions == 1);
    Ok(())
}

#[test]
fn every_hook_hands_over_address_changes_and_reads_on() -> Result<()> {
    let mut wire = established()?;
    let owner = SenderKey {
        source_port: A.address.port(),
        destination_port: B.address.port(),
        tag: B.tag,
        variant: 0,
    };
    for (hook, serial) in HOOKS.into_iter().zip(1..) {
        let long_ack = chunk(kind::ASCONF_ACK, &[serial], 600);
        wire.hook = hook;
        wire.send(
            A2.to(B),
            &[auth(), asconf(serial), data(serial, 4)].concat(),
        );
        wire.send(B.to(A2), &[auth(), long_ack.clone()].concat());
        let copies = wire.trial.0.asconfs()?;
        let found: Vec<_> = (copies.iter())
            .map(|it| (it.owner, it.source.into(), &it.bytes[..it.len as usize]))
            .collect();
        let expected = [
            (owner, A2.address.ip(), &asconf(serial)[..]),
            (owner, B.address.ip(), &long_ack[..512]),
        ];
        assert_eq!(found, expected, "{hook:?}");
    }
    assert_eq!(wire.flow(A2.to(B)).counts.bytes, 12);
    Ok(())
}

#[test]
fn a_flood_of_address_changes_leaves_the_latest() -> Result<()> {
    let mut wire = established()?;
    for serial in 0..=MAX_ASCONFS {
        wire.send(A.to(B), &asconf(serial));
    }
    let copies = wire.trial.0.asconfs()?;
    assert_eq!(copies.len(), MAX_ASCONFS as usize);
    assert!(copies[0].bytes.starts_with(&asconf(1)));
    Ok(())
}
