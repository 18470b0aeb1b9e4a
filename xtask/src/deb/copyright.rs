//! The licences of sctpx, and the notices that the crates in it require.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use anyhow::Result;

use super::crates::Crate;
use super::payload::{DOCS, source};
use super::tree::{DATA, Tree, files_under};

const NOTICES: [&str; 5] = ["LICENSE", "LICENCE", "COPYING", "COPYRIGHT", "NOTICE"];

pub fn add(tree: &Tree, crates: &[Crate]) -> Result<()> {
    let copyright: String = source("contrib/debian/copyright")?;
    tree.write(&format!("{DOCS}/copyright"), DATA, copyright)?;
    tree.write_compressed(&format!("{DOCS}/third-party-licenses"), notices(crates)?)
}

/// A list of the crates, and then each of their licence files, once for all that share it.
fn notices(crates: &[Crate]) -> Result<String> {
    let mut text: String = "These Rust crates are compiled into sctpx.\n\n".to_owned();
    let mut users: BTreeMap<String, Vec<String>> = BTreeMap::new();
    for it in crates {
        let title: String = format!("{} {}", it.name, it.version);
        text += &format!(
            "{title}: {}\n",
            it.license.as_deref().unwrap_or("see below")
        );
        text.extend(it.authors.iter().map(|author| format!("    {author}\n")));
        for name in files_under(it.directory())? {
            if NOTICES.iter().any(|it| name.to_uppercase().starts_with(it)) {
                let path: PathBuf = it.directory().join(name);
                let notice: String = String::from_utf8_lossy(&fs::read(path)?).into_owned();
                users.entry(notice).or_default().push(title.clone());
            }
        }
    }
    for (notice, users) in users {
        let rule: String = "=".repeat(79);
        text += &format!("\n{rule}\n{}\n{rule}\n\n{notice}", users.join("\n"));
    }
    Ok(text)
}
