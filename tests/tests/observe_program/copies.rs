//! Copies that a tap or a redundant sender makes, beside true retransmissions.

use anyhow::Result;
use sctp_common::observe::Flow;
use sctpx::internals::observe::Hook;

use crate::timing::established;
use crate::wire::{A, A2, B, B2, End, Wire, data, offloaded, sack};

const HOP_LIMIT: usize = 21;

fn ipv6(end: End) -> End {
    let port = end.address.port();
    End {
        address: format!("[fd00::{port}]:{port}").parse().unwrap(),
        ..end
    }
}

fn tally(flow: Flow) -> (u64, u64, u64) {
    let counts = flow.counts;
    (counts.packets, counts.tap_copies, counts.retransmissions)
}

#[test]
fn the_ip_identification_tells_a_copy_from_a_retransmission() -> Result<()> {
    let mut wire = established()?;
    let burst: Vec<_> = (1..=20).map(|tsn| A.to(B).frame(&data(tsn, 4))).collect();
    burst.iter().for_each(|frame| wire.pass(frame));
    wire.wait_ms(50);
    burst.iter().for_each(|frame| wire.pass(frame));
    wire.send(A.to(B), &data(20, 4));
    assert_eq!(tally(wire.flow(A.to(B))), (22, 20, 1));
    Ok(())
}

#[test]
fn without_one_a_copy_is_known_by_its_other_tap() -> Result<()> {
    let mut wire = Wire::new()?;
    let way = ipv6(A).to(ipv6(B));
    for tsn in [1, 2, 3, 4, 5, 6, 6] {
        let mut frame = way.frame(&data(tsn, 4));
        wire.pass(&frame);
        frame[HOP_LIMIT] -= 1;
        wire.pass(&frame);
    }
    assert_eq!(tally(wire.flow(way)), (7, 7, 1));
    Ok(())
}

#[test]
fn one_tap_that_doubles_all_packets_is_known_by_that() -> Result<()> {
    let mut wire = Wire::new()?;
    let way = ipv6(A).to(ipv6(B));
    for burst in [&[1, 2, 3, 4, 5, 6, 7, 8][..], &[9], &[9], &[10]] {
        for &tsn in burst.iter().chain(burst) {
            wire.send(way, &data(tsn, 4));
        }
    }
    assert_eq!(tally(wire.flow(way)), (11, 11, 1));
    Ok(())
}

#[test]
fn quick_retransmissions_that_look_the_same_are_no_copies() -> Result<()> {
    let mut wire = Wire::new()?;
    let (a, b) = (ipv6(A), ipv6(B));
    (1..=12).for_each(|tsn| wire.send(a.to(b), &data(tsn, 4)));
    wire.send(b.to(a), &sack(0, 1, 0));
    (1..=6).for_each(|tsn| wire.send(a.to(b), &data(tsn, 4)));
    // Probes for the loss of the last one.
    for tsn in [13, 13, 14, 14] {
        wire.send(a.to(b), &data(tsn, 4));
    }
    assert_eq!(tally(wire.flow(a.to(b))), (22, 0, 8));
    Ok(())
}

#[test]
fn the_segments_of_a_gso_packet_are_copies_at_a_later_tap() -> Result<()> {
    let mut wire = Wire::new()?;
    wire.hook = Hook::TcEgress(2);
    wire.pass(&offloaded(
        A.to(B).frame(&[data(1, 4), data(2, 4)].concat()),
    ));
    wire.hook = Hook::TcIngress;
    (1..=3).for_each(|tsn| wire.send(A.to(B), &data(tsn, 4)));
    assert_eq!(tally(wire.flow(A.to(B))), (3, 2, 0));
    Ok(())
}

#[test]
fn data_on_two_paths_at_once_is_no_retransmission() -> Result<()> {
    let mut wire = established()?;
    for tsn in 1..=10 {
        wire.send(A.to(B), &data(tsn, 4));
        wire.send(A2.to(B2), &data(tsn, 4));
    }
    wire.wait_ms(300);
    wire.send(A2.to(B2), &data(10, 4));
    let counts = wire.flow(A2.to(B2)).counts;
    assert_eq!(
        (
            counts.redundant_copies,
            counts.retransmissions,
            counts.bytes
        ),
        (10, 1, 0)
    );
    Ok(())
}

#[test]
fn a_late_second_path_is_known_after_some_copies_in_a_row() -> Result<()> {
    let mut wire = established()?;
    for tsn in 1..=20 {
        wire.send(A.to(B), &data(tsn, 4));
        wire.wait_ms(30);
        wire.send(A2.to(B2), &data(tsn, 4));
    }
    let counts = wire.flow(A2.to(B2)).counts;
    assert_eq!((counts.redundant_copies, counts.retransmissions), (13, 7));
    Ok(())
}

#[test]
fn a_fast_retransmission_on_another_path_is_no_copy() -> Result<()> {
    let mut wire = established()?;
    (1..=4).for_each(|tsn| wire.send(A.to(B), &data(tsn, 4)));
    wire.send(B.to(A), &sack(0, 1, 0));
    wire.send(A2.to(B2), &data(1, 4));
    let counts = wire.flow(A2.to(B2)).counts;
    assert_eq!(
        (
            counts.redundant_copies,
            counts.retransmissions,
            counts.timeouts
        ),
        (0, 1, 0)
    );
    Ok(())
}
