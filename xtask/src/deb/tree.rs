//! The directory that becomes the package. Its modes do not depend on the umask or the checkout.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::command::execute;

pub const DATA: u32 = 0o644;
pub const EXECUTABLE: u32 = 0o755;

pub struct Tree {
    root: PathBuf,
}

impl Tree {
    /// An empty one, at the place under `work` where Debian's tools look for it.
    pub fn create(work: &Path) -> Result<Self> {
        let root: PathBuf = work.join("debian/sctpx");
        if root.exists() {
            fs::remove_dir_all(&root).with_context(|| format!("removing {}", root.display()))?;
        }
        create_directory(&root)?;
        Ok(Self { root })
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.root.join(name)
    }

    pub fn write(&self, name: &str, mode: u32, content: impl AsRef<[u8]>) -> Result<()> {
        let path: PathBuf = self.path(name);
        create_directory(path.parent().unwrap_or(&self.root))?;
        fs::write(&path, content).with_context(|| format!("writing {}", path.display()))?;
        fs::set_permissions(&path, Permissions::from_mode(mode))?;
        for directory in path.ancestors().skip(1) {
            if directory.starts_with(&self.root) {
                fs::set_permissions(directory, Permissions::from_mode(EXECUTABLE))?;
            }
        }
        Ok(())
    }

    /// Adds `.gz` to the name.
    pub fn write_compressed(&self, name: &str, content: impl AsRef<[u8]>) -> Result<()> {
        self.write(name, DATA, content)?;
        execute(Command::new("gzip").arg("-9n").arg(self.path(name)))
    }
}

pub fn create_directory(path: &Path) -> Result<()> {
    fs::create_dir_all(path).with_context(|| format!("creating {}", path.display()))
}

/// The files at any depth under `directory`, sorted, and named from there.
pub fn files_under(directory: &Path) -> Result<Vec<String>> {
    let mut names: Vec<String> = Vec::new();
    let entries = fs::read_dir(directory);
    for entry in entries.with_context(|| format!("reading {}", directory.display()))? {
        let entry: fs::DirEntry = entry?;
        let name: String = entry.file_name().to_string_lossy().into_owned();
        if entry.file_type()?.is_dir() {
            let inner: Vec<String> = files_under(&entry.path())?;
            names.extend(inner.iter().map(|it| format!("{name}/{it}")));
        } else {
            names.push(name);
        }
    }
    names.sort();
    Ok(names)
}
