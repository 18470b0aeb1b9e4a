//! Which packets belong to which association.

use std::collections::HashSet;

use anyhow::Result;
use sctp_common::wire::chunk as kind;

use crate::timing::established;
use crate::wire::{A, A2, B, B2, End, Wire, chunk, data, sack};

fn init(wire: &mut Wire, own_tag: u32) {
    wire.send(
        A.to(End { tag: 0, ..B }),
        &chunk(kind::INIT, &[own_tag, 0, 0, 0], 0),
    );
}

fn abort(wire: &mut Wire, tag: u32) {
    wire.send(B.to(End { tag, ..A }), &chunk(kind::ABORT, &[], 0));
}

/// Up to the COOKIE ECHO.
fn attempt(wire: &mut Wire, tags: [u32; 2]) {
    init(wire, tags[0]);
    wire.send(
        B.to(End { tag: tags[0], ..A }),
        &chunk(kind::INIT_ACK, &[tags[1], 0, 0, 0], 0),
    );
    wire.send(
        A.to(End { tag: tags[1], ..B }),
        &chunk(kind::COOKIE_ECHO, &[], 8),
    );
}

fn associations(wire: &mut Wire) -> usize {
    let numbers = wire
        .rows()
        .into_iter()
        .map(|row| row["association"].as_u64());
    numbers.collect::<HashSet<_>>().len()
}

#[test]
fn two_peers_with_one_tag_are_two_associations() -> Result<()> {
    // The second peer's TSNs are far off and it speaks at once, or they are near and it waits.
    for (second_tsn, at_once) in [(76_000_000, true), (900, false)] {
        let mut wire = Wire::new()?;
        let (other_a, other_a2) = (End { tag: 77, ..A }, End { tag: 77, ..A2 });
        let peer = |address: &str| End {
            address: address.parse().unwrap(),
            ..B
        };
        let (c, c2) = (peer("10.0.0.3:2"), peer("10.1.0.3:2"));
        if !at_once {
            wire.send(A.to(B), &data(999, 4));
            wire.send(B.to(A), &sack(999, 0, 0));
            wire.send(c.to(other_a), &sack(second_tsn - 1, 0, 0));
        }
        for step in 0..3 {
            wire.send(A.to(B), &data(1000 + step, 4));
            wire.send(A.to(c), &data(second_tsn + step, 4));
            wire.send(c.to(other_a), &sack(second_tsn + step, 0, 0));
            wire.send(B.to(A), &sack(1000 + step, 0, 0));
        }
        for (near, far, back) in [(A2, c2, other_a2), (A2, B2, A2)] {
            wire.send(near.to(far), &chunk(kind::HEARTBEAT, &[1], 0));
            wire.send(far.to(back), &chunk(kind::HEARTBEAT_ACK, &[1], 0));
        }
        wire.wait_ms(2000);
        assert_eq!(associations(&mut wire), 2);
        for (first, second) in [(A.to(B), A2.to(B2)), (A.to(c), A2.to(c2))] {
            let (first, second) = (wire.row(first), wire.row(second));
            assert_eq!(first["association"], second["association"]);
            assert_eq!(first["retransmissions"], 0, "{first}");
            assert_eq!(first["observed"]["sent"]["redundant_copies"], 0, "{first}");
            assert_eq!(first["state"], "active", "{first}");
        }
    }
    Ok(())
}

#[test]
fn the_two_ends_may_have_the_same_port_and_tag() -> Result<()> {
    let mut wire = Wire::new()?;
    let b = End {
        address: "10.0.0.2:1".parse()?,
        ..A
    };
    for step in 0..3 {
        wire.send(
            A.to(b),
            &[sack(4_999_999 + step, 0, 0), data(100 + step, 4)].concat(),
        );
        wire.send(
            b.to(A),
            &[sack(100 + step, 0, 0), data(5_000_000 + step, 4)].concat(),
        );
    }
    assert_eq!(
        [A.to(b), b.to(A)].map(|way| wire.flow(way).counts.bytes),
        [12, 12]
    );
    Ok(())
}

#[test]
fn refused_attempts_leave_a_working_association_alone() -> Result<()> {
    let mut wire = established()?;
    wire.send(A.to(B), &data(1, 4));
    wire.send(B.to(A), &sack(1, 0, 0));
    let before = wire.row(A.to(B));
    init(&mut wire, 50);
    abort(&mut wire, 50);
    attempt(&mut wire, [51, 52]);
    abort(&mut wire, 51);
    let after = wire.row(A.to(B));
    assert_eq!(after["association"], before["association"]);
    assert_eq!(after["state"], "active");
    assert_eq!(after["observed"]["sent"]["refused_attempts"], 2);
    assert_eq!(
        (wire.flow(A.to(B)).tag, wire.flow(B.to(A)).tag),
        (B.tag, A.tag)
    );
    Ok(())
}

#[test]
fn an_abort_ends_only_the_attempt_whose_tag_it_has() -> Result<()> {
    let mut wire = Wire::new()?;
    init(&mut wire, 50);
    abort(&mut wire, 50);
    assert_eq!(wire.row(A.to(B))["observed"]["closed"], true);
    init(&mut wire, 51);
    abort(&mut wire, 50);
    let row = wire.row(A.to(B));
    assert_eq!(row["observed"]["closed"], false);
    assert_eq!(row["observed"]["sent"]["refused_attempts"], 1);
    Ok(())
}

#[test]
fn a_restart_is_a_new_association_and_ends_the_old_on_all_its_paths() -> Result<()> {
    for was_aborted in [false, true] {
        let mut wire = established()?;
        wire.send(A.to(B), &data(1, 4));
        wire.send(A2.to(B2), &data(2, 4));
        let old = wire.row(A.to(B))["association"].clone();
        if was_aborted {
            abort(&mut wire, A.tag);
        }
        attempt(&mut wire, [51, 52]);
        wire.send(B.to(End { tag: 51, ..A }), &chunk(kind::COOKIE_ACK, &[], 0));
        let (new, left) = (wire.row(A.to(B)), wire.row(A2.to(B2)));
        assert_ne!(new["association"], old);
        assert!(new["state"] == "active" && new["bytes_sent"] == 0, "{new}");
        assert!(
            left["association"] == old && left["observed"]["closed"] == true,
            "{left}"
        );
    }
    Ok(())
}

#[test]
fn one_stray_tag_changes_nothing_and_two_show_a_missed_handshake() -> Result<()> {
    let mut wire = established()?;
    for (tag, expected) in [(9, B.tag), (B.tag, B.tag), (9, B.tag), (9, 9)] {
        wire.send(A.to(End { tag, ..B }), &sack(1, 0, 0));
        assert_eq!(wire.flow(A.to(B)).tag, expected);
    }
    Ok(())
}
