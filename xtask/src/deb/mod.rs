//! `cargo xtask deb`

mod binary;
mod control;
mod copyright;
mod crates;
mod payload;
#[cfg(test)]
mod tests;
mod tree;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use sctpx_tests::programs;

use self::control::Release;
use self::crates::Crate;
use self::tree::Tree;
use crate::command::output;
use crate::packages;

/// For `strip` and `dpkg-shlibdeps`.
pub const PACKAGES: &[&str] = &["binutils", "dpkg-dev"];

#[derive(clap::Args)]
pub struct Options {
    /// Where to leave the package [default: target/debian]
    #[arg(long, value_name = "DIRECTORY")]
    output: Option<PathBuf>,
}

pub fn run(options: Options) -> Result<()> {
    packages::install(PACKAGES)?;
    // Apart from `target/release`, because other compiler flags would rebuild all that is there.
    let work: PathBuf = programs::target_directory()?.join("debian");
    let (release, crates): (Release, Vec<Crate>) = (Release::of_checkout(), crates::linked()?);
    let sctpx: PathBuf = binary::build(&work.join("build"), &crates)?;
    let tree: Tree = assemble(&sctpx, &release, &crates, &work)?;
    binary::check_anonymous(&fs::read(tree.path(payload::COMMAND))?, &work, &crates)?;
    remove_packages(&work)?;
    let directory: &Path = options.output.as_deref().unwrap_or(&work);
    let package: PathBuf = pack(&tree, &release, directory, "xz")?;
    println!("{}", package.display());
    Ok(())
}

/// Lays the whole package out under `work`.
fn assemble(sctpx: &Path, release: &Release, crates: &[Crate], work: &Path) -> Result<Tree> {
    let tree: Tree = Tree::create(work)?;
    payload::add(&tree, sctpx)?;
    copyright::add(&tree, crates)?;
    control::add(&tree, release)?;
    Ok(tree)
}

/// Those of earlier commits, so that `sctpx_*.deb` names one file.
fn remove_packages(work: &Path) -> Result<()> {
    for entry in fs::read_dir(work)? {
        let path: PathBuf = entry?.path();
        if path.extension().is_some_and(|it| it == "deb") {
            fs::remove_file(path)?;
        }
    }
    Ok(())
}

/// Returns the package's path.
fn pack(tree: &Tree, release: &Release, directory: &Path, compression: &str) -> Result<PathBuf> {
    let name: String = format!("sctpx_{}_{}.deb", release.version, control::architecture()?);
    let package: PathBuf = directory.join(name);
    tree::create_directory(directory)?;
    output(
        Command::new("dpkg-deb")
            .args(["--root-owner-group", "--build"])
            .arg(format!("-Z{compression}"))
            .args([&tree.path(""), &package])
            .env("SOURCE_DATE_EPOCH", release.time.to_string()),
    )?;
    Ok(package)
}
