//! Live settings, destinations, returned messages and restarts.

use super::*;

fn heartbeats_on(bed: &Testbed, path: u8) -> usize {
    let sent = bed.sent(CLIENT, chunk::HEARTBEAT);
    sent.iter().filter(|it| it.path() == path).count()
}

#[test]
fn one_path_gets_its_own_timers_and_keeps_them() {
    let mut bed = Testbed::established(&usual("heartbeat-interval=0"), 2);
    let second = Some(address(SERVER, 1));
    bed.configure(CLIENT, second, "heartbeat-interval=900ms rto-min=100ms")
        .unwrap();
    bed.configure(CLIENT, None, "rto-max=5s").unwrap();
    assert_eq!(
        [0, 1].map(|it| bed.path(CLIENT, it).rto_us),
        [1_000_000, 100_000]
    );
    bed.run_for(secs(10));
    assert_eq!([0, 1].map(|it| heartbeats_on(&bed, it)), [0, 10]);
    // That would put the first path's minimum above its maximum.
    assert!(bed.configure(CLIENT, None, "rto-max=200ms").is_err());
    assert_eq!(bed.with(CLIENT, |it| it.settings().rto_max), secs(5));
}

#[test]
fn a_setting_that_is_fixed_says_so() {
    let mut bed = pair("");
    let mut refusal = |remote, setting| {
        bed.configure(CLIENT, remote, setting)
            .unwrap_err()
            .to_string()
    };
    assert!(
        refusal(None, "interleaving=true").starts_with("`interleaving` cannot change on a live")
    );
    assert!(refusal(Some(address(SERVER, 0)), "sack-delay=0").contains("whole association"));
    assert!(refusal(None, "workers=2").contains("bind again"));
}

#[test]
fn thresholds_decide_when_a_path_is_left_and_for_how_long() {
    for (settings, timeouts, primary) in [
        ("tail-probe=false", 1, 0),
        ("potentially-failed-threshold=2", 3, 0),
        ("potentially-failed=false path-max-retransmits=1", 2, 0),
        ("tail-probe=false primary-switchover=1", 1, 1),
    ] {
        let mut bed = Testbed::established(&usual(""), 2);
        bed.configure(CLIENT, None, settings).unwrap();
        bed.lose(|it| it.path() == 0);
        for number in 0..30 {
            bed.send(CLIENT, numbered(number, 10));
            bed.run_for(secs(1));
        }
        assert_eq!(
            bed.path(CLIENT, 0).counters.timeouts,
            timeouts,
            "{settings}"
        );
        assert_eq!(
            bed.with(CLIENT, |it| it.primary_address().ip()),
            address(SERVER, primary)
        );
    }
}

#[test]
fn a_heartbeat_goes_on_demand() {
    let mut bed = Testbed::established(&usual("heartbeat-interval=0"), 2);
    assert!(!bed.with(CLIENT, |it| it.request_heartbeat(address(SERVER, 2))));
    bed.send_numbered(1, 10);
    bed.run_for(ms(1));
    for path in 0..2 {
        assert!(bed.with(CLIENT, |it| it.request_heartbeat(address(SERVER, path))));
    }
    bed.run_for(ms(1));
    assert_eq!([0, 1].map(|it| heartbeats_on(&bed, it)), [1, 1]);
}

#[test]
fn every_packet_has_the_marking_of_its_path() {
    let mut bed = Testbed::new([&usual("dscp=ef flow-label=0x12345"); 2], 2, 5);
    bed.connect(CLIENT);
    bed.run_for(ms(100));
    let marking = Marking {
        dscp: 46,
        flow_label: 0x12345,
    };
    assert!(
        bed.log
            .replace(Vec::new())
            .unwrap()
            .iter()
            .all(|it| it.envelope.marking == marking)
    );
    bed.configure(CLIENT, Some(address(SERVER, 1)), "dscp=af41")
        .unwrap();
    (0..2).for_each(|path| bed.send(CLIENT, numbered(0, 10).destination(address(SERVER, path))));
    bed.run_for(ms(1));
    let sent = bed.sent(CLIENT, chunk::DATA);
    assert_eq!(
        Vec::from_iter(sent.iter().map(|it| (it.path(), it.envelope.marking.dscp))),
        [(0, 46), (1, 34)]
    );
}

#[test]
fn another_dscp_starts_with_a_fresh_window() {
    let mut bed = pair("");
    let first = bed.path(CLIENT, 0).cwnd;
    bed.send_numbered(100, 1400);
    bed.expect_numbered(100, secs(1));
    assert!(bed.path(CLIENT, 0).cwnd > first);
    bed.configure(CLIENT, None, "dscp=ef").unwrap();
    assert_eq!(bed.path(CLIENT, 0).cwnd, first);
}

#[test]
fn a_destination_is_a_wish_that_a_dead_path_does_not_get() {
    let mut bed = Testbed::established(&usual(""), 2);
    let stranger = numbered(0, 10).destination(address(SERVER, 7));
    assert_eq!(
        bed.with(CLIENT, |it| it.check(&stranger)),
        Err(Refusal::NoSuchDestination(address(SERVER, 7)))
    );
    bed.set_link(CLIENT, 1, false);
    bed.send(CLIENT, numbered(0, 10).destination(address(SERVER, 1)));
    bed.expect_numbered(1, 2 * DELAY);
}

#[test]
fn a_failure_returns_each_message_whole_and_gives_its_cause() {
    let mut bed = pair("");
    let messages = [
        numbered(0, 10).stream(3).unordered(true),
        numbered(1, 100_000),
        numbered(2, 10).priority(4),
    ];
    messages.iter().for_each(|it| bed.send(CLIENT, it.clone()));
    bed.lose(|it| it.side == CLIENT);
    bed.with(SERVER, |it| it.abort(b"bye; stale cookie"));
    bed.run_for(secs(1));
    assert_eq!(
        bed.failure(CLIENT).unwrap().cause(),
        Some(cause::USER_ABORT)
    );
    for (message, was_sent) in messages.into_iter().zip([true, true, false]) {
        let reason = ReturnReason::Failed;
        assert_eq!(
            bed.with(CLIENT, |it| it.next_returned()),
            Some(Returned {
                message,
                reason,
                was_sent,
                continues: false
            })
        );
    }
    assert_eq!(bed.returned(CLIENT), []);
    assert_eq!(
        Failure::Aborted(cause::describe(&tlv::encode(999, &[]))).cause(),
        Some(999)
    );
}

#[test]
fn the_sender_is_dry_once_after_each_burst_if_it_asks() {
    for wants in [false, true] {
        let mut bed = Testbed::new([&usual(&format!("sender-dry-events={wants}")); 2], 1, 5);
        bed.nodes[CLIENT].wire.absorb();
        bed.connect(CLIENT);
        for _ in 0..2 {
            bed.run_for(ms(100));
            bed.send_numbered(2, 1400);
            bed.run_for(ms(50));
            assert_eq!(
                bed.events(CLIENT),
                Vec::from_iter(wants.then_some(Event::SenderDry))
            );
        }
    }
}

#[test]
fn either_side_can_survive_a_restart() {
    for (side, peer) in [(SERVER, CLIENT), (CLIENT, SERVER)] {
        let config = usual("survive-restart=true auth=true auth-chunks=data");
        let mut bed = Testbed::established(&config, 2);
        let before = (
            bed.nodes[side].association,
            bed.with(side, |it| it.number()),
        );
        bed.send(peer, numbered(1, 10));
        bed.run_for(ms(100));
        bed.lose(|it| it.contains(chunk::DATA));
        bed.send(side, numbered(2, 10).more(true));
        bed.run_for(ms(1));
        bed.nodes[peer] = Node::new(peer, 2, &config, 99);
        bed.connect(peer);
        bed.run_for(ms(100));
        bed.lose(|_| false);
        // The first is the end of a message whose beginning was lost.
        [3, 4]
            .into_iter()
            .for_each(|it| bed.send(side, numbered(it, 10)));
        bed.send(peer, numbered(5, 10));
        bed.run_for(ms(100));
        assert_eq!(
            (
                bed.nodes[side].association,
                bed.with(side, |it| it.number())
            ),
            before
        );
        assert!(
            bed.events(side)
                .contains(&Event::Restarted { received_before: 1 })
        );
        assert_eq!(
            bed.returned(side),
            [
                (2, ReturnReason::Restarted, true),
                (3, ReturnReason::Restarted, false)
            ]
        );
        assert_eq!(bed.receive(side), [numbered(1, 10), numbered(5, 10)]);
        assert_eq!(bed.receive(peer), [numbered(4, 10)]);
    }
}

#[test]
fn a_returned_part_says_that_it_is_not_the_first() {
    let mut bed = pair("");
    bed.send(CLIENT, numbered(0, 10).more(true));
    bed.run_for(ms(100));
    bed.send(CLIENT, numbered(0, 20));
    bed.with(CLIENT, |it| it.abort(b""));
    let returned = bed.with(CLIENT, |it| it.next_returned()).unwrap();
    assert_eq!(
        (returned.message.data.len(), returned.continues),
        (20, true)
    );
}

#[test]
fn restarts_do_not_pile_up_returned_messages() {
    let config = usual("survive-restart=true send-buffer=10kB");
    let mut bed = Testbed::established(&config, 1);
    bed.lose(|it| it.contains(chunk::DATA));
    for seed in 100..120 {
        (0..10).for_each(|it| bed.send(SERVER, numbered(it, 1000)));
        bed.nodes[CLIENT] = Node::new(CLIENT, 1, &config, seed);
        bed.connect(CLIENT);
        bed.run_for(ms(100));
    }
    assert_eq!(bed.returned(SERVER).len(), 21);
}
