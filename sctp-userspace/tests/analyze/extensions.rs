//! Which extensions were negotiated; I-DATA and AUTH; and nonsense in the chunks of them all.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::findings::finds;
use crate::run::{checked, report, text};
use crate::script::End::{Client, Server};
use crate::script::{NGAP, RTT, Script, WINDOW, auth, chunk, data, init, parameter, sack, words};

/// The report's only association.
#[track_caller]
pub fn association(script: &Script) -> Value {
    let report = report(&script.pcap());
    let [association] = &report["associations"].as_array().unwrap()[..] else {
        panic!("{report:#}");
    };
    association.clone()
}

/// A hundred bytes of the stream's first message.
pub fn i_data(tsn: u32, flags: u8, stream: u32, fragment: u32) -> Vec<u8> {
    let last = if flags & 2 != 0 { NGAP } else { fragment };
    chunk(
        64,
        flags,
        &[words(&[tsn, stream << 16, 0, last]), vec![7; 100]].concat(),
    )
}

fn offer(kind: u8, tag: u32, chunks: &[u8]) -> Vec<u8> {
    let mut value = [&init(kind, tag)[4..], &parameter(0x8008, chunks)].concat();
    if chunks.contains(&15) {
        value.extend(
            [
                parameter(0x8002, &[1; 32]),
                parameter(0x8004, &[0, 1, 0, 3]),
            ]
            .concat(),
        );
    }
    chunk(kind, 0, &value)
}

#[test]
fn an_extension_is_negotiated_if_both_ends_offer_it() {
    let all = [192, 130, 64, 15, 193, 128];
    let negotiate = |server: &[u8]| {
        let mut script = Script::new();
        script.send(Client, &offer(1, 0x2222, &all));
        assert!(association(&script)["extensions"].is_null());
        script.send(Server, &offer(2, 0x1111, server));
        (
            association(&script)["extensions"].clone(),
            text(&script.pcap(), &[]),
        )
    };
    let names = json!([
        "partial-reliability",
        "stream-reconfiguration",
        "interleaving",
        "auth",
        "address-reconfiguration",
    ]);
    assert_eq!(negotiate(&all).0, names);
    // ASCONF needs AUTH.
    let (names, text) = negotiate(&[192, 193, 128]);
    assert_eq!(names, json!(["partial-reliability"]));
    assert!(text.contains("Extensions: partial-reliability\n"), "{text}");
    assert!(negotiate(&[]).1.contains("Extensions: none\n"));
}

#[test]
fn i_data_counts_as_data() {
    let mut script = Script::new();
    script.handshake();
    for (tsn, flags, stream, fragment) in [(1, 2, 1, 0), (2, 3, 2, 0), (3, 0, 1, 1), (4, 1, 1, 2)] {
        script.send(Client, &i_data(tsn, flags, stream, fragment));
    }
    script
        .wait(RTT)
        .send(Server, &sack(0, WINDOW, &[2, 3, 4], &[]));
    finds(script.send(Client, &i_data(1, 2, 1, 0)).acknowledge(4), &[]);
    let it = &checked(&script.pcap())["associations"][0];
    assert_eq!(
        it["ppids"],
        json!([{"ppid": 60, "name": "NGAP", "messages": 2}])
    );
    let sent = &it["paths"][0]["forward"];
    assert_eq!(
        ["data_chunks", "data_bytes", "retransmissions"].map(|key| &sent[key]),
        [5, 400, 1]
    );
}

#[test]
fn chunks_behind_auth_are_read() {
    let mut script = Script::new();
    let signed = |chunks: &[Vec<u8>]| [auth(), chunks.concat()].concat();
    script
        .send(Client, &init(1, 0x2222))
        .wait(RTT)
        .send(Server, &init(2, 0x1111));
    script
        .send(Client, &signed(&[chunk(10, 0, b"cookie"), data(1, 100)]))
        .wait(RTT);
    script.send(
        Server,
        &signed(&[chunk(11, 0, &[]), sack(1, WINDOW, &[], &[])]),
    );
    finds(&script, &[]);
    let it = &checked(&script.pcap())["associations"][0];
    let path = &it["paths"][0];
    assert_eq!(it["state"], "established");
    assert_eq!([&path["forward"]["data_bytes"], &path["sacks"]], [100, 1]);
    // With the T bit, an ABORT has the tag of the other direction.
    script.tags.reverse();
    finds(
        script.send(Server, &signed(&[chunk(6, 1, &[])])),
        &["abort"],
    );
    assert_eq!(association(&script)["state"], "aborted");
}

#[test]
fn an_unsupported_hmac_is_named() {
    let mut script = Script::running();
    script.send(Server, &chunk(9, 0, &parameter(0x105, &[0, 3])));
    assert!(finds(&script, &["error"]).contains("unsupported HMAC identifier"));
    assert!(text(&script.pcap(), &[]).contains("HMAC algorithm in common"));
}

#[test]
fn numbers_from_all_round_the_circle() {
    let (mut script, mut random) = (Script::running(), StdRng::seed_from_u64(1));
    for _ in 0..30_000 {
        let [a, b, c] = [(); 3].map(|()| {
            (random.random_range(0..4_u32) << 30).wrapping_add_signed(random.random_range(-3..3))
        });
        let (small, address) = (
            random.random_range(0..4),
            parameter(5, &[10, 0, 1, b as u8]),
        );
        let change = parameter(
            0xc001 + small as u16,
            &[words(&[c]), address.clone()].concat(),
        );
        let chunks = [
            data(a, 8),
            sack(a, b, &[b & 0xffff, small], &[c]),
            chunk(192, 0, &words(&[a, b])),
            chunk(194, 0, &words(&[a, b, c])),
            chunk(130, 0, &parameter(13 + (a % 6) as u16, &words(&[a, b, c]))),
            chunk(130, 0, &parameter(16, &words(&[a, small, b, c]))),
            chunk(193, 0, &[words(&[a]), address, change].concat()),
            chunk(
                128,
                0,
                &[words(&[a]), parameter(0xc003, &words(&[c]))].concat(),
            ),
        ];
        let from = *[Client, Server].choose(&mut random).unwrap();
        script
            .client_at(small as u8)
            .send(from, chunks.choose(&mut random).unwrap());
    }
    assert_eq!(association(&script)["packets"], script.packets.len());
}
