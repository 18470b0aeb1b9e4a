//! What `perf` prints while it runs, and when it is interrupted.

use serde_json::Value;

use super::*;

/// Sends SIGINT after the first line of figures. Returns that line and the result.
fn interrupt(service: &str, load: &str) -> (String, String) {
    let (mut listener, port) = listen(service);
    let mut perf = Sctpx::spawn(&format!(
        "perf 127.0.0.1 --udp-port {port} --time 1h {load}"
    ));
    let line = perf.await_status(" 0.00-");
    perf.signal("INT");
    let (output, failure) = perf.finish();
    assert_eq!(failure.unwrap(), "sctpx: interrupted");
    listener.await_status("aborted");
    (line, String::from_utf8(output).unwrap())
}

#[test]
fn an_interrupted_perf_reports_each_load_so_far() {
    for (service, load, on_line, has_traffic, has_latency) in [
        ("--discard", "--rate 100", "msg/s", true, false),
        ("--echo", "--ping --rate 100", "median", true, true),
        ("--echo", "--ping --beside-bulk", "bulk", true, true),
        ("--discard", "--ping", "msg/s", true, false),
        (
            "--discard",
            "--idle --associations 2",
            "2 associations open",
            false,
            false,
        ),
    ] {
        let (line, json) = interrupt(service, &format!("--json {load}"));
        assert!(line.contains(on_line), "{load}: {line}");
        let report: Value = json.parse().unwrap();
        assert_eq!(report["interrupted"], true);
        assert!((1.0..3600.0).contains(&report["seconds"].as_f64().unwrap()));
        assert_eq!(report["messages"] != 0, has_traffic, "{load}: {json}");
        assert_eq!(
            report["latency_us"].is_object(),
            has_latency,
            "{load}: {json}"
        );
        assert_eq!(report["bulk_goodput_bps"].is_f64(), on_line == "bulk");
    }
    let (_, text) = interrupt("--discard", "--ping --size 1");
    assert!(text.contains("(1 message of 1 byte in "), "{text}");
}

#[test]
fn the_lines_of_perf_cover_the_run_and_leave_its_json_alone() {
    let (_listener, port) = listen("--discard");
    let mut perf = Sctpx::spawn(&format!(
        "perf 127.0.0.1 --udp-port {port} --time 2 --rate 100 --json"
    ));
    perf.await_status("measuring");
    let lines = Vec::from_iter((&mut perf.status).lines().map(Result::unwrap));
    let (json, failure) = perf.finish();
    let report: Value = serde_json::from_slice(&json).unwrap();
    assert_eq!((failure, &report["interrupted"]), (None, &false.into()));
    let (mut end, mut messages) = (0.0, 0.0);
    for line in &lines {
        let words = line.split([' ', '-']).filter_map(|it| it.parse().ok());
        let figures: Vec<f64> = words.collect();
        assert_eq!(figures[0], end, "{lines:?}");
        messages += (figures[1] - end) * figures[2];
        end = figures[1];
    }
    assert!(end >= 1.9 && lines.len() <= 2, "{lines:?}");
    // The figures on a line are rounded.
    let total = report["messages"].as_f64().unwrap();
    assert!((messages - total).abs() < 10.0, "{lines:?} {report}");
}
