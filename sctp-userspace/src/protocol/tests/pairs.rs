//! Paths as pairs of addresses: RFC 9260 section 6.4.1, and RFC 7829 section 4.

use super::network::Icmp;
use super::*;

const TUNED: &str =
    "profile=default rto-initial=300ms rto-min=200ms rto-max=400ms path-max-retransmits=2";

fn shown(bed: &mut Testbed, side: usize) -> Vec<(u8, PathState, bool)> {
    let place =
        |it: &PathStats| (0..9).find(|&place| address(side, place) == it.local.unwrap().ip());
    let paths = bed.stats(side).paths;
    Vec::from_iter(
        paths
            .iter()
            .map(|it| (place(it).unwrap(), it.state, it.primary)),
    )
}

#[test]
fn every_answer_leaves_from_the_address_that_was_called() {
    let mut bed = Testbed::new([&standard(""); 2], 1, 1);
    bed.nodes[SERVER] = Node::new(SERVER, 2, &standard(""), 1);
    bed.lose(|it| it.places() != [0, 1]);
    bed.connect_to(CLIENT, &[address(SERVER, 1)]);
    bed.run_for(ms(40));
    bed.send(CLIENT, "request");
    bed.send(SERVER, "reply");
    bed.with(CLIENT, Association::shutdown);
    bed.run_for(ms(300));
    assert_eq!(bed.receive(CLIENT), [Message::new("reply")]);
    assert!(
        [CLIENT, SERVER]
            .into_iter()
            .all(|side| bed.with(side, |it| it.is_finished()))
    );
    let mut answers = bed.log.iter().flatten().filter(|it| it.side == SERVER);
    assert!(answers.all(|it| it.places() == [0, 1]));
}

#[test]
fn a_second_uplink_protects_a_peer_with_one_address_and_is_shown() {
    let mut bed = Testbed::unequal(&Config::default(), [2, 1]);
    bed.events(CLIENT);
    bed.lose(|it| it.places()[CLIENT] == 0);
    bed.send_numbered(50, 1000);
    bed.expect_numbered(50, ms(400));
    assert_eq!(
        shown(&mut bed, CLIENT),
        [
            (0, PathState::PotentiallyFailed, false),
            (1, PathState::Active, true)
        ]
    );
    let (remote, local) = (address(SERVER, 0), address(CLIENT, 1));
    assert_eq!(bed.events(CLIENT), [Event::Source { remote, local }]);
    bed.lose(|_| false);
    bed.run_for(secs(2));
    assert_eq!(shown(&mut bed, CLIENT)[0], (0, PathState::Active, true));
}

#[test]
fn any_one_of_nine_pairs_is_found_in_the_handshake_or_after_it() {
    for (working, established) in
        (0..9).flat_map(|it| [true, false].map(|up| ([it / 3, it % 3], up)))
    {
        let mut bed = Testbed::new([&Config::default(); 2], 3, 1);
        bed.connect_to(CLIENT, &[0, 1, 2].map(|it| address(SERVER, it)));
        if established {
            bed.run_for(ms(200));
        }
        bed.lose(move |it| it.places() != working);
        bed.run_for(ms(1100));
        bed.send_numbered(20, 1000);
        bed.expect_numbered(20, secs(4));
    }
}

#[test]
fn the_pairs_that_are_kept_and_probed_are_bounded_and_all_get_a_turn() {
    let mut bed = Testbed::unequal(&standard(TUNED), [8, 8]);
    for places in (0..64).map(|it| [it / 8, it % 8]) {
        let (tag, mut envelope) = (bed.tag(SERVER), envelope(SERVER, places[CLIENT]));
        envelope.local = address(SERVER, places[SERVER]);
        bed.inject_by(envelope, tag, chunk::HEARTBEAT, 0, b"beat");
        bed.run_for(ms(50));
    }
    assert_eq!(bed.stats(SERVER).paths.len(), 8 + 8);
    bed.lose(|it| it.places() != [6, 7]);
    bed.log = Some(Vec::new());
    bed.send_numbered(1, 100);
    bed.expect_numbered(1, secs(3));
    let beats = bed.sent(CLIENT, chunk::HEARTBEAT);
    let bursts = beats.chunk_by(|a, b| a.sent_at == b.sent_at);
    assert!(bursts.map(<[_]>::len).max() <= Some(32 + 16));
    assert_eq!(bed.stats(CLIENT).paths.len(), 8 + 8);
}

#[test]
fn pairs_that_work_and_cannot_be_kept_are_not_probed_without_end() {
    for delay in [DELAY, ms(150)] {
        let mut bed = Testbed::unequal(&adjusted(Config::default(), "rto-min=100ms"), [4, 4]);
        bed.faults = Box::new(move |_| vec![delay]);
        bed.run_for(secs(100));
        bed.lose(|_| true);
        bed.send_numbered(1, 100);
        bed.run_for(secs(3));
        bed.faults = Box::new(move |_| vec![delay]);
        bed.run_for(secs(10));
        assert_eq!(bed.stats(CLIENT).paths.len(), 4 + 8);
        bed.log = Some(Vec::new());
        bed.run_for(secs(60));
        let beats = bed.sent(CLIENT, chunk::HEARTBEAT).len();
        assert!(beats <= 3 * 16, "{beats} with {delay:?}");
    }
}

/// The second path has been given up, and has come back unseen.
fn with_inactive_standby(settings: &str) -> Testbed {
    let mut bed = Testbed::established(&standard(settings), 2);
    bed.lose(|it| it.places() != [0, 0]);
    while (0..2).any(|side| bed.path(side, 1).state != PathState::Inactive) {
        bed.run_for(ms(100));
    }
    bed.log = Some(Vec::new());
    bed
}

#[test]
fn an_inactive_path_is_probed_when_the_last_good_one_fails() {
    for (settings, within) in [(TUNED, 400), ("profile=default", 400), ("", 1100)] {
        let mut bed = with_inactive_standby(settings);
        bed.lose(|it| it.places() != [1, 1]);
        bed.send_numbered(1, 100);
        bed.expect_numbered(1, ms(within));
    }
}

#[test]
fn inactive_paths_take_turns_and_do_not_shorten_the_associations_life() {
    let mut bed = with_inactive_standby("profile=default");
    bed.lose(|_| true);
    bed.send_numbered(1, 100);
    bed.run_for(secs(350));
    assert!(bed.is_up(CLIENT));
    let paths = Vec::from_iter(bed.sent(CLIENT, chunk::DATA).iter().map(Datagram::path));
    assert!(
        paths.ends_with(&[0, 1, 0, 1]) || paths.ends_with(&[1, 0, 1, 0]),
        "{paths:?}"
    );
    bed.run_for(secs(20));
    assert_eq!(bed.failure(CLIENT), Some(Failure::Unreachable));
}

#[test]
fn data_on_a_doubted_path_is_acknowledged_there_and_draws_probes_at_a_limited_rate() {
    let mut bed = with_inactive_standby("profile=default");
    bed.lose(|_| true);
    let (tag, first) = (bed.tag(SERVER), bed.first_tsn());
    for offset in 0..300 {
        let value = [&(first + offset).0.to_be_bytes()[..], &[0; 9]].concat();
        bed.inject_by(envelope(SERVER, 1), tag, chunk::DATA, 0b1111, &value);
        if offset == 0 {
            let sent = bed.log.iter().flatten().filter(|it| it.side == SERVER);
            let kinds = Vec::from_iter(sent.map(|it| (it.places(), it.bytes[12])));
            assert_eq!(kinds, [([1, 1], chunk::HEARTBEAT), ([1, 1], chunk::SACK)]);
        }
        bed.run_for(ms(10));
    }
    let there = |kind| {
        bed.sent(SERVER, kind)
            .iter()
            .filter(|it| it.path() == 1)
            .count()
    };
    assert_eq!((there(chunk::SACK), there(chunk::HEARTBEAT)), (300, 3));
}

#[test]
fn sacks_find_another_way_back_when_their_own_is_broken() {
    let mut bed = Testbed::established(&standard(""), 2);
    bed.lose(|it| it.side == SERVER && it.path() == 0);
    bed.send_numbered(500, 1000);
    bed.expect_numbered(500, secs(5));
}

#[test]
fn a_path_that_delivers_new_data_again_has_its_short_timeout_back() {
    let mut bed = Testbed::established(&standard(""), 1);
    bed.lose(|_| true);
    while bed.path(CLIENT, 0).rto_us < 8_000_000 {
        bed.run_for(secs(1));
    }
    bed.lose(|it| it.contains(chunk::HEARTBEAT));
    bed.send_numbered(1, 100);
    bed.run_for(ms(100));
    assert_eq!(bed.path(CLIENT, 0).rto_us, 1_000_000);
}

#[test]
fn a_firewall_that_rejects_one_path_does_not_end_the_association() {
    let mut bed = Testbed::established(&standard(""), 2);
    bed.lose(|it| it.path() == 0);
    bed.send_numbered(1, 100);
    bed.run_for(ms(1));
    let rejected = bed.sent(CLIENT, chunk::DATA).remove(0);
    for _ in 0..20 {
        bed.icmp(&rejected, Icmp::ProtocolUnreachable);
        bed.run_for(secs(1));
    }
    assert!(bed.is_up(CLIENT) && bed.receive(SERVER).len() == 1);
}

#[test]
fn an_unreachable_report_ends_a_handshake_only_when_no_source_is_left() {
    for working in [1, 9] {
        let mut bed = Testbed::new([&standard(""); 2], 2, 1);
        bed.lose(move |it| it.places()[CLIENT] != working);
        bed.connect(CLIENT);
        for _ in 0..3 {
            bed.run_for(ms(1));
            let inits = bed.sent(CLIENT, chunk::INIT);
            bed.log = Some(Vec::new());
            for init in inits.iter().filter(|it| it.places()[CLIENT] != working) {
                bed.icmp(init, Icmp::Unreachable);
            }
        }
        bed.run_for(ms(1050));
        let failure = (working == 9).then_some(Failure::NetworkUnreachable);
        assert_eq!(
            (bed.is_up(CLIENT), bed.failure(CLIENT)),
            (working == 1, failure)
        );
    }
}
