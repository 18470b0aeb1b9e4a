//! Sending in parts, and partial delivery.

use super::*;

#[test]
fn a_message_far_larger_than_any_limit_passes_in_parts() {
    for format in FORMATS {
        let small =
            "max-message-size=20kB send-buffer=30kB receive-buffer=30kB partial-delivery=8kB";
        let mut bed = pair(&format!("{format} {small}"));
        bed.log = None;
        let (mut sent, mut received, mut ends) = (0, Vec::new(), 0);
        while ends == 0 {
            while sent < 200 && bed.with(CLIENT, |it| it.has_room()) {
                bed.send(CLIENT, numbered(sent + 7, 10_000).more(sent < 199));
                sent += 1;
            }
            assert!(bed.step(bed.now + secs(10)));
            assert!(bed.stats(SERVER).receive_buffered <= 30_000);
            for part in bed.receive(SERVER) {
                assert_eq!(part.ppid, 7);
                received.extend(part.data);
                ends += u32::from(!part.more);
            }
        }
        assert!(
            received
                .iter()
                .copied()
                .eq((7..207).flat_map(|it| [it; 10_000]))
        );
        assert_eq!(bed.stats(SERVER).messages_received, 1);
    }
}

#[test]
fn other_streams_wait_for_the_last_part_unless_they_are_interleaved() {
    for (format, early) in FORMATS.into_iter().zip([&[][..], &[1]]) {
        let mut bed = pair(&format!("{format} send-buffer=1500"));
        bed.send(CLIENT, numbered(0, 10).more(true));
        bed.run_for(ms(1));
        bed.send(CLIENT, numbered(1, 2000).stream(1));
        assert_eq!(bed.ppids_within(secs(1)), early);
        // The buffer may be full of what waits for it.
        assert!(bed.with(CLIENT, |it| it.is_writable()
            && it.make_room_for(&numbered(0, 10))));
        bed.send(CLIENT, numbered(0, 10));
        assert_eq!(bed.read_for(secs(1))[0], numbered(0, 20));
    }
}

#[test]
fn messages_in_parts_do_not_all_begin_at_once() {
    let mut bed = pair("interleaving=true max-message-size=40kB receive-buffer=10kB");
    for (stream, part) in (0..10).flat_map(|stream| (0..40).map(move |part| (stream, part))) {
        bed.send(CLIENT, numbered(0, 1000).stream(stream).more(part < 39));
    }
    assert_eq!(bed.read_for(secs(600)).len(), 10);
}

#[test]
fn a_reader_of_parts_learns_that_the_rest_will_not_come() {
    for (format, aborts) in FORMATS.into_iter().flat_map(|it| [(it, false), (it, true)]) {
        let mut bed = pair(&format!("{format} partial-delivery=1000"));
        bed.send(CLIENT, numbered(3, 1_000_000).lifetime(ms(60)));
        bed.run_for(ms(50));
        if aborts {
            bed.with(CLIENT, |it| it.abort(b""));
        }
        let mut parts = bed.read_for(secs(1));
        let last = parts.pop().unwrap();
        assert!(last.is_abandoned() && !last.more && last.data.is_empty() && last.ppid == 3);
        assert!(!parts.is_empty() && parts.iter().all(|it| it.more));
    }
}

#[test]
fn our_shutdown_cannot_leave_a_message_unfinished_and_the_peers_waits_for_it() {
    let mut bed = pair("");
    bed.send(CLIENT, numbered(0, 10).more(true));
    bed.with(CLIENT, |it| it.shutdown());
    assert_eq!(bed.failure(CLIENT), Some(Failure::UnfinishedMessage));

    let mut bed = pair("");
    bed.send(CLIENT, numbered(0, 10).more(true));
    bed.with(SERVER, |it| it.shutdown());
    bed.run_for(secs(1));
    let refusals =
        [0, 1].map(|stream| bed.with(CLIENT, |it| it.check(&numbered(0, 10).stream(stream))));
    assert_eq!(refusals, [Ok(()), Err(Refusal::ShuttingDown)]);
    bed.send(CLIENT, numbered(0, 10));
    assert_eq!(bed.read_for(secs(1)), [numbered(0, 20)]);
    assert!(bed.with(SERVER, |it| it.is_closed() && it.failure().is_none()));
}

#[test]
fn a_part_cannot_be_unreliable() {
    let mut bed = pair("");
    let mut check = |message: Message| bed.with(CLIENT, |it| it.check(&message));
    assert_eq!(
        check(numbered(0, 1).more(true).priority(1)),
        Err(Refusal::UnreliablePart)
    );
    bed.send(CLIENT, numbered(0, 1).more(true));
    let last = numbered(0, 1).lifetime(secs(1));
    assert_eq!(
        bed.with(CLIENT, |it| it.check(&last)),
        Err(Refusal::UnreliablePart)
    );
}

#[test]
fn a_reader_of_parts_takes_any_number_of_messages_at_once() {
    let mut bed =
        pair("interleaving=true max-message-size=64kB partial-delivery=64kB receive-buffer=100kB");
    for (part, stream) in (0..100).flat_map(|part| (0..16).map(move |stream| (part, stream))) {
        bed.send(CLIENT, numbered(0, 1000).stream(stream).more(part < 99));
        bed.run_for(ms(5));
        bed.receive(SERVER);
    }
    bed.read_for(secs(10));
    assert_eq!(bed.stats(SERVER).messages_received, 16);
}

#[test]
fn a_shutdown_in_the_middle_of_a_message_ends_its_parts() {
    let mut bed = server("partial-reliability=true partial-delivery=1 shutdown-grace=1s");
    bed.inject_data(0, (0, 0), BEGIN, b"a");
    let acknowledged = bed.with(SERVER, |it| it.local_fields().initial_tsn) - 1;
    bed.forge(chunk::SHUTDOWN, &acknowledged.0.to_be_bytes());
    let parts = bed.receive(SERVER);
    assert!(parts[0].more && parts[1].is_abandoned());
}
