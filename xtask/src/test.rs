//! `cargo xtask test`

use std::path::PathBuf;
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use sctpx_tests::programs;

use crate::command::{cargo, execute, workspace};
use crate::compatibility::{NO_HISTORY, Release};
use crate::root::Root;
use crate::{deb, ebpf, packages};

/// Every cargo command selects the same packages and features, so that each crate builds once.
const EVERYTHING: &str = "--workspace --all-features";

/// Has cargo start under sudo the test programs that make namespaces or load the XDP program:
/// those of `tests/`, and the library's own, which holds the datapaths' tests.
const SUDO_RUNNER: &str = r#"target.'cfg(all())'.runner = ['sh', '-c', '''
case $CARGO_PKG_NAME:$1 in sctpx-tests:* | sctpx:*/deps/sctpx-*) ;; *) exec "$@" ;; esac
exec sudo env SCTPX_BIN="$SCTPX_BIN" RUST_TEST_THREADS="$RUST_TEST_THREADS" ${CI+CI="$CI"} \
    SCTPX_CHECK="$SCTPX_CHECK" ${SCTPX_SEEDS+SCTPX_SEEDS="$SCTPX_SEEDS"} \
    ${SCTPX_FIRST_SEED+SCTPX_FIRST_SEED="$SCTPX_FIRST_SEED"} "$@"
''', 'runner']"#;

#[derive(clap::Args)]
pub struct Options {
    /// Passed to the test programs, such as a name to filter by. With any, the lints and the check
    /// of the released API are skipped
    #[arg(allow_hyphen_values = true, trailing_var_arg = true)]
    filter: Vec<String>,
}

pub fn run(options: Options) -> Result<()> {
    let root = Root::find_for_namespaces();
    ensure!(
        root.is_some() || std::env::var_os("CI").is_none(),
        "CI is set, and the network tests need root or sudo"
    );
    let is_full: bool = options.filter.is_empty();
    let release: Option<Release> = if is_full { Release::find()? } else { None };
    if let Some(root) = root {
        step("test hosts", || prepare_hosts(root))?;
    }
    if is_full {
        step("Rust lints", lint)?;
        step("XDP program", check_ebpf)?;
    }
    step("build", || execute(&mut build()))?;
    if let Some(release) = &release {
        step("released API", || release.check(build()))?;
    }
    step("tests", || test(root, &options.filter))?;
    if is_full && release.is_none() {
        eprintln!("xtask: WARNING: THE RELEASED API WAS NOT CHECKED: {NO_HISTORY}");
    }
    if root.is_none() {
        eprintln!("xtask: WARNING: THE XDP AND NETWORK TESTS DID NOT RUN: they need root or sudo");
    }
    Ok(())
}

/// `cargo xtask compatibility`: that step alone.
pub fn run_compatibility() -> Result<()> {
    let release: Release = Release::find()?.context(NO_HISTORY)?;
    step("build", || execute(&mut build()))?;
    step("released API", || release.check(build()))
}

fn build() -> Command {
    cargo(&format!("build {EVERYTHING} --bins --tests"))
}

fn step(name: &str, work: impl FnOnce() -> Result<()>) -> Result<()> {
    eprintln!("xtask: {name}");
    let start = Instant::now();
    work()?;
    eprintln!("xtask: {name}: ok in {} s", start.elapsed().as_secs());
    Ok(())
}

/// Done here as the user, so that the tests leave no file of root's under `target/`.
fn prepare_hosts(root: Root) -> Result<()> {
    packages::install(
        &[
            programs::LAB_PACKAGES,
            programs::TEST_PACKAGES,
            deb::PACKAGES,
        ]
        .concat(),
    )?;
    programs::usrsctp_peer()?;
    programs::linux_peer()?;
    programs::usrsctp_puppet()?;
    programs::linux_puppet()?;
    programs::differ()?;
    programs::behave()?;
    programs::raw_echo()?;
    for fetch in [
        programs::guest_kernel,
        programs::backports_kernel,
        programs::lksctp_tests,
        programs::daemons,
    ] {
        if fetch().is_err() {
            // The package lists are missing, or name a version that the mirrors no longer have.
            packages::update_lists(root)?;
            fetch()?;
        }
    }
    Ok(())
}

fn lint() -> Result<()> {
    packages::install_rust_components()?;
    execute(&mut cargo("fmt --all --check"))?;
    execute(&mut cargo(&format!(
        "clippy {EVERYTHING} --all-targets -- -D warnings"
    )))?;
    // Cargo does not know this crate. Its build script has just had clippy look at it.
    let preload: PathBuf = workspace().join("sctp-userspace/preload/lib.rs");
    execute(
        Command::new("rustfmt")
            .args(["--check", "--edition", "2024"])
            .arg(preload),
    )?;
    execute(&mut cargo("check"))?;
    execute(&mut cargo("check --no-default-features"))?;
    execute(&mut cargo("fmt --manifest-path fuzz/Cargo.toml --check"))?;
    let fuzz: &str = "--manifest-path fuzz/Cargo.toml --no-default-features --features cli";
    execute(
        cargo(&format!("clippy {fuzz} -- -D warnings"))
            .env("CARGO_TARGET_DIR", programs::target_directory()?),
    )?;
    Ok(())
}

fn check_ebpf() -> Result<()> {
    packages::install(ebpf::PACKAGES)?;
    ebpf::ensure_linker()?;
    ebpf::lint()?;
    ebpf::check_fresh()
}

fn test(root: Option<Root>, filter: &[String]) -> Result<()> {
    let mut command = cargo(&format!("test {EVERYTHING} --no-fail-fast"));
    match root {
        Some(Root::Already) => &mut command,
        Some(Root::Sudo) => command.args(["--config", SUDO_RUNNER]),
        None => command.args(["--exclude", "sctpx-tests"]),
    };
    // The network tests spend much of their time waiting.
    let threads = std::thread::available_parallelism()?.get() + 1;
    let threads = std::env::var("RUST_TEST_THREADS").unwrap_or(threads.to_string());
    command
        .env(
            programs::SCTPX_VARIABLE,
            programs::target_directory()?.join("debug/sctpx"),
        )
        .env("RUST_TEST_THREADS", threads);
    execute(command.arg("--").args(filter))
}
