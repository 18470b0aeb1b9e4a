//! Paths that die and come back.

use super::*;

const BOTH_WAYS: [bool; 2] = [true, true];

fn path_event(path: usize, state: PathState) -> Event {
    let remote = address(SERVER, path as u8);
    Event::Path { remote, state }
}

#[test]
fn a_silent_path_leaves_no_gap_is_noticed_and_is_used_again() {
    for is_cut in [BOTH_WAYS, [true, false], [false, true]] {
        for dead in [0, 1] {
            let mut net = Net::new("", &[5, 8]);
            net.trickle(50);
            net.link(dead).is_cut = is_cut;
            // A path that still delivers has an RTO to show that the way back works.
            let messages = if is_cut[CLIENT] { 15 } else { 120 };
            assert!(net.trickle(messages) <= ms(13), "{dead} {is_cut:?}");
            let failed = path_event(dead, PathState::PotentiallyFailed);
            assert_eq!(net.bed.events(CLIENT), [failed], "{dead} {is_cut:?}");
            assert_eq!(net.in_use(), [false, false]);
            assert_eq!(net.each(|it| it.counters.window_reductions)[1 - dead], 0);

            net.link(dead).is_cut = [false; 2];
            assert_eq!(net.trickle(150), INTERVAL);
            assert_eq!(
                net.bed.events(CLIENT),
                [path_event(dead, PathState::Active)]
            );
            assert_eq!(net.paths_of(net.sent - 1), [0, 1]);
            net.settle();
            assert_eq!(net.total(|it| it.retransmissions + it.timeouts), 0);
        }
    }
}

#[test]
fn a_path_that_was_dead_for_long_is_back_within_a_second_while_data_flows() {
    let mut net = Net::new("", &[5, 8]);
    net.link(1).is_cut = BOTH_WAYS;
    net.trickle(7000);
    assert_eq!(net.each(|it| it.state)[1], PathState::Inactive);
    net.link(1).is_cut = [false; 2];
    net.trickle(105);
    assert_eq!(net.paths_of(net.sent - 1), [0, 1]);
}

#[test]
fn under_the_standards_rules_a_silent_path_times_out_until_it_is_inactive() {
    for dead in [0, 1] {
        let settings = "multipath=redundant rto-min=100ms rto-max=200ms";
        let mut net = Net::between([&standard(settings); 2], &[5, 8]);
        net.trickle(10);
        net.link(dead).is_cut = BOTH_WAYS;
        assert!(net.trickle(300) <= ms(13));
        assert_eq!(
            net.bed.events(CLIENT),
            [path_event(dead, PathState::Inactive)]
        );
        net.settle();
    }
}

#[test]
fn a_third_path_takes_the_place_of_a_dead_one() {
    let mut net = Net::new("", &[5, 6, 12]);
    net.trickle(10);
    for (dead, left) in [(0, vec![1, 2]), (1, vec![2])] {
        net.link(dead).is_cut = BOTH_WAYS;
        assert!(net.trickle(30) < ms(20));
        assert_eq!(net.paths_of(net.sent - 1), left);
    }
    (0..2).for_each(|path| net.link(path).is_cut = [false; 2]);
    net.trickle(300);
    assert_eq!(net.paths_of(net.sent - 1), [0, 1]);
}

#[test]
fn a_link_that_goes_down_takes_its_copies_with_it() {
    for down in [0, 1] {
        let mut net = Net::new("", &[20, 25]);
        net.trickle(20);
        net.link(down).is_cut = BOTH_WAYS;
        net.bed.set_link(CLIENT, down as u8, false);
        assert_eq!(net.each(|it| it.flight)[down], 0);
        assert!(net.trickle(20) <= ms(15));
        net.settle();
    }
}

#[test]
fn a_lone_lost_copy_draws_a_heartbeat_and_no_verdict() {
    let mut net = Net::new("", &[5, 8]);
    net.lose(&[(1, 0)]);
    net.send(200);
    net.settle();
    assert_eq!(net.bed.sent(CLIENT, chunk::HEARTBEAT)[0].path(), 1);
    assert_eq!(net.bed.events(CLIENT), []);
    assert_eq!(net.each(|it| it.redundancy.unwrap().copy_losses), [0, 1]);
}

#[test]
fn sacks_that_all_come_by_one_path_do_not_keep_it_alive_nor_kill_the_other() {
    for dead in [0, 1] {
        let mut net = Net::new("", &[5, 8]);
        net.answer_by_first_path();
        net.trickle(300);
        assert_eq!(net.total(|it| it.window_reductions), 0);
        assert!(net.bed.sent(CLIENT, chunk::HEARTBEAT).len() <= 4);
        net.link(dead).is_cut = [true, false];
        assert!(net.trickle(150) <= ms(13));
        let failed = path_event(dead, PathState::PotentiallyFailed);
        assert_eq!(net.bed.events(CLIENT), [failed]);
    }
}

/// usrsctp answers a duplicate by the other path, so all its SACKs come by the one that is ahead.
#[test]
fn of_two_equal_paths_the_one_that_brings_the_sacks_is_not_blamed_for_the_others_silence() {
    let mut net = Net::unconnected([&redundant(""), &Config::default()], &[5, 5]);
    net.link(1).delay -= Duration::from_micros(100);
    net.bed.connect(CLIENT);
    net.bed.run_for(secs(2));
    net.answer_by_first_path();
    net.trickle(50);
    net.link(1).is_cut = BOTH_WAYS;
    net.trickle(50);
    assert_eq!(net.each(|it| it.redundancy.unwrap().copy_losses)[0], 0);
    assert_eq!(net.each(|it| it.counters.window_reductions)[0], 0);
}

#[test]
fn a_path_measured_only_while_the_peer_was_busy_is_not_blamed_for_the_others_silence() {
    let mut net = Net::unconnected([&redundant(""), &Config::default()], &[1, 1]);
    net.link(1).delay = Duration::from_micros(50);
    net.bed.connect(CLIENT);
    net.bed.run_for(secs(2));
    net.link(0).delay = Duration::from_micros(50);
    net.link(1).is_cut = BOTH_WAYS;
    net.trickle(50);
    assert_eq!(net.each(|it| it.redundancy.unwrap().copy_losses)[0], 0);
    assert_eq!(net.each(|it| it.counters.window_reductions)[0], 0);
}

#[test]
fn a_better_path_carries_copies_as_soon_as_it_is_shown_in_use() {
    let mut net = Net::new("", &[5, 40, 8]);
    net.link(2).is_cut = BOTH_WAYS;
    net.trickle(100);
    assert_eq!(net.in_use(), [true, true, false]);
    net.link(2).is_cut = [false; 2];
    assert!((0..300).any(|_| {
        net.trickle(1);
        net.in_use() == [true, false, true]
    }));
    net.trickle(1);
    assert_eq!(net.paths_of(net.sent - 1), [0, 2]);
}

#[test]
fn what_was_sent_before_the_second_path_was_confirmed_is_copied_then() {
    let mut net = Net::unconnected([&redundant(""), &Config::default()], &[5, 8]);
    net.bed.connect(CLIENT);
    net.bed.run_for(ms(20));
    assert_eq!(
        net.each(|it| it.state),
        [PathState::Active, PathState::Unconfirmed]
    );
    net.link(0).is_cut = BOTH_WAYS;
    net.send(200);
    // A heartbeat's round trip, and the way there.
    net.run_for(ms(24));
    assert_eq!(net.received, 1);
    assert_eq!(net.trickle(30), INTERVAL);
    net.settle();
}

#[test]
fn with_both_paths_dead_the_association_fails_after_bounded_traffic() {
    let mut net = Net::new("", &[5, 8]);
    (0..2).for_each(|path| net.link(path).is_cut = BOTH_WAYS);
    net.send(200);
    net.bed.run_for(secs(600));
    assert_eq!(net.bed.failure(CLIENT), Some(Failure::Unreachable));
    // Each path may have it once as its own and once from the other, with three tail probes each.
    assert!(net.paths_of(0).len() as u64 <= 2 * 8 + net.total(|it| it.timeouts));
}

#[test]
fn a_shutdown_does_not_wait_for_the_slow_path_whose_late_copies_do_no_harm() {
    for closer in [CLIENT, SERVER] {
        let mut net = Net::new("", &[5, 200]);
        net.trickle(10);
        net.bed.with(closer, Association::shutdown);
        net.run_for(ms(50));
        assert!(net.bed.with(CLIENT, |it| it.is_closed()));
        net.run_for(secs(1));
        assert_eq!(net.received, 10);
        assert_eq!(
            [CLIENT, SERVER].map(|side| net.bed.failure(side)),
            [None, None]
        );
    }
}
