//! The programs that test hosts run. Each is made on first use and kept under `target/`.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use anyhow::{Context, Result};

use crate::process::output_of;

/// The Debian packages that a [`Lab`](crate::Lab) of namespaces needs.
pub const LAB_PACKAGES: &[&str] = &["iproute2"];

/// The further packages for router faults, captures, peers and guests.
pub const TEST_PACKAGES: &[&str] = &[
    "busybox-static",
    "ethtool",
    "fonts-dejavu-core",
    "gcc",
    "iperf3",
    "iptables",
    "iputils-ping",
    "libc6-dev",
    "libsctp-dev",
    "libusrsctp-dev",
    "lksctp-tools",
    "ncat",
    "nftables",
    "openssl",
    "prometheus",
    "qemu-system-x86",
    "socat",
    "tcpdump",
    "tmux",
    "tshark",
    "xz-utils",
    "zstd",
];

/// Names the `sctpx` binary to test. Without it the harness runs `cargo build`.
pub const SCTPX_VARIABLE: &str = "SCTPX_BIN";

/// A C program, and then its headers.
const PEER: &[&str] = &["peer/peer.c", "peer/measure.h", "peer/stack.h"];
const PUPPET: &[&str] = &[
    "peer/puppet.c",
    "peer/reports.h",
    "peer/settings.h",
    "peer/stack.h",
];
const DIFFER: &[&str] = &[
    "exec/differ.c",
    "exec/differ.h",
    "exec/differ_data.h",
    "exec/differ_options.h",
];
const BEHAVE: &[&str] = &[
    "exec/behave.c",
    "exec/behave.h",
    "exec/behave_low.h",
    "exec/behave_runs.h",
    "exec/behave_signals.h",
];

/// The `sctpx` binary under test.
pub fn sctpx() -> Result<PathBuf> {
    static BUILT: OnceLock<PathBuf> = OnceLock::new();
    if let Some(path) = std::env::var_os(SCTPX_VARIABLE) {
        return Ok(std::path::absolute(path)?);
    }
    if let Some(path) = BUILT.get() {
        return Ok(path.clone());
    }
    output_of(
        Command::new(env!("CARGO"))
            .args(["build", "--bin", "sctpx"])
            .current_dir(source("..")),
    )?;
    let path = target_directory()?.join("debug/sctpx");
    Ok(BUILT.get_or_init(|| path).clone())
}

/// `peer/peer.c` on usrsctp.
pub fn usrsctp_peer() -> Result<PathBuf> {
    compile("usrsctp-peer", PEER, "-lusrsctp")
}

/// `peer/crowd.c`, which runs many associations on usrsctp.
pub fn usrsctp_crowd() -> Result<PathBuf> {
    compile(
        "usrsctp-crowd",
        &["peer/crowd.c", "peer/stack.h"],
        "-lusrsctp",
    )
}

/// `peer/peer.c` on the kernel's sockets.
pub fn linux_peer() -> Result<PathBuf> {
    compile("linux-peer", PEER, "-DKERNEL")
}

/// `peer/puppet.c` on usrsctp.
pub fn usrsctp_puppet() -> Result<PathBuf> {
    compile("usrsctp-puppet", PUPPET, "-lusrsctp")
}

/// `peer/puppet.c` on the kernel's sockets.
pub fn linux_puppet() -> Result<PathBuf> {
    compile("linux-puppet", PUPPET, "-DKERNEL")
}

/// `exec/differ.c`, which prints the results of seeded sequences of socket calls.
pub fn differ() -> Result<PathBuf> {
    compile("differ", DIFFER, "-lsctp")
}

/// `exec/behave.c`, which checks that a socket behaves as a descriptor.
pub fn behave() -> Result<PathBuf> {
    // Cancelling a thread loads that library, and a guest gets only those that are named.
    compile("behave", BEHAVE, "-Wl,--no-as-needed,-lgcc_s")
}

/// `exec/raw.c`, a static program that makes raw system calls.
pub fn raw_echo() -> Result<PathBuf> {
    compile("raw-echo", &["exec/raw.c"], "-static")
}

/// `exec/cost.c`, which times a call.
pub fn cost() -> Result<PathBuf> {
    compile("cost", &["exec/cost.c"], "-lc")
}

/// A directory with the functional tests of lksctp-tools, built from Debian's source package.
pub fn lksctp_tests() -> Result<PathBuf> {
    fetched("lksctp", "exec/fetch-lksctp")
}

/// A tree with Debian's freeDiameter and osmo-stp.
pub fn daemons() -> Result<PathBuf> {
    fetched("daemons", "exec/fetch-daemons")
}

/// A directory with the guest's `vmlinuz` and `modules`, downloaded from Debian.
pub fn guest_kernel() -> Result<PathBuf> {
    fetched("kernel", "guest/fetch")
}

/// The same for the kernel in Debian's backports.
pub fn backports_kernel() -> Result<PathBuf> {
    fetched("backports", "guest/fetch-backports")
}

/// Cargo's target directory, found from the running program's place in it.
pub fn target_directory() -> Result<PathBuf> {
    let program = std::env::current_exe()?;
    let mut directories = program
        .ancestors()
        .skip(1)
        .filter(|path| !path.ends_with("deps"));
    Ok(directories
        .nth(1)
        .context("this program is outside a target directory")?
        .to_owned())
}

pub(crate) fn source(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(name)
}

fn compile(name: &str, sources: &[&str], stack: &str) -> Result<PathBuf> {
    let mut cc = Command::new("cc");
    cc.args(["-O2", "-Wall", "-Wextra", "-Werror", "-pthread", "-o", name])
        .arg(source(sources[0]))
        .arg(stack);
    Ok(cached(name, sources, &mut cc)?.join(name))
}

fn fetched(name: &str, script: &str) -> Result<PathBuf> {
    cached(name, &[script], &mut Command::new(source(script)))
}

/// The directory that `make` fills, made again when one of `sources` changes.
fn cached(name: &str, sources: &[&str], make: &mut Command) -> Result<PathBuf> {
    let mut hasher = DefaultHasher::new();
    for file in sources {
        fs::read(source(file))?.hash(&mut hasher);
    }
    let cache = target_directory()?.join("lab");
    let finished = cache.join(format!("{name}-{:016x}", hasher.finish()));
    fs::create_dir_all(&cache)?;
    let lock = File::open(&cache)?;
    lock.lock()?;
    if !finished.exists() {
        let partial = finished.with_extension("partial");
        if partial.exists() {
            fs::remove_dir_all(&partial)?;
        }
        fs::create_dir(&partial)?;
        output_of(make.current_dir(&partial))?;
        fs::rename(partial, &finished)?;
    }
    Ok(finished)
}
