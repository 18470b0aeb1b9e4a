//! The output of `sctpx paths --json`. Scripts rely on these keys, so they are spelled out here
//! and not shared with the product: renaming one breaks the tests.

use std::net::{IpAddr, SocketAddr};

use anyhow::{Context, Result};
use serde::Deserialize;

/// What sctpx runs on one host.
#[derive(Clone, Debug, Deserialize)]
pub struct Status {
    pub interfaces: Vec<InterfaceStatus>,
    pub paths: Vec<PathStatus>,
}

impl Status {
    /// The first interface of this name.
    pub fn interface(&self, name: &str) -> Result<&InterfaceStatus> {
        let found = self
            .interfaces
            .iter()
            .find(|interface| interface.name == name);
        found.with_context(|| format!("no interface {name} in {self:?}"))
    }

    /// The first path to this address.
    pub fn path(&self, remote: IpAddr) -> Result<&PathStatus> {
        let found = self.paths.iter().find(|path| path.remote.ip() == remote);
        found.with_context(|| format!("no path to {remote} in {self:?}"))
    }
}

/// One entry of `interfaces`.
#[derive(Clone, Debug, Deserialize)]
pub struct InterfaceStatus {
    pub name: String,
    pub mode: String,
    pub packets: u64,
    pub bad_checksum: u64,
    pub zero_checksum: u64,
    pub malformed: u64,
    pub reason: String,
    #[serde(default)]
    pub xdp_packets: u64,
    #[serde(default)]
    pub zero_copy: bool,
}

/// One entry of `paths`.
#[derive(Clone, Debug, Deserialize)]
pub struct PathStatus {
    pub association: u64,
    pub local: Option<SocketAddr>,
    pub remote: SocketAddr,
    pub state: String,
    pub primary: bool,
    pub mtu: usize,
    pub cwnd: u64,
    pub ssthresh: u64,
    pub flight: u64,
    pub srtt_us: Option<u64>,
    pub rto_us: u64,
    pub sacks: u64,
    pub sacks_absorbed: u64,
    pub gap_blocks: u64,
    pub duplicate_tsns: u64,
    pub ce_marks: u64,
    pub retransmissions: u64,
    pub fast_retransmits: u64,
    pub bytes_sent: u64,
    pub window_reductions: u64,
    pub ecn_echoes: u64,
    pub ecn_reductions: u64,
    pub spurious_events: u64,
    /// These three only under `multipath = redundant`.
    #[serde(default)]
    pub redundant: bool,
    #[serde(default)]
    pub copies: u64,
    #[serde(default)]
    pub copy_losses: u64,
}
