//! RFC 3758 and RFC 7496.

use super::*;

/// Drops every chunk of the message with this number.
fn lose_message(bed: &mut Testbed, number: u8) {
    bed.lose(move |it| it.data().iter().any(|data| data.payload[0] == number));
}

#[test]
fn a_message_is_sent_as_often_as_its_limit_allows() {
    for (format, limit) in FORMATS.into_iter().flat_map(|it| [(it, 0), (it, 2)]) {
        let mut bed = pair(format);
        lose_message(&mut bed, 0);
        bed.send(CLIENT, numbered(0, 1400).max_retransmissions(limit));
        bed.send(CLIENT, numbered(1, 1400));
        assert_eq!(bed.ppids_within(secs(10)), [1]);
        let copies = bed.data_sent().into_iter().filter(|it| it.ppid == 0);
        assert_eq!(copies.count(), usize::from(limit) + 1);
        assert_eq!(
            bed.returned(CLIENT),
            [(0, ReturnReason::RetransmissionLimit, true)]
        );
        assert!(bed.events(CLIENT).contains(&Event::Returned));
        let stats = bed.stats(CLIENT);
        assert_eq!(
            (
                stats.messages_acked,
                stats.send_buffered,
                stats.returned_sent
            ),
            (1, 0, 1)
        );
    }
}

#[test]
fn a_loss_that_is_not_repaired_still_reduces_the_window() {
    let mut bed = pair("");
    lose_message(&mut bed, 0);
    bed.send(CLIENT, numbered(0, 1400).max_retransmissions(0));
    (1..5).for_each(|it| bed.send(CLIENT, numbered(it, 1400)));
    assert_eq!(bed.ppids_within(secs(1)), [1, 2, 3, 4]);
    let counters = bed.path(CLIENT, 0).counters;
    assert_eq!(
        (counters.window_reductions, counters.retransmissions),
        (1, 0)
    );
}

#[test]
fn a_message_that_expires_in_the_queue_needs_nothing_of_the_peer() {
    let mut bed = between("", "profile=rfc9260");
    bed.send(CLIENT, numbered(0, 100_000).lifetime(ms(5)));
    bed.send(CLIENT, numbered(1, 10).lifetime(ms(5)));
    bed.send(CLIENT, numbered(2, 10));
    bed.run_for(ms(6));
    assert_eq!(bed.returned(CLIENT), [(1, ReturnReason::Expired, false)]);
    assert_eq!(bed.ppids_within(secs(1)), [0, 2]);
}

#[test]
fn a_message_that_expires_half_sent_is_skipped_whole() {
    for format in FORMATS {
        let mut bed = pair(format);
        bed.send(CLIENT, numbered(0, 1_000_000).lifetime(ms(50)));
        bed.send(CLIENT, numbered(1, 3000));
        assert_eq!(bed.ppids_within(secs(1)), [1]);
        let returned = bed.with(CLIENT, |it| it.next_returned()).unwrap();
        assert_eq!(
            (returned.message.data.len(), returned.was_sent),
            (1_000_000, true)
        );
        assert_eq!(bed.stats(SERVER).receive_buffered, 0);
        bed.with(CLIENT, |it| it.shutdown());
        bed.run_for(secs(1));
        assert!(bed.with(SERVER, |it| it.is_closed() && it.failure().is_none()));
    }
}

#[test]
fn a_message_in_flight_outlives_its_lifetime() {
    let mut bed = pair("");
    bed.send(CLIENT, numbered(0, 10).lifetime(Duration::ZERO));
    assert_eq!(bed.ppids_within(secs(1)), [0]);
    assert_eq!(bed.returned(CLIENT), []);
}

#[test]
fn a_full_buffer_drops_the_lowest_priority_first() {
    let mut bed = pair("send-buffer=3000");
    let mut offer = |message: Message| {
        bed.with(CLIENT, |it| {
            it.make_room_for(&message)
                .then(|| it.send(message))
                .is_some()
        })
    };
    assert!(offer(numbered(0, 1000).priority(1)));
    assert!(offer(numbered(1, 1000).priority(7)));
    assert!(offer(numbered(2, 1000).priority(3)));
    assert!(!offer(numbered(3, 1000).priority(7)));
    assert!(offer(numbered(4, 1000).priority(2)));
    assert!(offer(numbered(5, 1000)));
    let displaced = [1, 2].map(|it| (it, ReturnReason::Displaced, false));
    assert_eq!(bed.returned(CLIENT), displaced);
    assert_eq!(bed.ppids_within(secs(1)), [0, 4, 5]);
}

#[test]
fn a_lost_forward_tsn_is_repeated_before_any_timeout() {
    let mut bed = pair("rto-min=30s");
    let mut forwards = 0;
    bed.lose(move |it| {
        forwards += u32::from(it.contains(chunk::FORWARD_TSN));
        (it.contains(chunk::FORWARD_TSN) && forwards <= 2)
            || it.data().iter().any(|it| it.header.ppid == 0)
    });
    bed.send(CLIENT, numbered(0, 1400).max_retransmissions(0));
    bed.send(CLIENT, numbered(1, 1400));
    assert_eq!(bed.ppids_within(secs(1)), [1]);
}

#[test]
fn a_forward_tsn_that_never_passes_fails_the_association() {
    let mut bed = pair("");
    bed.lose(|it| it.contains(chunk::FORWARD_TSN) || it.contains(chunk::DATA));
    bed.send(CLIENT, numbered(0, 10).max_retransmissions(0));
    bed.run_for(secs(1000));
    assert_eq!(bed.failure(CLIENT), Some(Failure::Unreachable));
}

#[test]
fn many_holes_do_not_take_a_round_trip_each() {
    // The last stands for another stack, which may renege on reliable data.
    for (is_sctpx, format) in [(true, FORMATS[0]), (true, FORMATS[1]), (false, FORMATS[0])] {
        let mut bed = Testbed::new(
            [&usual(&format!("{format} initial-cwnd=1MB pacing=false")); 2],
            1,
            5,
        );
        bed.faults = Box::new(move |it| {
            if let (false, Some(at)) = (is_sctpx, it.bytes.windows(3).position(|it| it == b"spx")) {
                it.bytes[at] = 0;
                checksum::seal(&mut it.bytes);
            }
            vec![DELAY]
        });
        bed.connect(CLIENT);
        bed.run_for(ms(100));
        bed.lose(|it| it.data().iter().any(|data| data.header.ppid % 2 == 0));
        for number in 0..200 {
            let limit = if is_sctpx && number % 2 == 1 { 9 } else { 0 };
            bed.send(CLIENT, numbered(number, 1400).max_retransmissions(limit));
        }
        assert_eq!(
            bed.ppids_within(10 * DELAY),
            Vec::from_iter((1..200).step_by(2))
        );
        assert_eq!(bed.returned(CLIENT).len(), 100);
        assert_eq!(bed.path(CLIENT, 0).counters.fast_retransmits, 0);
    }
}

#[test]
fn more_streams_than_one_chunk_can_name_are_all_skipped() {
    for format in FORMATS {
        let mut bed = pair(&format!("{format} initial-cwnd=1MB"));
        lose_message(&mut bed, 0);
        (0..500).for_each(|it| bed.send(CLIENT, numbered(0, 1).stream(it).max_retransmissions(0)));
        bed.run_for(ms(1));
        (0..500).for_each(|it| bed.send(CLIENT, numbered(1, 1).stream(it)));
        assert_eq!(bed.ppids_within(secs(2)), [1; 500]);
    }
}

#[test]
fn a_skip_that_lies_behind_changes_nothing() {
    let mut bed = server("partial-reliability=true");
    bed.inject_data(0, (0, 0), WHOLE, b"a");
    bed.inject_data(1, (0, 1), WHOLE, b"b");
    let skip = Skip {
        stream: StreamId(0),
        unordered: false,
        ssn: Ssn(0),
    };
    let value = ForwardTsn::encode(DataFormat::Plain, bed.first_tsn() + 2, &[skip]);
    bed.forge(chunk::FORWARD_TSN, &value);
    bed.inject_data(3, (0, 2), WHOLE, b"c");
    assert_eq!(delivered(&mut bed), [0, 1, 3]);
}

#[test]
fn messages_expire_from_among_reliable_ones() {
    let mut bed = pair("");
    bed.send(CLIENT, numbered(0, 100_000));
    for number in 1..3000 {
        let lifetime = if number % 4 == 0 {
            secs(9)
        } else {
            ms(u64::from(number % 7))
        };
        bed.send(CLIENT, numbered(number, 10).lifetime(lifetime));
    }
    assert_eq!(
        bed.ppids_within(secs(1)),
        Vec::from_iter((0..3000).step_by(4))
    );
}

#[test]
fn a_client_without_the_extension_is_not_offered_it() {
    let bed = between("profile=rfc9260", "");
    let answer = bed.sent(SERVER, chunk::INIT_ACK).remove(0);
    let offers =
        |it| matches!(it, Chunk::InitAck(init) if init.parameters().features.partial_reliability);
    assert!(!answer.chunks().any(offers));
}
