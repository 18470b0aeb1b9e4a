//! Files, links and encapsulations.

use etherparse::IpNumber;

use crate::files::{self, BIG, LITTLE, RAW, Record, gzip, pcap, pcapng};
use crate::run::{checked, has_note, kinds, report, text, warn};
use crate::script::End::Client;
use crate::script::{Script, data, ip};

pub fn udp(port: u16, payload: &[u8]) -> Vec<u8> {
    let header = [port, port, 8 + payload.len() as u16, 0].map(u16::to_be_bytes);
    [header.as_flattened(), payload].concat()
}

#[test]
fn public_captures() {
    let Some(folder) = std::env::var_os("SCTPX_CAPTURES") else {
        return warn("THE PUBLIC CAPTURES WERE NOT READ: set SCTPX_CAPTURES to their folder");
    };
    let files = std::fs::read_dir(folder)
        .unwrap()
        .map(|it| it.unwrap().path());
    let captures: Vec<_> = files
        .filter(|it| {
            it.extension()
                .is_some_and(|it| it.to_string_lossy().contains("cap"))
        })
        .collect();
    assert!(!captures.is_empty());
    for capture in captures {
        println!("{}", capture.display());
        assert_eq!(checked(&std::fs::read(capture).unwrap())["bad_checksum"], 0);
    }
}

#[test]
fn every_container_gives_the_same_report() {
    let script = Script::running();
    let expected = checked(&script.pcap());
    for write in [pcap, pcapng] {
        for order in [BIG, LITTLE] {
            let file = write(RAW, &script.packets, order);
            assert_eq!(report(&file), expected);
            let (head, tail) = file.split_at(100);
            assert_eq!(report(&[gzip(head), gzip(tail)].concat()), expected);
        }
    }
    let (early, late) = script.packets.split_at(7);
    assert_eq!(
        checked(&[pcapng(RAW, early, BIG), pcapng(RAW, late, LITTLE)].concat()),
        expected
    );
}

#[test]
fn every_link_gives_the_same_report() {
    for (ipv6, kind) in [(false, &[8, 0][..]), (true, &[0x86, 0xdd])] {
        let mut script = Script::new();
        script.ipv6 = ipv6;
        let expected = report(&script.handshake().exchange(2, 101).pcap());
        for (link, header) in [
            (1, [&[2; 12], kind].concat()),
            (
                1,
                [&[2; 12][..], &[0x88, 0xa8, 0, 5, 0x81, 0, 0, 6], kind].concat(),
            ),
            (113, [&[0, 0, 0, 1, 0, 6][..], &[2; 8], kind].concat()),
            (
                276,
                [kind, &[0, 0, 0, 0, 0, 1, 0, 1, 0, 6], &[2; 8]].concat(),
            ),
        ] {
            // Padding follows the packet.
            let frame =
                |it: &Record| Record::new(it.micros, [&header[..], &it.bytes, &[0; 6]].concat());
            let frames: Vec<_> = script.packets.iter().map(frame).collect();
            assert_eq!(checked(&pcap(link, &frames, LITTLE)), expected);
        }
    }
}

#[test]
fn udp_and_tunnels() {
    let mut script = Script::new();
    let packet = script.sctp(Client, &data(1, 50));
    let [source, destination] = script.addresses(Client);
    let inner = ip(source, destination, IpNumber::SCTP, &packet);
    let vxlan = [&[8, 0, 0, 0, 0, 0, 1, 0][..], &[2; 12], &[8, 0], &inner].concat();
    script.carry(Client, IpNumber::IPV4, &inner);
    for (port, payload) in [(9899, &packet), (7777, &packet), (4789, &vxlan)] {
        script.carry(Client, IpNumber::UDP, &udp(port, payload));
    }
    assert_eq!(checked(&script.pcap())["sctp_packets"], 3);
    assert!(text(&script.pcap(), &["--udp-port", "7777"]).contains("4 SCTP packets"));
}

#[test]
fn fragments_in_any_order() {
    for ipv6 in [false, true] {
        let mut script = Script::new();
        script.ipv6 = ipv6;
        let packet = script.sctp(Client, &[data(1, 1000), data(2, 1000)].concat());
        for (id, index) in [(1, 2), (1, 0), (2, 0), (1, 1), (3, 1)] {
            let piece = packet.chunks(800).nth(index).unwrap();
            let (offset, more) = (index as u16 * 100, u16::from(index < 2));
            if ipv6 {
                let header = [132 << 8, offset << 3 | more, 0, id].map(u16::to_be_bytes);
                script.carry(
                    Client,
                    IpNumber::IPV6_FRAGMENTATION_HEADER,
                    &[header.as_flattened(), piece].concat(),
                );
            } else {
                let fields = [id, more << 13 | offset].map(u16::to_be_bytes);
                let record = script
                    .carry(Client, IpNumber::SCTP, piece)
                    .packets
                    .last_mut()
                    .unwrap();
                record.bytes[4..8].copy_from_slice(fields.as_flattened());
            }
        }
        let report = checked(&script.pcap());
        assert_eq!(
            [
                &report["reassembled"],
                &report["chunks"]["0"],
                &report["bad_checksum"]
            ],
            [1, 2, 0]
        );
        assert!(has_note(&report, "fragments missing: 2"));
        script.packets.iter_mut().for_each(|it| it.snap(96));
        // A cut first fragment stands for its packet; tshark has it so for IPv4 alone.
        let read = if ipv6 { crate::run::report } else { checked };
        assert_eq!(read(&script.pcap())["sctp_packets"], 2);
    }
}

#[test]
fn icmp_errors_count_but_are_not_traffic() {
    for (ipv6, protocol, header, header_len) in [
        (false, IpNumber::ICMP, [3, 4, 0, 0, 0, 0, 5, 0], 20),
        (true, IpNumber::IPV6_ICMP, [2, 0, 0, 0, 0, 0, 5, 0], 40),
    ] {
        let mut script = Script::new();
        script.ipv6 = ipv6;
        script.handshake().fresh(1400);
        let quoted = script.packets.last().unwrap().bytes.clone();
        for len in [8, 12, 500] {
            script.carry(
                Client,
                protocol,
                &[&header, &quoted[..header_len + len]].concat(),
            );
        }
        let report = checked(&script.pcap());
        let path = &report["associations"][0]["paths"][0];
        assert_eq!(
            [
                &report["quoted_in_icmp"],
                &path["mtu"],
                &path["retransmissions"]
            ],
            [2, 1280, 0]
        );
    }
}

#[test]
fn checksums_of_each_kind() {
    let mut script = Script::running();
    for record in &mut script.packets[..3] {
        record.bytes[28..32].fill(0);
    }
    let adler = adler2::adler32_slice(&script.packets[0].bytes[20..]);
    script.packets[0].bytes[28..32].copy_from_slice(&adler.to_be_bytes());
    script.packets[5].bytes[60] ^= 1;
    let report = checked(&script.pcap());
    assert_eq!(
        [
            &report["adler32_checksum"],
            &report["zero_checksum"],
            &report["bad_checksum"]
        ],
        [1, 2, 1]
    );
}

#[test]
fn a_short_snap_length() {
    let mut script = Script::running();
    script.send(Client, &[data(6, 8), data(7, 8), data(8, 8)].concat());
    for len in [96, 68, 60, 48, 38, 32] {
        script.packets.iter_mut().for_each(|it| it.snap(len));
        println!("cut at {len}");
        let report = checked(&script.pcap());
        assert!(has_note(&report, "snap length") && kinds(&report).is_empty());
        assert_eq!([&report["bad_checksum"], &report["malformed"]], [0, 0]);
    }
}

#[test]
fn a_cut_off_file() {
    let script = Script::running();
    for file in [script.pcap(), files::pcapng(RAW, &script.packets, LITTLE)] {
        let report = checked(&file[..file.len() - 10]);
        assert_eq!(report["sctp_packets"], script.packets.len() - 1);
        assert!(has_note(&report, "cut off"));
    }
    let packed = gzip(&script.pcap());
    let report = report(&packed[..packed.len() - 30]);
    assert!(has_note(&report, "cut off") && report["sctp_packets"] != 0);
}
