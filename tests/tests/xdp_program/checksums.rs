//! CRC32c in the program.

use anyhow::Result;
use sctp_common::maps::{
    Checksum, MAX_FRAME_LEN, MAX_JUMBO_LEN, QueueRecord, SPLIT_VERIFY_LEN, Settings,
};
use sctp_common::wire::COMMON_HEADER_LEN;

use crate::frames::*;
use crate::program::{Action, Program, VERIFY_ALL};

const SPLIT: Settings = Settings {
    verify_len: SPLIT_VERIFY_LEN,
    ..VERIFY_ALL
};

fn checksum_of(action: Action) -> Option<Checksum> {
    match action {
        Action::Redirect(summary) => Some(summary.checksum),
        _ => None,
    }
}

#[test]
fn the_crc_equals_the_crc32c_crates_at_every_length() -> Result<()> {
    let program = Program::load()?;
    let lengths = 4..=MAX_FRAME_LEN - SCTP_OFFSET - COMMON_HEADER_LEN;
    // Down as well as up: a long packet must leave nothing behind for a shorter one.
    for len in lengths.clone().chain(lengths.rev()) {
        let action = program.run(&frame(&data(len)));
        assert_eq!(checksum_of(action), Some(Checksum::ACCEPTED), "{len} bytes");
    }
    Ok(())
}

/// A test run puts what exceeds a page into further pieces, as a driver does.
#[test]
fn so_does_that_of_a_jumbo_frame_where_the_socket_takes_one() -> Result<()> {
    let mut program = Program::load()?;
    program.edit_queue(|queue| queue.flags = QueueRecord::MULTI_BUFFER);
    let longest = MAX_JUMBO_LEN - SCTP_OFFSET - COMMON_HEADER_LEN;
    // Short packets in between share the working memory.
    for len in (1700..=longest).flat_map(|len| [len, 4 + len % 1500]) {
        let action = program.run(&frame(&data(len)));
        assert_eq!(checksum_of(action), Some(Checksum::ACCEPTED), "{len} bytes");
    }
    assert_eq!(program.run(&frame(&data(longest + 1))), Action::Pass);

    let mut jumbo = frame(&[sack(1, 9000, 0, 0), data(8950)].concat());
    assert_eq!(program.run(&jumbo[..jumbo.len() - 1]), Action::Pass);
    assert!(program.run(&jumbo).is_redirect());
    for byte in SCTP_OFFSET + 4..jumbo.len() {
        jumbo[byte] ^= 1 << (byte % 8);
        assert_eq!(program.run(&jumbo), Action::Drop, "byte {byte}");
        jumbo[byte] ^= 1 << (byte % 8);
    }
    assert_eq!(program.path().counters.sacks, 1);
    Ok(())
}

#[test]
fn any_flipped_bit_is_dropped_and_counted() -> Result<()> {
    let program = Program::load()?;
    let mut flips = 0;
    for chunks in [
        sack(1, 9000, 0, 0),
        [sack(1, 9000, 1, 1), data(1443)].concat(),
    ] {
        let mut frame = frame(&chunks);
        // With another destination port the packet would be someone else's.
        for byte in (SCTP_OFFSET..frame.len()).filter(|at| !matches!(at - SCTP_OFFSET, 2 | 3)) {
            for bit in 0..8 {
                frame[byte] ^= 1 << bit;
                assert_eq!(program.run(&frame), Action::Drop, "byte {byte}, bit {bit}");
                frame[byte] ^= 1 << bit;
                flips += 1;
            }
        }
    }
    assert_eq!(program.queue().bad_checksum, flips);
    assert_eq!(program.path().counters, Default::default());
    assert_eq!(program.path().latest, Default::default());
    Ok(())
}

#[test]
fn split_mode_leaves_large_packets_and_all_state_alone() -> Result<()> {
    let program = Program::with(SPLIT)?;
    let of_len = |len: u32| frame(&[sack(1, 9000, 0, 0), data(len as usize - 28)].concat());
    let large = program.run(&of_len(SPLIT_VERIFY_LEN + 1));
    assert_eq!(checksum_of(large), Some(Checksum::UNVERIFIED));
    assert_eq!(program.path().counters, Default::default());
    assert_eq!(program.path().latest, Default::default());

    let mut small = of_len(SPLIT_VERIFY_LEN);
    assert_eq!(checksum_of(program.run(&small)), Some(Checksum::ACCEPTED));
    small[100] ^= 1;
    assert_eq!(program.run(&small), Action::Drop);
    assert_eq!(program.path().counters.sacks, 1);
    Ok(())
}

#[test]
fn zero_checksums_are_counted_apart_and_accepted_only_if_asked() -> Result<()> {
    let mut frame = frame(&sack(1, 9000, 0, 0));
    frame[SCTP_OFFSET + 8..][..4].fill(0);

    let strict = Program::load()?;
    assert_eq!(checksum_of(strict.run(&frame)), Some(Checksum::ZERO));
    assert_eq!(strict.run(&frame), Action::Drop);
    assert_eq!(strict.queue().zero_checksum, 2);
    assert_eq!(strict.queue().bad_checksum, 0);
    assert_eq!(strict.path().counters.sacks, 0);

    let lenient = Program::with(Settings {
        accept_zero_checksum: 1,
        ..VERIFY_ALL
    })?;
    assert_eq!(checksum_of(lenient.run(&frame)), Some(Checksum::ACCEPTED));
    assert_eq!(lenient.queue().zero_checksum, 1);
    assert_eq!(lenient.path().counters.sacks, 1);
    Ok(())
}

#[test]
#[ignore = "a measurement, for docs/xdp.md"]
fn cost_per_packet() -> Result<()> {
    for (mode, settings) in [("xdp", VERIFY_ALL), ("split", SPLIT)] {
        let mut program = Program::with(settings)?;
        program.edit_queue(|queue| queue.flags = QueueRecord::MULTI_BUFFER);
        let instructions = program.verified_instructions().unwrap_or_default();
        println!("--crc {mode}: {instructions} verified instructions");
        let sizes =
            [32, 256, 512, 1472, 8980].map(|len| (format!("{len} B"), frame(&data(len - 12))));
        let others = [
            ("SACK".to_owned(), frame(&sack(1, 9000, 0, 0))),
            ("foreign".to_owned(), ethernet(0x0806, &[0; 28])),
        ];
        for (case, frame) in sizes.into_iter().chain(others) {
            let best = (0..20).map(|_| program.time(&frame, 2000)).min();
            println!("{case:>10} {:?}", best.unwrap_or_default());
        }
    }
    Ok(())
}
