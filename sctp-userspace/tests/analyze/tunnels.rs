//! Mirrored and tunnelled traffic, and what cannot be looked into.

use etherparse::IpNumber;
use serde_json::{Value, json};

use crate::files::{LITTLE, RAW, Record, pcap};
use crate::formats::udp;
use crate::run::{checked, has_note, report};
use crate::script::End::Client;
use crate::script::{Script, data, ip};

fn ether_type(packet: &[u8]) -> [u8; 2] {
    if packet[0] >> 4 == 4 {
        [8, 0]
    } else {
        [0x86, 0xdd]
    }
}

fn framed(kind: [u8; 2], payload: &[u8]) -> Vec<u8> {
    [
        &[0, 0x1b, 0x21, 0, 0, 1, 0, 0x1b, 0x21, 0, 0, 2][..],
        &kind,
        payload,
    ]
    .concat()
}

fn ethernet(packet: &[u8]) -> Vec<u8> {
    framed(ether_type(packet), packet)
}

fn outer(protocol: u8, parts: &[&[u8]]) -> Vec<u8> {
    let [source, destination] = [1, 2].map(|host| [203, 0, 113, host].into());
    ethernet(&ip(
        source,
        destination,
        IpNumber(protocol),
        &parts.concat(),
    ))
}

fn over_udp(port: u16, parts: &[&[u8]]) -> Vec<u8> {
    outer(17, &[&udp(port, &parts.concat())])
}

fn length(len: usize) -> [u8; 2] {
    (len as u16).to_be_bytes()
}

const LABELS: &[u8] = &[0, 1, 0, 64, 0, 2, 1, 64];
type Wrap = fn(&[u8]) -> Vec<u8>;

const TUNNELS: [(&str, Wrap); 19] = [
    ("GRE", |it| outer(47, &[&[0, 0], &ether_type(it), it])),
    ("GRE with options", |it| {
        outer(47, &[&[0xb0, 0], &ether_type(it), &[0; 12], it])
    }),
    ("GRETAP", |it| {
        outer(47, &[&[0, 0, 0x65, 0x58], &ethernet(it)])
    }),
    ("GRE in UDP", |it| {
        over_udp(4754, &[&[0, 0], &ether_type(it), it])
    }),
    ("ERSPAN I", |it| {
        outer(47, &[&[0, 0, 0x88, 0xbe], &ethernet(it)])
    }),
    ("ERSPAN II", |it| {
        outer(
            47,
            &[
                &[0x10, 0, 0x88, 0xbe, 0, 0, 0, 1, 0x10],
                &[0; 7],
                &ethernet(it),
            ],
        )
    }),
    ("ERSPAN III", |it| {
        outer(
            47,
            &[
                &[0x10, 0, 0x22, 0xeb, 0, 0, 0, 1, 0x20],
                &[0; 11],
                &ethernet(it),
            ],
        )
    }),
    ("ERSPAN III with a subheader", |it| {
        let header = [&[0x20][..], &[0; 10], &[1, 0x0c], &[0; 7]].concat();
        outer(
            47,
            &[&[0x10, 0, 0x22, 0xeb, 0, 0, 0, 1], &header, &ethernet(it)],
        )
    }),
    ("MPLS", |it| framed([0x88, 0x47], &[LABELS, it].concat())),
    ("pseudowire", |it| {
        framed([0x88, 0x47], &[LABELS, &[0; 4], &ethernet(it)].concat())
    }),
    ("bare pseudowire", |it| {
        framed([0x88, 0x47], &[LABELS, &ethernet(it)].concat())
    }),
    ("MPLS in GRE", |it| {
        outer(47, &[&[0, 0, 0x88, 0x47], LABELS, it])
    }),
    ("MPLS in UDP", |it| over_udp(6635, &[LABELS, it])),
    ("GTP-U", |it| {
        over_udp(2152, &[&[0x30, 255], &length(it.len()), &[0, 0, 0, 1], it])
    }),
    ("GTP-U of 5G", |it| {
        let rest = [0, 0, 0, 1, 0, 0, 0, 0x85, 1, 0x10, 9, 0];
        over_udp(2152, &[&[0x34, 255], &length(it.len() + 8), &rest, it])
    }),
    ("Geneve with an option", |it| {
        let header = [2, 0, 0x65, 0x58, 0, 0, 1, 0, 0xff, 0, 1, 1, 0, 0, 0, 0];
        over_udp(6081, &[&header, &ethernet(it)])
    }),
    ("VXLAN-GPE", |it| {
        over_udp(4790, &[&[0x0c, 0, 0, 3, 0, 0, 1, 0], &ethernet(it)])
    }),
    ("TZSP", |it| {
        over_udp(37008, &[&[1, 0, 0, 1, 1], &ethernet(it)])
    }),
    ("PPPoE", |it| {
        let protocol = [0, if it[0] >> 4 == 4 { 0x21 } else { 0x57 }];
        let header = [&[0x11, 0, 0, 1][..], &length(it.len() + 2), &protocol].concat();
        framed([0x88, 0x64], &[&header, it].concat())
    }),
];

fn wrapped(script: &Script, link: u32, wrap: impl Fn(&[u8]) -> Vec<u8>) -> Vec<u8> {
    let frames = script.packets.iter();
    let frames = frames.map(|it| Record::new(it.micros, wrap(&it.bytes)));
    pcap(link, &Vec::from_iter(frames), LITTLE)
}

#[test]
fn every_tunnel_gives_the_same_report() {
    for ipv6 in [false, true] {
        let mut script = Script::new();
        script.ipv6 = ipv6;
        let expected = report(&script.handshake().exchange(2, 101).pcap());
        for (name, wrap) in TUNNELS {
            println!("{name}");
            // tshark judges that the headers are as they should be.
            let read = if ipv6 { report } else { checked };
            assert_eq!(read(&wrapped(&script, 1, wrap)), expected);
        }
    }
}

#[test]
fn nflog_in_either_byte_order() {
    let script = Script::running();
    for (order, read) in [
        (
            u16::to_le_bytes as fn(u16) -> [u8; 2],
            checked as fn(&[u8]) -> Value,
        ),
        (u16::to_be_bytes, report),
    ] {
        let attribute = |kind: u16, value: &[u8]| {
            let mut bytes = [&order(4 + value.len() as u16)[..], &order(kind), value].concat();
            bytes.resize(bytes.len().next_multiple_of(4), 0);
            bytes
        };
        let capture = wrapped(&script, 239, |it| {
            let attributes = [
                attribute(1, &[8, 0, 1, 0]),
                attribute(10, b"sctp\0"),
                attribute(9, it),
            ];
            [vec![2, 0, 0, 1], attributes.concat()].concat()
        });
        assert_eq!(read(&capture), report(&script.pcap()));
    }
}

#[test]
fn nflog_in_batches_gives_no_round_trip() {
    for is_batched in [true, false] {
        let mut packets = Script::running().packets;
        for it in &mut packets {
            let [seconds, micros] = [it.micros / 1_000_000, it.micros % 1_000_000];
            let stamp = [
                &[0, 20, 0, 3][..],
                &seconds.to_be_bytes(),
                &micros.to_be_bytes(),
            ]
            .concat();
            let len = (4 + it.bytes.len() as u16).to_be_bytes();
            it.bytes = [&[2, 0, 0, 1][..], &stamp, &len, &[0, 9], &it.bytes].concat();
            if is_batched {
                it.micros = it.micros.next_multiple_of(50_000);
            }
        }
        let report = report(&pcap(239, &packets, LITTLE));
        let path = &report["associations"][0]["paths"][0];
        assert_eq!(has_note(&report, "queue-threshold 1"), is_batched);
        assert_eq!(path["srtt_us"].is_null(), is_batched);
        assert_eq!(path["forward"]["goodput_bps"].is_null(), is_batched);
        assert_eq!(path["forward"]["data_chunks"], 10);
    }
}

#[test]
fn what_is_not_looked_into_is_counted() {
    let closed: [(&str, Wrap); 7] = [
        ("encryption (IPsec ESP)", |it| outer(50, &[it])),
        ("encryption (IPsec ESP)", |it| over_udp(4500, &[it])),
        ("encryption (MACsec)", |it| framed([0x88, 0xe5], it)),
        ("a tunnel that is not decoded (L2TP)", |it| {
            over_udp(1701, &[it])
        }),
        ("an unknown IP protocol (253)", |it| outer(253, &[it])),
        ("an unknown EtherType (0x88b5)", |it| {
            framed([0x88, 0xb5], it)
        }),
        ("SCTP in UDP port 5555", |it| over_udp(5555, &[&it[20..]])),
    ];
    let script = Script::running();
    for (reason, wrap) in closed {
        let report = report(&wrapped(&script, 1, wrap));
        let expected = json!([{"reason": reason, "frames": script.packets.len()}]);
        assert_eq!(report["skipped"], expected);
        assert!(has_note(&report, reason) && !has_note(&report, "No SCTP"));
    }
}

#[test]
fn other_traffic_draws_no_note() {
    let mut script = Script::running();
    script.carry(Client, IpNumber::TCP, &[0; 20]);
    script.carry(Client, IpNumber::ICMP, &[8; 20]);
    for (protocol, fragment) in [(17, 0x2000u16), (17, 100), (6, 100), (1, 0x2000)] {
        script.carry(Client, IpNumber(protocol), &udp(53, &[0; 64]));
        let header = &mut script.packets.last_mut().unwrap().bytes;
        header[5] = fragment as u8;
        header[6..8].copy_from_slice(&fragment.to_be_bytes());
    }
    assert_eq!(checked(&script.pcap())["notes"], json!([]));
    let arp = report(&wrapped(&script, 1, |it| framed([8, 6], it)));
    assert_eq!(arp["skipped"], json!([]));
}

#[test]
fn a_short_packet_is_blamed_on_its_cause() {
    let mut script = Script::new();
    let packet = script.send(Client, &data(1, 100)).packets[0].clone();
    let mut too_long = packet.clone();
    too_long.bytes[3] += 16;
    let mut snapped = packet.clone();
    snapped.snap(96);
    let mirrored = Record::new(0, snapped.bytes.clone());
    let mut headless = packet;
    headless.snap(24);
    for (record, words) in [
        (too_long, "IP length is too large"),
        (snapped, "cut by the snap length"),
        (mirrored, "shorter than their IP length"),
        (headless, "snap length that ends within a header"),
    ] {
        let report = report(&pcap(RAW, &[record], LITTLE));
        assert!(
            has_note(&report, words) && report["notes"][1].is_null(),
            "{report}"
        );
    }
}
