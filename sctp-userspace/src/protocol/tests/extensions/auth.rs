//! RFC 4895.

use super::*;

const KEYED: &str = "auth=true auth-keys=1:one,2:two";

#[test]
fn the_listed_chunks_are_signed_with_the_hash_that_was_asked_for() {
    for (hash, id, len) in [("sha-256", 3, 40), ("sha-1", 1, 28)] {
        let mut bed = between(KEYED, &format!("{KEYED} auth-chunks=data auth-hmac={hash}"));
        bed.send_numbered(20, 5000);
        bed.expect_numbered(20, secs(1));
        for datagram in bed.sent(CLIENT, chunk::DATA) {
            let auth = datagram.packet().leading_auth().unwrap();
            assert_eq!((auth.key_id, auth.algorithm_id, auth.len), (1, id, len));
            assert!(datagram.largest_piece() <= 1500);
            assert_eq!(datagram.fragmentation, network::Fragmentation::Forbidden);
        }
        assert!(bed.sent(SERVER, chunk::AUTH).is_empty());
    }
}

#[test]
fn a_listed_chunk_counts_for_nothing_unsigned_or_changed() {
    let mut bed = server(&format!("{KEYED} auth-chunks=data,abort"));
    bed.inject_data(0, (0, 0), WHOLE, b"forged");
    for (owner, flags) in [(SERVER, 0), (CLIENT, TAG_REFLECTED)] {
        let tag = bed.tag(owner);
        bed.inject_chunk(SERVER, tag, chunk::ABORT, flags, &[]);
    }
    bed.send(CLIENT, "genuine");
    bed.run_for(ms(1));
    let genuine = bed.sent(CLIENT, chunk::DATA).remove(0);
    for at in 16..genuine.bytes.len() {
        let mut changed = genuine.clone();
        changed.bytes[at] ^= 1;
        checksum::seal(&mut changed.bytes);
        bed.deliver(&changed);
    }
    assert_eq!(bed.receive(SERVER), []);
    assert_eq!(
        bed.stats(SERVER).rejected_signatures,
        genuine.bytes.len() as u64 - 16
    );
    assert_eq!(
        bed.last_cause(SERVER, chunk::ERROR),
        Some(cause::UNSUPPORTED_HMAC)
    );
    bed.deliver(&genuine);
    assert_eq!(bed.receive(SERVER), ["genuine".into()]);
}

#[test]
fn asking_for_signed_data_covers_i_data() {
    let mut bed = pair("auth=true auth-chunks=data interleaving=true");
    bed.send_numbered(1, 10);
    bed.expect_numbered(1, secs(1));
    assert!(bed.sent(CLIENT, chunk::I_DATA)[0].contains(chunk::AUTH));
}

#[test]
fn sacks_that_must_be_signed_are_kept_from_the_datapath() {
    for (listed, is_absorbed) in [("data", true), ("sack", false)] {
        let mut bed = Testbed::new(
            [&usual(&format!("auth=true auth-chunks={listed}")); 2],
            1,
            5,
        );
        bed.nodes[CLIENT].wire.absorb();
        bed.connect(CLIENT);
        bed.run_for(ms(100));
        bed.lose(|_| true);
        bed.send_numbered(2, 1400);
        bed.run_for(ms(10));
        let (tag, first) = (bed.tag(CLIENT), bed.first_tsn());
        let sack = packet_to(CLIENT, tag, |it| {
            assert!(it.sack(first, 100_000, [].into_iter(), &[]))
        });
        let absorber = bed.nodes[CLIENT].wire.absorber.as_mut().unwrap();
        assert_eq!(
            absorber.absorbs(address(SERVER, 0), &sack, bed.now),
            is_absorbed
        );
        bed.input(CLIENT, network::Input::Packet(envelope(CLIENT, 0), &sack));
        assert_eq!(bed.stats(CLIENT).messages_acked, u64::from(is_absorbed));
    }
}

#[test]
fn a_key_changes_under_traffic() {
    let mut bed = pair("auth=true auth-chunks=data,sack auth-keys=1:old");
    bed.send_numbered(200, 1400);
    for step in [
        "auth-keys=1:old,2:new",
        "auth-active-key=2",
        "auth-keys=2:new",
    ] {
        for side in [CLIENT, SERVER] {
            bed.configure(side, None, step).unwrap();
        }
        bed.run_for(3 * DELAY);
    }
    bed.expect_numbered(200, secs(1));
    for side in [CLIENT, SERVER] {
        assert_eq!(bed.events(side), [Event::PeerKey { id: 2 }]);
        assert_eq!(bed.stats(side).rejected_signatures, 0);
    }
    assert!(bed.configure(CLIENT, None, "auth-keys=3:other").is_err());
}

#[test]
fn a_signed_cookie_keeps_out_whoever_lacks_the_key() {
    let server = "auth=true auth-chunks=cookie-echo auth-keys=1:secret";
    for (keys, is_admitted) in [("1:secret", true), ("1:guess", false), ("", false)] {
        let bed = between(&format!("auth=true auth-keys={keys}"), server);
        assert_eq!(
            bed.nodes[SERVER].association.is_some(),
            is_admitted,
            "{keys}"
        );
    }
}

#[test]
fn a_peer_without_authentication_is_refused_only_if_chunks_need_it() {
    let strict = "auth=true auth-chunks=data";
    assert_eq!(
        between(strict, "").failure(CLIENT),
        Some(Failure::NoAuthentication)
    );
    let refusal = between("", strict).failure(CLIENT).unwrap();
    assert_eq!(refusal.cause(), Some(cause::MISSING_PARAMETER));
    assert!(between("auth=true", "").is_up(CLIENT));
}

#[test]
fn handshakes_that_cross_agree_on_the_key() {
    let mut bed = Testbed::new([&usual("auth=true auth-chunks=data,cookie-echo"); 2], 1, 5);
    bed.connect(CLIENT);
    bed.connect(SERVER);
    bed.run_for(ms(100));
    bed.send_numbered(1, 10);
    bed.expect_numbered(1, ms(100));
}

#[test]
fn a_restart_cannot_shed_what_the_association_requires() {
    let mut bed = pair("auth=true auth-chunks=cookie-echo,data auth-keys=1:secret");
    let server = &mut bed.nodes[SERVER];
    server.host.configure(server.endpoint, usual("").into());
    bed.nodes[CLIENT] = Node::new(CLIENT, 1, &usual(""), 99);
    let before = bed.nodes[SERVER].association;
    bed.connect(CLIENT);
    bed.run_for(secs(1));
    assert!(bed.is_up(SERVER) && !bed.is_up(CLIENT));
    assert_eq!(bed.nodes[SERVER].association, before);
}
