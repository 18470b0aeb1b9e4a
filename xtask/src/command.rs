//! Running cargo and other tools.

use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use anyhow::{Context, Result, ensure};
use sctpx_tests::programs;

/// The root of the repository.
pub fn workspace() -> &'static Path {
    let xtask = Path::new(env!("CARGO_MANIFEST_DIR"));
    xtask.parent().unwrap_or(xtask)
}

/// Cargo in the workspace, with the space-separated `arguments`.
pub fn cargo(arguments: &str) -> Command {
    let mut command = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    command.args(arguments.split(' ')).current_dir(workspace());
    command
}

/// Runs a command on this terminal, and fails if it does.
pub fn execute(command: &mut Command) -> Result<()> {
    let line: String = line_of(command);
    let status = command.status();
    let status = status.with_context(|| format!("could not start `{line}`"))?;
    ensure!(status.success(), "`{line}` failed ({status})");
    Ok(())
}

/// Runs a command, and returns its standard output. Its complaints are shown only if it fails.
pub fn output(command: &mut Command) -> Result<String> {
    let line: String = line_of(command);
    let output: Output = (command.output()).with_context(|| format!("could not start `{line}`"))?;
    let complaints = String::from_utf8_lossy(&output.stderr);
    ensure!(
        output.status.success(),
        "`{line}` failed: {}",
        complaints.trim()
    );
    Ok(String::from_utf8(output.stdout)?)
}

fn line_of(command: &Command) -> String {
    let words: Vec<_> = command
        .get_args()
        .map(|word| word.to_string_lossy())
        .collect();
    format!("{} {}", command.get_program().display(), words.join(" "))
}

/// Whether a command exists and succeeds. Its output is dropped.
pub fn succeeds(command: &mut Command) -> bool {
    let status = command.stdout(Stdio::null()).stderr(Stdio::null()).status();
    status.is_ok_and(|status| status.success())
}

/// Builds the optimised `sctpx` binary.
pub fn build_release() -> Result<PathBuf> {
    execute(&mut cargo("build --release --bin sctpx"))?;
    Ok(programs::target_directory()?.join("release/sctpx"))
}
