//! RFC 8260.

use super::*;

/// The streams of the first chunks, when three streams each have `count` messages of their size.
fn schedule(settings: &str, values: [u16; 3], sizes: [usize; 3], count: u32) -> Vec<u16> {
    let mut bed = pair(settings);
    for stream in 0..3 {
        bed.with(CLIENT, |it| {
            it.set_stream_value(StreamId(stream), values[usize::from(stream)])
        });
        let size = sizes[usize::from(stream)];
        (0..count).for_each(|it| bed.send(CLIENT, numbered(it, size).stream(stream)));
    }
    assert_eq!(bed.read_for(secs(10)).len(), 3 * count as usize);
    bed.data_sent().iter().map(|it| it.stream.0).collect()
}

fn shares(streams: &[u16]) -> [usize; 3] {
    [0, 1, 2].map(|stream| streams.iter().filter(|&&it| it == stream).count())
}

#[test]
fn each_scheduler_keeps_its_order_with_and_without_i_data() {
    for format in FORMATS {
        let order = |name: &str, values, sizes, count| {
            schedule(
                &format!("{format} stream-scheduler={name}"),
                values,
                sizes,
                count,
            )
        };
        assert_eq!(order("first-come", [0; 3], [10; 3], 2), [0, 0, 1, 1, 2, 2]);
        assert_eq!(order("round-robin", [0; 3], [10; 3], 2), [0, 1, 2, 0, 1, 2]);
        assert_eq!(order("priority", [5, 1, 1], [10; 3], 2), [1, 2, 1, 2, 0, 0]);
        assert_eq!(
            order("round-robin-packet", [0; 3], [600; 3], 3),
            [0, 0, 1, 1, 2, 2, 0, 1, 2]
        );
        assert_eq!(
            shares(&order("fair-capacity", [1, 2, 3], [100, 200, 400], 100)[..70]),
            [40, 20, 10]
        );
        assert_eq!(
            shares(&order("weighted-fair", [1, 2, 4], [100; 3], 100)[..70]),
            [10, 20, 40]
        );
    }
}

#[test]
fn only_i_data_lets_fragments_alternate() {
    let order = |format| {
        schedule(
            &format!("{format} stream-scheduler=round-robin"),
            [0; 3],
            [2800; 3],
            1,
        )
    };
    assert!(order(FORMATS[0]).is_sorted());
    assert_eq!(order(FORMATS[1])[..6], [0, 1, 2, 0, 1, 2]);
}

#[test]
fn a_small_message_overtakes_a_large_one() {
    for (format, expected) in FORMATS.into_iter().zip([[0, 1], [1, 0]]) {
        let mut bed = pair(format);
        bed.send(CLIENT, numbered(0, 1_000_000));
        bed.run_for(3 * DELAY);
        bed.send(CLIENT, numbered(1, 100).stream(1));
        assert_eq!(bed.ppids_within(secs(5)), expected);
    }
}

#[test]
fn a_full_buffer_has_a_reserve_for_streams_with_little_queued() {
    for (format, expected) in FORMATS.into_iter().zip([0, 100]) {
        let mut bed = pair(&format!("{format} send-buffer=80kB"));
        bed.send(CLIENT, numbered(0, 1_000_000));
        let mut offer = |message: Message| {
            bed.with(CLIENT, |it| {
                it.make_room_for(&message)
                    .then(|| it.send(message))
                    .is_some()
            })
        };
        assert!(!offer(numbered(0, 100)) && !offer(numbered(0, 20_000).stream(1)));
        assert_eq!(
            (1..1000)
                .take_while(|&it| offer(numbered(1, 100).stream(it)))
                .count(),
            expected
        );
    }
}

#[test]
fn many_of_the_largest_messages_at_once_fit_the_receiver() {
    let mut bed = pair("interleaving=true max-message-size=100kB receive-buffer=10kB");
    (0..20).for_each(|it| bed.send(CLIENT, numbered(it.into(), 100_000).stream(it)));
    bed.send(CLIENT, numbered(99, 2000).stream(99));
    let received = bed.ppids_within(secs(600));
    assert_eq!((received.len(), received[0]), (21, 99));
}

#[test]
fn fragments_are_joined_by_their_numbers_and_not_by_tsn() {
    let mut bed = server("interleaving=true");
    for (offset, (flags, ppid, payload)) in
        (0..).zip([(END, 2, b"c"), (BEGIN, 60, b"a"), (0, 1, b"b")])
    {
        let header = DataHeader {
            tsn: bed.first_tsn() + offset,
            ppid,
            flags: DataFlags(flags),
            format: DataFormat::Interleaved,
            ..DataHeader::default()
        };
        bed.forge_data(header, payload);
    }
    assert_eq!(bed.receive(SERVER), [Message::new("abc").ppid(60)]);
}

#[test]
fn the_wrong_kind_of_data_aborts() {
    let mut bed = server("interleaving=true");
    bed.inject_data(0, (0, 0), WHOLE, b"x");
    assert_eq!(
        bed.last_cause(SERVER, chunk::ABORT),
        Some(cause::PROTOCOL_VIOLATION)
    );
    let mut bed = server("");
    bed.forge(chunk::I_DATA, &[1; 17]);
    assert_eq!(
        bed.last_cause(SERVER, chunk::ABORT),
        Some(cause::PROTOCOL_VIOLATION)
    );
}

#[test]
fn linux_gets_its_own_numbering_and_no_fragments_around_an_abandoned_message() {
    let mut bed = Testbed::new([&usual("interleaving=true"); 2], 1, 5);
    // Each side takes the other for Linux.
    bed.faults = Box::new(|it| {
        let listed = [chunk::FORWARD_TSN, chunk::I_FORWARD_TSN, chunk::RE_CONFIG];
        if let Some(at) = it.bytes.windows(3).position(|it| it == listed) {
            it.bytes[at + 1] = chunk::FORWARD_TSN;
            checksum::seal(&mut it.bytes);
        }
        vec![DELAY]
    });
    bed.connect(CLIENT);
    bed.run_for(ms(100));
    bed.send(CLIENT, numbered(7, 4000));
    bed.send(CLIENT, numbered(8, 10).stream(1).lifetime(secs(1)));
    assert_eq!(bed.ppids_within(secs(1)), [7, 8]);
    assert_eq!(
        Vec::from_iter(bed.data_sent().iter().map(|it| it.ppid)),
        [7, 0, 1, 8]
    );
}
