//! Losses of one copy, and of both.

use super::*;

#[test]
fn a_loss_delays_nothing_and_reduces_only_its_own_paths_window() {
    for delays in [[5, 5], [5, 7], [7, 5]] {
        for lossy in [0, 1] {
            let mut net = Net::new("", &delays);
            net.lose(&[(lossy, 20), (lossy, 60)]);
            assert!(net.trickle(100) <= ms(12));
            net.settle();
            let expected = [0, 1].map(|path| 2 * u64::from(path == lossy));
            assert_eq!(net.each(|it| it.counters.window_reductions), expected);
            assert_eq!(net.each(|it| it.redundancy.unwrap().copy_losses), expected);
            assert_eq!(net.total(|it| it.retransmissions + it.spurious_events), 0);
        }
    }
}

#[test]
fn a_loss_is_blamed_rightly_if_the_peer_answers_both_paths_from_one_address() {
    let mut net = Net::new("", &[5, 5]);
    let mut is_first = true;
    net.bed.faults = Box::new(move |it| {
        if it.side == SERVER {
            it.envelope.local = address(SERVER, 0);
        }
        let is_lost =
            it.data().iter().any(|it| it.header.ppid == 20) && std::mem::take(&mut is_first);
        Vec::from_iter((!is_lost).then_some(ms(5)))
    });
    net.trickle(50);
    assert_eq!(net.each(|it| it.counters.window_reductions)[..2], [1, 0]);
}

#[test]
fn the_loss_of_both_is_repaired_without_a_timeout() {
    for delays in [[5, 5], [5, 100], [100, 5]] {
        for lost in [20, 39] {
            let mut net = Net::new("", &delays);
            net.lose(&[(0, lost), (1, lost)]);
            assert!(net.trickle(40).max(net.run_for(secs(1))) <= ms(40));
            net.settle();
            assert_eq!(net.total(|it| it.retransmissions), 1);
            assert_eq!(net.total(|it| it.timeouts + it.spurious_events), 0);
        }
    }
}

#[test]
fn a_lost_copy_is_repaired_on_its_own_path_while_the_other_is_dying() {
    let mut net = Net::new("tail-probe=false", &[5, 8]);
    net.trickle(20);
    net.link(0).is_cut = [true; 2];
    net.lose(&[(1, 20)]);
    assert!(net.trickle(20) <= ms(45));
    assert_eq!(net.paths_of(20), [0, 1, 1]);
    net.settle();
}

#[test]
fn the_duplicate_of_a_repair_that_the_slow_copy_beats_does_not_undo_the_reduction() {
    let mut net = Net::new("", &[5, 22]);
    net.lose(&[(0, 20)]);
    net.trickle(50);
    net.settle();
    assert_eq!(net.paths_of(20), [0, 1, 0]);
    assert_eq!(net.each(|it| it.counters.window_reductions), [1, 0]);
    assert_eq!(net.total(|it| it.spurious_events), 0);
}

#[test]
fn a_list_of_duplicates_that_is_cut_short_is_no_loss() {
    let mut net = Net::new("", &[5, 8]);
    net.meddle(|it| {
        if it.contains(chunk::SACK) {
            let sack = it.sack();
            let duplicates = Vec::from_iter(sack.duplicates().take(16));
            it.bytes = packet_to(CLIENT, it.packet().header.tag, |builder| {
                builder.sack(sack.cumulative, sack.window, sack.gaps(), &duplicates);
            });
        }
        false
    });
    for _ in 0..50 {
        (0..200).for_each(|_| net.send(4));
        net.run_for(ms(20));
    }
    net.settle();
    assert_eq!(net.each(|it| it.redundancy.unwrap().copies), [0, 10_000]);
    assert!(net.total(|it| it.duplicate_tsns) < 3000);
    assert_eq!(net.total(|it| it.window_reductions), 0);
}

#[test]
fn a_path_that_reorders_its_copies_is_soon_given_time() {
    let mut net = Net::new("", &[2, 5]);
    let links = net.links.clone();
    net.meddle(move |it| {
        let is_late = it.data().first().is_some_and(|it| it.header.ppid % 10 == 5);
        links.borrow_mut()[1].delay = ms(if is_late { 30 } else { 5 });
        false
    });
    net.trickle(300);
    net.settle();
    assert_eq!(net.each(|it| it.counters.window_reductions), [0, 1]);
}

#[test]
fn a_mark_reduces_only_the_window_of_the_path_that_made_it() {
    for marking in [0, 1] {
        let mut net = Net::new("", &[5, 20]);
        net.meddle(move |it| {
            if it.path() == marking && it.data().iter().any(|it| it.header.ppid == 20) {
                assert_eq!(it.envelope.ecn, Ecn::Capable);
                it.envelope.ecn = Ecn::Congested;
            }
            false
        });
        net.trickle(50);
        let expected = [0, 1].map(|path| u64::from(path == marking));
        assert_eq!(net.each(|it| it.counters.ecn_reductions), expected);
    }
}
