//! Dead directions, ICMP errors and timeouts, from the packets to the path's row.

use anyhow::Result;
use etherparse::{IpNumber, PacketBuilder};
use sctp_common::wire::chunk as kind;
use serde_json::{Value, json};

use crate::timing::established;
use crate::wire::{A, A2, B, B2, End, Way, Wire, chunk, data, ipv4, sack};

fn health(wire: &mut Wire, way: Way) -> Value {
    let row = wire.row(way);
    json!([row["state"], row["observed"]["dead_direction"]])
}

fn heartbeat(number: u32) -> Vec<u8> {
    chunk(kind::HEARTBEAT, &[number], 0)
}

/// A has sent the TSNs up to 3 on the first path, and B has acknowledged each there.
fn working() -> Result<Wire> {
    let mut wire = established()?;
    for tsn in 1..=3 {
        wire.send(A.to(B), &data(tsn, 4));
        wire.send(B.to(A), &sack(tsn, 0, 0));
    }
    Ok(wire)
}

#[test]
fn heartbeats_that_only_come_show_the_way_out_dead() -> Result<()> {
    let mut wire = working()?;
    for number in 0..4 {
        wire.send(A.to(B), &heartbeat(number));
        wire.wait_ms(2000);
        wire.send(B.to(A), &heartbeat(number));
        wire.send(A.to(B), &chunk(kind::HEARTBEAT_ACK, &[number], 0));
    }
    assert_eq!(health(&mut wire, A.to(B)), json!(["inactive", "out"]));
    assert_eq!(health(&mut wire, B.to(A)), json!(["inactive", "in"]));
    wire.send(B.to(A), &chunk(kind::HEARTBEAT_ACK, &[3], 0));
    assert_eq!(health(&mut wire, A.to(B)), json!(["active", null]));
    Ok(())
}

#[test]
fn silence_blames_neither_direction() -> Result<()> {
    let mut wire = working()?;
    for _ in 0..4 {
        wire.send(A.to(B), &data(4, 4));
        wire.wait_ms(2000);
    }
    assert_eq!(health(&mut wire, A.to(B)), json!(["inactive", null]));
    assert_eq!(wire.row(A.to(B))["timeouts"], 3);
    Ok(())
}

#[test]
fn an_old_sack_on_each_retransmission_is_no_answer() -> Result<()> {
    let mut wire = working()?;
    for _ in 0..4 {
        wire.send(A.to(B), &data(4, 4));
        wire.wait_ms(2000);
        wire.send(B.to(A), &[sack(3, 0, 0), data(1, 4)].concat());
        wire.send(A.to(B), &sack(1, 0, 1));
    }
    assert_eq!(health(&mut wire, A.to(B)), json!(["inactive", "out"]));
    Ok(())
}

#[test]
fn sacks_for_another_paths_data_do_not_revive_a_path() -> Result<()> {
    let mut wire = working()?;
    wire.send(A.to(B), &data(4, 4));
    for tsn in 4..8 {
        wire.wait_ms(2000);
        wire.send(A2.to(B2), &data(tsn, 4));
        wire.send(B.to(A), &sack(tsn, 0, 0));
        wire.send(A.to(B), &heartbeat(tsn));
    }
    assert_eq!(health(&mut wire, A.to(B)), json!(["inactive", "out"]));
    assert_eq!(health(&mut wire, A2.to(B2)), json!(["active", null]));
    Ok(())
}

#[test]
fn a_receiver_whose_sacks_are_ignored_has_a_dead_way_out() -> Result<()> {
    let mut wire = working()?;
    for expected in [
        json!(["active", null]),
        json!(["potentially-failed", "out"]),
    ] {
        wire.wait_ms(2000);
        wire.send(A.to(B), &data(3, 4));
        wire.send(B.to(A), &sack(3, 0, 1));
        assert_eq!(health(&mut wire, B.to(A)), expected);
    }
    wire.wait_ms(2000);
    wire.send(A.to(B), &data(4, 4));
    assert_eq!(health(&mut wire, B.to(A)), json!(["active", null]));
    Ok(())
}

#[test]
fn so_has_one_whose_peer_moves_away_and_keeps_probing() -> Result<()> {
    let mut wire = working()?;
    for tsn in 3..8 {
        wire.wait_ms(1000);
        wire.send(A2.to(B2), &data(tsn, 4));
        wire.send(B2.to(A2), &sack(tsn, 0, 0));
        wire.send(A.to(B), &heartbeat(tsn));
        wire.send(B.to(A), &chunk(kind::HEARTBEAT_ACK, &[tsn], 0));
    }
    assert_eq!(
        health(&mut wire, B.to(A)),
        json!(["potentially-failed", "out"])
    );
    assert_eq!(health(&mut wire, B2.to(A2)), json!(["active", null]));
    Ok(())
}

#[test]
fn sacks_that_move_to_another_address_show_the_way_in_dead() -> Result<()> {
    let (dead, sound) = (json!(["potentially-failed", "in"]), json!(["active", null]));
    // A SACK that rides on DATA, or only leaves from another address, has its own reasons.
    for (way, rides, expected) in [
        (B2.to(A2), false, dead),
        (B2.to(A2), true, sound.clone()),
        (B2.to(A), false, sound),
    ] {
        let mut wire = working()?;
        for tsn in 4..10 {
            wire.wait_ms(500);
            wire.send(A.to(B), &data(tsn, 4));
            let reply = if rides { data(tsn, 4) } else { Vec::new() };
            wire.send(way, &[sack(tsn, 0, 0), reply].concat());
        }
        assert_eq!(health(&mut wire, A.to(B)), expected);
    }
    Ok(())
}

#[test]
fn so_does_a_duplicate_report_for_unanswered_data() -> Result<()> {
    let mut wire = working()?;
    wire.send(A.to(B), &data(4, 4));
    wire.wait_ms(1500);
    wire.send(A2.to(B2), &data(4, 4));
    wire.send(B2.to(A2), &chunk(kind::SACK, &[4, 50_000, 1, 4], 0));
    wire.send(A.to(B), &heartbeat(1));
    assert_eq!(
        health(&mut wire, A.to(B)),
        json!(["potentially-failed", "in"])
    );
    Ok(())
}

#[test]
fn one_sack_answers_for_both_paths_that_share_the_load() -> Result<()> {
    let mut wire = working()?;
    wire.send(A.to(B), &data(4, 4));
    wire.send(A2.to(B2), &data(5, 4));
    wire.send(B2.to(A2), &sack(5, 0, 0));
    wire.wait_ms(9000);
    for way in [A.to(B), A2.to(B2)] {
        assert_eq!(health(&mut wire, way), json!(["active", null]));
    }
    Ok(())
}

/// From a router, with only as much of the packet as RFC 792 asks for.
fn icmp(header: [u8; 8], frame: &[u8]) -> Vec<u8> {
    ipv4(
        [[10, 9, 9, 9], [10, 0, 0, 1]],
        1,
        &[&header, &frame[14..42]].concat(),
    )
}

#[test]
fn one_icmp_error_is_shown_though_nothing_ever_answered() -> Result<()> {
    let mut wire = Wire::new()?;
    let init = A
        .to(End { tag: 0, ..B })
        .frame(&chunk(kind::INIT, &[1, 0, 0, 0], 0));
    let error = icmp([3, 2, 0, 0, 0, 0, 0, 0], &init);
    // A second tap's copy, and an echo request that happens to hold such bytes.
    for frame in [
        &init,
        &error,
        &error,
        &icmp([8, 0, 0, 0, 0, 0, 0, 0], &init),
    ] {
        wire.pass(frame);
    }
    let row = wire.row(A.to(B));
    let (sent, last) = (
        &row["observed"]["sent"],
        &row["observed"]["sent"]["last_icmp_error"],
    );
    assert_eq!(
        json!([
            row["state"],
            sent["packets"],
            sent["icmp_errors"],
            last["kind"],
            last["from"]
        ]),
        json!(["inactive", 1, 1, "protocol unreachable", "10.9.9.9"])
    );
    Ok(())
}

#[test]
fn an_icmp_error_fails_a_path_until_its_next_answer() -> Result<()> {
    let mut wire = working()?;
    let frame = A.to(B).frame(&data(4, 4));
    wire.pass(&frame);
    wire.pass(&icmp([3, 1, 0, 0, 0, 0, 0, 0], &frame));
    assert_eq!(wire.row(A.to(B))["state"], "potentially-failed");
    wire.send(B.to(A), &sack(4, 0, 0));
    assert_eq!(wire.row(A.to(B))["state"], "active");
    wire.pass(&icmp(
        [3, 1, 0, 0, 0, 0, 0, 0],
        &A.to(End { tag: 5, ..B }).frame(&data(4, 4)),
    ));
    assert_eq!(wire.row(A.to(B))["state"], "active");
    Ok(())
}

#[test]
fn packet_too_big_names_the_mtu_and_fails_no_path() -> Result<()> {
    let mut wire = Wire::new()?;
    let a = End {
        address: "[fd00::1]:1".parse()?,
        ..A
    };
    let b = End {
        address: "[fd00::2]:2".parse()?,
        ..B
    };
    let frame = a.to(b).frame(&data(1, 1400));
    wire.send(b.to(a), &sack(0, 0, 0));
    wire.pass(&frame);
    let (message, mut error) = (
        [&[2, 0, 0, 0, 0, 0, 5, 0], &frame[14..1200]].concat(),
        Vec::new(),
    );
    PacketBuilder::ethernet2([2; 6], [4; 6])
        .ipv6([0xfd; 16], [0xfc; 16], 64)
        .write(&mut error, IpNumber::IPV6_ICMP, &message)?;
    wire.pass(&error);
    let row = wire.row(a.to(b));
    let last = &row["observed"]["sent"]["last_icmp_error"];
    assert_eq!(
        json!([row["state"], last["kind"], last["mtu"]]),
        json!(["active", "packet too big", 1280])
    );
    Ok(())
}
