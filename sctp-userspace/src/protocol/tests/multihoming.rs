//! Sections 5.4, 6.4 and 8.1 to 8.3, and RFC 7829.

use super::*;

fn data_paths(bed: &mut Testbed) -> Vec<u8> {
    let mut paths = Vec::from_iter(bed.sent(CLIENT, chunk::DATA).iter().map(Datagram::path));
    paths.dedup();
    bed.log = Some(Vec::new());
    paths
}

#[test]
fn an_unconfirmed_address_gets_only_heartbeats_and_never_fails_the_association() {
    let mut bed = Testbed::new([&standard(""); 2], 2, 1);
    bed.lose(|it| it.path() == 1);
    bed.connect(CLIENT);
    bed.run_for(ms(50));
    bed.with(CLIENT, |it| it.set_primary(address(SERVER, 1)));
    assert_eq!(bed.path(CLIENT, 1).state, PathState::Unconfirmed);
    bed.send_numbered(10, 100);
    bed.expect_numbered(10, ms(50));
    bed.run_for(secs(3600));
    let mut there = bed.log.iter().flatten().filter(|it| it.path() == 1);
    assert!(there.all(|it| it.bytes[12] == chunk::HEARTBEAT));
    assert!(bed.is_up(CLIENT) && bed.path(CLIENT, 1).state == PathState::Inactive);
}

#[test]
fn a_wrong_nonce_confirms_nothing() {
    let mut bed = Testbed::new([&standard(""); 2], 2, 1);
    bed.lose(|it| it.path() == 1);
    bed.connect(CLIENT);
    bed.run_for(ms(50));
    let mut info = bed.sent(CLIENT, chunk::HEARTBEAT)[0].bytes[16..].to_vec();
    let tag = bed.tag(CLIENT);
    for state in [PathState::Unconfirmed, PathState::Active] {
        info[5] ^= 1;
        bed.inject_chunk(CLIENT, tag, chunk::HEARTBEAT_ACK, 0, &info);
        assert_eq!(bed.path(CLIENT, 1).state, state);
    }
}

#[test]
fn each_destination_has_its_own_source_and_idle_ones_get_heartbeats() {
    let mut bed = Testbed::established(&standard(""), 2);
    bed.run_for(secs(320));
    let beats = bed.sent(CLIENT, chunk::HEARTBEAT);
    assert!(
        beats
            .iter()
            .all(|it| it.envelope.local == address(CLIENT, it.path()))
    );
    assert_eq!(
        [0, 1].map(|path| beats.iter().filter(|it| it.path() == path).count()),
        [10, 10]
    );
    assert_eq!(bed.path(CLIENT, 1).srtt_us, Some(20_000));
}

#[test]
fn an_idle_association_notices_a_dead_peer() {
    let mut bed = Testbed::established(&standard(""), 2);
    bed.lose(|_| true);
    bed.run_for(secs(1200));
    assert_eq!(bed.failure(CLIENT), Some(Failure::Unreachable));
}

#[test]
fn a_silent_primary_is_left_and_taken_again() {
    for (config, within) in [
        (standard(""), secs(70)),
        (standard("potentially-failed=true"), ms(1800)),
        (Config::default(), ms(600)),
    ] {
        let mut bed = Testbed::established(&config, 2);
        bed.lose(|it| it.path() == 0);
        bed.send_numbered(200, 1000);
        bed.expect_numbered(200, within);
        assert_ne!(bed.path(CLIENT, 0).state, PathState::Active);
        bed.lose(|_| false);
        bed.run_for(secs(130));
        data_paths(&mut bed);
        bed.send_numbered(10, 1000);
        bed.expect_numbered(10, secs(1));
        assert_eq!(data_paths(&mut bed), [0]);
    }
}

#[test]
fn a_link_that_goes_down_is_left_without_a_timer() {
    let mut bed = Testbed::established(&standard(""), 2);
    bed.lose(|it| it.path() == 0);
    bed.send_numbered(3, 1000);
    bed.run_for(ms(1));
    bed.set_link(CLIENT, 0, false);
    bed.expect_numbered(3, DELAY);
    bed.lose(|_| false);
    bed.set_link(CLIENT, 0, true);
    bed.run_for(2 * DELAY);
    let events = bed.events(CLIENT);
    let states = events.iter().filter_map(|event| match event {
        Event::Path { remote, state } if *remote == address(SERVER, 0) => Some(*state),
        _ => None,
    });
    assert_eq!(
        Vec::from_iter(states),
        [
            PathState::Inactive,
            PathState::PotentiallyFailed,
            PathState::Active
        ]
    );
}

#[test]
fn the_only_link_may_go_down_for_a_while_but_not_for_ever() {
    let mut bed = Testbed::established(&Config::default(), 1);
    bed.set_link(CLIENT, 0, false);
    bed.send_numbered(50, 1000);
    bed.run_for(secs(20));
    bed.set_link(CLIENT, 0, true);
    bed.expect_numbered(50, ms(200));
    bed.set_link(CLIENT, 0, false);
    bed.send_numbered(50, 1000);
    bed.run_for(secs(600));
    assert_eq!(bed.failure(CLIENT), Some(Failure::Unreachable));
}

#[test]
fn a_changeover_moves_new_data_and_its_sacks() {
    let mut bed = Testbed::established(&standard(""), 2);
    assert!(!bed.with(CLIENT, |it| it.set_primary(address(SERVER, 9))));
    assert!(bed.with(CLIENT, |it| it.set_primary(address(SERVER, 1))));
    bed.send_numbered(10, 1000);
    bed.expect_numbered(10, secs(1));
    assert!(
        bed.sent(SERVER, chunk::SACK)
            .iter()
            .all(|it| it.path() == 1)
    );
    assert_eq!(data_paths(&mut bed), [1]);
}

#[test]
fn a_link_that_returns_starts_with_a_fresh_window() {
    let mut bed = Testbed::established(&standard(""), 1);
    bed.send_numbered(100, 1452);
    bed.expect_numbered(100, secs(1));
    assert!(bed.path(CLIENT, 0).cwnd > 40_000);
    bed.set_link(CLIENT, 0, false);
    bed.set_link(CLIENT, 0, true);
    assert_eq!(bed.path(CLIENT, 0).cwnd, 4404);
}

/// The peer reads nothing. The quick path fills its buffer while the slow one holds older data.
#[test]
fn sacks_that_return_late_on_the_slow_path_do_not_overrun_the_peer() {
    let config = standard("changeover=sfr-cacc receive-buffer=150000 rto-min=20s");
    for changeover in (100..400).step_by(5) {
        let mut bed = Testbed::established(&config, 2);
        bed.shape(|it| {
            let (spacing, delay) = [(ms(6), ms(20)), (ms(1) / 4, ms(2))][usize::from(it.path())];
            (if it.side == CLIENT { spacing } else { ms(0) }, delay)
        });
        bed.send_numbered(300, 1452);
        bed.run_for(ms(changeover));
        assert!(bed.with(CLIENT, |it| it.set_primary(address(SERVER, 1))));
        bed.run_for(secs(5));
        let sent = bed.sent(CLIENT, chunk::DATA).len();
        assert_eq!(sent, 150_000 / 1452, "changeover at {changeover} ms");
    }
}
