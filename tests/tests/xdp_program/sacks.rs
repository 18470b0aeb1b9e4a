//! Counting SACKs, and absorbing them as the published decision says.

use anyhow::Result;
use etherparse::IpEcn;
use sctp_common::Tsn;
use sctp_common::maps::PathCounters;
use sctp_common::wire::chunk as kind;

use crate::frames::*;
use crate::program::{Action, Program};

const WINDOW: u32 = 100_000;
const NEVER: u32 = u32::MAX;

fn absorbs(program: &Program, cumulative: u32, window: u32) -> bool {
    let before = program.path().absorbed.count;
    let action = program.run(&frame(&sack(cumulative, window, 0, 0)));
    let absorbed = program.path().absorbed.count > before;
    assert_eq!(action == Action::Drop, absorbed);
    assert_eq!(action.is_redirect(), !absorbed);
    absorbed
}

#[test]
fn the_decision_steers_absorption_also_across_the_wrap() -> Result<()> {
    let mut program = Program::load()?;
    for base in [100, u32::MAX - 5] {
        let tsn = |offset| base.wrapping_add(offset);
        program.reset_path();
        assert!(!absorbs(&program, tsn(1), WINDOW), "no decision yet");
        program.decide(tsn(1), tsn(10), NEVER);
        assert!(absorbs(&program, tsn(3), WINDOW));
        assert!(absorbs(&program, tsn(9), WINDOW - 1));
        assert!(!absorbs(&program, tsn(10), WINDOW));

        let path = program.path();
        assert_eq!(path.absorbed.cumulative, Tsn(tsn(9)));
        assert_eq!(path.absorbed.peer_window, WINDOW - 1);
        assert!((1..path.latest.arrival_ns).contains(&path.absorbed.arrival_ns));
        assert_eq!((path.counters.sacks, path.counters.sacks_absorbed), (4, 2));
        assert_eq!(path.sack_version % 2, 0);

        program.decide(tsn(10), tsn(20), WINDOW + 1);
        assert!(absorbs(&program, tsn(11), WINDOW));
        assert!(!absorbs(&program, tsn(12), WINDOW + 1));
        program.decide(tsn(12), tsn(20), 0);
        assert!(!absorbs(&program, tsn(13), 0), "absorption is off");
    }
    Ok(())
}

#[test]
fn a_sack_that_does_not_advance_wakes_and_moves_nothing_back() -> Result<()> {
    let mut program = Program::load()?;
    program.decide(100, 200, NEVER);
    assert!(absorbs(&program, 110, WINDOW));
    let before = program.path();
    assert!(!absorbs(&program, 105, 1), "stale");
    assert_eq!(program.path().latest, before.latest);
    assert!(!absorbs(&program, 110, WINDOW + 1), "a window update");
    program.decide(150, 200, NEVER);
    assert!(!absorbs(&program, 150, WINDOW), "known from another path");
    assert_eq!(program.path().absorbed, before.absorbed);
    Ok(())
}

#[test]
fn a_window_that_reopens_wakes_whatever_the_decision() -> Result<()> {
    let mut program = Program::load()?;
    program.decide(100, 200, NEVER);
    assert!(absorbs(&program, 101, 0));
    assert!(!absorbs(&program, 102, WINDOW));
    assert!(absorbs(&program, 103, WINDOW + 1));
    Ok(())
}

#[test]
fn a_record_that_is_locked_or_another_paths_wakes() -> Result<()> {
    let mut program = Program::load()?;
    program.decide(100, 200, NEVER);
    program.edit_path(|record| record.sack_version = 7);
    assert!(!absorbs(&program, 101, WINDOW));
    assert_eq!(program.path().sack_version, 7);
    program.edit_path(|record| (record.sack_version, record.label.key.tag) = (8, !TAG));
    assert!(!absorbs(&program, 102, WINDOW));
    assert_eq!(program.path().latest, Default::default());
    Ok(())
}

#[test]
fn anything_more_than_a_plain_sack_is_counted_and_wakes() -> Result<()> {
    let mut program = Program::load()?;
    program.decide(100, 200, NEVER);
    let marked = |chunks: &[u8]| ipv4_with(&packet(chunks), |ip| ip.ecn = IpEcn::THREE);
    let mut marked_v6 = ipv6(&[], &packet(&data(20)));
    marked_v6[15] |= 0x30;
    for frame in [
        frame(&sack(101, WINDOW, 3, 0)),
        frame(&sack(102, WINDOW, 0, 2)),
        frame(&[sack(103, WINDOW, 1, 1), data(400)].concat()),
        frame(&[chunk(kind::ECNE, &[0; 4]), sack(104, WINDOW, 0, 0)].concat()),
        frame(&[data(20).repeat(80), sack(105, WINDOW, 0, 0)].concat()),
        marked(&sack(106, WINDOW, 0, 0)),
        marked(&data(1400)),
        marked_v6,
    ] {
        assert!(program.run(&frame).is_redirect());
    }
    let expected = PathCounters {
        sacks: 6,
        sacks_absorbed: 0,
        gap_blocks: 4,
        duplicate_tsns: 3,
        ce_marks: 3,
        ecn_echoes: 1,
    };
    assert_eq!(program.path().counters, expected);
    assert_eq!(program.path().latest.cumulative, Tsn(106));
    Ok(())
}

#[test]
fn a_wrong_tag_or_source_changes_no_path() -> Result<()> {
    let mut program = Program::load()?;
    program.decide(100, 200, NEVER);
    let before = program.path();
    let sack = sack(101, WINDOW, 0, 0);
    for frame in [
        ipv4(&packet_to(LOCAL_PORT, TAG + 1, &sack)),
        ipv4_with(&packet(&sack), |ip| ip.source[3] = 9),
    ] {
        assert!(program.run(&frame).is_redirect());
    }
    assert_eq!(
        bytemuck::bytes_of(&program.path()),
        bytemuck::bytes_of(&before)
    );
    Ok(())
}

#[test]
fn truncated_chunks_count_for_nothing() -> Result<()> {
    let program = Program::load()?;
    let whole = sack(101, WINDOW, 2, 2);
    let mut broken: Vec<_> = (0..whole.len()).map(|len| whole[..len].to_vec()).collect();
    // The length field is too small for a header, or for the entries that the SACK announces.
    broken
        .extend((0..whole.len() as u8).map(|len| [&[kind::SACK, 0, 0, len], &whole[4..]].concat()));
    for chunk in &broken {
        // What follows the IP packet in the frame must not complete the chunk.
        let padded = [frame(chunk), vec![0; 32]].concat();
        assert_eq!(program.run(&padded), Action::Drop, "{chunk:?}");
        let after_data = frame(&[&data(20), &chunk[..]].concat());
        assert!(program.run(&after_data).is_redirect(), "{chunk:?}");
    }
    for len in 4..12 {
        assert_eq!(program.run(&ipv4(&packet(&[])[..len])), Action::Drop);
    }
    assert_eq!(program.queue().malformed, broken.len() as u64 + 8);
    assert_eq!(program.path().counters, PathCounters::default());
    Ok(())
}
