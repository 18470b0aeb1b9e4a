use proptest::prelude::*;
use sctp_common::Tsn;
use sctp_common::wire::chunk;

use super::*;

const HEADER: Header = Header {
    source_port: 1,
    destination_port: 2,
    tag: 3,
};

fn build(size: usize, fill: impl FnOnce(&mut PacketBuilder)) -> Vec<u8> {
    let mut buffer = vec![0xAA; size];
    let mut builder = PacketBuilder::new(&mut buffer, HEADER);
    fill(&mut builder);
    let len = builder.finish();
    buffer.truncate(len);
    buffer
}

fn chunks(bytes: &[u8]) -> Vec<Chunk<'_>> {
    let packet = Packet::parse(bytes).unwrap();
    packet.chunks().filter_map(Chunk::parse).collect()
}

#[test]
fn data_has_the_layout_of_section_3_3_1() {
    let data = Data {
        header: DataHeader {
            tsn: Tsn(0x0102_0304),
            stream: StreamId(5),
            ssn: Ssn(6),
            ppid: 60,
            flags: DataFlags(3),
            format: DataFormat::Plain,
        },
        payload: b"x",
    };
    let bytes = build(100, |builder| assert!(builder.data(data)));
    assert_eq!(bytes[..8], [0, 1, 0, 2, 0, 0, 0, 3]);
    assert_eq!(
        bytes[12..],
        [
            0, 3, 0, 17, 1, 2, 3, 4, 0, 5, 0, 6, 0, 0, 0, 60, b'x', 0, 0, 0
        ]
    );
    assert!(matches!(chunks(&bytes)[..], [Chunk::Data(read)] if read == data));
}

#[test]
fn the_checksum_catches_a_flipped_bit_and_tells_zero_apart() {
    let mut bytes = build(100, |builder| assert!(builder.chunk(4, 0, b"beat")));
    assert_eq!(checksum::verify(&bytes), checksum::Verdict::Good);
    bytes[13] ^= 1;
    assert_eq!(checksum::verify(&bytes), checksum::Verdict::Bad);
    bytes[8..12].fill(0);
    assert_eq!(checksum::verify(&bytes), checksum::Verdict::Zero);
}

#[test]
fn a_sack_keeps_the_lowest_gap_blocks_that_fit() {
    let gaps = [2, 4, 6].map(|start| GapBlock { start, end: start });
    let bytes = build(12 + 16 + 8, |builder| {
        assert!(builder.sack(Tsn(9), 1000, gaps.into_iter(), &[Tsn(1)]));
    });
    let [Chunk::Sack(sack)] = chunks(&bytes)[..] else {
        panic!("no SACK");
    };
    assert_eq!((sack.cumulative, sack.window), (Tsn(9), 1000));
    assert_eq!(sack.gaps().collect::<Vec<_>>(), gaps[..2]);
    assert_eq!(sack.duplicates().len(), 0);
}

#[test]
fn a_partial_chunk_is_dropped_and_those_before_it_are_kept() {
    let bytes = build(100, |builder| {
        builder.chunk(chunk::COOKIE_ACK, 0, &[]);
        builder.chunk(chunk::HEARTBEAT, 0, &[0; 8]);
    });
    assert!(matches!(
        chunks(&bytes[..bytes.len() - 1])[..],
        [Chunk::CookieAck]
    ));
}

#[test]
fn parameters_survive_a_round_trip() {
    let parameters = Parameters {
        addresses: vec!["192.0.2.1".parse().unwrap(), "fd00::1".parse().unwrap()],
        address_types: vec![address::IPV4],
        cookie: Some(b"odd"),
        cookie_preservative: Some(7),
        features: Features::from_bits(7),
        ..Parameters::default()
    };
    let mut bytes = Vec::new();
    parameters.write(&mut bytes);
    assert_eq!(Parameters::parse(&bytes), parameters);
}

#[test]
fn unknown_parameters_follow_their_action_bits() {
    for (kind, carries_on, reported) in [
        (0x0100, false, false),
        (0x4100, false, true),
        (0x8100, true, false),
        (0xC100, true, true),
    ] {
        let mut bytes = tlv::encode(kind, b"?");
        tlv::append(&mut bytes, parameter::ECN_CAPABLE, &[]);
        let found = Parameters::parse(&bytes);
        assert_eq!(found.features.ecn, carries_on, "{kind:#x}");
        assert_eq!(found.unrecognized.len(), usize::from(reported), "{kind:#x}");
    }
}

#[test]
fn a_peers_text_is_escaped() {
    let causes = tlv::encode(cause::USER_ABORT, b"\x1b[2Jbye");
    assert_eq!(
        cause::describe(&causes),
        "user-initiated abort (\\x1b[2Jbye)"
    );
}

proptest! {
    #[test]
    fn chunks_never_reach_past_the_packet(body in prop::collection::vec(0..24u8, 0..200)) {
        let bytes = [&[0; 12][..], &body].concat();
        let packet = Packet::parse(&bytes).unwrap();
        let total: usize = packet.chunks().map(|raw| raw.whole.len()).sum();
        prop_assert!(total <= body.len());
        prop_assert!(chunks(&bytes).len() <= body.len() / 4);
    }
}
