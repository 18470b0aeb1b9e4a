//! The program's SACK parser against the one in userspace.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, TestRunner};
use sctp_common::maps::PathCounters;
use sctp_common::wire::chunk as kind;
use sctpx::internals::wire::{Chunk, Packet};

use crate::frames::*;
use crate::program::{Action, Program};

/// Sound chunks, of which some then have bytes overwritten or their end cut off.
fn chunks() -> impl Strategy<Value = Vec<u8>> {
    let sacks = (any::<u32>(), any::<u32>(), 0..12_u16, 0..12_u16)
        .prop_map(|(tsn, window, gaps, duplicates)| sack(tsn, window, gaps, duplicates));
    let kinds = prop_oneof![Just(kind::SACK), Just(kind::ECNE), any::<u8>()];
    let others = (kinds, vec(0..3_u8, 0..40)).prop_map(|(kind, value)| chunk(kind, &value));
    let damage = vec((any::<prop::sample::Index>(), 0..40_u8), 0..3);
    let cut = prop_oneof![3 => Just(0), 1 => 0..20_usize];
    (vec(prop_oneof![sacks, others], 1..5), damage, cut).prop_map(|(chunks, damage, cut)| {
        let mut bytes = chunks.concat();
        for (index, byte) in damage {
            *index.get_mut(&mut bytes) = byte;
        }
        bytes.truncate(bytes.len().saturating_sub(cut));
        bytes
    })
}

#[test]
fn both_sack_parsers_agree() -> anyhow::Result<()> {
    let program = std::cell::RefCell::new(Program::load()?);
    let config = Config {
        failure_persistence: None,
        ..Config::with_cases(20_000)
    };
    TestRunner::new(config).run(&chunks(), |chunks| {
        let mut program = program.borrow_mut();
        program.reset_path();
        let bytes = packet(&chunks);
        let action = program.run(&ipv4(&bytes));
        let path = program.path();

        let parsed = Packet::parse(&bytes).unwrap();
        if action == Action::Drop {
            let first = parsed.chunks().next().and_then(Chunk::parse);
            prop_assert!(
                first.is_none(),
                "dropped a packet that starts with {first:?}"
            );
            prop_assert_eq!(path.counters, PathCounters::default());
            return Ok(());
        }
        prop_assert!(action.is_redirect());
        let of_kind = |kind| parsed.chunks().filter(move |raw| raw.kind == kind);
        let mut expected = PathCounters {
            ecn_echoes: of_kind(kind::ECNE).count() as u64,
            ..PathCounters::default()
        };
        if let Some(Chunk::Sack(sack)) = of_kind(kind::SACK).last().and_then(Chunk::parse) {
            expected.sacks = 1;
            expected.gap_blocks = sack.gaps().len() as u64;
            expected.duplicate_tsns = sack.duplicates().len() as u64;
            prop_assert_eq!(path.latest.cumulative, sack.cumulative);
            prop_assert_eq!(path.latest.peer_window, sack.window);
        }
        prop_assert_eq!(path.counters, expected);
        Ok(())
    })?;
    Ok(())
}
