//! Installing Debian packages and Rust components that are missing.

use std::process::Command;

use anyhow::{Context, Result};

use crate::command::{cargo, execute, succeeds};
use crate::root::Root;

/// Installs those of `packages` that are missing, and says which.
pub fn install(packages: &[&str]) -> Result<()> {
    if !succeeds(Command::new("dpkg-query").arg("--version")) {
        eprintln!(
            "xtask: not Debian, so install the equivalents of: {}",
            packages.join(" ")
        );
        return Ok(());
    }
    let missing: Vec<_> = packages
        .iter()
        .copied()
        .filter(|name| !is_installed(name))
        .collect();
    if missing.is_empty() {
        return Ok(());
    }
    let names = missing.join(" ");
    let root =
        Root::find().with_context(|| format!("root or sudo is needed to install: {names}"))?;
    eprintln!("xtask: installing {names}");
    update_lists(root)?;
    execute(
        root.command("env")
            .args("DEBIAN_FRONTEND=noninteractive apt-get install".split(' '))
            .args("--yes --quiet --no-install-recommends".split(' '))
            .args(missing),
    )
}

pub fn update_lists(root: Root) -> Result<()> {
    execute(root.command("apt-get").args(["update", "--quiet"]))
}

/// Adds rustfmt and clippy to a minimal toolchain.
pub fn install_rust_components() -> Result<()> {
    for (subcommand, component) in [("fmt", "rustfmt"), ("clippy", "clippy")] {
        if !succeeds(cargo(subcommand).arg("--version")) {
            eprintln!("xtask: installing {component}");
            execute(Command::new("rustup").args(["component", "add", component]))?;
        }
    }
    Ok(())
}

fn is_installed(package: &str) -> bool {
    let query = Command::new("dpkg-query")
        .args(["--show", "--showformat=${db:Status-Status}\n", package])
        .output();
    query.is_ok_and(|query| {
        String::from_utf8_lossy(&query.stdout)
            .lines()
            .any(|line| line == "installed")
    })
}
