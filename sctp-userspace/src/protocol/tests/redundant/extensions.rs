//! With the extensions, and with what a message may ask for.

use super::*;

fn both(settings: &str, delays: &[u64]) -> Net {
    let server = adjusted(Config::default(), settings);
    Net::between([&redundant(settings), &server], delays)
}

#[test]
fn fragments_arrive_by_either_path_alone_as_i_data_and_signed() {
    for settings in ["", "interleaving=true", "auth=true auth-chunks=data,sack"] {
        for dead in [0, 1] {
            let mut net = both(settings, &[5, 8]);
            net.link(dead).is_cut = [true; 2];
            net.send(4000);
            net.run_for(ms(8));
            assert_eq!(net.received, 1, "{settings}");
            net.settle();
            assert_eq!(net.total(|it| it.retransmissions), 0);
        }
    }
}

#[test]
fn a_message_that_may_not_be_retransmitted_is_copied_and_given_up_only_if_both_are_lost() {
    let mut net = Net::new("", &[5, 40]);
    net.lose(&[(0, 3), (0, 20), (1, 20)]);
    let mut arrived = Vec::new();
    for _ in 0..60 {
        net.send_as(200, |it| it.max_retransmissions(0));
        net.bed.run_for(INTERVAL);
        arrived.extend(delivered(&mut net.bed));
    }
    assert_eq!(arrived, Vec::from_iter((0..60).filter(|&it| it != 20)));
    assert_eq!([3, 20].map(|number| net.paths_of(number)), [[0, 1], [0, 1]]);
    let mut returned = || {
        net.bed
            .with(CLIENT, |it| Some(it.next_returned()?.message.ppid))
    };
    assert_eq!([returned(), returned()], [Some(20), None]);
}

#[test]
fn a_copy_that_had_to_wait_is_not_sent_after_its_lifetime() {
    let mut net = Net::new("", &[5, 20]);
    net.link(0).is_cut = [true; 2];
    net.link(1).is_cut = [true; 2];
    net.bed.set_link(CLIENT, 1, false);
    net.send_as(200, |it| it.lifetime(ms(5)));
    net.send(200);
    net.bed.run_for(ms(1));
    net.link(1).is_cut = [false; 2];
    net.bed.set_link(CLIENT, 1, true);
    net.bed.run_for(secs(3));
    assert_eq!(delivered(&mut net.bed), [1]);
    assert!(!net.paths_of(0).contains(&1));
}

#[test]
fn a_message_with_a_destination_goes_there_first_and_is_copied_too() {
    let mut net = Net::new("", &[5, 6, 30]);
    for (path, expected) in [(1, [1, 0]), (2, [2, 0])] {
        net.send_as(200, |it| it.destination(address(SERVER, path)));
        net.settle();
        assert_eq!(net.paths_of(net.sent - 1), expected);
    }
}

#[test]
fn an_address_that_the_peer_deletes_is_replaced_at_once() {
    for deleted in [0, 1] {
        let mut net = both("auth=true address-reconfiguration=true", &[5, 7, 12]);
        net.trickle(20);
        let node = &mut net.bed.nodes[SERVER];
        (node.host).withdraw_address(node.endpoint, address(SERVER, deleted));
        assert!(net.trickle(20) <= ms(12));
        assert_eq!(net.paths_of(39), [1 - deleted, 2]);
        net.settle();
    }
}

#[test]
fn copies_that_an_association_reset_has_overtaken_do_no_harm() {
    let mut net = both("accept-association-reset=true", &[5, 100]);
    net.trickle(10);
    net.bed
        .with(CLIENT, |it| it.request(Reconfiguration::ResetAssociation))
        .unwrap();
    net.trickle(50);
    net.settle();
    assert_eq!(net.paths_of(59), [0, 1]);
}
