//! Running `sctpx sim` on the project's scenarios.

mod barletta;
mod brennan;
mod extensions;
mod iyengar;
mod papers;
mod qiao;
mod redundant;
mod ye;

use std::process::{Command, Output};

use serde_json::Value;

pub struct Outcome(Value);

impl Outcome {
    /// A number by its place in the JSON, like `paths/0/cwnd`.
    pub fn get(&self, place: &str) -> f64 {
        let value = self.0.pointer(&format!("/{place}")).and_then(Value::as_f64);
        value.unwrap_or_else(|| panic!("no {place} in {}", self.0))
    }
}

/// `line` is a scenario's name, then options.
fn output(line: &str) -> Output {
    let mut words = line.split_whitespace();
    let scenario = format!(
        "{}/../scenarios/{}.toml",
        env!("CARGO_MANIFEST_DIR"),
        words.next().unwrap()
    );
    let mut command = Command::new(env!("CARGO_BIN_EXE_sctpx"));
    command
        .args(["sim", &scenario])
        .args(words)
        .output()
        .unwrap()
}

pub fn stdout(line: &str) -> String {
    let output = output(line);
    assert!(output.status.success(), "{line}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

pub fn run(line: &str) -> Outcome {
    Outcome(serde_json::from_str(&stdout(&format!("{line} --json"))).unwrap())
}

pub fn refusal(line: &str) -> String {
    let output = output(line);
    assert_eq!(output.status.code(), Some(1), "{line}: {output:?}");
    String::from_utf8(output.stderr).unwrap()
}
