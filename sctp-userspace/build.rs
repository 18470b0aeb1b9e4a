//! Builds the library in `preload/`, which the command embeds. Cargo has no stable way to depend
//! on another crate's shared object.

use std::env;
use std::ffi::OsString;
use std::path::PathBuf;
use std::process::Command;

const FLAGS: &str = "--crate-name sctpx_preload --crate-type cdylib --edition 2024 -C opt-level=3 \
    -C lto -C panic=abort -C force-unwind-tables -C strip=symbols preload/lib.rs";

fn main() -> std::io::Result<()> {
    println!("cargo::rerun-if-changed=preload");
    println!("cargo::rerun-if-changed=src/exec/batch/layout.rs");
    let variable = |name: &str| -> OsString { env::var_os(name).unwrap_or_default() };
    let library: PathBuf = PathBuf::from(variable("OUT_DIR")).join("preload.so");
    let is_wanted: bool = variable("CARGO_FEATURE_CLI") == "1"
        && variable("TARGET")
            .as_encoded_bytes()
            .ends_with(b"-linux-gnu")
        && ["x86_64", "aarch64"]
            .map(OsString::from)
            .contains(&variable("CARGO_CFG_TARGET_ARCH"));
    if !is_wanted {
        return std::fs::write(library, []);
    }
    // Under `cargo clippy` the wrapper lints it.
    let mut compiler = [variable("RUSTC_WORKSPACE_WRAPPER"), variable("RUSTC")]
        .into_iter()
        .filter(|it| !it.is_empty());
    let mut rustc: Command = Command::new(compiler.next().unwrap_or("rustc".into()));
    rustc.args(compiler).args(FLAGS.split_whitespace());
    rustc.arg("--target").arg(variable("TARGET"));
    if let Ok(linker) = env::var("RUSTC_LINKER") {
        rustc.arg(format!("-Clinker={linker}"));
    }
    if rustc.arg("-o").arg(library).status()?.success() {
        Ok(())
    } else {
        Err(std::io::Error::other("cannot build preload/lib.rs"))
    }
}
