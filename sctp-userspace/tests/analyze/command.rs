//! The command as an operator uses it: the overview, filters, times, plots and Ctrl-C.

use std::io::Write;
use std::process::{Command, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::{Value, json};

use crate::findings::fail_over;
use crate::run::{SCTPX, has_note, kinds, piped, report, scratch, sctpx, text, warn};
use crate::script::End::Server;
use crate::script::{Script, chunk};

/// One association on path 0, and 10 s later one on path 5 that is aborted at 20 s.
fn two() -> Vec<u8> {
    let mut script = Script::running();
    script.tags = [3, 4];
    script.wait(10_000).on(5).handshake().exchange(2, 100);
    script.wait(10_000).exchange(1, 100);
    script.send(Server, &chunk(6, 0, &[])).pcap()
}

fn chosen(options: &[&str]) -> Value {
    serde_json::from_str(&text(&two(), &[options, &["--json"]].concat())).unwrap()
}

#[test]
fn it_opens_with_a_line_for_each_association() {
    let text = text(&two(), &[]);
    let lines = text.lines().skip(3).take(2);
    let lines = Vec::from_iter(lines.map(|it| Vec::from_iter(it.split_whitespace()).join(" ")));
    let expected = [
        "1 10.0.1.2:5000 10.0.2.2:5000 established NGAP 19 -",
        "2 10.5.1.2:5000 10.5.2.2:5000 aborted NGAP 14 1",
    ];
    assert_eq!(lines, expected);
}

#[test]
fn filters_keep_the_numbers_of_the_full_report() {
    for (options, expected) in [
        ("--association 2", &[2][..]),
        ("--association 1,2", &[1, 2]),
        ("--address 10.0.2.2", &[1]),
        ("--address 10.5.0.0/16", &[2]),
        ("-p 5000", &[1, 2]),
        ("--port 5000 --address 10.0.1.2", &[1]),
        ("--port 80", &[]),
        ("--since 5", &[2]),
        ("--until 5s", &[1]),
        ("--since 22:13:25", &[2]),
        ("--until 22:13", &[]),
        ("--since 2023-11-14T23:13:25+01:00", &[2]),
        ("--until 2023-11-14T22:13:25", &[1]),
        ("--since 1700000005", &[2]),
        ("--since 1h", &[]),
    ] {
        let report = chosen(&Vec::from_iter(options.split(' ')));
        let associations = report["associations"].as_array().unwrap();
        let numbers = Value::from_iter(associations.iter().map(|it| it["association"].clone()));
        assert_eq!(numbers, json!(expected), "{options}");
        assert_eq!(
            kinds(&report).len(),
            usize::from(expected.contains(&2)),
            "{options}"
        );
    }
}

#[test]
fn a_span_of_time_counts_its_own_packets_and_knows_what_came_before() {
    let report = chosen(&["--since", "2023-11-14 22:13:35 UTC"]);
    let association = &report["associations"][0];
    assert_eq!([&report["sctp_packets"], &association["packets"]], [4, 4]);
    assert_eq!(association["handshake"], true);
    assert_eq!(association["ppids"][0]["messages"], 2);
}

#[test]
fn bad_options_name_their_cure() {
    for (option, value, words) in [
        ("--since", "yesterday", "14:05:30"),
        ("--until", "14:05+01:00", "another zone"),
        ("--address", "10.0.0.1:80", "--port"),
        ("--plot", "x.pdf", ".svg or .png"),
    ] {
        let output = sctpx(&two(), &[option, value]);
        assert!(!output.status.success() && output.stdout.is_empty());
        assert!(String::from_utf8(output.stderr).unwrap().contains(words));
    }
}

#[test]
fn a_finding_has_the_time_of_its_frame_even_after_the_clock_was_set_back() {
    assert_eq!(
        report(&two())["findings"][0]["time"],
        "2023-11-14T22:13:40.243300Z"
    );
    assert!(text(&two(), &[]).contains("abort at 2023-11-14 22:13:40.243 UTC"));
    let mut script = Script::running();
    script.send(Server, &chunk(6, 0, &[]));
    script.packets[..9]
        .iter_mut()
        .for_each(|it| it.micros += 3_600_000_000);
    assert_eq!(
        report(&script.pcap())["findings"][0]["time"],
        "2023-11-14T22:13:20.142000Z"
    );
}

#[test]
fn the_plot_has_tsns_and_sacks_and_tells_its_series_apart() {
    let mut script = Script::new();
    script.ipv6 = true;
    fail_over(script.handshake().exchange(5, 100));
    let file = scratch("plot.svg");
    text(&script.pcap(), &["--plot", &file]);
    let svg = std::fs::read_to_string(&file).unwrap();
    let host = "2001:db8:aaaa:bbbb:cccc:dddd";
    for label in [
        "TSN, from the first",
        "SACK: cumulative TSN",
        &format!("#1 {host}:0:1 &gt; {host}:0:2\n"),
        &format!("#1 {host}:1:1 &gt; {host}:1:2, sent again"),
        "failover at 1.16 s",
    ] {
        assert!(svg.contains(label), "{label}");
    }
}

#[test]
fn a_png_is_a_png_or_an_error() {
    let file = scratch("plot.PNG");
    let _ = std::fs::remove_file(&file);
    let output = sctpx(&two(), &["--plot", &file]);
    if !output.status.success() {
        assert!(
            String::from_utf8(output.stderr)
                .unwrap()
                .contains("no font")
        );
        assert!(std::env::var_os("CI").is_none() && !std::fs::exists(&file).unwrap());
        return warn("NO PNG WAS DRAWN: no font is installed");
    }
    assert!(std::fs::read(&file).unwrap().starts_with(b"\x89PNG"));
}

#[test]
fn ctrl_c_reports_what_has_come_and_what_the_writer_still_flushes() {
    // More than a pipe holds, so that it is being read when the first write returns.
    let mut script = Script::running();
    let early = script.exchange(200, 1400).pcap();
    let whole = script.exchange(1, 100).pcap();
    for writer_ends in [true, false] {
        let mut command = Command::new(SCTPX);
        command.args(["analyze", "-", "--json"]);
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut pipe = child.stdin.take();
        pipe.as_mut().unwrap().write_all(&early).unwrap();
        kill(Pid::from_raw(child.id() as i32), Signal::SIGINT).unwrap();
        pipe.as_mut()
            .unwrap()
            .write_all(&whole[early.len()..])
            .unwrap();
        pipe.take_if(|_| writer_ends);
        let output = child.wait_with_output().unwrap();
        let report: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert!(output.status.success());
        assert_eq!(report["sctp_packets"], script.packets.len());
        assert_eq!(has_note(&report, "interrupted"), !writer_ends);
    }
}

#[test]
fn the_report_is_the_same_where_no_thread_can_be_started() {
    let mut script = Script::running();
    for _ in 0..5 {
        script.exchange(1000, 100).wait(100);
    }
    let capture = script.pcap();
    let mut command = Command::new(SCTPX);
    // No system has room for such a stack.
    command.env("RUST_MIN_STACK", (1u64 << 60).to_string());
    let output = piped(command.args(["analyze", "-"]), &capture).unwrap();
    let expected = text(&capture, &[]);
    assert!(
        capture.len() > 1 << 20 && expected.contains("DATA=10010 "),
        "{expected}"
    );
    assert_eq!(
        String::from_utf8_lossy(&output.stdout),
        expected,
        "{output:?}"
    );
}
