//! RFC 9260 section 5.

use super::*;

const FIELDS: InitFields = InitFields {
    tag: 77,
    window: 10_000,
    outbound_streams: 5,
    inbound_streams: 5,
    initial_tsn: Tsn(1),
};

fn idle_server(settings: &str) -> Testbed {
    let mut bed = Testbed::new([&standard(settings); 2], 1, 1);
    bed.lose(|_| true);
    bed
}

fn send_init(bed: &mut Testbed, fields: InitFields, extra: &[u8]) {
    let value = [&Parameters::default().chunk_value(&fields), extra].concat();
    bed.inject_chunk(SERVER, 0, chunk::INIT, 0, &value);
}

fn connecting(client: &str, server: &str, paths: u8) -> Testbed {
    let mut bed = Testbed::new([&standard(client), &standard(server)], paths, 1);
    bed.connect(CLIENT);
    bed
}

fn assert_both_ways(bed: &mut Testbed) {
    bed.send(CLIENT, "there");
    bed.send(SERVER, "back");
    bed.run_for(ms(100));
    assert_eq!(bed.receive(SERVER), [Message::new("there")]);
    assert_eq!(bed.receive(CLIENT), [Message::new("back")]);
}

#[test]
fn four_packets_establish() {
    let mut bed = connecting("", "", 1);
    bed.run_for(ms(40));
    let kinds = bed.log.iter().flatten().map(|it| it.bytes[12]);
    assert_eq!(
        Vec::from_iter(kinds),
        [
            chunk::INIT,
            chunk::INIT_ACK,
            chunk::COOKIE_ECHO,
            chunk::COOKIE_ACK
        ]
    );
    assert_both_ways(&mut bed);
}

#[test]
fn each_lost_step_is_repeated() {
    for (side, kind) in [
        (CLIENT, chunk::INIT),
        (SERVER, chunk::INIT_ACK),
        (CLIENT, chunk::COOKIE_ECHO),
        (SERVER, chunk::COOKIE_ACK),
    ] {
        let mut bed = connecting("", "", 1);
        bed.lose_first(2, side, kind);
        bed.run_for(ms(3100));
        assert_eq!(bed.nodes[SERVER].host.associations().count(), 1);
        assert_both_ways(&mut bed);
    }
}

#[test]
fn a_silent_peer_gets_nine_inits_with_back_off() {
    let mut bed = connecting("", "", 1);
    bed.lose(|_| true);
    bed.run_for(secs(300));
    let times = bed
        .sent(CLIENT, chunk::INIT)
        .into_iter()
        .map(|it| it.sent_at.as_nanos() / 1_000_000_000);
    assert_eq!(Vec::from_iter(times), [0, 1, 3, 7, 15, 31, 63, 123, 183]);
    assert_eq!(bed.failure(CLIENT), Some(Failure::NoAnswer));
}

#[test]
fn streams_are_the_lesser_of_both_offers() {
    let mut bed = connecting(
        "outbound-streams=9 inbound-streams=3",
        "inbound-streams=7",
        1,
    );
    bed.run_for(ms(40));
    let stats = bed.stats(CLIENT);
    assert_eq!((stats.outbound_streams, stats.inbound_streams), (7, 3));
    let refusal = bed.with(CLIENT, |it| it.check(&Message::new("x").stream(7)));
    assert!(matches!(
        refusal,
        Err(Refusal::NoSuchStream { count: 7, .. })
    ));
}

#[test]
fn an_init_costs_no_state_and_draws_a_bounded_answer() {
    let mut bed = idle_server("");
    send_init(&mut bed, FIELDS, &[]);
    send_init(&mut bed, FIELDS, &tlv::encode(0xC123, &[]).repeat(300));
    let sizes = Vec::from_iter(
        bed.sent(SERVER, chunk::INIT_ACK)
            .iter()
            .map(|it| it.bytes.len()),
    );
    assert_eq!(sizes, [124, 124 + 8 * 8]);
    assert_eq!(bed.nodes[SERVER].host.associations().count(), 0);
    assert_eq!(bed.nodes[SERVER].host.deadline(), None);
}

#[test]
fn a_bad_init_is_aborted_with_its_cause() {
    let host_name = tlv::encode(parameter::HOST_NAME, b"example\0");
    let many: Vec<u8> = (3..9)
        .flat_map(|it| tlv::encode(address::IPV4, &[10, 0, 0, it]))
        .collect();
    for (fields, extra, cause) in [
        (
            InitFields {
                window: 1499,
                ..FIELDS
            },
            &[][..],
            cause::INVALID_PARAMETER,
        ),
        (
            InitFields {
                outbound_streams: 0,
                ..FIELDS
            },
            &[],
            cause::INVALID_PARAMETER,
        ),
        (
            InitFields {
                inbound_streams: 0,
                ..FIELDS
            },
            &[],
            cause::INVALID_PARAMETER,
        ),
        (FIELDS, &host_name, cause::UNRESOLVABLE_ADDRESS),
        (FIELDS, &many, cause::OUT_OF_RESOURCE),
    ] {
        let mut bed = idle_server("max-addresses=4");
        send_init(&mut bed, fields, extra);
        assert_eq!(bed.last_cause(SERVER, chunk::ABORT), Some(cause));
        assert_eq!(
            bed.sent(SERVER, chunk::ABORT)[0].packet().header.tag,
            FIELDS.tag
        );
    }
}

#[test]
fn an_init_with_a_zero_tag_a_header_tag_or_company_is_dropped() {
    let mut bed = idle_server("");
    let value = Parameters::default().chunk_value(&FIELDS);
    send_init(&mut bed, InitFields { tag: 0, ..FIELDS }, &[]);
    bed.inject_chunk(SERVER, 5, chunk::INIT, 0, &value);
    bed.inject(SERVER, 0, |it| {
        assert!(it.chunk(chunk::INIT, 0, &value) && it.chunk(chunk::HEARTBEAT, 0, &[]))
    });
    bed.inject_chunk(SERVER, 0, chunk::HEARTBEAT, 0, &[]);
    assert!(bed.log.unwrap().is_empty());
}

#[test]
fn a_bad_init_ack_ends_the_attempt() {
    let with_cookie = Parameters {
        cookie: Some(b"x"),
        ..Parameters::default()
    };
    for (value, cause) in [
        (
            Parameters::default().chunk_value(&FIELDS),
            cause::MISSING_PARAMETER,
        ),
        (
            with_cookie.chunk_value(&InitFields { tag: 0, ..FIELDS }),
            cause::INVALID_PARAMETER,
        ),
    ] {
        let mut bed = connecting("", "", 1);
        let tag = bed.tag(CLIENT);
        bed.inject_chunk(CLIENT, tag, chunk::INIT_ACK, 0, &value);
        assert_eq!(bed.last_cause(CLIENT, chunk::ABORT), Some(cause));
        assert!(matches!(bed.failure(CLIENT), Some(Failure::Violation(_))));
    }
}

#[test]
fn unknown_parameters_of_an_init_ack_are_reported_after_the_cookie_ack() {
    let mut bed = connecting("", "", 1);
    bed.lose(|_| true);
    let mut value = Parameters {
        cookie: Some(b"x"),
        ..Parameters::default()
    }
    .chunk_value(&FIELDS);
    tlv::append(&mut value, 0xC123, b"?");
    let tag = bed.tag(CLIENT);
    bed.inject_chunk(CLIENT, tag, chunk::INIT_ACK, 0, &value);
    assert_eq!(bed.last_cause(CLIENT, chunk::ERROR), None);
    bed.inject_chunk(CLIENT, tag, chunk::COOKIE_ACK, 0, &[]);
    assert_eq!(
        bed.last_cause(CLIENT, chunk::ERROR),
        Some(cause::UNRECOGNIZED_PARAMETERS)
    );
}

#[test]
fn a_full_or_deaf_endpoint_refuses_at_once() {
    let mut bed = Testbed::established(&standard("max-associations=1"), 1);
    let value = Parameters::default().chunk_value(&FIELDS);
    let mut bytes = [0; 100];
    let header = Header {
        source_port: 9,
        destination_port: PORTS[SERVER],
        tag: 0,
    };
    let mut builder = PacketBuilder::new(&mut bytes, header);
    builder.chunk(chunk::INIT, 0, &value);
    let len = builder.finish();
    bed.input(
        SERVER,
        network::Input::Packet(envelope(SERVER, 0), &bytes[..len]),
    );
    assert_eq!(
        bed.last_cause(SERVER, chunk::ABORT),
        Some(cause::OUT_OF_RESOURCE)
    );

    let mut bed = Testbed::new([&standard(""); 2], 1, 1);
    bed.connect(SERVER);
    bed.run_for(ms(20));
    assert!(matches!(bed.failure(SERVER), Some(Failure::Refused(_))));
}

#[test]
fn the_cure_for_a_refusal_fits_its_cause() {
    for (reason, cure) in [
        ("no cause given", "listens on that port"),
        ("protocol violation (No listener)", "listens on that port"),
        ("out of resource", "raise its limits"),
        ("stale cookie", "life of its cookies"),
        ("missing mandatory parameter", "compare the settings"),
    ] {
        let text = Failure::Refused(reason.to_owned()).to_string();
        assert!(text.contains(reason) && text.contains(cure), "{text}");
    }
}

#[test]
fn a_forged_cookie_is_dropped_in_silence() {
    let mut bed = connecting("", "", 1);
    bed.lose_first(1, CLIENT, chunk::COOKIE_ECHO);
    bed.run_for(ms(100));
    let echo = bed.sent(CLIENT, chunk::COOKIE_ECHO).remove(0);
    let (tag, mut cookie) = (echo.packet().header.tag, echo.bytes[16..].to_vec());
    bed.log = Some(Vec::new());
    bed.inject_chunk(SERVER, tag ^ 1, chunk::COOKIE_ECHO, 0, &cookie);
    cookie[30] ^= 1;
    bed.inject_chunk(SERVER, tag, chunk::COOKIE_ECHO, 0, &cookie);
    assert!(bed.nodes[SERVER].association.is_none() && bed.log.unwrap().is_empty());
}

#[test]
fn a_stale_cookie_is_renewed_with_a_preservative() {
    let mut bed = connecting("", "cookie-life=5ms", 1);
    bed.run_for(ms(100));
    assert_eq!(
        bed.last_cause(SERVER, chunk::ERROR),
        Some(cause::STALE_COOKIE)
    );
    assert_eq!(bed.sent(CLIENT, chunk::INIT).len(), 2);
    assert_both_ways(&mut bed);
}

#[test]
fn duplicates_of_the_handshake_change_nothing_even_when_stale() {
    let mut bed = connecting("", "", 1);
    bed.run_for(secs(100));
    for datagram in bed.log.replace(Vec::new()).unwrap() {
        bed.deliver(&datagram);
    }
    bed.run_for(ms(100));
    assert_eq!(bed.sent(SERVER, chunk::COOKIE_ACK).len(), 1);
    assert_eq!(bed.nodes[SERVER].host.associations().count(), 1);
    assert_both_ways(&mut bed);
}

#[test]
fn crossing_inits_make_one_association_at_any_offset() {
    for (offset, paths) in [0, 5, 15, 25].into_iter().flat_map(|it| [(it, 1), (it, 2)]) {
        let mut bed = connecting("", "", paths);
        bed.run_for(ms(offset));
        bed.connect(SERVER);
        bed.run_for(ms(100));
        assert!(
            bed.nodes
                .iter()
                .all(|node| node.host.associations().count() == 1)
        );
        assert_both_ways(&mut bed);
    }
}

#[test]
fn a_restarted_peer_replaces_its_old_association() {
    let mut bed = Testbed::established(&standard(""), 2);
    let old = bed.nodes[SERVER].association.unwrap();
    bed.nodes[CLIENT] = Node::new(CLIENT, 2, &standard(""), 99);
    bed.connect(CLIENT);
    bed.run_for(ms(100));
    let old = bed.nodes[SERVER].host.association(old).unwrap();
    assert_eq!(old.failure(), Some(&Failure::Restarted));
    assert_both_ways(&mut bed);
}

#[test]
fn a_restart_with_new_addresses_is_refused_and_harms_nothing() {
    let mut bed = Testbed::established(&standard(""), 1);
    send_init(
        &mut bed,
        FIELDS,
        &tlv::encode(address::IPV4, &[10, 0, 7, 1]),
    );
    assert_eq!(
        bed.last_cause(SERVER, chunk::ABORT),
        Some(cause::RESTART_WITH_NEW_ADDRESSES)
    );
    assert_both_ways(&mut bed);
}

#[test]
fn a_lost_cookie_ack_does_not_outlast_a_peer_with_short_timers() {
    let mut bed = Testbed::new(
        [&standard(""), &adjusted(Config::default(), "rto-min=50ms")],
        1,
        1,
    );
    bed.lose_first(1, SERVER, chunk::COOKIE_ACK);
    bed.connect(CLIENT);
    bed.run_for(4 * DELAY);
    bed.send(SERVER, "early");
    bed.run_for(ms(500));
    assert_eq!(bed.receive(CLIENT), ["early".into()]);
}
