//! Loss detection: which unacknowledged chunks to give up on.
//!
//! The sender walks each path in the order of sending and asks a [`LossDetector`] whether a SACK
//! casts doubt on the next chunk. Only those suspects are judged, so the work for a SACK follows
//! the losses and not the window.

mod rack;
mod reports;

use sctp_common::Tsn;

pub use self::reports::ReportFilter;
use super::{PathId, Psn, Rtt, Timestamp};
use crate::config::Config;

/// The latest sending of an unacknowledged chunk.
#[derive(Clone, Copy, Debug)]
pub struct Transmission {
    pub tsn: Tsn,
    pub path: PathId,
    pub psn: Psn,
    pub sent_at: Timestamp,
    pub first_sent_at: Timestamp,
    pub missing_reports: u16,
    /// The detector's count of SACKs at the first missing report.
    pub first_reported: Option<u32>,
    pub retransmitted: bool,
    pub fast_retransmitted: bool,
    /// Given up on, and waiting to be sent again.
    pub lost: bool,
}

impl Transmission {
    pub fn first(tsn: Tsn, path: PathId, psn: Psn, sent_at: Timestamp) -> Self {
        Self {
            tsn,
            path,
            psn,
            sent_at,
            first_sent_at: sent_at,
            missing_reports: 0,
            first_reported: None,
            retransmitted: false,
            fast_retransmitted: false,
            lost: false,
        }
    }

    /// A timeout makes a chunk eligible for fast retransmit again.
    pub fn forget_reports(&mut self) {
        (
            self.missing_reports,
            self.first_reported,
            self.fast_retransmitted,
        ) = (0, None, false);
    }

    pub fn again(&self, path: PathId, psn: Psn, sent_at: Timestamp) -> Self {
        Self {
            path,
            psn,
            sent_at,
            retransmitted: true,
            lost: false,
            ..*self
        }
    }
}

/// What a SACK says about the association.
#[derive(Clone, Copy, Debug)]
pub struct SackReport {
    pub now: Timestamp,
    pub cumulative: Tsn,
    /// The cumulative TSN moved.
    pub advanced: bool,
    /// The highest TSN that it acknowledges.
    pub highest: Tsn,
    /// It has so many gap blocks that more may have been left out.
    pub truncated: bool,
    /// The highest TSN that it is the first to acknowledge: the HTNA.
    pub highest_new: Option<Tsn>,
    /// On how many paths it acknowledges something new.
    pub paths_acked: u8,
    pub in_recovery: bool,
}

impl SackReport {
    pub fn without_news(now: Timestamp, cumulative: Tsn) -> Self {
        Self {
            now,
            cumulative,
            advanced: false,
            highest: cumulative,
            truncated: true,
            highest_new: None,
            paths_acked: 0,
            in_recovery: false,
        }
    }

    pub fn is_below_htna(&self, chunk: &Transmission) -> bool {
        self.highest_new.is_some_and(|htna| chunk.tsn < htna)
    }
}

/// What SACKs say about one path.
#[derive(Clone, Copy, Debug)]
pub struct PathReport<'a> {
    pub id: PathId,
    /// The newest transmission that this SACK acknowledges for the first time.
    pub newly_acked: Option<Psn>,
    /// The newest that any SACK has acknowledged.
    pub newest_acked: Option<Psn>,
    pub rtt: &'a Rtt,
}

impl PathReport<'_> {
    /// Something sent later on the same path has arrived.
    pub fn overtook(&self, chunk: &Transmission) -> bool {
        self.newest_acked > Some(chunk.psn)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Wait,
    /// Lost, unless acknowledged by then.
    WaitUntil(Timestamp),
    Lost,
}

/// Which fast retransmissions may ignore the congestion window.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Urgency {
    None,
    /// The first packet of a recovery.
    FirstLoss,
    /// That, and one for each packet that a truncated SACK shows to have left the network: what
    /// it cannot report still counts as in flight, and would keep the window shut.
    Conserving,
    EveryLoss,
}

/// How the sender treats what a detector finds.
#[derive(Clone, Copy, Debug)]
pub struct Rules {
    pub urgency: Urgency,
    /// A chunk stays a suspect while it waits for its retransmission, and right after it.
    pub judges_again: bool,
}

impl Rules {
    pub const STANDARD: Self = Self {
        urgency: Urgency::FirstLoss,
        judges_again: false,
    };
    pub const RFC2960: Self = Self {
        urgency: Urgency::None,
        judges_again: true,
    };
}

/// What a detector is doing, for `sctpx paths`.
#[derive(Clone, Copy, Debug)]
pub struct Insight {
    pub threshold: u16,
    pub changeover_active: bool,
}

pub trait LossDetector: Send {
    fn rules(&self) -> Rules;

    /// Hears each SACK before its suspects are gathered.
    fn on_sack(&mut self, _sack: &SackReport) {}

    /// Whether `chunk`, the oldest of its path not yet suspected, must be judged from now on.
    fn suspects(&self, chunk: &Transmission, path: &PathReport<'_>, sack: &SackReport) -> bool;

    fn judge(
        &mut self,
        chunk: &mut Transmission,
        path: &PathReport<'_>,
        sack: &SackReport,
    ) -> Verdict;

    /// A chunk was acknowledged after later ones of its path, or after a fast retransmission.
    fn on_late_arrival(&mut self, chunk: &Transmission, rtt: &Rtt, now: Timestamp);

    /// The peer received `tsn` twice.
    fn on_duplicate(&mut self, tsn: Tsn);

    fn on_spurious_fast_retransmit(&mut self) {}

    fn on_timeout(&mut self, _rtt: &Rtt) {}

    /// New data now goes to `to`, starting with `next_tsn`.
    fn on_changeover(&mut self, _from: PathId, _to: PathId, _next_tsn: Tsn) {}

    fn insight(&self) -> Insight;
}

pub fn new_detector(config: &Config) -> Box<dyn LossDetector> {
    match config.detects_loss_by_time() {
        true => Box::new(rack::Rack::new(config)),
        false => Box::new(reports::MissingReports::new(config)),
    }
}
