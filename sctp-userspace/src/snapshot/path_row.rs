//! One path, whether an endpoint, an observer or a capture tells of it.

use std::fmt;
use std::net::SocketAddr;

use serde::{Deserialize, Serialize};

use super::observed::Observed;
use super::owner::Owner;
use crate::datapath::AttachedPath;
use crate::protocol::PathState;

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
    #[serde(skip_serializing_if = "Option::is_none")]
    pub observed: Option<Box<Observed>>,
    /// The number that the association's other end has, if sctpx runs that in this namespace too.
    #[serde(skip_serializing_if = "Option::is_none", skip_deserializing)]
    pub other_end: Option<u64>,
    /// Whose process reported it. The process itself has no say.
    #[serde(flatten, skip_deserializing)]
    pub owner: Option<Owner>,
    /// Whatever else its source knows.
    #[serde(flatten)]
    pub more: serde_json::Map<String, serde_json::Value>,
}

impl PathRow {
    /// The path's state, or why it has none.
    pub fn condition(&self) -> Option<Condition> {
        if self.observed.as_ref().is_some_and(|it| it.closed) {
            Some(Condition::Closed)
        } else if self.observed.as_ref().is_some_and(|it| it.deleted) {
            Some(Condition::Deleted)
        } else {
            self.state.map(Condition::from)
        }
    }

    /// The number that its association is listed under: the lower, if both ends are here.
    pub fn listed_as(&self) -> u64 {
        self.association.min(self.other_end.unwrap_or(u64::MAX))
    }

    /// One of the figures in `more`.
    pub fn number(&self, key: &str) -> Option<u64> {
        self.more.get(key)?.as_u64()
    }

    /// One of the booleans in `more`.
    pub fn flag(&self, key: &str) -> Option<bool> {
        self.more.get(key)?.as_bool()
    }

    /// One of the strings in `more`.
    pub fn text(&self, key: &str) -> Option<String> {
        self.more.get(key)?.as_str().map(str::to_owned)
    }

    pub(super) fn from_map(path: &AttachedPath) -> Self {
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

    pub(super) fn count_from(&mut self, AttachedPath { counters, .. }: &AttachedPath) {
        self.sacks = Some(counters.sacks);
        self.sacks_absorbed = Some(counters.sacks_absorbed);
        self.gap_blocks = Some(counters.gap_blocks);
        self.duplicate_tsns = Some(counters.duplicate_tsns);
        self.ce_marks = Some(counters.ce_marks);
        self.more
            .insert("ecn_echoes".to_owned(), counters.ecn_echoes.into());
    }
}

/// A [`PathState`], or one of the two more that an observer can see.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Condition {
    Unconfirmed,
    Active,
    PotentiallyFailed,
    Inactive,
    Closed,
    Deleted,
}

impl Condition {
    pub const ALL: [Self; 6] = [
        Self::Unconfirmed,
        Self::Active,
        Self::PotentiallyFailed,
        Self::Inactive,
        Self::Closed,
        Self::Deleted,
    ];
}

impl From<PathState> for Condition {
    fn from(state: PathState) -> Self {
        match state {
            PathState::Unconfirmed => Self::Unconfirmed,
            PathState::Active => Self::Active,
            PathState::PotentiallyFailed => Self::PotentiallyFailed,
            PathState::Inactive => Self::Inactive,
        }
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}
