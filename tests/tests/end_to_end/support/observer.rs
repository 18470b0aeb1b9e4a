//! A running `sctpx observe`, and what `sctpx paths --json` says of it.

use std::net::{IpAddr, SocketAddr};

use anyhow::{Context, Result};
use sctpx_tests::{Host, InterfaceStatus, Process, wait_for};
use serde::Deserialize;

pub struct Observer<'a> {
    pub process: Process,
    host: &'a Host,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Seen {
    pub interfaces: Vec<InterfaceStatus>,
    pub paths: Vec<SeenPath>,
}

#[derive(Clone, Debug, Deserialize)]
pub struct SeenPath {
    pub association: u64,
    pub local: SocketAddr,
    pub remote: SocketAddr,
    pub state: Option<String>,
    pub srtt_us: Option<u64>,
    pub observed: Observed,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Observed {
    pub closed: bool,
    pub deleted: bool,
    pub dead_direction: Option<String>,
    pub sent: Traffic,
    pub received: Traffic,
    pub min_rtt_us: Option<u64>,
    pub peer_window: Option<u64>,
    pub last_heard_us: Option<u64>,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Traffic {
    pub packets: u64,
    pub data_chunks: u64,
    pub bytes: u64,
    pub retransmissions: u64,
    pub sacks: u64,
    pub gap_blocks: u64,
    pub duplicate_tsns: u64,
    pub heartbeats: u64,
    pub tap_copies: u64,
    pub redundant_copies: u64,
    pub icmp_errors: u64,
}

impl<'a> Observer<'a> {
    pub fn start(host: &'a Host, options: &str) -> Result<Self> {
        Self::start_line(host, &format!("sctpx observe {options}"))
    }

    pub fn start_line(host: &'a Host, line: &str) -> Result<Self> {
        let mut process = host.spawn(line)?;
        process.expect("observing")?;
        Ok(Self { process, host })
    }

    /// Fails if sctpx itself carries a path on the host.
    pub fn seen(&self) -> Result<Seen> {
        let json = self.host.run("sctpx paths --json")?;
        serde_json::from_str(&json).with_context(|| format!("`sctpx paths --json` printed {json}"))
    }

    pub fn await_seen(&self, what: &str, holds: impl Fn(&Seen) -> bool) -> Result<Seen> {
        let mut last = None;
        let outcome = wait_for(what, || {
            Ok(Some(last.insert(self.seen()?).clone()).filter(&holds))
        });
        outcome.with_context(|| format!("the last report was {last:#?}"))
    }
}

impl SeenPath {
    pub fn is(&self, state: &str) -> bool {
        self.state.as_deref() == Some(state)
    }
}

impl Seen {
    pub fn to(&self, remote: IpAddr) -> impl Iterator<Item = &SeenPath> {
        self.paths
            .iter()
            .filter(move |path| path.remote.ip() == remote)
    }

    pub fn is_one_association(&self) -> bool {
        self.paths
            .chunk_by(|a, b| a.association == b.association)
            .count()
            == 1
    }
}
