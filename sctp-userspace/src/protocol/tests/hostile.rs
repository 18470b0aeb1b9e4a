//! RFC 9260 sections 3.2, 8.4 and 8.5: packets that belong to nothing, or that we do not
//! understand.

use super::*;

#[test]
fn out_of_the_blue_packets_get_the_answers_of_section_8_4() {
    let stale = tlv::encode(cause::STALE_COOKIE, &[0; 4]);
    for (kind, value, answer) in [
        (chunk::ABORT, &[][..], None),
        (chunk::SHUTDOWN_ACK, &[], Some(chunk::SHUTDOWN_COMPLETE)),
        (chunk::SHUTDOWN_COMPLETE, &[], None),
        (chunk::COOKIE_ACK, &[], None),
        (chunk::ERROR, &stale, None),
        (chunk::COOKIE_ECHO, &[1; 40], None),
        (chunk::HEARTBEAT, &[], Some(chunk::ABORT)),
        (chunk::DATA, &[1; 13], Some(chunk::ABORT)),
    ] {
        let mut bed = Testbed::new([&standard(""); 2], 1, 1);
        bed.inject_chunk(SERVER, 42, kind, 0, value);
        let sent = bed.log.unwrap().pop();
        let found = sent.map(|it| (it.packet().header.tag, it.bytes[12], it.bytes[13]));
        assert_eq!(
            found,
            answer.map(|kind| (42, kind, TAG_REFLECTED)),
            "chunk {kind}"
        );
    }
}

#[test]
fn a_multicast_source_gets_no_answer() {
    let mut bed = Testbed::new([&standard(""); 2], 1, 1);
    let remote = "224.0.0.1".parse().unwrap();
    let bytes = [
        0,
        1,
        7,
        208,
        0,
        0,
        0,
        9,
        0,
        0,
        0,
        0,
        chunk::HEARTBEAT,
        0,
        0,
        4,
    ];
    bed.input(
        SERVER,
        network::Input::Packet(
            Envelope {
                remote,
                ..envelope(SERVER, 0)
            },
            &bytes,
        ),
    );
    assert!(bed.log.unwrap().is_empty());
}

#[test]
fn a_wrong_tag_is_dropped_in_silence() {
    let mut bed = Testbed::established(&standard(""), 1);
    let wrong = bed.tag(SERVER) ^ 1;
    for kind in [chunk::HEARTBEAT, chunk::SHUTDOWN, chunk::ABORT, chunk::SACK] {
        bed.inject_chunk(SERVER, wrong, kind, 0, &[0; 12]);
    }
    assert!(bed.is_up(SERVER) && bed.log.unwrap().is_empty());
}

#[test]
fn abort_needs_our_tag_without_the_t_bit_or_the_peers_with_it() {
    for (owner, flags, accepted) in [
        (SERVER, 0, true),
        (SERVER, TAG_REFLECTED, false),
        (CLIENT, 0, false),
        (CLIENT, TAG_REFLECTED, true),
    ] {
        let mut bed = Testbed::established(&standard(""), 1);
        let tag = bed.tag(owner);
        bed.inject_chunk(SERVER, tag, chunk::ABORT, flags, &[]);
        assert_eq!(bed.failure(SERVER).is_some(), accepted);
        assert!(bed.log.unwrap().is_empty());
    }
}

#[test]
fn a_shutdown_ack_during_the_handshake_is_out_of_the_blue() {
    let mut bed = Testbed::new([&standard(""); 2], 1, 1);
    bed.connect(CLIENT);
    bed.inject_chunk(CLIENT, 42, chunk::SHUTDOWN_ACK, 0, &[]);
    assert_eq!(
        bed.sent(CLIENT, chunk::SHUTDOWN_COMPLETE)[0]
            .packet()
            .header
            .tag,
        42
    );
    bed.run_for(ms(40));
    assert!(bed.is_up(CLIENT));
}

#[test]
fn unknown_chunks_follow_their_action_bits() {
    for (kind, carries_on, reported) in [
        (0x30, false, false),
        (0x70, false, true),
        (0xB0, true, false),
        (0xF0, true, true),
    ] {
        let mut bed = Testbed::established(&standard(""), 1);
        let tag = bed.tag(SERVER);
        bed.inject(SERVER, tag, |it| {
            assert!(it.chunk(kind, 0, b"?") && it.chunk(chunk::HEARTBEAT, 0, b"beat"))
        });
        assert_eq!(
            bed.sent(SERVER, chunk::HEARTBEAT_ACK).len(),
            usize::from(carries_on)
        );
        assert_eq!(
            bed.last_cause(SERVER, chunk::ERROR),
            reported.then_some(cause::UNRECOGNIZED_CHUNK)
        );
    }
}

#[test]
fn an_error_becomes_an_event() {
    let mut bed = Testbed::established(&standard(""), 1);
    let tag = bed.tag(CLIENT);
    bed.inject_chunk(
        CLIENT,
        tag,
        chunk::ERROR,
        0,
        &tlv::encode(cause::INVALID_STREAM, &[0; 4]),
    );
    let reason = "invalid stream identifier".to_owned();
    assert_eq!(
        bed.with(CLIENT, |it| it.next_event()),
        Some(Event::PeerError {
            reason,
            causes: vec![1]
        })
    );
}

#[test]
fn a_packet_of_many_questions_draws_few_answers() {
    let mut bed = Testbed::established(&standard(""), 1);
    let tag = bed.tag(SERVER);
    bed.inject(SERVER, tag, |it| {
        (0..300).for_each(|_| assert!(it.chunk(chunk::HEARTBEAT, 0, &[])))
    });
    assert_eq!(bed.log.unwrap().len(), 1);
}

#[test]
fn acknowledging_what_was_never_sent_aborts() {
    let mut bed = Testbed::established(&standard(""), 1);
    let (first, tag) = (bed.first_tsn(), bed.tag(CLIENT));
    bed.inject(CLIENT, tag, |it| {
        assert!(it.sack(first, 9999, [].into_iter(), &[]))
    });
    assert_eq!(
        bed.last_cause(CLIENT, chunk::ABORT),
        Some(cause::PROTOCOL_VIOLATION)
    );
}
