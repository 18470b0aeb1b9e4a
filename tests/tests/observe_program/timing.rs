//! Matching answers with questions, and following tags.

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
    wire.wait_ms(5);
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
    wire.wait_ms(1000);
    wire.send(A2.to(B2), &data(1, 4));
    wire.send(B2.to(A2), &sack(1, 0, 0));
    let (old, new) = (wire.flow(A.to(B)), wire.flow(A2.to(B2)));
    assert_eq!((old.unanswered.packets, old.rtt.least), (1, 0));
    assert_eq!(
        (
            new.unanswered.packets,
            new.rtt.least,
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
    wire.wait_ms(200);
    wire.send(B.to(A), &sack(1, 0, 0));
    assert_eq!(wire.flow(A.to(B)).rtt.smoothed, rtt.smoothed);
    Ok(())
}

fn round_trips(wire: &mut Wire) -> [Option<u64>; 3] {
    let row = wire.row(A.to(B));
    let observed = &row["observed"];
    [
        &row["srtt_us"],
        &observed["min_rtt_us"],
        &observed["rtt_at_most_us"],
    ]
    .map(|it| Some(it.as_u64()? / 1000))
}

#[test]
fn a_sack_for_one_packet_gives_only_a_bound() -> Result<()> {
    let mut wire = established()?;
    for tsn in 1..4 {
        wire.send(A.to(B), &data(tsn, 4));
        wire.wait_ms(200);
        wire.send(B.to(A), &sack(tsn, 0, 0));
    }
    assert_eq!(round_trips(&mut wire), [None, None, Some(200)]);
    // It rides on a reply.
    wire.send(A.to(B), &data(4, 4));
    wire.wait_ms(40);
    wire.send(B.to(A), &[sack(4, 0, 0), data(1, 4)].concat());
    assert_eq!(round_trips(&mut wire), [None, None, Some(40)]);
    // The next packet is under way, but has not got there.
    wire.send(A.to(B), &data(5, 4));
    wire.wait_ms(199);
    wire.send(A.to(B), &data(6, 4));
    wire.send(B.to(A), &sack(5, 0, 0));
    assert_eq!(round_trips(&mut wire), [None, None, Some(40)]);
    Ok(())
}

#[test]
fn sacks_for_two_packets_are_timed_from_the_second() -> Result<()> {
    let mut wire = established()?;
    // The first two might each follow a SACK that was lost, and so have been held back.
    let bound = [None, None, Some(10)];
    for (tsn, expected) in [(1, bound), (3, bound), (5, [Some(10), Some(10), None])] {
        wire.send(A.to(B), &data(tsn, 4));
        wire.wait_ms(150);
        wire.send(A.to(B), &data(tsn + 1, 4));
        wire.wait_ms(10);
        wire.send(B.to(A), &sack(tsn + 1, 0, 0));
        assert_eq!(round_trips(&mut wire), expected);
    }
    Ok(())
}

#[test]
fn the_i_bit_and_a_single_cookie_echo_give_a_round_trip() -> Result<()> {
    let mut urgent = data(1, 4);
    urgent[1] = 8;
    let (echo, ack) = (
        chunk(kind::COOKIE_ECHO, &[], 8),
        chunk(kind::COOKIE_ACK, &[], 0),
    );
    for (question, times, answer, expected) in [
        (&urgent, 1, &sack(1, 0, 0), Some(10)),
        (&echo, 1, &ack, Some(10)),
        (&echo, 2, &ack, None),
    ] {
        let mut wire = Wire::new()?;
        (0..times).for_each(|_| wire.send(A.to(B), question));
        wire.wait_ms(10);
        wire.send(B.to(A), answer);
        assert_eq!(round_trips(&mut wire)[0], expected);
    }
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
