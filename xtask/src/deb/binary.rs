//! Builds a command that says nothing of the machine that built it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};

use super::crates::Crate;
use crate::command::{cargo, execute, output, workspace};

pub fn build(target: &Path, crates: &[Crate]) -> Result<PathBuf> {
    let remap =
        |(from, to): (PathBuf, &str)| format!("--remap-path-prefix={}={to}", from.display());
    let flags: Vec<String> = places(target, crates)?.into_iter().map(remap).collect();
    execute(
        cargo("build --release --locked --bin sctpx --target-dir")
            .arg(target)
            // This also overrides the user's flags, which may suit only this processor.
            .env("CARGO_ENCODED_RUSTFLAGS", flags.join("\x1f")),
    )?;
    Ok(target.join("release/sctpx"))
}

/// Fails if `binary` names a directory that it was built from or in.
pub fn check_anonymous(binary: &[u8], target: &Path, crates: &[Crate]) -> Result<()> {
    let text = String::from_utf8_lossy(binary);
    for place in places(target, crates)?.keys() {
        // A checkout at `/src` would be found in every `sctp-userspace/src/`.
        let is_telling: bool = place.components().count() > 2;
        ensure!(
            !is_telling || !text.contains(&format!("{}/", place.display())),
            "the command contains the path {}: find it with `strings`, and remap it",
            place.display()
        );
    }
    Ok(())
}

/// Each directory that the compiler reads sources from, and what to call it instead. The compiler
/// takes the last that matches, and this order puts a directory after its parents.
fn places(target: &Path, crates: &[Crate]) -> Result<BTreeMap<PathBuf, &'static str>> {
    let rustc = std::env::var_os("RUSTC").unwrap_or("rustc".into());
    let sysroot: String = output(Command::new(rustc).args(["--print", "sysroot"]))?;
    let library: PathBuf = Path::new(sysroot.trim()).join("lib/rustlib/src/rust");
    let mut places: BTreeMap<PathBuf, &str> = BTreeMap::from([
        (workspace().to_owned(), "sctpx"),
        (target.to_owned(), "target"),
        (library, "rust"),
    ]);
    // The name of that directory has the registry's host in it.
    let registries = crates.iter().filter_map(|it| it.directory().parent());
    places.extend(registries.map(|it| (it.to_owned(), "crates")));
    Ok(places)
}
