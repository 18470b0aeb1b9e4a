//! Captures that are wrong, by accident or on purpose.

use std::process::Command;

use crate::files::{LITTLE, RAW, gzip, pcap, pcapng};
use crate::run::{SCTPX, checked, has_note, piped, report, sctpx};
use crate::script::End::Client;
use crate::script::{Script, chunk, data, init, ip};

/// The text report, made within 400 MB of address space.
fn within_bound(capture: &[u8]) -> String {
    let mut shell = Command::new("sh");
    shell.args(["-c", r#"ulimit -v 400000; exec "$0" analyze -"#, SCTPX]);
    let output = piped(&mut shell, capture).unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn what_is_no_capture_gets_one_line() {
    for (input, words) in [
        (&b""[..], "empty"),
        (b"hello, world", "neither pcap nor pcapng"),
        (b"\x28\xb5\x2f\xfd....", "zstd"),
        (b"\xfd7zXZ\0......", "xz"),
        (b"BZh9....", "bzip2"),
        (b"\xd4\xc3\xb2\xa1\x02", "header"),
        (&gzip(&gzip(b"")), "gzip twice"),
    ] {
        let output = sctpx(input, &[]);
        let error = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert!(
            error.contains(words) && error.lines().count() == 1,
            "{error}"
        );
    }
}

#[test]
fn the_plot_never_replaces_the_capture() {
    let file = format!("{}/kept.pcap", env!("CARGO_TARGET_TMPDIR"));
    let capture = Script::running().pcap();
    std::fs::write(&file, &capture).unwrap();
    let output = Command::new(SCTPX)
        .args(["analyze", &file, "--plot", &file])
        .output();
    assert!(!output.unwrap().status.success());
    assert_eq!(std::fs::read(file).unwrap(), capture);
}

#[test]
fn a_huge_record_ends_the_reading() {
    let script = Script::running();
    for file in [script.pcap(), pcapng(RAW, &script.packets, LITTLE)] {
        let report = report(&[file, vec![0xfc; 3 << 20]].concat());
        assert_eq!(report["sctp_packets"], script.packets.len());
        assert!(has_note(&report, "damaged"));
    }
}

#[test]
fn impossible_chunk_lengths() {
    let mut script = Script::new();
    for len in [0, 3, 200] {
        script.send(
            Client,
            &[data(1, 4), vec![11, 0, 0, len], data(2, 4)].concat(),
        );
    }
    assert_eq!(checked(&script.pcap())["malformed"], 3);
}

#[test]
fn an_unknown_link_is_named() {
    assert!(has_note(
        &report(&pcap(147, &Script::running().packets, LITTLE)),
        "(147)"
    ));
}

#[test]
fn time_that_runs_backwards() {
    let mut script = Script::running();
    script.packets[..9]
        .iter_mut()
        .for_each(|it| it.micros += 3_600_000_000);
    let report = report(&script.pcap());
    assert!(has_note(&report, "Steps back of the clock: 1"));
    assert!((0.1..0.2).contains(&report["duration_s"].as_f64().unwrap()));
}

#[test]
fn a_gzip_bomb_is_streamed() {
    let bomb = [
        gzip(&Script::running().pcap()),
        gzip(&vec![0; 1 << 20]).repeat(500),
    ]
    .concat();
    assert!(within_bound(&bomb).contains("1 association,"));
}

#[test]
fn a_flood_of_tags_does_not_push_out_real_traffic() {
    let mut script = Script::running();
    script.on(9);
    for tag in 0..300_000 {
        script.send(Client, &init(1, tag + 0x10000));
    }
    let text = within_bound(&script.on(0).exchange(1, 100).pcap());
    assert!(
        text.contains("left out to bound memory") && text.contains("PPID 60, 12 messages"),
        "{text}"
    );
}

#[test]
fn a_flood_of_different_findings_leaves_room_for_a_fault() {
    let mut script = Script::new();
    for number in 1..=1000u32 {
        let [source, destination] = [10, 11].map(|net| (net << 24 | number).to_be_bytes().into());
        let errors = (100..120).flat_map(|cause| chunk(9, 0, &chunk(0, cause, &[])));
        script.tags = [number, number];
        let packet = script.sctp(Client, &Vec::from_iter(errors));
        script.push(ip(source, destination, 132.into(), &packet));
    }
    script.tags = [5000, 5001];
    script.handshake().send(Client, &chunk(6, 0, &[]));
    let text = within_bound(&script.pcap());
    assert!(
        text.contains("16385") && text.contains("memory: 3616"),
        "{text}"
    );
    assert!(text.contains("!! abort"), "{text}");
}
