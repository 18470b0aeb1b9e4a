//! Matching answers with questions, and following tags.

use std::thread::sleep;
use std::time::Duration;

use anyhow::Result;
use sctp_common::wire::chunk as kind;

use crate::wire::{A, A2, B, B2, End, Wire, chunk, data, sack};

/// An association whose handshake was not seen.
pub fn established() -> Result<Wire> {
    let mut wire = Wire::new()?;
    wire.send(A.to(B), &chunk(kind::CWR, &[0], 0));
    wire.send(B.to(A), &chunk(kind::CWR, &[0], 0));
    Ok(wire)
}

#[test]
fn a_sack_by_another_path_answers_for_the_path_of_the_data() -> Result<()> {
    let mut wire = established()?;
    wire.send(A.to(B), &data(1, 4));
    wire.send(A.to(B), &data(2, 4));
    assert_eq!(wire.flow(A.to(B)).unanswered.packets, 2);
    sleep(Duration::from_millis(5));
    wire.send(B2.to(A), &sack(2, 0, 0));
    let flow = wire.flow(A.to(B));
    assert!(
        flow.rtt.smoothed >= 5_000_000 && flow.unanswered.packets == 0,
        "{flow:?}"
    );
    assert_eq!(wire.flow(A.to(B2)).tag, B.tag);
    Ok(())
}

#[test]
fn the_other_ends_own_heartbeats_are_no_answer() -> Result<()> {
    let mut wire = established()?;
    wire.send(A.to(B), &data(1, 4));
    wire.send(B.to(A), &chunk(kind::HEARTBEAT, &[1], 0));
    assert_eq!(wire.flow(A.to(B)).unanswered.packets, 1);
    wire.send(B.to(A), &[sack(0, 0, 0), data(1, 4)].concat());
    assert_eq!(wire.flow(A.to(B)).unanswered.packets, 0);
    Ok(())
}

#[test]
fn after_a_failover_the_old_path_stays_unanswered_and_untimed() -> Result<()> {
    let mut wire = established()?;
    wire.send(A.to(B), &data(1, 4));
    wire.send(A2.to(B2), &data(1, 4));
    wire.send(B2.to(A2), &sack(1, 0, 0));
    let (old, new) = (wire.flow(A.to(B)), wire.flow(A2.to(B2)));
    assert_eq!((old.unanswered.packets, old.rtt.smoothed), (1, 0));
    assert_eq!(
        (
            new.unanswered.packets,
            new.rtt.smoothed,
            new.counts.retransmissions
        ),
        (0, 0, 1)
    );
    Ok(())
}

#[test]
fn only_its_own_ack_times_a_heartbeat_and_a_delayed_sack_does_not_spoil_that() -> Result<()> {
    let mut wire = established()?;
    wire.send(A.to(B), &chunk(kind::HEARTBEAT, &[1], 30));
    wire.send(A.to(B), &chunk(kind::HEARTBEAT, &[2], 30));
    wire.send(B.to(A), &chunk(kind::HEARTBEAT_ACK, &[1], 30));
    assert_eq!(wire.flow(A.to(B)).rtt.smoothed, 0);
    wire.send(B.to(A), &chunk(kind::HEARTBEAT_ACK, &[2], 30));
    let rtt = wire.flow(A.to(B)).rtt;
    assert!(
        rtt.heartbeat > 0 && rtt.smoothed == rtt.heartbeat,
        "{rtt:?}"
    );

    wire.send(A.to(B), &data(1, 4));
    sleep(Duration::from_nanos(2 * rtt.smoothed));
    wire.send(B.to(A), &sack(1, 0, 0));
    assert_eq!(wire.flow(A.to(B)).rtt.smoothed, rtt.smoothed);
    Ok(())
}

#[test]
fn only_the_right_tag_closes_and_a_new_association_starts_afresh() -> Result<()> {
    let mut wire = established()?;
    let abort = chunk(kind::ABORT, &[], 0);
    wire.send(A.to(B), &data(1000, 4));
    wire.send(A.to(End { tag: 1, ..B }), &abort);
    assert_eq!(wire.flow(A.to(B)).closed, 0);
    wire.send(A.to(B), &abort);
    assert_ne!(wire.flow(A.to(B)).closed, 0);

    wire.send(
        B.to(End { tag: 7, ..A }),
        &chunk(kind::INIT_ACK, &[8, 0, 0, 0], 0),
    );
    assert_eq!((wire.flow(B.to(A)).tag, wire.flow(A.to(B)).tag), (7, 8));
    wire.send(A.to(End { tag: 8, ..B }), &data(1, 4));
    let flow = wire.flow(A.to(B));
    assert_eq!((flow.closed, flow.counts.retransmissions), (0, 0));
    Ok(())
}
