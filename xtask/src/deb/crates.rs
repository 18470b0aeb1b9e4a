//! The crates from a registry that are compiled into the command.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::Result;
use serde::Deserialize;

use crate::command::{cargo, output};

#[derive(Deserialize)]
pub struct Crate {
    pub name: String,
    pub version: String,
    pub license: Option<String>,
    pub authors: Vec<String>,
    /// `None` for those of this workspace.
    source: Option<String>,
    manifest_path: PathBuf,
}

#[derive(Deserialize)]
struct Metadata {
    packages: Vec<Crate>,
}

impl Crate {
    pub fn directory(&self) -> &Path {
        self.manifest_path.parent().unwrap_or(&self.manifest_path)
    }
}

pub fn linked() -> Result<Vec<Crate>> {
    // The metadata has those of the tests and of xtask too.
    let tree: String = output(&mut cargo(
        "tree --locked --package sctpx --edges normal,no-proc-macro --prefix none",
    ))?;
    let wanted: HashSet<(&str, &str)> = tree
        .lines()
        .filter_map(|line| line.split_once(" v"))
        .map(|(name, rest)| (name, rest.split(' ').next().unwrap_or(rest)))
        .collect();
    let metadata: String = output(&mut cargo(
        "metadata --locked --format-version 1 --filter-platform host-tuple",
    ))?;
    let mut crates: Vec<Crate> = serde_json::from_str::<Metadata>(&metadata)?.packages;
    crates.retain(|it| it.source.is_some() && wanted.contains(&(&it.name, &it.version)));
    Ok(crates)
}
