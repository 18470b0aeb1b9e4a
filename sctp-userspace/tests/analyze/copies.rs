//! A second sight of a packet is no retransmission, and a retransmission no second sight.

use crate::files::{LITTLE, RAW, Record, pcap};
use crate::run::{first_path, has_note, kinds, report};
use crate::script::End::Client;
use crate::script::{RTT, Script, data};

/// With two retransmissions that equal their originals in every byte.
fn conversation(ipv6: bool) -> Script {
    let mut script = Script::new();
    script.ipv6 = ipv6;
    script.handshake().exchange(5, 100);
    for timeout in [100, 1000] {
        let tsn = script.fresh(100);
        script.wait(timeout).send(Client, &data(tsn, 100));
        script.acknowledge(tsn).exchange(2, 100);
    }
    script
}

fn twice(packets: &[Record], lag_micros: u64, change: fn(&mut [u8])) -> Vec<u8> {
    let mut all = packets.to_vec();
    for packet in packets {
        let mut copy = Record::new(packet.micros + lag_micros, packet.bytes.clone());
        change(&mut copy.bytes);
        all.push(copy);
    }
    all.sort_by_key(|it| it.micros);
    pcap(RAW, &all, LITTLE)
}

#[test]
fn each_packet_counts_once_however_its_copy_differs() {
    type Change = fn(&mut [u8]);
    let changes: [(&str, bool, bool, Change); 7] = [
        ("nothing", false, false, |_| {}),
        ("nothing, numbered", false, true, |_| {}),
        ("nothing, IPv6", true, false, |_| {}),
        ("TTL", false, false, |it| it[8] -= 1),
        ("TTL, numbered", false, true, |it| it[8] -= 1),
        ("hop limit", true, false, |it| it[7] ^= 1),
        ("TTL and offload", false, true, |it| {
            it[8] -= 1;
            it[28..32].fill(0);
        }),
    ];
    for (name, ipv6, is_numbered, change) in changes {
        let mut script = conversation(ipv6);
        for (number, packet) in (1u16..).zip(&mut script.packets) {
            if is_numbered {
                packet.bytes[4..6].copy_from_slice(&number.to_be_bytes());
            }
        }
        for lag in [10, 500, 8000] {
            let (report, case) = (report(&twice(&script.packets, lag, change)), (name, lag));
            let path = first_path(&report);
            assert_eq!(report["captured_twice"], script.packets.len(), "{case:?}");
            assert_eq!(path["retransmissions"], 2, "{case:?}");
            assert_eq!(path["srtt_us"].as_u64().unwrap() / 1000, RTT, "{case:?}");
            assert!(kinds(&report) == ["loss"] && has_note(&report, "captured twice"));
        }
    }
}

#[test]
fn retransmissions_alone_are_no_copies() {
    for ipv6 in [false, true] {
        let report = report(&conversation(ipv6).pcap());
        assert_eq!(report["captured_twice"], 0);
        assert_eq!(first_path(&report)["retransmissions"], 2);
    }
}

#[test]
fn both_sides_of_a_nat_are_one_packet() {
    let script = conversation(false);
    let report = report(&twice(&script.packets, 30, |packet| {
        packet[8] -= 1;
        let client = if packet[14] == 1 { 12 } else { 16 };
        packet[client] = 192;
    }));
    assert_eq!(report["captured_twice"], script.packets.len());
    assert_eq!(first_path(&report)["retransmissions"], 2);
}

#[test]
fn a_bond_that_takes_turns_loses_no_packet() {
    let script = Script::running();
    let frames = script.packets.iter().zip([1, 2].into_iter().cycle());
    let frames = frames.map(|(packet, device)| {
        let header = [8, 0, 0, 0, 0, 0, 0, device, 0, 1, 4, 6];
        Record::new(
            packet.micros,
            [&header[..], &[0; 8], &packet.bytes].concat(),
        )
    });
    let report = report(&pcap(276, &Vec::from_iter(frames), LITTLE));
    assert_eq!(report["associations"][0]["packets"], script.packets.len());
}

#[test]
fn copies_that_nothing_tells_apart_may_be_late_several_or_one_way() {
    let mut script = Script::new();
    script.ipv6 = true;
    script.handshake().exchange(10, 100);
    let from_client = |it: &Record| it.bytes[8..24] == script.packets[0].bytes[8..24];
    for (lags, is_one_way) in [
        (&[50_000][..], false),
        (&[50_000], true),
        (&[5000, 10_000], false),
        (&[50_000, 100_000], false),
    ] {
        let mut all = script.packets.clone();
        for lag in lags {
            let copied = (script.packets.iter()).filter(|it| !is_one_way || from_client(it));
            all.extend(copied.map(|it| Record::new(it.micros + lag, it.bytes.clone())));
        }
        all.sort_by_key(|it| it.micros);
        let report = report(&pcap(RAW, &all, LITTLE));
        assert_eq!(first_path(&report)["retransmissions"], 0, "{lags:?}");
        assert_eq!(kinds(&report), [""; 0], "{lags:?}");
    }
}
