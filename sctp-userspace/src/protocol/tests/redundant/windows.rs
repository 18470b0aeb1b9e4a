//! Each path's window and the peer's.

use super::*;

#[test]
fn a_copy_stays_in_flight_until_its_own_arrival_is_reported() {
    let mut net = Net::new("", &[5, 100]);
    net.send(1000);
    net.run_for(ms(199));
    assert_eq!(net.bed.stats(CLIENT).messages_acked, 1);
    assert_eq!(net.each(|it| it.flight), [0, 1016]);
    net.run_for(ms(1));
    assert_eq!(net.each(|it| it.flight), [0, 0]);
}

/// In ten seconds the fast path carries 20,000 packets, and the slow one 1,000.
fn check_bulk(net: &mut Net, slow: usize) {
    net.link(slow).spacing = ms(10);
    net.link(1 - slow).spacing = Duration::from_micros(500);
    net.flood(1400, secs(3));
    let before = net.link(slow).dropped;
    let arrived = net.flood(1400, secs(10));
    let dropped = net.link(slow).dropped - before;
    assert!(
        arrived > 18_000 && dropped < 30,
        "{arrived} arrived, path {slow} dropped {dropped}"
    );
    net.settle();
    assert_eq!(net.each(|it| it.counters.timeouts)[1 - slow], 0);
}

#[test]
fn bulk_goes_at_the_fast_paths_rate_and_does_not_flood_the_slow_one() {
    for delays in [[5, 5], [5, 20], [20, 1]] {
        for slow in [0, 1] {
            let mut net = Net::new("", &delays);
            check_bulk(&mut net, slow);
            assert_eq!(net.bed.events(CLIENT), []);
        }
    }
}

#[test]
fn the_same_holds_if_all_sacks_come_by_one_path() {
    for slow in [0, 1] {
        let mut net = Net::new("", &[5, 5]);
        net.answer_by_first_path();
        check_bulk(&mut net, slow);
    }
}

#[test]
fn paths_of_unequal_delay_cause_no_retransmission() {
    for settings in ["", "loss-detection=reports"] {
        for delays in [[2, 60], [60, 2]] {
            let mut net = Net::new(settings, &delays);
            (0..2000).for_each(|_| net.send(1400));
            net.settle();
            assert_eq!(net.total(|it| it.retransmissions + it.window_reductions), 0);
        }
    }
}

#[test]
fn a_dead_path_gets_one_window_and_holds_nothing_up() {
    for dead in [0, 1] {
        let mut net = Net::new("", &[5, 5]);
        net.link(dead).is_cut = [true; 2];
        (0..100).for_each(|_| net.send(1400));
        net.run_for(ms(80));
        assert_eq!(net.received, 100);
        let sent = net.bed.sent(CLIENT, chunk::DATA);
        assert_eq!(
            sent.iter()
                .filter(|it| usize::from(it.path()) == dead)
                .count(),
            4
        );
    }
}

#[test]
fn the_peers_window_is_charged_once_and_reopens_although_old_sacks_come_late() {
    let server = adjusted(Config::default(), "receive-buffer=4000 buffer-growth=false");
    let mut net = Net::between([&redundant(""), &server], &[5, 50]);
    (0..12).for_each(|_| net.send(1000));
    net.bed.run_for(ms(1));
    assert_eq!(net.bed.sent(CLIENT, chunk::DATA).len(), 2 * 4);
    // The SACKs of the copies are on their way, with no room, when the server reads.
    net.bed.run_for(ms(60));
    net.run_for(ms(200));
    assert_eq!(net.received, 12);
    net.settle();
    assert_eq!(net.total(|it| it.retransmissions + it.window_reductions), 0);
}

#[test]
fn a_black_hole_on_either_path_is_found_and_stalls_nothing() {
    for narrow in [0, 1] {
        let mut net = Net::new("", &[5, 8]);
        net.meddle(move |it| it.path() == narrow && it.largest_piece() > 1300);
        for _ in 0..300 {
            net.send(5000);
            net.run_for(INTERVAL);
        }
        net.settle();
        let mtus = net.each(|it| it.mtu);
        assert!(
            (1292..=1300).contains(&mtus[usize::from(narrow)]),
            "{mtus:?}"
        );
        assert_eq!(mtus[usize::from(1 - narrow)], 1500);
        assert_eq!(net.total(|it| it.timeouts), 0);
        net.link(usize::from(1 - narrow)).is_cut = [true; 2];
        net.send(3000);
        net.run_for(ms(12));
        assert_eq!(net.received, net.sent);
    }
}
