//! Options that several subcommands share.

use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use clap::builder::NonEmptyStringValueParser;

use super::metrics::Metrics;
use crate::Config;
use crate::config::file::{self, Assignment};
use crate::config::units;

#[derive(clap::Args)]
#[command(next_help_heading = "Settings")]
pub struct Settings {
    /// The settings to start from: default or rfc9260
    #[arg(long, value_name = "NAME")]
    profile: Option<String>,
    /// A TOML file of settings
    #[arg(long, value_name = "FILE.toml")]
    config: Option<PathBuf>,
    /// Change one setting, over the file's; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl Settings {
    /// In rising order of precedence.
    pub fn assignments(&self) -> Result<Vec<Assignment>> {
        let mut all = match &self.config {
            Some(path) => file::settings(&file::load(path)?)?,
            None => Vec::new(),
        };
        let profile = self.profile.as_deref();
        all.extend(profile.map(|name| Assignment::typed("profile", name)));
        for text in &self.set {
            let (key, value) = key_and_value("--set", text)?;
            all.push(Assignment::typed(key, value));
        }
        Ok(all)
    }

    pub fn file(&self) -> Option<&Path> {
        self.config.as_deref()
    }

    /// `base` has values that hold unless the user gives others.
    pub fn config(&self, base: &[(&str, &str)]) -> Result<Config> {
        let base = base
            .iter()
            .map(|&(key, value)| Assignment::typed(key, value));
        file::configure(&Vec::from_iter(base.chain(self.assignments()?)))
    }
}

pub fn key_and_value<'a>(option: &str, text: &'a str) -> Result<(&'a str, &'a str)> {
    text.split_once('=').with_context(|| {
        let text = text.escape_debug();
        format!("`{option} {text}` has no value: write KEY=VALUE")
    })
}

/// What `exec`, `listen`, `connect` and `perf` share.
#[derive(clap::Args)]
pub struct Transport {
    /// Local addresses; only these are advertised to the peer
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub bind: Vec<IpAddr>,
    /// How packets reach the network [default: auto]
    #[arg(long, value_parser = ["auto", "xdp", "raw", "udp"])]
    datapath: Option<String>,
    /// The listener's UDP port, with --datapath udp [default: 9899]
    #[arg(long, value_name = "N")]
    udp_port: Option<u16>,
    /// Use only this interface or VRF
    #[arg(long, value_name = "NAME", value_parser = NonEmptyStringValueParser::new())]
    device: Option<String>,
    /// Mark packets with this DSCP: 0 to 63, or a name like ef, af41 or cs3 [default: 0]
    #[arg(long, value_name = "CODE", value_parser = units::dscp)]
    dscp: Option<u8>,
    /// Where XDP verifies the checksums of large packets [default: xdp]
    #[arg(long, value_parser = ["xdp", "split"])]
    crc: Option<String>,
    #[command(flatten)]
    pub metrics: Metrics,
    #[command(flatten)]
    settings: Settings,
}

impl Transport {
    pub fn config(&self, verbose: bool) -> Result<Config> {
        self.config_over(&[], verbose)
    }

    /// See [`Settings::config`].
    pub fn config_over(&self, base: &[(&str, &str)], verbose: bool) -> Result<Config> {
        let mut config: Config = self.settings.config(base)?;
        for (key, value) in [
            ("datapath", &self.datapath),
            ("device", &self.device),
            ("crc", &self.crc),
        ] {
            value
                .as_ref()
                .map_or(Ok(()), |value| config.set(key, value))?;
        }
        config.udp_port = self.udp_port.unwrap_or(config.udp_port);
        config.dscp = self.dscp.unwrap_or(config.dscp);
        config.datapath.xdp_log |= verbose;
        config.validate()?;
        Ok(config)
    }
}

pub fn list(items: &[impl ToString]) -> String {
    let items: Vec<String> = items.iter().map(ToString::to_string).collect();
    items.join(", ")
}

/// A time on the command line, where a bare number is seconds.
pub fn seconds(text: &str) -> Result<Duration, String> {
    units::duration(text).or_else(|cure| units::duration(&format!("{text}s")).map_err(|_| cure))
}

/// A size of at least one byte.
pub fn bytes(text: &str) -> Result<usize, String> {
    match units::size::<u32>(text)? {
        0 => Err("give at least one byte".to_owned()),
        size => Ok(size as usize),
    }
}

/// Refuses, before anything is sent, a size that `send` would refuse.
pub fn check_message_size(size: usize, config: &Config) -> Result<()> {
    let limit = config.max_message_size as usize;
    anyhow::ensure!(size <= limit, crate::Refusal::TooLarge { len: size, limit });
    Ok(())
}
