//! The release, from git: for the benchmark, and to check that programs written for it still work
//! with today's library.
//!
//! The release's API tests and examples come from git, unchanged. rustc links them against the
//! libraries that the workspace's build has made. As a package of their own they would select
//! other features, and so compile many dependencies a second time.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use anyhow::{Context, Result, ensure};
use sctpx_tests::programs;
use serde::Deserialize;

use crate::command::{cargo, execute, succeeds, workspace};
use crate::packages;

/// The commit whose public API must keep working.
const RELEASE: &str = "2f3fcf2c0884643c40ee0bf77d30701a881fa4d1";
const EDITION: &str = "2024";
const TESTS: &str = "sctp-userspace/tests/api.rs";
/// These are only built, since they wait for a peer.
const EXAMPLES: [&str; 2] = [
    "sctp-userspace/examples/controller.rs",
    "sctp-userspace/examples/echo.rs",
];
/// The crates that those files use.
const CRATES: [&str; 2] = ["sctpx", "tokio"];

pub const NO_HISTORY: &str = "git cannot find the release's commit: use a full clone, or run \
    `git fetch --unshallow`";

/// The release, in a repository that has its commit.
pub struct Release(());

impl Release {
    /// `None` in a shallow clone or an archive, which is an error if `CI` is set.
    pub fn find() -> Result<Option<Self>> {
        if workspace().join(".git").exists() && !succeeds(git().arg("--version")) {
            packages::install(&["git"])?;
        }
        let commit: String = format!("{RELEASE}^{{commit}}");
        let is_there: bool = succeeds(git().args(["cat-file", "-e", &commit]));
        ensure!(
            is_there || std::env::var_os("CI").is_none(),
            "CI is set, and the released API cannot be checked: {NO_HISTORY}"
        );
        Ok(is_there.then_some(Self(())))
    }

    /// `build` is the cargo command that builds today's library and its tests.
    pub fn check(&self, build: Command) -> Result<()> {
        let libraries: Libraries = Libraries::made_by(build)?;
        let directory: PathBuf = programs::target_directory()?.join("compatibility");
        fs::create_dir_all(&directory)?;
        let broken = |file: &str| format!("the released API is broken: see {RELEASE:.7}:{file}");
        for example in EXAMPLES {
            let source: PathBuf = self.extract(example, &directory)?;
            execute(&mut libraries.rustc(&source)).with_context(|| broken(example))?;
        }
        let source: PathBuf = self.extract(TESTS, &directory)?;
        execute(libraries.rustc(&source).arg("--test"))
            .and_then(|()| execute(&mut Command::new(source.with_extension(""))))
            .with_context(|| broken(TESTS))
    }

    /// Builds its `sctpx` command, optimised, unless that has been done.
    pub fn build(&self) -> Result<()> {
        let (binary, source): (PathBuf, PathBuf) =
            (Self::binary()?, Self::directory()?.join("source"));
        if binary.exists() {
            return Ok(());
        }
        fs::create_dir_all(&source)?;
        let archive: PathBuf = source.with_extension("tar");
        execute(git().args(["archive", RELEASE, "--output"]).arg(&archive))?;
        execute(
            Command::new("tar")
                .arg("-xf")
                .arg(&archive)
                .current_dir(&source),
        )?;
        let mut build: Command = cargo("build --release --locked --bin sctpx --target-dir");
        execute(build.arg(Self::directory()?).current_dir(source))
    }

    /// Where [`build`](Self::build) leaves it.
    pub fn binary() -> Result<PathBuf> {
        Ok(Self::directory()?.join("release/sctpx"))
    }

    fn directory() -> Result<PathBuf> {
        Ok(programs::target_directory()?.join(format!("sctpx-{RELEASE:.7}")))
    }

    fn extract(&self, file: &str, directory: &Path) -> Result<PathBuf> {
        let text: Vec<u8> = output(git().args(["cat-file", "blob", &format!("{RELEASE}:{file}")]))?;
        let path: PathBuf = directory.join(Path::new(file).file_name().unwrap_or_default());
        fs::write(&path, text).with_context(|| format!("could not write {}", path.display()))?;
        Ok(path)
    }
}

/// The compiled library of each of [`CRATES`].
struct Libraries(Vec<(&'static str, PathBuf)>);

/// Cargo's JSON message about something that it has built.
#[derive(Deserialize)]
struct Artifact {
    target: Target,
    filenames: Vec<PathBuf>,
}

#[derive(Deserialize)]
struct Target {
    name: String,
}

impl Libraries {
    fn made_by(mut build: Command) -> Result<Self> {
        let messages: Vec<u8> = output(build.args(["--quiet", "--message-format=json"]))?;
        let artifacts: Vec<Artifact> = messages
            .split(|&byte| byte == b'\n')
            .filter_map(|line| serde_json::from_slice(line).ok())
            .collect();
        let find = |name: &'static str| {
            let library: Option<&PathBuf> = artifacts
                .iter()
                .filter(|artifact| artifact.target.name == name)
                .flat_map(|artifact| &artifact.filenames)
                .find(|file| file.extension().is_some_and(|it| it == "rlib"));
            let library: &PathBuf = library.with_context(|| format!("cargo built no {name}"))?;
            Ok((name, library.clone()))
        };
        CRATES
            .into_iter()
            .map(find)
            .collect::<Result<_>>()
            .map(Self)
    }

    /// Builds `source` into a program beside it.
    fn rustc(&self, source: &Path) -> Command {
        let mut command: Command =
            Command::new(std::env::var_os("RUSTC").unwrap_or("rustc".into()));
        // A new warning, such as a deprecation, breaks nobody.
        command.args(["--edition", EDITION, "--cap-lints", "allow"]);
        command.arg(source).arg("-o").arg(source.with_extension(""));
        for (name, library) in &self.0 {
            command.arg(format!("--extern={name}={}", library.display()));
            if let Some(directory) = library.parent() {
                command.arg(format!("-Ldependency={}", directory.display()));
            }
        }
        command.current_dir(workspace());
        command
    }
}

fn git() -> Command {
    let mut command: Command = Command::new("git");
    command.current_dir(workspace());
    command
}

fn output(command: &mut Command) -> Result<Vec<u8>> {
    let output: Output = command
        .stderr(Stdio::inherit())
        .output()
        .with_context(|| format!("could not start {command:?}"))?;
    ensure!(output.status.success(), "{command:?} failed");
    Ok(output.stdout)
}
