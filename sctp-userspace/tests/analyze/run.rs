//! Running sctpx and tshark on a capture.

use std::collections::BTreeMap;
use std::io::Write;
use std::process::{Command, Output, Stdio};

use serde_json::{Value, json};

pub const SCTPX: &str = env!("CARGO_BIN_EXE_sctpx");

pub fn piped(command: &mut Command, input: &[u8]) -> std::io::Result<Output> {
    let streams = command.stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = streams.stderr(Stdio::piped()).spawn()?;
    let mut stdin = child.stdin.take().unwrap();
    std::thread::scope(|scope| {
        // The program may stop reading early.
        scope.spawn(move || stdin.write_all(input).ok());
        child.wait_with_output()
    })
}

pub fn sctpx(capture: &[u8], options: &[&str]) -> Output {
    piped(
        Command::new(SCTPX).args(["analyze", "-"]).args(options),
        capture,
    )
    .unwrap()
}

pub fn text(capture: &[u8], options: &[&str]) -> String {
    let output = sctpx(capture, options);
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

pub fn report(capture: &[u8]) -> Value {
    serde_json::from_str(&text(capture, &["--json"])).unwrap()
}

/// The report, once its counts have proved equal to tshark's.
pub fn checked(capture: &[u8]) -> Value {
    let report = report(capture);
    let mut tshark = Command::new("tshark");
    tshark.args(
        "-n -r - -Y sctp -T fields -e sctp.chunk_type -o sctp.ulp_dissection:FALSE".split(' '),
    );
    let Ok(output) = piped(&mut tshark, capture) else {
        assert!(std::env::var_os("CI").is_none(), "tshark is not installed");
        warn("COUNTS WERE NOT COMPARED: tshark is not installed");
        return report;
    };
    let lines = String::from_utf8(output.stdout).unwrap();
    let mut chunks = BTreeMap::<&str, u64>::new();
    for kind in lines.split([',', '\n']).filter(|it| !it.is_empty()) {
        *chunks.entry(kind).or_default() += 1;
    }
    assert_eq!(report["sctp_packets"], lines.lines().count());
    assert_eq!(report["chunks"], json!(chunks));
    report
}

/// What a program makes of `input`. Without the program, it warns or, in CI, fails.
pub fn tool(line: &str, input: &[u8]) -> Option<Vec<u8>> {
    let mut words = line.split(' ');
    let Ok(output) = piped(Command::new(words.next().unwrap()).args(words), input) else {
        assert!(std::env::var_os("CI").is_none(), "cannot run `{line}`");
        warn(&format!("A TEST DID NOT RUN: cannot run `{line}`"));
        return None;
    };
    assert!(output.status.success(), "{output:?}");
    Some(output.stdout)
}

/// A path for the tests' own use.
pub fn scratch(name: &str) -> String {
    format!("{}/analyze-{name}", env!("CARGO_TARGET_TMPDIR"))
}

pub fn saved(name: &str, bytes: &[u8]) -> String {
    std::fs::write(scratch(name), bytes).unwrap();
    scratch(name)
}

/// The JSON that `sctpx` prints for these arguments.
pub fn json_of(arguments: &[&str]) -> Value {
    let output = Command::new(SCTPX).args(arguments).arg("--json").output();
    let output = output.unwrap();
    assert!(output.status.success(), "{output:?}");
    serde_json::from_slice(&output.stdout).unwrap()
}

pub fn first_path(report: &Value) -> &Value {
    &report["associations"][0]["paths"][0]
}

/// Unlike `eprintln!`, this shows when the test passes.
pub fn warn(text: &str) {
    let line = format!("WARNING: {text}\n");
    std::io::stderr().write_all(line.as_bytes()).unwrap();
}

pub fn kinds(report: &Value) -> Vec<&str> {
    let findings = report["findings"].as_array().unwrap();
    findings
        .iter()
        .map(|it| it["kind"].as_str().unwrap())
        .collect()
}

pub fn has_note(report: &Value, words: &str) -> bool {
    report["notes"].to_string().contains(words)
}
