//! Everything that sctpx carries in one network namespace, as `sctpx paths` shows it.

use std::collections::HashMap;
use std::io;
use std::net::SocketAddr;

use serde::{Deserialize, Serialize};

use super::control::{Reply, Request};
use super::query;
use crate::datapath::{self, AttachedPath, AttachedProgram, InterfaceStats};
use crate::protocol::PathState;

#[derive(Debug, Default, Serialize)]
pub struct Snapshot {
    pub interfaces: Vec<InterfaceStats>,
    pub paths: Vec<PathRow>,
    /// Processes that did not answer.
    #[serde(skip)]
    pub silent: usize,
}

/// What is unknown is `None`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct PathRow {
    pub association: u64,
    pub local: Option<SocketAddr>,
    pub remote: Option<SocketAddr>,
    pub state: Option<PathState>,
    pub primary: Option<bool>,
    pub cwnd: Option<u64>,
    pub ssthresh: Option<u64>,
    pub flight: Option<u64>,
    pub srtt_us: Option<u64>,
    pub rto_us: Option<u64>,
    pub mtu: Option<u64>,
    pub sacks: Option<u64>,
    pub sacks_absorbed: Option<u64>,
    pub gap_blocks: Option<u64>,
    pub duplicate_tsns: Option<u64>,
    pub ce_marks: Option<u64>,
    pub retransmissions: Option<u64>,
    /// Whatever else its source knows.
    #[serde(flatten)]
    pub more: serde_json::Map<String, serde_json::Value>,
}

impl Snapshot {
    pub fn take() -> io::Result<Self> {
        let mut snapshot = Self::default();
        for socket in query::sockets()? {
            match query::ask(&socket, &Request::Paths) {
                Ok(replies) => replies.into_iter().for_each(|reply| snapshot.add(reply)),
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => snapshot.silent += 1,
                // It has just ended.
                Err(_) => {}
            }
        }
        // Without the privilege to read the maps, the processes' own figures stand.
        for program in datapath::read_attached().unwrap_or_default() {
            snapshot.add_maps(program);
        }
        snapshot.interfaces.sort_by(|a, b| a.name.cmp(&b.name));
        snapshot.paths.sort_by_key(|path| path.association);
        Ok(snapshot)
    }

    fn add(&mut self, reply: Reply<PathRow>) {
        match reply {
            Reply::Interface(interface) => self.interfaces.push(interface),
            Reply::Path(path) => self.paths.push(path),
            _ => {}
        }
    }

    /// The maps have the last word on what XDP counts, and speak for a process that is stuck.
    fn add_maps(&mut self, program: AttachedProgram) {
        for interface in program.interfaces {
            let same =
                |it: &InterfaceStats| (&it.name, &it.mode) == (&interface.name, &interface.mode);
            if !self.interfaces.iter().any(same) {
                self.interfaces.push(interface);
            }
        }
        let rows = self.paths.iter().enumerate();
        let rows: HashMap<_, usize> = rows
            .map(|(at, it)| ((it.association, it.remote), at))
            .collect();
        for path in program.paths {
            match rows.get(&(path.association, Some(path.remote))) {
                Some(&at) => self.paths[at].count_from(&path),
                None if self.silent > 0 => self.paths.push(PathRow::from_map(&path)),
                None => {}
            }
        }
    }
}

impl PathRow {
    fn from_map(path: &AttachedPath) -> Self {
        let decision = path.decision;
        let mut row = Self {
            association: path.association,
            local: Some(path.local),
            remote: Some(path.remote),
            state: decision.map(|it| it.state),
            primary: decision.map(|it| it.primary),
            cwnd: decision.map(|it| it.cwnd.into()),
            ssthresh: decision.map(|it| it.ssthresh.into()),
            flight: decision.map(|it| it.flight.into()),
            srtt_us: decision
                .map(|it| it.srtt_us.into())
                .filter(|&srtt| srtt > 0),
            rto_us: decision.map(|it| it.rto_us.into()),
            retransmissions: decision.map(|it| it.retransmissions),
            ..Self::default()
        };
        row.count_from(path);
        row
    }

    fn count_from(&mut self, AttachedPath { counters, .. }: &AttachedPath) {
        self.sacks = Some(counters.sacks);
        self.sacks_absorbed = Some(counters.sacks_absorbed);
        self.gap_blocks = Some(counters.gap_blocks);
        self.duplicate_tsns = Some(counters.duplicate_tsns);
        self.ce_marks = Some(counters.ce_marks);
        self.more
            .insert("ecn_echoes".to_owned(), counters.ecn_echoes.into());
    }
}
