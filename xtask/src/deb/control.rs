//! What dpkg needs to know of the package.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::UNIX_EPOCH;

use anyhow::{Context, Result};

use super::payload::{COMMAND, DOCS, source};
use super::tree::{DATA, EXECUTABLE, Tree, files_under};
use crate::command::{output, workspace};

pub struct Release {
    pub version: String,
    /// In seconds since 1970. No file of the package is newer.
    pub time: u64,
}

impl Release {
    /// A later commit gets a higher version, so that apt takes it for an upgrade.
    pub fn of_checkout() -> Self {
        let version: &str = env!("CARGO_PKG_VERSION");
        let commit: Result<String> = output(
            Command::new("git")
                .args(["log", "-1", "--no-show-signature", "--abbrev=7"])
                .args(["--format=%ct %cd.%h", "--date=format-local:%Y%m%d.%H%M%S"])
                .env("TZ", "UTC")
                .current_dir(workspace()),
        );
        let of_commit = |line: String| {
            let (time, name): (&str, &str) = line.trim().split_once(' ')?;
            Some(Self {
                version: format!("{version}+git{name}"),
                time: time.parse().ok()?,
            })
        };
        commit.ok().and_then(of_commit).unwrap_or_else(|| Self {
            version: version.to_owned(),
            time: UNIX_EPOCH.elapsed().unwrap_or_default().as_secs(),
        })
    }
}

/// Comes last, since it measures the other files.
pub fn add(tree: &Tree, release: &Release) -> Result<()> {
    tree.write_compressed(&format!("{DOCS}/changelog"), changelog(release)?)?;
    let names: Vec<String> = files_under(&tree.path(""))?;
    let mut kibibytes: u64 = 0;
    for name in &names {
        kibibytes += fs::metadata(tree.path(name))?.len().div_ceil(1024);
    }
    let sums: String = output(
        Command::new("md5sum")
            .args(names)
            .current_dir(tree.path("")),
    )?;
    tree.write("DEBIAN/md5sums", DATA, sums)?;
    for script in ["postinst", "prerm", "postrm"] {
        let text: String = source(&format!("contrib/debian/{script}"))?;
        tree.write(&format!("DEBIAN/{script}"), EXECUTABLE, text)?;
    }
    let control: String = source("contrib/debian/control")?
        .replace("@VERSION@", &release.version)
        .replace("@ARCHITECTURE@", &architecture()?)
        .replace("@MAINTAINER@", &maintainer())
        .replace("@SIZE@", &kibibytes.to_string())
        .replace("@LIBRARIES@", &libraries(tree)?);
    tree.write("DEBIAN/control", DATA, control)
}

pub fn architecture() -> Result<String> {
    let name: String = output(Command::new("dpkg").arg("--print-architecture"))?;
    Ok(name.trim().to_owned())
}

/// Whoever builds the package, by the variables that Debian's tools read.
fn maintainer() -> String {
    let variable = |name: &str, otherwise: &str| -> String {
        let value: Option<String> = std::env::var(name).ok().filter(|it| !it.is_empty());
        value.unwrap_or(otherwise.to_owned())
    };
    let address: String = variable("DEBEMAIL", "sctpx@example.org");
    if address.contains('<') {
        return address;
    }
    let name: String = variable("DEBFULLNAME", "The sctpx contributors");
    format!("{name} <{address}>")
}

fn changelog(Release { version, time }: &Release) -> Result<String> {
    let date: String = output(Command::new("date").args(["-uR", &format!("--date=@{time}")]))?;
    Ok(format!(
        "sctpx ({version}) unstable; urgency=medium\n\n  \
         * Built from the sources with `cargo xtask deb`.\n\n -- {}  {date}",
        maintainer()
    ))
}

/// The packages of the shared libraries that the command needs, with their least versions.
fn libraries(tree: &Tree) -> Result<String> {
    // The tool insists on a source package's `debian/control`, and needs nothing from it.
    let control: PathBuf = tree.path("").with_file_name("control");
    fs::write(
        &control,
        "Source: sctpx\n\nPackage: sctpx\nArchitecture: any\n",
    )?;
    let work: &Path = control.ancestors().nth(2).context("no work directory")?;
    let found: String = output(
        Command::new("dpkg-shlibdeps")
            .arg("-O")
            .arg(tree.path(COMMAND))
            .current_dir(work),
    )?;
    let list: Option<&str> = found.trim().strip_prefix("shlibs:Depends=");
    Ok(list.context("dpkg-shlibdeps named no library")?.to_owned())
}
