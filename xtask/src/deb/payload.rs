//! The command, and the files that go with it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use super::tree::{DATA, EXECUTABLE, Tree, files_under};
use crate::command::{execute, output, workspace};

pub const COMMAND: &str = "usr/bin/sctpx";
pub const DOCS: &str = "usr/share/doc/sctpx";
const UNIT: &str = "sctpx-observe@.service";

const COMPLETIONS: [(&str, &str); 3] = [
    ("bash", "usr/share/bash-completion/completions/sctpx"),
    ("fish", "usr/share/fish/vendor_completions.d/sctpx.fish"),
    ("zsh", "usr/share/zsh/vendor-completions/_sctpx"),
];

pub fn add(tree: &Tree, sctpx: &Path) -> Result<()> {
    let binary = fs::read(sctpx).with_context(|| format!("reading {}", sctpx.display()))?;
    tree.write(COMMAND, EXECUTABLE, binary)?;
    execute(
        Command::new("strip")
            .args(["--remove-section=.comment", "--remove-section=.note"])
            .arg(tree.path(COMMAND)),
    )?;

    let manual: String = output(Command::new(sctpx).arg("manual"))?;
    tree.write_compressed("usr/share/man/man1/sctpx.1", manual)?;
    for (shell, name) in COMPLETIONS {
        let script: String = output(Command::new(sctpx).args(["completions", shell]))?;
        tree.write(name, DATA, script)?;
    }

    let unit: String = source(&format!("contrib/{UNIT}"))?;
    let unit: String = unit.replace("/usr/local/bin/sctpx", &format!("/{COMMAND}"));
    let unit: String = unit.replace("[Unit]\n", "[Unit]\nDocumentation=man:sctpx(1)\n");
    tree.write(&format!("usr/lib/systemd/system/{UNIT}"), DATA, unit)?;

    // In the checkout's layout and not compressed, so that the links and commands in them work.
    let mut documents: Vec<String> = vec!["README.md".into(), "contrib/alerts.yml".into()];
    for directory in ["docs", "scenarios"] {
        let names: Vec<String> = files_under(&workspace().join(directory))?;
        let is_wanted = |it: &&String| [".md", ".svg", ".toml"].iter().any(|end| it.ends_with(end));
        let wanted = names.iter().filter(is_wanted);
        documents.extend(wanted.map(|name| format!("{directory}/{name}")));
    }
    for name in documents {
        tree.write(&format!("{DOCS}/{name}"), DATA, source(&name)?)?;
    }
    Ok(())
}

/// A file of the checkout.
pub fn source(name: &str) -> Result<String> {
    let path: PathBuf = workspace().join(name);
    fs::read_to_string(&path).with_context(|| format!("reading {}", path.display()))
}
