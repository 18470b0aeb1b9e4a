//! Black holes that no timeout reveals, paths that drop fragments, and peers that dislike probes.

use super::*;

fn profiles() -> [Config; 2] {
    [standard(""), Config::default()]
}

/// Established, with nothing proven of any path's size.
fn unproven(config: &Config, paths: u8) -> Testbed {
    let mut bed = Testbed::new([config; 2], paths, 5);
    for node in &mut bed.nodes {
        node.wire.knows_mtu = false;
    }
    bed.connect(CLIENT);
    bed.run_for(ms(100));
    bed
}

fn passes_whole(datagram: &Datagram, mtu: u32) -> bool {
    datagram.fragmentation == network::Fragmentation::Forbidden && datagram.largest_piece() <= mtu
}

/// Sends a small message every 10 ms, and returns how many messages arrive.
fn trickle(bed: &mut Testbed, span: Duration) -> usize {
    let (until, mut arrived) = (bed.now + span, 0);
    while bed.now < until && bed.is_up(CLIENT) {
        bed.send(CLIENT, "small");
        bed.run_for(ms(10));
        arrived += bed.receive(SERVER).len();
    }
    arrived
}

fn copies_of_first_chunk(bed: &mut Testbed) -> usize {
    let (tsn, packets) = (bed.first_tsn(), bed.sent(CLIENT, chunk::DATA));
    packets
        .iter()
        .filter(|it| it.data()[0].header.tsn == tsn)
        .count()
}

/// The chunks in each packet of ten messages that just fit one.
fn chunks_in_full_packets(bed: &mut Testbed) -> Vec<usize> {
    bed.log = Some(Vec::new());
    bed.send_numbered(10, 1452);
    bed.expect_numbered(10, secs(1));
    bed.run_for(ms(300));
    Vec::from_iter(
        bed.sent(CLIENT, chunk::DATA)
            .iter()
            .map(|it| it.data().len()),
    )
}

#[test]
fn a_black_hole_is_found_under_steady_small_messages() {
    for config in profiles() {
        let mut bed = Testbed::established(&config, 1);
        bed.lose(|it| it.largest_piece() > 1300);
        bed.send(CLIENT, vec![0; 1400]);
        assert!(trickle(&mut bed, ms(1500)) > 140);
        assert!((1292..=1300).contains(&bed.path(CLIENT, 0).mtu));
        assert!(copies_of_first_chunk(&mut bed) <= 8);
    }
}

#[test]
fn messages_cross_a_path_that_is_narrow_from_the_start_and_drops_fragments() {
    for (config, mtu) in profiles()
        .iter()
        .flat_map(|it| [576, 900, 1280, 1480].map(|mtu| (it, mtu)))
    {
        for size in [700, 1400, 5000] {
            let mut bed = unproven(config, 1);
            bed.lose(move |it| !passes_whole(it, mtu));
            bed.send_numbered(30, size);
            bed.expect_numbered(30, secs(5));
        }
    }
}

#[test]
fn messages_are_cut_for_a_narrow_standby_before_it_is_needed() {
    let mut bed = unproven(&Config::default(), 2);
    bed.lose(|it| it.path() == 1 && !passes_whole(it, 1000));
    chunks_in_full_packets(&mut bed);
    bed.lose(|it| it.path() == 0 || !passes_whole(it, 1000));
    bed.send_numbered(30, 5000);
    bed.expect_numbered(30, secs(5));
}

#[test]
fn one_round_trip_proves_the_size_and_then_nothing_is_cut_smaller() {
    for (config, paths) in profiles().iter().flat_map(|it| [(it, 1), (it, 2)]) {
        let mut bed = unproven(config, paths);
        assert_eq!(chunks_in_full_packets(&mut bed)[0], 3);
        assert_eq!(chunks_in_full_packets(&mut bed), [1; 10]);
    }
}

#[test]
fn a_path_that_narrows_under_a_chunk_fails_with_that_cause() {
    for (config, busy) in profiles().iter().flat_map(|it| [(it, false), (it, true)]) {
        let mut bed = Testbed::established(config, 1);
        bed.lose(|it| !passes_whole(it, 1300));
        bed.send(CLIENT, vec![0; 1400]);
        if busy {
            trickle(&mut bed, secs(30));
        }
        bed.run_for(secs(30));
        let failure = bed.failure(CLIENT);
        assert!(
            matches!(failure, Some(Failure::PathNarrowed { mtu: 1292..=1300 })),
            "{failure:?}"
        );
        assert!(copies_of_first_chunk(&mut bed) < 30);
    }
}

#[test]
fn such_a_chunk_takes_a_wider_path_or_waits_for_its_own_to_widen() {
    for (config, paths) in profiles().iter().flat_map(|it| [(it, 1), (it, 2)]) {
        let mut bed = Testbed::established(config, paths);
        let widens_at = bed.now + secs(if paths == 1 { 5 } else { 500 });
        bed.lose(move |it| it.path() == 0 && it.sent_at < widens_at && !passes_whole(it, 1300));
        bed.send(CLIENT, vec![0; 1400]);
        assert!(trickle(&mut bed, secs(7)) > 690);
    }
}

#[test]
fn a_peer_that_dislikes_probes_does_not_shrink_a_sound_path() {
    let dislikes: [fn(&Datagram) -> bool; 3] = [
        |it| it.contains(chunk::PAD),
        |it| it.contains(chunk::HEARTBEAT) && it.bytes.len() > 1000,
        |it| it.contains(chunk::HEARTBEAT),
    ];
    for (config, (index, dislike)) in profiles().iter().flat_map(|it| {
        dislikes
            .into_iter()
            .enumerate()
            .map(move |dislike| (it, dislike))
    }) {
        // Only a peer that ignores probes of every size can be told from a hole while no DATA passes.
        for outage in [ms(5), ms(if index == 1 { 100 } else { 4000 })] {
            let mut bed = unproven(config, 1);
            let ends = bed.now + outage;
            bed.lose(move |it| dislike(it) || (it.sent_at < ends && it.contains(chunk::DATA)));
            bed.send_numbered(10, 1452);
            bed.expect_numbered(10, secs(10));
            bed.run_for(secs(1));
            chunks_in_full_packets(&mut bed);
            assert_eq!(
                chunks_in_full_packets(&mut bed),
                [1; 10],
                "dislike {index}, {outage:?}"
            );
        }
    }
}

#[test]
fn data_alone_finds_a_way_through_a_black_hole_if_the_peer_ignores_probes() {
    for config in profiles() {
        let mut bed = unproven(&config, 1);
        bed.lose(|it| it.contains(chunk::PAD) || !passes_whole(it, 1300));
        bed.send_numbered(100, 5000);
        bed.expect_numbered(100, secs(20));
    }
}

#[test]
fn a_long_sack_does_not_vanish_in_a_black_hole() {
    let mut bed = unproven(&standard(""), 1);
    bed.lose(|_| true);
    for step in 1..400 {
        bed.inject_data(2 * step, (0, 2 * step as u16), WHOLE, b"x");
    }
    let sacks = bed.sent(SERVER, chunk::SACK);
    assert!(sacks.iter().all(|it| passes_whole(it, 576)));
    assert_eq!(bed.sent(SERVER, chunk::PAD).len(), 1);
}
