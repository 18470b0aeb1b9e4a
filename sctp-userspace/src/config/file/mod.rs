//! TOML files as people save them, and the settings in them.

mod node;
#[cfg(test)]
mod tests;
mod text;

use std::path::Path;

use anyhow::{Context, Result};

pub use self::node::{Node, Table};
use super::Config;
use super::units::canonical;

/// One `key = value` of the settings, not yet checked.
#[derive(Clone, Debug)]
pub struct Assignment {
    pub key: String,
    pub value: String,
    /// Its file and line, unless it is from the command line.
    pub origin: Option<String>,
}

impl Assignment {
    pub fn typed(key: &str, value: &str) -> Self {
        Self {
            key: canonical(key),
            value: value.to_owned(),
            origin: None,
        }
    }

    fn blame(&self, error: super::ConfigError) -> anyhow::Error {
        match &self.origin {
            Some(origin) => anyhow::Error::new(error).context(origin.clone()),
            None => error.into(),
        }
    }
}

/// Reads and parses a file.
pub fn load(path: &Path) -> Result<Node> {
    let name = path.display().to_string().replace(char::is_control, "?");
    let text = text::read(path).with_context(|| format!("cannot read {name}"))?;
    Node::parse(&name, &text)
}

/// The settings of a configuration file, which may stand under `[sctp]` as in a scenario.
pub fn settings(file: &Node) -> Result<Vec<Assignment>> {
    let mut all = Vec::new();
    for (key, node) in file.entries()? {
        if key == "sctp" {
            all.extend(settings(node)?);
            continue;
        }
        all.push(Assignment {
            key: key.clone(),
            value: match canonical(key).as_str() {
                "auth-chunks" | "auth-keys" => node.joined(key)?,
                _ => node.text(key)?.to_owned(),
            },
            origin: Some(node.origin().to_owned()),
        });
    }
    Ok(all)
}

/// A valid configuration in which the last assignment to each key holds.
pub fn configure<'a>(assignments: impl IntoIterator<Item = &'a Assignment>) -> Result<Config> {
    let mut assignments: Vec<&Assignment> = assignments.into_iter().collect();
    // A profile resets everything, so it comes first wherever it was given.
    assignments.sort_by_key(|it| it.key != "profile");
    let mut config = Config::default();
    for it in &assignments {
        config
            .set(&it.key, &it.value)
            .map_err(|error| it.blame(error))?;
    }
    config.validate().map_err(|error| {
        let message = error.to_string();
        let named = |it: &&&Assignment| {
            ["`", " "]
                .iter()
                .any(|end| message.contains(&format!("`{}{end}", it.key)))
        };
        match assignments.iter().rfind(named) {
            Some(culprit) => culprit.blame(error),
            None => error.into(),
        }
    })?;
    Ok(config)
}
